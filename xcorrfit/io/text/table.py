"""Rows of equal width, as parsed and before anything is made of them."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from xcorrfit.io.evidence.verdict import Verdict, find_axes
from xcorrfit.io.text.dialect import whole_number

Column = NDArray[Any]


@dataclass(frozen=True)
class Table:
    """Fields of a file, by row and column.

    `numbers` has shape (rows, columns), with NaN in the columns that `words` holds. `lines` is
    each row's line in the file, and `remarks` the comments and titles by theirs. `bare` holds
    the columns whose first rows are written with digits alone. `stated` has the config or t that
    headings give, by the line of each.
    """

    numbers: NDArray[Any]
    lines: NDArray[np.int64]
    words: dict[int, Column] = field(default_factory=dict)
    header: tuple[str, ...] | None = None
    remarks: dict[int, str] = field(default_factory=dict)
    bare: frozenset[int] = frozenset()
    stated: dict[str, pd.Series] = field(default_factory=dict)

    @property
    def width(self) -> int:
        return self.numbers.shape[1]

    @property
    def counts(self) -> list[int | None]:
        """The fields of a first line such as "N T 1 L 1", with None for those that are no count."""
        line = "" if self.header else next(iter(self.remarks.values()), "")
        fields = re.findall(r"[^\s,;#]+", re.sub(r",(?=\d+[eE])", ".", line))
        return [whole_number(field) for field in (*fields[:6], "", "")]

    def column(self, position: int) -> Column:
        """A column of labels: words or real numbers."""
        return self.words[position] if position in self.words else self.numbers[:, position].real

    def columns(self, positions: Sequence[int]) -> NDArray[Any]:
        """Columns of values, in ascending order; with no copy if they stand together."""
        span = self.numbers[:, positions[0] : positions[-1] + 1]
        return span if span.shape[1] == len(positions) else self.numbers[:, list(positions)]

    def shape(self, positions: Sequence[int]) -> Verdict:
        """What these columns' values show of the axes (row, column)."""
        return find_axes(xr.Variable(("row", "column"), self.columns(positions)))

    def distinct(self, position: int) -> int:
        return len(pd.unique(self.column(position)))

    def repeats(self, positions: Iterable[int]) -> bool:
        """Whether any two rows agree in all these columns."""
        return bool(pd.DataFrame({i: self.column(i) for i in positions}).duplicated().any())

    def take(self, rows: NDArray[Any]) -> Self:
        words = {position: column[rows] for position, column in self.words.items()}
        return replace(self, numbers=self.numbers[rows], lines=self.lines[rows], words=words)
