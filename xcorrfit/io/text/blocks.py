"""Configurations that are stacked one after another, with no column to number them."""

import re
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from xcorrfit.io.evidence.verdict import find_axes, is_imaginary_part
from xcorrfit.io.protocol import ReadOptions
from xcorrfit.io.text.counting import counts, is_whole
from xcorrfit.io.text.table import Table
from xcorrfit.io.vocabulary import CONFIG_WORD, listing

Codes = NDArray[np.intp]
_WORD = re.compile(r"[^\W\d_]+")
_CONFIG_NUMBER = re.compile(
    rf"(?i)(?<![a-z]){CONFIG_WORD}[\W_]*(?:n[or]|num|number|id)?[\W_]*(\d{{1,15}})|^(\d{{1,15}})$"
)


def with_times(table: Table, options: ReadOptions) -> Table:
    """`table`, with a column of times put first if it is bare values in blocks set apart."""
    named = table.header or options.columns is not None or options.dims or options.one_config
    if named or table.words or table.width > 2 or is_whole(table.numbers[:, 0]):
        return table
    starts = np.flatnonzero(np.diff(table.lines, prepend=-1) > 1)
    if len(starts) < 2 or starts[1] < 4 or counts(table.column(0)[: starts[1]]):
        return table
    length, blocks = starts[1], min(len(table.lines) // starts[1], 256)
    grid = table.numbers[: blocks * length].reshape(blocks, length, -1)
    if find_axes(xr.Variable(("block", "row"), grid[..., 0])).axes != (0, 1):
        return table
    if table.width == 2 and not is_imaginary_part(grid[..., 0].real, grid[..., 1].real):
        return table
    options.note("Empty lines or comments part the values into blocks, one for each configuration.")
    rows = np.arange(len(table.lines))
    times = rows - starts[np.searchsorted(starts, rows, side="right") - 1]
    return replace(table, numbers=np.column_stack([times, table.numbers]), bare=frozenset({0}))


def number_blocks(
    times: Codes, labels: NDArray[Any] | None, groups: Codes, lines: NDArray[np.int64]
) -> Codes:
    """Each row's block within its group. Every block must have the same times in the same order."""
    if not groups.any():
        return _number(times, labels, lines)
    blocks = np.empty(len(times), np.intp)
    order = np.argsort(groups, kind="stable")
    for rows in np.split(order, np.cumsum(np.bincount(groups))[:-1]):
        blocks[rows] = _number(times[rows], labels, lines[rows])
    return blocks


def _number(times: Codes, labels: NDArray[Any] | None, lines: NDArray[np.int64]) -> Codes:
    labels = np.arange(times.max() + 1) if labels is None else labels
    length = int(np.argmax(times[1:] == times[0])) + 1 if len(times) > 1 else 1
    if length > 1 and len(times) % length == 0 and pd.Index(times[:length]).is_unique:
        table = times.reshape(-1, length)
        if (table == table[0]).all():
            return np.repeat(np.arange(len(table)), length)
    return _number_or_refuse(times, labels, lines)


def _number_or_refuse(times: Codes, labels: NDArray[Any], lines: NDArray[np.int64]) -> Codes:
    position = np.arange(len(times))
    changes = np.flatnonzero(np.diff(times))
    if len(changes) + 1 == np.count_nonzero(np.bincount(times)) and 2 * len(changes) < len(times):
        # Sorted by time: all configurations of one time, then of the next.
        runs = np.diff([-1, *changes, len(times) - 1])
        if len(odd := np.flatnonzero(runs != runs[0])):
            row = runs[: odd[0] + 1].sum() - 1
            raise ValueError(
                f"line {lines[row]}: t = {labels[times[row]]} has {runs[odd[0]]} rows, but "
                f"t = {labels[times[0]]} has {runs[0]}. The file may be cut short: mend it."
            )
        return position % runs[0]
    again = np.flatnonzero(times == times[0])
    length = again[1] if len(again) > 1 else len(times)
    first = pd.Index(times[:length])
    if first.has_duplicates or length == 1 < len(times):
        row = int(np.argmax(first.duplicated())) or 1
        raise ValueError(
            f"line {lines[row]}: t = {labels[times[row]]} comes twice in the first block, so a "
            "row is missing or doubled. Mend the file."
        )
    expected = times[position % length]
    if len(wrong := np.flatnonzero(times != expected)):
        row = wrong[0]
        raise ValueError(
            f"line {lines[row]}: t = {labels[times[row]]}, where the first block (lines "
            f"{lines[0]} to {lines[length - 1]}) has t = {labels[expected[row]]}. A row is "
            "missing or doubled: mend the file."
        )
    if len(times) % length and times[0] == times[length - 1] + 1 and times[0] > times.min():
        raise ValueError(
            f"line {lines[0]}: the first block starts at t = {labels[times[0]]}, and the others "
            f"at t = {labels[times.min()]}. Complete or remove that block."
        )
    if left := len(times) % length:
        raise ValueError(
            f"line {lines[-1]}: the last block, from line {lines[-left]}, has {left} of the "
            f"{length} times. The file is cut short: complete or remove that block."
        )
    return position // length


def block_labels(table: Table, blocks: Codes, options: ReadOptions) -> NDArray[np.int64] | None:
    """The configuration numbers, if a remark such as "# config 1010" stands above every block."""
    count = int(blocks[-1]) + 1
    if not 2 <= count <= len(table.remarks) or (blocks[1] != 0 and len(blocks) > count):
        return None
    starts = np.arange(count) * (len(blocks) // count)
    lines = sorted(table.remarks)
    above = np.searchsorted(table.lines[starts], lines)
    found: dict[int, tuple[int, int]] = {}
    wordings: dict[int, str] = {}
    for block, line in zip(above.tolist(), lines, strict=True):
        if block < len(starts):
            wordings[block] = " ".join(_WORD.findall(table.remarks[line]))
            if match := _CONFIG_NUMBER.search(table.remarks[line][:200]):
                found[block] = int(match[1] or match[2]), line
    if set(wordings.values()) == {"t"} and len(wordings) == len(starts) and not options.columns:
        raise ValueError(
            f"line {lines[0]}: each block stands under a time, but the values do not bear that "
            "out. If a block is one time, give columns=('config', 'value'); if it is one "
            "configuration, columns=('t', 'value')."
        )
    kinds = list(dict.fromkeys(wordings[block] for block in wordings if block or len(starts) == 2))
    if len(found) < len(starts):
        if len(wordings) == len(starts) and len(kinds) > 1 and len(starts) > 2:
            options.warn(
                f"The blocks stand under different comments ({listing(map(repr, kinds), 3)}), but "
                "all are read as configurations of one correlator. If they are not, split the file."
            )
        return None
    if len({number for number, _ in found.values()}) == 1 and len(starts) > 2:
        return None
    seen: dict[int, int] = {}
    for number, line in found.values():
        if number in seen:
            raise ValueError(
                f"line {line}: config {number} is a duplicate of line {seen[number]}. Remove one."
            )
        seen[number] = line
    options.note("The remark above each block gives its configuration number.")
    return np.array(list(seen))
