"""What each column of a table is for, where a header or `columns` says so."""

import re
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from xcorrfit.io.protocol import ReadOptions
from xcorrfit.io.text import naming
from xcorrfit.io.text.counting import counts, setting_columns
from xcorrfit.io.text.naming import ENDS_IN_A_NUMBER, SKIP, Numbered, holds_labels
from xcorrfit.io.text.table import Table
from xcorrfit.io.vocabulary import is_parameter, is_source, listing, meaning

Index = dict[str, int]
Names = dict[int, str]
Roles = list[str | None]
INDEX_ROLES = ("t", "config", "replica", "operator", "source", "sink", "ensemble", "period")
_LAG = re.compile(r"(?i)(d|delta)[\W_]?t")
_ERROR = re.compile(r"(?i)[\W_]err(or)?$")
# As in re_pi, pi_re and RePi.
_PART = re.compile(
    r"(?i)(re|real|im|imag)(?:[\W_]+(.+?)\W?)?|(.+?)[\W_]+(re|real|im|imag)\W?|(Re|Im)((?-i:[A-Z]).*)"
)


@dataclass(frozen=True)
class Plan:
    """The `index` columns by name, and the values.

    In a long table, `values` gives each correlator's column, or its real and imaginary ones. In
    a wide table, the columns `across` lie along the dim `along`, with `labels` if it has them.
    `channels` are the index columns that must be dims, and `question` is to be asked unless the
    values show that two columns are one complex value.
    """

    index: Index
    values: dict[str, tuple[int, ...]] = field(default_factory=dict)
    across: tuple[int, ...] = ()
    along: str = "t"
    labels: NDArray[np.int64] | None = None
    channels: tuple[int, ...] = ()
    question: str = ""


def plan_from_names(table: Table, options: ReadOptions) -> Plan | None:
    """The plan that the columns' names give, or None if they name neither t nor config."""
    names = _names(table, options)
    roles = naming.roles_of(names, table)
    if options.columns is None and not {"t", "config", "re"} & set(roles):
        return None
    if options.columns is None:
        _check_header(names, roles, table, options)
    index, rest = _index_and_rest(names, roles, table)
    unnamed = tuple(range(len(names), table.width))
    down = {"t", "config"} & set(index)
    if not rest and unnamed and not down:
        return None
    source = "the header" if options.columns is None else "columns="
    options.note(f"The rule 'named columns' fits, since {source} has {listing(names)}.")
    if not rest and unnamed and len(down) == 1:
        return _wide(index, unnamed, ("other", None), options)
    if not rest:
        spare = [x for x in index if x not in INDEX_ROLES and index[x] not in table.words]
        if not spare or unnamed:
            raise ValueError("no column holds the values. Name one 'value' with columns=.")
        rest = [index.pop(spare[-1])]
    if unnamed:
        options.note(f"The other {len(unnamed)} columns are skipped.")
    numbered = naming.numbered_names([names[i] for i in rest]) if len(rest) > 1 else None
    by_time = down == {"t"} and not options.one_config
    if numbered and numbered[0] == "other" and any(map(_LAG.fullmatch, index)):
        numbered = None  # beside dt, c1 and c2 are correlators
    if by_time and numbered and numbered[0] == "other":
        by_time = _are_configurations([names[i] for i in rest], index, table, options)
    if numbered and (down == {"config"} or by_time):
        if numbered[0] == "" and options.columns is None:
            index = _by_values(index, rest, table, options)
        return _wide(index, tuple(rest), numbered, options)
    if down == {"config"}:
        index = _with_time(index, names, table, options)
    values = _without_errors({i: names[i] for i in rest}, index, table, options)
    return Plan(index, _paired(values, roles))


