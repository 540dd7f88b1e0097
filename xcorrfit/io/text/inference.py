"""What each column of a table is for, where nothing names it."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr

from xcorrfit.io.evidence.verdict import INTERLEAVED, Verdict, find_axes
from xcorrfit.io.protocol import ReadOptions
from xcorrfit.io.text.counting import counts, cycles, label_columns
from xcorrfit.io.text.naming import numbered_family, numbered_names
from xcorrfit.io.text.plan import Plan
from xcorrfit.io.text.table import Table
from xcorrfit.io.vocabulary import PARTS, listing

# Of stacked blocks, so many rows show which column is time.
ENOUGH_ROWS = 2**16
MOST_LABELS = 24


def infer_plan(table: Table, options: ReadOptions, *, tagged: bool) -> Plan:
    """The plan that the values settle. A `tagged` row is a configuration unless shown otherwise."""
    labels = [] if options.columns == () else label_columns(table, options, tagged=tagged)
    if family := numbered_family(table.header or (), table):
        # A plaquette or a mean beside t0, t1, ... is no further time.
        labels = sorted({*labels, *(set(range(table.width)) - set(family))})
    rest = sorted(set(range(table.width)) - set(labels))
    distinct = {i: len(pd.unique(table.column(i))) for i in labels}
    varying = [i for i in labels if distinct[i] > 1]
    if labels:
        options.note(f"Labels, not data, since they count or stay fixed: {_columns(labels)}.")
    if not rest or set(rest) & set(table.words) or len(labels) > MOST_LABELS:
        raise _open_question(table, labels, "no column is plainly the value")
    fixed = {_name(table, i): i for i in labels if distinct[i] == 1}
    counting = [i for i in varying if not family or _counts_rows(table, i)]
    unique = [i for i in counting if distinct[i] == len(table.lines)]
    recurring = [i for i in counting if i not in unique]
    if len(rest) > 3 and (plan := _wide_by_channel(table, recurring, rest, options)):
        return replace(plan, index=_with_others(table, plan.index, varying) | fixed)
    indexed = recurring and (not unique or len(recurring) > 1 or cycles(table, recurring[0]))
    # In "config, source time, values", the rows are told apart without the recurring column.
    if indexed and not (unique and len(rest) > 3 and _axes(table, rest).axes == (0, 1)):
        few_repeats = 2 * distinct[varying[0]] > len(table.lines)
        if (
            len(rest) > 2
            and len(varying) == 1
            and (few_repeats or _axes(table, rest).axes == (0, 1))
        ):
            unique = varying  # a row for each label, and one label twice: the grid will say where
        else:
            plan = _long(table, recurring, rest, options)
            return replace(plan, index=plan.index | fixed)
    # Rows are sorted by their label, and one such as a source time would shuffle the chain.
    ordered = [i for i in unique if i not in table.words and _is_monotonic(table.column(i))]
    plan = _wide(table, (ordered or unique)[-1] if unique else None, rest, options, tagged)
    return replace(plan, index=_with_others(table, plan.index, varying) | fixed)


def _with_others(table: Table, index: dict[str, int], labels: list[int]) -> dict[str, int]:
    """`index`, and the labels that have no role in it under their own names."""
    return index | {_name(table, i): i for i in labels if i not in index.values()}


def _is_monotonic(column: np.ndarray) -> bool:
    return len(np.unique(np.sign(np.diff(column.real)))) < 2


def _counts_rows(table: Table, position: int) -> bool:
    return position in table.words or counts(table.numbers[:, position])


def _wide_by_channel(
    table: Table, recurring: list[int], rest: list[int], options: ReadOptions
) -> Plan | None:
    """Rows like "1010 pion 0.9 0.5 ...": one column counts, and the words name channels."""
    numbered = [
        i
        for i in recurring
        if i not in table.words or all(re.fullmatch(r"#\d+", x) for x in pd.unique(table.words[i]))
    ]
    channels = [i for i in recurring if i not in numbered]
    if len(numbered) != 1 or not channels:
        return None
    first = np.all([table.column(i) == table.column(i)[0] for i in channels], axis=0)
    return _wide(table.take(np.flatnonzero(first)), numbered[0], rest, options, tagged=False)


def _long(table: Table, varying: list[int], rest: list[int], options: ReadOptions) -> Plan:
    values = _value_columns(table, varying, rest, options)
    if len(varying) == 1 and len(table.lines) > ENOUGH_ROWS:
        start = table.take(np.arange(ENOUGH_ROWS))
        if np.count_nonzero(start.column(varying[0]) == start.column(varying[0])[0]) > 8:
            table = start if cycles(start, varying[0]) else table
    codes = {i: pd.factorize(table.column(i), sort=i not in table.words)[0] for i in varying}
    # Of two columns that go together, such as a count and a trajectory, the later is kept.
    free = [
        i for i in varying if not any(j > i and _go_together(codes[i], codes[j]) for j in varying)
    ]
    numeric = [i for i in free if i not in table.words]
    axes: dict[int | None, np.ndarray] = {i: codes[i] for i in free}
    repeat = pd.DataFrame(axes).groupby(list(axes), sort=False).cumcount().to_numpy()
    if 3 * np.count_nonzero(repeat) > len(repeat) or len(free) == 1:
        axes[None] = repeat
    given = [dim for dim in options.dims or () if dim != PARTS]
    if options.one_config or (given and len(free) == 1 and cycles(table, free[0])):
        if len(numeric) != 1:
            raise _open_question(
                table, varying, "several columns could be the time", one_config=options.one_config
            )
        index = {"t": numeric[0]}
    else:
        verdict = _verdict(table, axes, values[0])
        if verdict.axes is not None:
            options.note(f"Time is the index along which values change most: {verdict.seen}.")
            config, t = (list(axes)[axis] for axis in verdict.axes)
            found = {"t": t, "config": config}
            index = {name: i for name, i in found.items() if i is not None}
        elif len(numeric) == 1 and (len(free) > 1 or cycles(table, numeric[0])):
            options.note(f"Time is {_columns(numeric)}, which starts again with each block.")
            index = {"t": numeric[0]}
            if None not in axes and len(free) == 2:
                index["config"] = next(i for i in free if i in table.words)
        else:
            raise _open_question(table, varying, f"no column is plainly the time ({verdict.seen})")
    name = table.header[values[0]] if table.header and len(values) == 1 else ""
    return Plan(_with_others(table, index, varying), {name: values})


def _go_together(first: np.ndarray, second: np.ndarray) -> bool:
    size = first.max() + 1
    return bool(size == second.max() + 1 == len(pd.unique(first * size + second)))


def _verdict(table: Table, axes: dict[int | None, np.ndarray], position: int) -> Verdict:
    shape = [int(codes.max()) + 1 for codes in axes.values()]
    if np.prod(shape, dtype=float) > 4 * len(table.lines):
        return Verdict(None, "the labels do not fill a grid")
    grid = np.full(shape, np.nan, table.numbers.dtype)
    grid[tuple(axes.values())] = table.numbers[:, position]
    return find_axes(xr.DataArray(grid).variable)


def _value_columns(
    table: Table, labels: list[int], rest: list[int], options: ReadOptions
) -> tuple[int, ...]:
    if len(rest) > 2 or (len(rest) == 2 and table.numbers.dtype.kind == "c"):
        seen = f"any of {_columns(rest)} could be the value"
        raise _open_question(table, labels, seen, one_config=options.one_config)
    if len(rest) == 2:
        first, second = (table.numbers[:4096, i] for i in rest)
        alike = np.maximum(second, second * np.sign(first)) > np.abs(first) / 2
        if np.mean(alike) > 0.9 and len(first) > 5:
            seen = f"{_columns(rest[1:])} is too like a correlator for an imaginary part"
            raise _open_question(table, labels, seen, one_config=options.one_config)
        options.note(f"The real and imaginary parts are {_columns(rest)}.")
    return tuple(rest)


def _wide(
    table: Table, label: int | None, rest: list[int], options: ReadOptions, tagged: bool
) -> Plan:
    """Rows and columns are configurations and times, one way round or the other."""
    kind, numbers = "other", None
    if table.header is not None and len(rest) > 1:
        kind, numbers = numbered_names([table.header[i] for i in rest]) or (kind, numbers)
    numbers = None if kind == "other" else numbers
    dims = [dim for dim in options.dims or () if dim != PARTS]
    if options.one_config:
        dims = [dim for dim in dims if dim != "config"]
    rows = len(table.lines)
    if len(dims) > 2:
        raise ValueError(f"a table has two axes, but dims={options.dims}. Try columns=.")
    if len(dims) == 2:
        down, along = dims
    elif rows == 1 and (tagged or dims or options.one_config):
        down, along = "config", "t"
    elif dims or options.one_config or (label is not None and _is_one_correlator(table, rest)):
        told = PARTS in (options.dims or ()) or _is_one_correlator(table, rest)
        if label is None and len(rest) == 2 and not told:
            raise _open_question(table, [], "the two columns may be a complex value, or not")
        labels = [] if label is None else [label]
        values = _value_columns(table, labels, rest, options)
        return Plan({} if label is None else {"t": label}, {"": values})
    elif kind in ("t", "config"):
        down, along = "t" if kind == "config" else "config", kind
    elif tagged and label is None:
        down, along = "config", "t"
    else:
        down, along = _orientation(table, label, rest, options, tagged)
    options.note(f"Each row is one {down}, and the columns lie along {along}.")
    index = {down: -1 if label is None else label}
    return Plan(index, {}, tuple(rest), along, numbers)


def _orientation(
    table: Table, label: int | None, rest: list[int], options: ReadOptions, tagged: bool
) -> tuple[str, str]:
    verdict = _axes(table, rest)
    seen = verdict.seen
    if verdict.axes == (1, 0) and len(rest) <= 3:
        values = np.abs(table.numbers[:256, rest])
        alike = (values[:, 1:] < 2 * values[:, :1]) & (2 * values[:, 1:] > values[:, :1])
        verdict = verdict if alike.mean() > 0.7 else Verdict(None, seen)
    if verdict.axes is not None:
        options.note(f"Time is the axis along which the values change most: {seen}.")
        return ("config", "t") if verdict.axes == (0, 1) else ("t", "config")
    if tagged and len(rest) > 3:
        return "config", "t"
    if len(rest) == 1:
        raise ValueError(
            f"it is one column of {len(table.lines)} numbers, with nothing to mark the times. If "
            "it is one configuration, give dims=('t',); otherwise add a column for t."
        )
    if seen.endswith(INTERLEAVED):
        raise ValueError(
            f"its rows may hold real and imaginary parts in turn: {seen}. If so, give "
            "dims=('config', 't', 'reim'); if each value is a time, dims=('config', 't')."
        )
    single = (
        " If it is one complex configuration, give columns=('t', 're', 'im'); averages with "
        "errors cannot be fitted."
    )
    raise ValueError(
        f"nothing settles whether its {len(table.lines)} rows or its {len(rest)} columns of values "
        f"are the times: {seen}. Give dims=('config', 't') for a row per configuration, or "
        f"dims=('t', 'config') for a row per time.{single * (len(rest) == 2)}"
    )


def _axes(table: Table, rest: list[int]) -> Verdict:
    return find_axes(xr.Variable(("row", "column"), table.numbers[:, rest[0] : rest[-1] + 1]))


def _is_one_correlator(table: Table, rest: list[int]) -> bool:
    """Whether the columns are one value, or one with a small imaginary part and not an error."""
    if len(rest) != 2 or table.numbers.dtype.kind == "c":
        return len(rest) == 1
    first, second = (table.numbers[:, i] for i in rest)
    signed = not second.any() or second.min() < 0 < second.max()
    return bool(signed and np.mean(np.abs(second) < np.abs(first) / 10) > 0.7)


def _name(table: Table, position: int) -> str:
    return (table.header and table.header[position]) or f"column_{position + 1}"


def _columns(positions: list[int]) -> str:
    return f"column{'s' * (len(positions) > 1)} {listing(i + 1 for i in positions)}"


def _open_question(
    table: Table, labels: list[int], seen: str, *, one_config: bool = False
) -> ValueError:
    example = ["_"] * min(table.width, 12)
    if len(labels) > 1 and table.width - len(labels) > 5:
        example = ["config", *(f"index{i}" for i in labels[1:])]
        return ValueError(
            f"{_columns(labels)} count, and {seen}. If the others are times, name the first, as "
            f"in columns={tuple(example)}; otherwise name all, with '_' for those to skip."
        )
    fastest = sorted(labels, key=lambda i: -np.sum(table.column(i)[1:] != table.column(i)[:-1]))
    values = sorted(set(range(table.width)) - set(labels))
    values = [i for i in values if len(pd.unique(table.column(i)[:64])) > 1] or values
    names = {i: f"index{i + 1}" for i in labels}
    names |= dict.fromkeys([] if one_config else fastest[1:][-1:], "config")
    names |= dict.fromkeys(fastest[:1], "t") | dict.fromkeys(values[:1], "value")
    example = [names.get(i, "_") for i in range(len(example))]
    counting = f"; {_columns(labels)} count{'s' * (len(labels) == 1)}" if labels else ""
    return ValueError(
        f"it has {table.width} columns with no names{counting}, and {seen}. Name them with "
        f"columns=, as in columns={tuple(example)}, where '_' skips one."
    )
