"""Priors, as further rows of data with known widths; and held parameters, as rows that pin them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from xcorrfit.core import linalg
from xcorrfit.core.arrays import Floats, Ints, Mask
from xcorrfit.core.data.points import Key


@dataclass(frozen=True)
class Row:
    """A prior on one parameter or, with `log`, on the log of its excess over `below` (or zero).

    A `held` parameter stays at its row's mean. No other row and no point has a derivative by it,
    so it takes up its own row, whatever the width, and adds nothing to chi2 or to the dof.

    Correlated priors each have a `place` in their correlation matrix, and that row of it in `ties`.
    """

    key: Key
    log: bool = False
    below: Key | None = None
    held: bool = False
    place: int = 0
    ties: tuple[float, ...] = ()

    def renamed(self, names: Mapping[Key, Key]) -> "Row":
        return replace(self, key=names[self.key], below=self.below and names[self.below])


@dataclass(frozen=True, eq=False)
class Priors:
    """Q rows for each of B fits: `mean` and `width` are (B, Q)."""

    rows: tuple[Row, ...]
    mean: Floats
    width: Floats

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def held(self) -> Mask:
        """(Q,): the rows that hold a parameter."""
        return np.array([row.held for row in self.rows], bool)

    @property
    def informative(self) -> bool:
        """Whether some row is a true prior."""
        return not all(row.held for row in self.rows)

    def take(self, fits: Ints | slice | Mask) -> "Priors":
        return replace(self, mean=self.mean[fits], width=self.width[fits])

    def on(self, keys: Sequence[Key]) -> "Priors":
        """The rows that concern these parameters alone."""
        known = {*keys, None}
        kept = [q for q, row in enumerate(self.rows) if row.key in known and row.below in known]
        if len(kept) == len(self):
            return self
        return Priors(tuple(self.rows[q] for q in kept), self.mean[:, kept], self.width[:, kept])

    def shifted(self, deviates: Floats) -> Floats:
        """The means (B, K, Q), moved by independent unit `deviates` (K, Q) or (B, K, Q)."""
        if (root := _root(self.rows)) is not None:
            deviates = deviates @ root.T
        return self.mean[:, None] + np.where(self.held, 0, self.width)[:, None] * deviates

    def draw(self, keys: Sequence[Key], deviates: Floats) -> Floats:
        """Parameters (B, K, P) that lie `deviates` (K, Q) widths out; NaN where there is none."""
        index = {key: p for p, key in enumerate(keys)}
        drawn = self.shifted(deviates)
        values = np.full((*drawn.shape[:2], len(keys)), np.nan)
        held = {row.key for row in self.rows if row.held}
        # A gap is drawn after the state below it, whichever kind of row that one has.
        for q, row in sorted(enumerate(self.rows), key=lambda item: index[item[1].key]):
            if row.held or row.key not in held:
                floor = 0.0 if row.below is None else values[..., index[row.below]]
                values[..., index[row.key]] = (
                    floor + np.exp(drawn[..., q]) if row.log else drawn[..., q]
                )
        return values

    def admitted(self, keys: Sequence[Key], starts: Floats) -> Floats:
        """`starts` (B, K, P) with held parameters in place, and every log of a positive number."""
        if not any(row.held or row.log for row in self.rows):
            return starts
        index = {key: p for p, key in enumerate(keys)}
        starts = np.array(starts)
        for q in np.flatnonzero(self.held).tolist():
            starts[..., index[self.rows[q].key]] = self.mean[:, q, None]
        held = {row.key for row in self.rows if row.held}
        for q, row in enumerate(self.rows):
            if row.log and row.key not in held:
                own = starts[..., index[row.key]]
                floor = 0.0 if row.below is None else starts[..., index[row.below]]
                if (outside := own <= floor).any():
                    np.copyto(own, floor + np.exp(self.mean[:, q, None]), where=outside)
        return starts


class PriorRows:
    """The quantities that priors constrain, as functions of a flat parameter vector.

    `held` indexes the parameters that are held.
    """

    def __init__(self, rows: Sequence[Row], keys: Sequence[Key]) -> None:
        index = {key: p for p, key in enumerate(keys)}
        self._log = np.array([row.log for row in rows], bool)
        self._own = np.array([index[row.key] for row in rows], np.intp)
        self._below = np.array([index[row.below or row.key] for row in rows], np.intp)
        self._has_below = np.array([row.below is not None for row in rows], bool)
        self._pins = np.flatnonzero([row.held for row in rows])
        self.held = self._own[self._pins]
        root = _root(rows)
        self._whitening = None if root is None else linalg.transpose(np.linalg.inv(root))

    def residuals(self, values: Floats, mean: Floats, width: Floats) -> Floats:
        """(M, P + 1, Q): the derivatives of the pulls, then the pulls: independent unit normals."""
        excess = values[:, self._own] - np.where(self._has_below, values[:, self._below], 0)
        slope = np.where(self._log, 1 / excess, 1) / width
        rows = np.arange(len(self._own))
        table = np.zeros((len(values), values.shape[1] + 1, len(rows)))
        table[:, self._below, rows] = -slope
        table[:, self._own, rows] = slope
        table[:, -1] = (np.where(self._log, np.log(excess), excess) - mean) / width
        if len(self.held):
            table[:, self.held] = table[:, -1, self._pins] = 0
            table[:, self.held, self._pins] = slope[:, self._pins]
        return table if self._whitening is None else table @ self._whitening


def _root(rows: Sequence[Row]) -> Floats | None:
    """The Cholesky factor of the rows' correlation matrix, unless they are independent."""
    tied = [q for q, row in enumerate(rows) if row.ties]
    if len(tied) < 2:
        return None
    root = np.eye(len(rows))
    places = [rows[q].place for q in tied]
    root[np.ix_(tied, tied)] = np.linalg.cholesky(np.array([rows[q].ties for q in tied])[:, places])
    return root
