"""Telling labels from data: a column that counts is a label."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from xcorrfit.io.protocol import ReadOptions
from xcorrfit.io.text.table import Column, Table
from xcorrfit.io.vocabulary import listing


def label_columns(table: Table, options: ReadOptions, *, tagged: bool) -> list[int]:
    """The columns at either end that count, and the fixed ones that come before such a column."""
    if not table.words and is_whole(table.numbers):
        return _among_whole_values(table)
    lead = 0
    while lead < table.width - 1 and (
        _is_label(table, lead) or is_whole(table.numbers[:, lead]) or _is_setting(table, lead)
    ):
        lead += 1
    end = max((i + 1 for i in range(lead) if _is_label(table, i)), default=0)
    if end < lead and _is_setting(table, end):
        if table.width - lead <= 2:
            end = lead
        elif not options.dims:
            before = ("config",) * end if end < 2 else ("_",) * end
            raise ValueError(
                f"column {end + 1} is always {table.column(end)[0]:g}, like a quark mass, so it "
                f"may be a label or data. Give dims=('config', 't') if it is data, or else skip "
                f"it: columns={(*before, '_')}."
            )
    if end < lead and (
        end in table.bare or (lead == end + 1 and is_small_whole(table.column(end)))
    ):
        column = table.column(end)
        fixed = bool((column == column[0]).all())
        if end > 0 and table.width - lead <= 2:
            end = lead
        elif fixed and (options.dims or len(column) == 1 or (tagged and end == 0)):
            options.note(f"Column {end + 1} is always {column[0]:g}, and is taken for data.")
        elif fixed or lead == end + 1:
            before = ("config",) * end
            raise ValueError(
                f"column {end + 1} holds whole numbers ({listing(column[:4].astype(int))}) that do "
                f"not count, so it may be labels or data. Give columns={before} if it is data, or "
                f"else name it: columns={(*before, '_' if before or fixed else 'config')}."
            )
    tail = table.width
    while tail - 1 > end and _is_label(table, tail - 1):
        tail -= 1
    return [*range(end), *range(tail, table.width)]


def _is_setting(table: Table, position: int) -> bool:
    """Whether a column holds one fraction throughout, beside values that scatter."""
    if position in table.words or len(table.lines) < 3:
        return False
    column, last = table.numbers[:, position], table.numbers[:, -1]
    fixed = column[1] == column[0] and (column == column[0]).all()
    return bool(fixed and not is_whole(column) and (last != last[0]).any())


def _is_label(table: Table, position: int) -> bool:
    if position in table.words:
        return True
    column = table.numbers[:, position]
    real = column.dtype.kind != "c" or not column.imag.any()
    return real and (position == 0 or is_whole(column)) and counts(column.real)


def _among_whole_values(table: Table) -> list[int]:
    """Where the values are whole too, only even steps or a cycle set the first column apart."""
    if table.width < 2 or len(table.lines) < 3:
        return []
    first, last = (np.unique(np.diff(table.column(i))) for i in (0, table.width - 1))
    steps = len(first) == 1 and first[0] > 0 and len(last) > 1
    column = table.column(0)
    period = np.argmax(column[1:] == column[0]) + 1
    repeats = period > 1 and np.array_equal(column[period:], column[:-period])
    return [0] if steps or (repeats and table.width <= 3) else []


def cycles(table: Table, position: int) -> bool:
    """Whether a column starts again from its first value, after other values."""
    column = table.column(position)
    again = np.flatnonzero(column == column[0])
    return len(again) > 1 and again[1] > 1 and (position in table.words or counts(column))


def is_whole(values: NDArray[Any]) -> bool:
    """Whether all values are whole numbers, small enough for that to be no accident."""

    def whole(part: NDArray[Any]) -> bool:
        return bool(np.all((np.abs(part) < 2**31) & (part == np.round(part.real))))

    return whole(values[:64]) and whole(values)


def is_small_whole(column: Column) -> bool:
    """Whether a column varies over whole numbers too small to be measurements, rounded."""
    return is_whole(column) and len(np.unique(column[:64])) > 3 and np.abs(column).max() < 10**5


def counts(column: Column) -> bool:
    """Whether a column of numbers steps, climbs or recurs as labels do, and measurements do not."""
    start = column[:4096]
    if len(column) < 2 or not np.isfinite(start).all() or (column == column[0]).all():
        return False
    with np.errstate(all="ignore"):
        steps = np.diff(start)
        if not is_whole(column):
            # Times in physical units, rounded when they were written.
            step = np.median(steps)
            even = step > 0 and np.mean(np.abs(steps - step) < 2e-3 * step) > 0.7
            return bool(len(column) > 4 and even)
    distinct = np.unique(start)
    even = len(distinct) > 2 and len(np.unique(np.diff(distinct))) == 1
    usual = np.median(steps)
    mostly = len(steps) > 2 and usual != 0 and np.mean(steps == usual) >= 0.5
    return bool((steps >= 0).all() or even or mostly or 2 * len(distinct) <= len(start))
