"""What each column of a table is for, where a header or `columns` says so."""

import re
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from xcorrfit.io.protocol import ReadOptions
from xcorrfit.io.text.counting import counts, setting_columns
from xcorrfit.io.text.naming import (
    SKIP,
    Numbered,
    holds_labels,
    numbered_family,
    numbered_names,
    roles_of,
)
from xcorrfit.io.text.table import Table
from xcorrfit.io.vocabulary import is_parameter, listing, meaning

Index = dict[str, int]
Roles = list[str | None]
INDEX_ROLES = ("t", "config", "replica", "operator", "source", "sink", "ensemble", "period")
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
    if names is None:
        return None
    roles = roles_of(names, table)
    if options.columns is None and not {"t", "config", "re"} & set(roles):
        return None
    index, rest = _index_and_rest(names, roles, table)
    unnamed = tuple(range(len(names), table.width))
    down = {"t", "config"} & set(index)
    if not rest and unnamed and not down:
        return None
    source = "the header" if options.columns is None else "columns="
    options.note(f"The rule 'named columns' fits, since {source} has {listing(names)}.")
    if not rest and unnamed and len(down) == 1:
        return _wide(index, unnamed, None, options)
    if not rest:
        spare = [x for x in index if x not in INDEX_ROLES and index[x] not in table.words]
        if not spare or unnamed:
            raise ValueError("no column holds the values. Name one 'value' with columns=.")
        rest = [index.pop(spare[-1])]
    if unnamed:
        options.note(f"The other {len(unnamed)} columns are skipped.")
    numbered = len(rest) > 1 and numbered_names([names[i] for i in rest])
    by_time = down == {"t"} and not options.one_config
    if by_time and numbered and numbered[0] == "other":
        # c1, c2 beside times that start again are correlators, not configurations.
        again = pd.DataFrame({i: table.column(i) for i in index.values()}).duplicated().any()
        setting = is_parameter(names[rest[0]])
        by_time = not (again or (setting and len(rest) < 10))
        if by_time and setting:
            options.warn(
                f"The columns {listing((names[i] for i in rest), 3)} are read as configurations. "
                "If they are correlators, name them with words in columns=."
            )
    if numbered and (down == {"config"} or by_time):
        if numbered[0] == "" and options.columns is None:
            index = _by_values(index, rest, table, options)
        return _wide(index, tuple(rest), numbered, options)
    if "t" not in index and "config" in index:
        index = _with_time(index, names, table, options)
    return Plan(index, _values(names, roles, rest, index, table, options))


def _index_and_rest(names: list[str], roles: Roles, table: Table) -> tuple[Index, list[int]]:
    """The columns that label the rows, and the others that are not skipped."""
    index: Index = {}
    rest = []
    family = set(numbered_family(names, table))
    for i, (name, role) in enumerate(zip(names, roles, strict=True)):
        if name in SKIP:
            continue
        if role in INDEX_ROLES and role not in index:
            index[str(role)] = i
        elif role in INDEX_ROLES and role != "config":
            raise ValueError(f"two columns are named {role}. Name them apart with columns=.")
        elif role not in ("value", "re", "im") and (
            (family and i not in family and _is_beside(table, i, names, roles))
            or (role != "error" and _is_index(table, i, names, roles))
        ):
            index[name] = i
        else:
            rest.append(i)
    if len(set(names) - set(SKIP)) < sum(name not in SKIP for name in names):
        raise ValueError(f"the columns {listing(names)} repeat a name. Name them with columns=.")
    return index, rest


def _is_beside(table: Table, position: int, names: list[str], roles: Roles) -> bool:
    """Whether a column beside a row of times or configurations, such as a mean, goes with it."""
    down = [i for i, role in enumerate(roles) if role in ("t", "config")]
    if len(down) != 1 or re.search(r"\d\W?$", names[position]):
        return False
    if roles[down[0]] == "t" and pd.Index(table.column(down[0])).has_duplicates:
        return False
    return position in table.words or bool(np.isfinite(table.column(position)).all())


