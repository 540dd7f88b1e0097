"""Priors, as further rows of data with known widths."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from xcorrfit.core.arrays import Floats, Ints, Mask
from xcorrfit.core.data.points import Key


@dataclass(frozen=True)
class Row:
    """A prior on one parameter or, with `log`, on the log of its excess over `below` (or zero)."""

    key: Key
    log: bool = False
    below: Key | None = None


@dataclass(frozen=True, eq=False)
class Priors:
    """Q rows for each of B fits: `mean` and `width` are (B, Q)."""

    rows: tuple[Row, ...]
    mean: Floats
    width: Floats

    def __len__(self) -> int:
        return len(self.rows)

    def take(self, fits: Ints | slice | Mask) -> "Priors":
        return replace(self, mean=self.mean[fits], width=self.width[fits])

    def on(self, keys: Sequence[Key]) -> "Priors":
        """The rows that concern these parameters."""
        known = set(keys)
        kept = [q for q, row in enumerate(self.rows) if row.key in known]
        return Priors(tuple(self.rows[q] for q in kept), self.mean[:, kept], self.width[:, kept])

    def draw(self, keys: Sequence[Key], deviates: Floats) -> Floats:
        """Parameters (B, K, P) that lie `deviates` (K, Q) widths out; NaN where there is none."""
        index = {key: p for p, key in enumerate(keys)}
        drawn = self.mean[:, None] + self.width[:, None] * deviates
        values = np.full((*drawn.shape[:2], len(keys)), np.nan)
        for q, row in enumerate(self.rows):
            floor = 0.0 if row.below is None else values[..., index[row.below]]
            values[..., index[row.key]] = (
                floor + np.exp(drawn[..., q]) if row.log else drawn[..., q]
            )
        return values


class PriorRows:
    """The quantities that priors constrain, as functions of a flat parameter vector."""

    def __init__(self, rows: Sequence[Row], keys: Sequence[Key]) -> None:
        index = {key: p for p, key in enumerate(keys)}
        self._log = np.array([row.log for row in rows], bool)
        self._own = np.array([index[row.key] for row in rows], np.intp)
        self._below = np.array([index[row.below or row.key] for row in rows], np.intp)
        self._has_below = np.array([row.below is not None for row in rows], bool)

    def residuals(self, values: Floats, mean: Floats, width: Floats) -> Floats:
        """(M, P + 1, Q): the derivatives of (quantity - mean) / width, then that itself."""
        excess = values[:, self._own] - np.where(self._has_below, values[:, self._below], 0)
        slope = np.where(self._log, 1 / excess, 1) / width
        rows = np.arange(len(self._own))
        table = np.zeros((len(values), values.shape[1] + 1, len(rows)))
        table[:, self._below, rows] = -slope
        table[:, self._own, rows] = slope
        table[:, -1] = (np.where(self._log, np.log(excess), excess) - mean) / width
        return table