def _check_header(names: list[str], roles: Roles, table: Table, options: ReadOptions) -> None:
    """A name that a header lacks must not cost a column of values, nor make labels of one."""
    for i, (name, role) in enumerate(zip(names, roles, strict=True)):
        if (name and role not in ("t", "config")) or holds_labels(table, i):
            continue
        column = table.column(i)
        if not name and not np.isnan(column).all():
            options.warn(f"Column {i + 1} has no name in the header, and is skipped.")
        falls = np.isfinite(column).all() and (np.diff(column, prepend=0) < 0).any()
        if name and falls and not counts(column) and not table.repeats([i]):
            raise ValueError(
                f"column {i + 1} stands under {name!r}, but holds values such as {column[0]:g}. "
                "If the header lacks a name, mend it; otherwise name the columns with columns=."
            )


def _are_configurations(names: list[str], index: Index, table: Table, options: ReadOptions) -> bool:
    """Whether columns c1, c2, ... are. Beside times that start again, they are correlators."""
    setting = is_parameter(names[0])
    if table.repeats(index.values()) or (setting and len(names) < 10):
        return False
    if setting:
        options.warn(
            f"The columns {listing(names, 3)} are read as configurations. "
            "If they are correlators, name them with words in columns=."
        )
    return True


def _index_and_rest(names: list[str], roles: Roles, table: Table) -> tuple[Index, list[int]]:
    """The columns that label the rows, and the others that are not skipped."""
    index: Index = {}
    rest = []
    family = set(naming.numbered_family(names, table))
    for i, (name, role) in enumerate(zip(names, roles, strict=True)):
        if name in SKIP:
            continue
        if role in INDEX_ROLES and role not in index:
            index[str(role)] = i
        elif role in INDEX_ROLES and role != "config":
            raise ValueError(f"two columns are named {role}. Name them apart with columns=.")
        elif role in ("value", "re", "im"):
            rest.append(i)
        elif _is_index(table, i, name, roles) or _is_beside(table, i, name, roles, family):
            index[name] = i
        else:
            rest.append(i)
    if len(set(names) - set(SKIP)) < sum(name not in SKIP for name in names):
        raise ValueError(f"the columns {listing(names)} repeat a name. Name them with columns=.")
    return index, rest


def _is_beside(table: Table, position: int, name: str, roles: Roles, family: set[int]) -> bool:
    """Whether a column beside a `family` of times or configurations, as a mean is, goes with it."""
    down = [i for i, role in enumerate(roles) if role in ("t", "config")]
    if not family or len(down) != 1 or ENDS_IN_A_NUMBER.search(name):
        return False
    if roles[down[0]] == "t" and table.repeats(down):
        return False
    return position in table.words or bool(np.isfinite(table.column(position)).all())


def _with_time(index: Index, names: list[str], table: Table, options: ReadOptions) -> Index:
    """`index` with its time named, unless that is each row's place within its configuration."""
    if table.repeats(index.values()):
        return index
    numeric = (name for name in index if name not in INDEX_ROLES and index[name] not in table.words)
    spare = [name for name in numeric if table.distinct(index[name]) > 1]
    free = [name for name in spare if not (is_source(name) or is_parameter(name))]
    likely = [name for name in free if re.match(r"(?i)(d|delta)?\W?_?t", name)] or spare
    if len(likely) != 1 or not table.repeats([index["config"]]):
        raise ValueError(
            f"none of the columns {listing(names)} is plainly the time. Name one 't' with columns=."
        )
    options.note(f"The column {likely[0]!r} is t: no other could be.")
    return {"t" if name == likely[0] else name: i for name, i in index.items()}


def _by_values(index: Index, rest: list[int], table: Table, options: ReadOptions) -> Index:
    """`index`, unless the name in the corner is that of the numbers beside it, not below it."""
    said = "t" if "t" in index else "config"
    verdict = table.shape(rest)
    if verdict.axes != ((0, 1) if said == "t" else (1, 0)) or len(index) > 1:
        return index
    options.note(f"The header's first name is that of the numbers beside it: {verdict.seen}.")
    return {"config" if said == "t" else "t": index[said]}