def _with_time(index: Index, names: list[str], table: Table, options: ReadOptions) -> Index:
    """`index` with its time named, unless that is each row's place within its configuration."""
    rows = pd.DataFrame({i: table.column(i) for i in index.values()})
    if rows.duplicated().any():
        return index
    spare = [
        name
        for name, i in index.items()
        if name not in INDEX_ROLES and i not in table.words and rows[i].nunique() > 1
    ]
    likely = [name for name in spare if re.fullmatch(r"(?i)(d|delta)?\W?_?t.*", name)] or spare
    if len(likely) != 1 or rows[index["config"]].is_unique:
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


def _names(table: Table, options: ReadOptions) -> list[str] | None:
    given, header = options.columns, table.header
    if given is None:
        return None if header is None else list(header)
    if len(given) > table.width:
        raise ValueError(f"columns= names {len(given)} columns, but the rows have {table.width}.")
    if header is not None and 1 < len(given) < table.width:
        by_name = {name.lower(): name for name in given}
        if set(by_name) <= {name.lower() for name in header}:
            return [by_name.get(name.lower(), "_") for name in header]
    return list(given)


def _is_index(table: Table, position: int, names: list[str], roles: Roles) -> bool:
    """Whether a column of unknown name labels the rows, as a momentum or a quark mass does."""
    if position in table.words:
        return True
    column = table.column(position)
    if is_parameter(names[position]):
        few = len(names[position]) > 1 and 4 * table.distinct(position) <= len(column)
        if few or position in setting_columns(table):
            return True
    if _PART.fullmatch(names[position]) or np.isnan(column).any():
        return False
    if "t" not in roles:
        numbered = re.search(r"\d\W?$", names[position])
        return not numbered and holds_labels(table, position)
    time = table.column(roles.index("t"))
    times = len(pd.unique(time))
    if times == len(column) and re.search(r"\d\W?$", names[position]):
        return False
    if holds_labels(table, position) and counts(column):
        return True
    # Noiseless values repeat too, but they follow the time.
    distinct = table.distinct(position)
    at_one_time = len(pd.unique(column[time == time[0]]))
    return times > 1 and distinct * times <= len(column) and at_one_time == distinct


def _wide(index: Index, across: tuple[int, ...], numbered: Numbered, options: ReadOptions) -> Plan:
    along = "config" if "t" in index else "t"
    kind, numbers = numbered or ("other", None)
    if kind not in ("", "other", along):
        raise ValueError(f"both a column and the header's numbers are {kind}. Give columns=.")
    options.note(f"The other {len(across)} columns lie along {along}.")
    return Plan(index, {}, across, along, None if kind == "other" else numbers)


def _values(
    names: list[str],
    roles: Roles,
    rest: list[int],
    index: Index,
    table: Table,
    options: ReadOptions,
) -> dict[str, tuple[int, ...]]:
    errors = [i for i in rest if roles[i] == "error" or re.search(r"(?i)[\W_]err(or)?$", names[i])]
    one_block = "t" in index and table.distinct(index["t"]) == len(table.lines)
    if errors and one_block and not options.one_config:
        raise ValueError(
            f"the column {names[errors[0]]!r} shows that it holds averages. A correlated fit "
            "needs the value on every configuration."
        )
    if errors and len(errors) < len(rest):
        options.note(f"Skipped, as errors: {listing(names[i] for i in errors)}.")
        rest = [i for i in rest if i not in errors]
    rest = [i for i in rest if i in table.words or not np.isnan(table.column(i)).all()] or rest
    real: dict[str, int] = {}
    imaginary: dict[str, int] = {}
    for i in rest:
        match = _PART.fullmatch(names[i])
        part, stem = roles[i], "" if roles[i] in ("re", "im", "value") else names[i]
        if match and stem:
            part = meaning(match[1] or match[4] or match[5])
            stem = match[2] or match[3] or match[6] or ""
            stem = "" if meaning(stem) == "value" else stem
        if stem in (imaginary if part == "im" else real):
            stem = names[i]
        (imaginary if part == "im" else real)[stem] = i
    if len(real) == len(imaginary) == 1:
        imaginary = dict(zip(real, imaginary.values(), strict=True))
    values: dict[str, tuple[int, ...]] = {}
    for stem, i in real.items():
        name = stem or (names[i] if len(real) > 1 else "")
        values[name] = (i, imaginary.pop(stem)) if stem in imaginary else (i,)
    return values | {names[i]: (i,) for i in imaginary.values()}
