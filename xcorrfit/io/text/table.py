"""Rows of equal width, and what can be seen of a column without knowing its name."""

from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

Column = NDArray[Any]


@dataclass(frozen=True)
class Table:
    """Fields of a file, by row and column.

    `numbers` has shape (rows, columns), with zeros in the columns that `words` holds. `lines`
    is each row's line in the file, and `remarks` the comments and titles by theirs. `bare` holds
    the columns whose first rows are written with digits alone.
    """

    numbers: NDArray[Any]
    lines: NDArray[np.int64]
    words: dict[int, Column] = field(default_factory=dict)
    header: tuple[str, ...] | None = None
    remarks: dict[int, str] = field(default_factory=dict)
    bare: frozenset[int] = frozenset()

    @classmethod
    def of_array(cls, values: NDArray[Any]) -> Self:
        return cls(values, np.arange(1, len(values) + 1))

    @property
    def width(self) -> int:
        return self.numbers.shape[1]

    def column(self, position: int) -> Column:
        """A column of labels: words or real numbers."""
        return self.words[position] if position in self.words else self.numbers[:, position].real

    def take(self, rows: NDArray[np.intp]) -> Self:
        words = {position: column[rows] for position, column in self.words.items()}
        return replace(self, numbers=self.numbers[rows], lines=self.lines[rows], words=words)


def is_whole(values: NDArray[Any]) -> bool:
    """Whether all values are whole numbers, small enough for that to be no accident."""

    def whole(part: NDArray[Any]) -> bool:
        return bool(np.all((np.abs(part) < 2**31) & (part == np.round(part.real))))

    return whole(values[:64]) and whole(values)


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
