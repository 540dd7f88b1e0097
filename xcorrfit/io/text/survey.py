"""What the columns of a table with no names are like: the facts that the rules go by."""

import re
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations

import numpy as np
import pandas as pd
import xarray as xr

from xcorrfit.io.evidence.verdict import Verdict, find_axes
from xcorrfit.io.protocol import ReadOptions
from xcorrfit.io.text.counting import counts, cycles, label_columns, setting_columns
from xcorrfit.io.text.naming import SKIP, Numbered, numbered_family, numbered_names
from xcorrfit.io.text.table import Table
from xcorrfit.io.vocabulary import PARTS, is_setting

# Of stacked blocks, so many rows show which column is time.
ENOUGH_ROWS = 2**16


@dataclass(frozen=True)
class Survey:
    """The rows of one correlator, its columns of `labels` and of `values`, and the caller's `dims`.

    `channels` are the labels that tell it from the other correlators of the file.
    """

    table: Table
    labels: list[int]
    values: list[int]
    channels: list[int]
    dims: list[str]
    one_config: bool
    tagged: bool

    @cached_property
    def counters(self) -> tuple[list[int], list[int]]:
        """The labels that differ in every row, and those that vary but recur."""
        table, family = self.table, numbered_family(self.table.header or (), self.table)
        beside = {i for i in self.labels if family and i not in table.words}
        labels = [i for i in self.labels if i not in beside or counts(table.column(i))]
        sizes = {i: size for i in labels if (size := table.distinct(i)) > 1}
        unique = [i for i in sizes if sizes[i] == len(table.lines)]
        return unique, [i for i in sizes if i not in unique]

    @cached_property
    def keys(self) -> list[int]:
        """The labels that place each value of a long table; none if each row stands alone."""
        unique, recurring = self.counters
        if not recurring or (unique and not recurring[1:] and not cycles(self.table, recurring[0])):
            return []
        if unique and len(self.values) > 3 and self.shape.axes == (0, 1):
            return []  # "config, source time, values"
        if len(self.values) > 2 and len(unique + recurring) == 1:
            seldom = 2 * self.table.distinct(recurring[0]) > len(self.table.lines)
            if seldom or self.shape.axes == (0, 1):
                return []  # a row for each label, and one label twice: the grid will say where
        return recurring

    @cached_property
    def row_label(self) -> int:
        """The column that numbers the rows, or -1. One such as a source time would shuffle them."""
        unique, recurring = self.counters
        numeric = [i for i in unique if i not in self.table.words]
        ordered = [i for i in numeric if np.ptp(np.sign(np.diff(self.table.column(i)))) == 0]
        return (ordered or unique or recurring or [-1])[-1]

    @cached_property
    def shape(self) -> Verdict:
        """What the values show of the axes (row, column)."""
        return self.table.shape(self.values)

    @cached_property
    def numbered(self) -> Numbered:
        """What the header's numbers above the values count, and those numbers."""
        header = self.table.header if len(self.values) > 1 else None
        return (header and numbered_names([header[i] for i in self.values])) or ("", None)

    @cached_property
    def grid(self) -> tuple[list[int], Verdict]:
        """The axes of a long table, with -1 for a repetition of its keys, and what values show."""
        table, keys = self.table, self.keys
        if len(keys) == 1 and len(table.lines) > ENOUGH_ROWS:
            start = table.take(np.arange(ENOUGH_ROWS))
            if cycles(start, keys[0]) and 8 * start.distinct(keys[0]) < ENOUGH_ROWS:
                table = start
        codes = {i: pd.factorize(table.column(i), sort=i not in table.words)[0] for i in keys}
        # Of two columns that go together, such as a count and a trajectory, the later is kept.
        doubled = {i for i, j in combinations(keys, 2) if _alike(codes[i], codes[j])}
        axes = {i: codes[i] for i in keys if i not in doubled}
        repeat = pd.DataFrame(axes).groupby(list(axes), sort=False).cumcount().to_numpy()
        if 3 * np.count_nonzero(repeat) > len(repeat) or len(axes) == 1:
            axes[-1] = repeat
        shape = [int(axis.max()) + 1 for axis in axes.values()]
        if np.prod(shape, dtype=float) > 4 * len(table.lines):
            return list(axes), Verdict(None, "the labels do not fill a grid")
        grid = np.full(shape, np.nan, table.numbers.dtype)
        grid[tuple(axes.values())] = table.numbers[:, self.values[0]]
        return list(axes), find_axes(xr.DataArray(grid).variable)


def survey_of(table: Table, options: ReadOptions, *, tagged: bool) -> Survey:
    """Part the labels from the values, and keep the rows of the first correlator."""
    given = options.columns or ()
    channels = sorted({*setting_columns(table), *(i for i, x in enumerate(given) if x not in SKIP)})
    labels = [] if options.columns == () else label_columns(table, channels, options, tagged)
    if family := numbered_family(table.header or (), table):
        # A plaquette or a mean beside t0, t1, ... is no further time.
        labels = sorted({*labels, *(set(range(table.width)) - set(family))})
    values = sorted(set(range(len(given), table.width)) - set(labels))
    labels = [i for i in labels if i >= len(given) or i in channels]
    implied = (PARTS, "config") if options.one_config else (PARTS,)
    dims = [dim for dim in options.dims or () if dim not in implied]
    whole = Survey(table, labels, values, [], dims, options.one_config, tagged)
    unique, recurring = whole.counters if table.words else ([], [])
    for i in set(recurring) & set(table.words):
        words = pd.unique(table.words[i])
        beside_rows = len(values) > 3 and (len(recurring) > 1 or not unique)
        if all(map(is_setting, words)) or (beside_rows and not re.fullmatch(r"#\d+", words[0])):
            channels.append(i)
    if not channels:
        return whole
    first = np.all([table.column(i) == table.column(i)[0] for i in channels], axis=0)
    return replace(whole, table=table.take(first), channels=channels)


def _alike(first: np.ndarray, second: np.ndarray) -> bool:
    size = first.max() + 1
    return bool(size == second.max() + 1 == len(pd.unique(first * size + second)))
