"""Configurations that are stacked one after another, with no column to number them."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from xcorrfit.io.evidence.verdict import ONE_CURVE, find_axes, is_imaginary_part
from xcorrfit.io.protocol import ReadOptions
from xcorrfit.io.text.counting import counts, is_whole
from xcorrfit.io.text.table import Table

Codes = NDArray[np.intp]


def with_times(table: Table, options: ReadOptions) -> Table:
    """`table`, with a column of times put first if it is bare values in blocks set apart."""
    named = table.header or options.columns is not None or options.dims or options.one_config
    if named or table.words or table.width > 2 or is_whole(table.numbers[:, 0]):
        return table
    starts = np.flatnonzero(np.diff(table.lines, prepend=-1) > 1)
    if len(starts) == 1 and (length := _stated_length(table, options)):
        starts = np.arange(0, len(table.lines), length)
    if len(starts) < 2 or starts[1] < 4 or counts(table.column(0)[: starts[1]]):
        return table
    length, blocks = starts[1], min(len(table.lines) // starts[1], 256)
    grid = table.numbers[: blocks * length].reshape(blocks, length, -1)
    if find_axes(xr.Variable(("block", "row"), grid[..., 0])).axes != (0, 1):
        return table
    if table.width == 2 and not is_imaginary_part(grid[..., 0].real, grid[..., 1].real):
        return table
    options.note(f"The values come in blocks of {length}, one for each configuration.")
    rows = np.arange(len(table.lines))
    times = rows - starts[np.searchsorted(starts, rows, side="right") - 1]
    return replace(table, numbers=np.column_stack([times, table.numbers]), bare=frozenset({0}))


def _stated_length(table: Table, options: ReadOptions) -> int | None:
    """The times in a block, by a first line "N T" or by the period, if the values repeat so."""
    n, t, *_ = table.counts
    length = t if n and t and n * t == len(table.lines) else options.period
    if not length or len(table.lines) % length or len(table.lines) == length:
        return None
    # A multiple of the true length would pass as well: its rows hold several curves.
    shape = np.log(np.abs(table.numbers[:, 0].reshape(-1, length)).mean(axis=0) + 1e-300)
    return length if np.abs(np.diff(shape)).sum() < ONE_CURVE * np.ptp(shape) else None


def number_blocks(times: Codes, labels: NDArray[Any], lines: NDArray[np.int64]) -> Codes:
    """Each row's block. Every block must have the same times in the same order."""
    count = np.count_nonzero(changes := times[1:] != times[:-1])
    if 2 * count < len(times) and count + 1 == np.count_nonzero(np.bincount(times)):
        # Sorted by time: all configurations of one time, then of the next.
        runs = np.diff([-1, *np.flatnonzero(changes), len(times) - 1])
        if len(odd := np.flatnonzero(runs != runs[0])):
            row = runs[: odd[0] + 1].sum() - 1
            raise ValueError(
                f"line {lines[row]}: t = {labels[times[row]]} has {runs[odd[0]]} rows, but "
                f"t = {labels[times[0]]} has {runs[0]}. A row is missing or doubled: mend the file."
            )
        return np.arange(len(times)) % runs[0]
    again = np.flatnonzero(times == times[0])
    length = again[1] if len(again) > 1 else len(times)
    twins, astray = first_twins(times[: max(length, 2)]), times[length:] != times[:-length]
    if twins or astray.any():
        row = twins[1] if twins else length + np.argmax(astray)
        first = f"the first block (lines {lines[0]} to {lines[length - 1]})"
        found = "comes twice" if twins else f"where {first} has t = {labels[times[row % length]]}"
        raise ValueError(
            f"line {lines[row]}: t = {labels[times[row]]}, {found}. A row is missing or doubled, "
            "or the blocks are different correlators: mend or split the file."
        )
    if len(times) % length and times[0] == times[length - 1] + 1 and times[0] > times.min():
        raise ValueError(
            f"line {lines[0]}: the first block starts at t = {labels[times[0]]}, and the others "
            f"at t = {labels[times.min()]}. Complete or remove that block."
        )
    if left := len(times) % length:
        raise ValueError(
            f"line {lines[-1]}: the last block, from line {lines[-left]}, has {left} of the "
            f"{length} times. It is cut short, or another correlator: complete or remove it."
        )
    return np.arange(len(times) // length).repeat(length)


def stated_numbers(table: Table, role: str, blocks: Codes) -> NDArray[np.int64] | None:
    """Each block's config or t, if a heading such as "# config 1010" stands above every one."""
    stated = table.stated.get(role)
    if stated is None or len(stated) <= blocks.max() or stated.nunique() < 2:
        return None
    rows = np.diff(table.lines.searchsorted(stated.index), prepend=0, append=len(blocks))
    above = np.arange(-1, len(stated)).repeat(rows)
    np.minimum.at(first := np.full(blocks.max() + 1, above.max()), blocks, above)
    numbers, lines = stated.to_numpy()[first], stated.index[first]
    if above.min() < 0 or lines.has_duplicates or (numbers[blocks] != stated.values[above]).any():
        return None
    if twins := first_twins(numbers):
        (earlier, later), label = lines[twins], f"{role} {numbers[twins[0]]}"
        raise ValueError(f"line {later}: {label} is a duplicate of line {earlier}. Remove one.")
    return numbers


def first_twins(labels: NDArray[Any]) -> list[int]:
    """The two positions of the first label that recurs, if any does."""
    if (index := pd.Index(labels)).is_unique:
        return []
    return np.flatnonzero(labels == labels[index.duplicated().argmax()])[:2].tolist()
