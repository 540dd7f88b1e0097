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
        self._own = np.array([index[row.key] for row in rows], np.intp)
        self._pins = np.flatnonzero([row.held for row in rows])
        self.held = self._own[self._pins]
        self._log = np.array([row.log for row in rows], bool)
        self._signs = np.zeros((len(keys) + 1, len(rows)))
        self._signs[self._own, range(len(rows))] = 1
        self._gaps = np.flatnonzero([row.below is not None for row in rows])
        self._below = np.array([index[row.below] for row in rows if row.below], np.intp)
        self._signs[self._below, self._gaps] = -1
        self._signs[self.held] = 0
        self._signs[self.held, self._pins] = 1
        root = _root(rows)
        self._whitening = None if root is None else linalg.transpose(np.linalg.inv(root))

        # Widening a gap lifts its own state and all that stand on it.
        held = set(self.held.tolist())
        logs = {index[x.key]: x for x in rows if x.log and index[x.key] not in held}
        self._logs = np.array(sorted(logs), np.intp)
        floors = [logs[p].below for p in sorted(logs)]
        self._floors = np.array([index[key] if key else 0 for key in floors], np.intp)
        self._has_floor = np.array([key is not None for key in floors], float)
        self._lifts = np.zeros((len(logs), len(keys)))
        for number, (own, floor) in enumerate(zip(self._logs, floors, strict=True)):
            self._lifts[:, own] = self._lifts[:, index[floor]] if floor else 0
            self._lifts[number, own] = 1

    def residuals(self, values: Floats, mean: Floats, width: Floats) -> Floats:
        """(M, P + 1, Q): the derivatives of the pulls, then the pulls: independent unit normals."""
        excess = values.take(self._own, 1)
        if len(self._gaps):
            excess[:, self._gaps] -= values.take(self._below, 1)
        table = self._signs * (1 / (np.where(self._log, excess, 1) * width))[:, None]
        np.log(excess, out=excess, where=self._log)
        np.divide(excess - mean, width, out=table[:, -1])
        if len(self.held):
            table[:, -1, self._pins] = 0
        return table if self._whitening is None else table @ self._whitening

    def moved(self, values: Floats, step: Floats) -> Floats:
        """`values` + `step` (M, P), bent so that whatever has a log prior stays positive."""
        if not len(self._logs):
            return values + step
        both = np.concatenate([values, step])
        both = both.take(self._logs, 1) - both.take(self._floors, 1) * self._has_floor
        excess, change = both[: len(values)], both[len(values) :]
        ratio = np.minimum(change / excess, 0)
        bend = excess * (np.expm1(np.maximum(ratio, -10)) - ratio)
        moved: Floats = values + step + (bend[:, None] @ self._lifts)[:, 0]
        return moved


def _root(rows: Sequence[Row]) -> Floats | None:
    """The Cholesky factor of the rows' correlation matrix, unless they are independent."""
    tied = [q for q, row in enumerate(rows) if row.ties]
    if len(tied) < 2:
        return None
    root = np.eye(len(rows))
    places = [rows[q].place for q in tied]
    root[np.ix_(tied, tied)] = np.linalg.cholesky(np.array([rows[q].ties for q in tied])[:, places])
    return root
