"""Telling labels from data: a column that counts is a label."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from xcorrfit.core.arrays import blocks
from xcorrfit.io.protocol import ReadOptions
from xcorrfit.io.text.table import Column, Table
from xcorrfit.io.vocabulary import listing


def label_columns(table: Table, known: list[int], options: ReadOptions, tagged: bool) -> list[int]:
    """The columns at either end that count, and the fixed ones that come before such a column."""
    if not table.words and is_whole(table.numbers):
        return known or _among_whole_values(table)

    def is_label(i: int) -> bool:
        return i in known or i < len(options.columns or ()) or _is_label(table, i)

    lead = 0
    while lead < table.width - 1 and (
        is_label(lead) or is_whole(table.numbers[:, lead]) or _is_fixed_fraction(table, lead)
    ):
        lead += 1
    end = max((i + 1 for i in range(lead) if is_label(i)), default=0)
    if end < lead and _are_labels(table, end, lead, options, tagged):
        end = lead
    tail = table.width
    while tail - 1 > end and is_label(tail - 1):
        tail -= 1
    return [*range(end), *range(tail, table.width)]


def _are_labels(table: Table, at: int, lead: int, options: ReadOptions, tagged: bool) -> bool:
    """Whether the columns from `at` to `lead`, which do not count, are labels all the same."""
    column, fraction = table.column(at), _is_fixed_fraction(table, at)
    fixed, alone = table.distinct(at) == 1, lead == at + 1
    if not (fraction or at in table.bare or (alone and is_small_whole(column))):
        return False
    if table.width - lead <= 2 and (fraction or at > 0):
        return True
    if fixed and (options.dims or len(column) == 1 or (tagged and at == 0 and not fraction)):
        options.note(f"Column {at + 1} is always {column[0]:g}, and is taken for data.")
    elif fixed or alone:
        axes = table.shape(range(lead, table.width)).axes
        how = "columns="
        if axes and at < 2 and not tagged:
            row = "config" if axes == (0, 1) else "t"
            own = "_" if at or fixed else row
            how = f"columns={(row,) * at} if it is data, or else columns={(*(row,) * at, own)}"
        whole = f"holds whole numbers ({listing(column[:4].astype(int))}) that do not count"
        seen = f"is always {column[0]:g}, like a quark mass" if fraction else whole
        raise ValueError(
            f"column {at + 1} {seen}, so it may be labels or data. Name the labels with {how}."
        )
    return False


def setting_columns(table: Table) -> list[int]:
    """The columns in which a few fractions come in equal runs or in turn, as quark masses do."""
    ends = {*range(table.width)[:8], *range(table.width)[-4:]} - set(table.words)
    variety = {i: len(pd.unique(table.column(i)[:256])) for i in ends}
    fractions = [i for i in ends if not is_whole(table.numbers[:, i])]
    found = []
    for i in (i for i in fractions if 2 * variety[i] <= max(variety[j] for j in fractions)):
        codes, labels = pd.factorize(table.column(i))
        run = max(1, int(np.argmax(codes != 0)))
        in_turn = np.array_equal(codes, np.arange(len(codes)) // run % max(len(labels), 1))
        in_runs = (np.diff(codes) >= 0).all() and len(labels) * 8 <= len(codes)
        if codes.min() == 0 < codes.max() and (in_turn or in_runs) and not _is_label(table, i):
            found.append(i)
    return found


def _is_fixed_fraction(table: Table, position: int) -> bool:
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
    parts = (values[:64], *(values[x] for x in blocks(len(values), 1, 2**15)))  # within the cache
    return all(np.all((np.abs(x) < 2**31) & (x == np.round(x.real))) for x in parts)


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