def _names(table: Table, options: ReadOptions) -> list[str]:
    given, header = options.columns, table.header
    if given is None:
        return list(header or ())
    if len(given) > table.width:
        raise ValueError(f"columns= names {len(given)} columns, but the rows have {table.width}.")
    if header is not None and 1 < len(given) < table.width:
        by_name = {name.lower(): name for name in given}
        if set(by_name) <= {name.lower() for name in header}:
            return [by_name.get(name.lower(), "_") for name in header]
    return list(given)


def _is_index(table: Table, position: int, name: str, roles: Roles) -> bool:
    """Whether a column of unknown name labels the rows, as a momentum or a quark mass does."""
    if roles[position] == "error":
        return False
    if position in table.words:
        return True
    column, distinct = table.column(position), table.distinct(position)
    few = len(name) > 1 and 4 * distinct <= len(column)
    if is_parameter(name) and (few or position in setting_columns(table)):
        return True
    if _PART.fullmatch(name) or np.isnan(column).any():
        return False
    if "t" not in roles:
        return holds_labels(table, position) and not ENDS_IN_A_NUMBER.search(name)
    time, times = table.column(roles.index("t")), table.distinct(roles.index("t"))
    if times == len(column) and ENDS_IN_A_NUMBER.search(name):
        return False
    if holds_labels(table, position) and counts(column):
        return True
    # Noiseless values repeat too, but they follow the time.
    at_one_time = len(pd.unique(column[time == time[0]]))
    return times > 1 and distinct * times <= len(column) and at_one_time == distinct


def _wide(index: Index, across: tuple[int, ...], numbered: Numbered, options: ReadOptions) -> Plan:
    along = "config" if "t" in index else "t"
    kind, numbers = numbered
    if kind not in ("", "other", along):
        raise ValueError(f"both a column and the header's numbers are {kind}. Give columns=.")
    options.note(f"The other {len(across)} columns lie along {along}.")
    return Plan(index, {}, across, along, numbers)


def _without_errors(names: Names, index: Index, table: Table, options: ReadOptions) -> Names:
    """The columns of values, but for those of errors and the empty ones."""
    errors = {i: x for i, x in names.items() if meaning(x) == "error" or _ERROR.search(x)}
    if errors and "t" in index and not table.repeats([index["t"]]) and not options.one_config:
        raise ValueError(
            f"the column {errors[min(errors)]!r} shows that it holds averages. A correlated fit "
            "needs the value on every configuration."
        )
    if 0 < len(errors) < len(names):
        options.note(f"Skipped, as errors: {listing(errors.values())}.")
        names = {i: name for i, name in names.items() if i not in errors}
    empty = [i for i in names if i not in table.words and np.isnan(table.column(i)).all()]
    return {i: name for i, name in names.items() if i not in empty} or names


def _paired(names: Names, roles: Roles) -> dict[str, tuple[int, ...]]:
    """Each correlator's column, or its real and imaginary ones."""
    real: dict[str, int] = {}
    imaginary: dict[str, int] = {}
    for i, name in names.items():
        part, stem = roles[i], "" if roles[i] in ("re", "im", "value") else name
        if stem and (match := _PART.fullmatch(name)):
            part, stem = meaning(match[1] or match[4] or match[5]), match[2] or match[3] or match[6]
            stem = stem if stem and meaning(stem) != "value" else ""
        own = imaginary if part == "im" else real
        own[name if stem in own else stem] = i
    if len(real) == len(imaginary) == 1:
        imaginary = dict(zip(real, imaginary.values(), strict=True))
    values: dict[str, tuple[int, ...]] = {}
    for stem, i in real.items():
        name = stem or (names[i] if len(real) > 1 else "")
        values[name] = (i, imaginary.pop(stem)) if stem in imaginary else (i,)
    return values | {names[i]: (i,) for i in imaginary.values()}
