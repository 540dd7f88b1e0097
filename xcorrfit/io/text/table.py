"""Rows of equal width, as parsed and before anything is made of them."""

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
