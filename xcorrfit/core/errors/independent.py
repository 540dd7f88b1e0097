"""Numbers as sums of independent unit normals, one for each source, which is how gvar holds them.

Raw influences have the right correlations between fits, but neither their calibrated size nor any
autocorrelation. These functions give them both.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from xcorrfit.core import linalg
from xcorrfit.core.arrays import Floats, Ints, blocks
from xcorrfit.core.data.chain import Chain

TWINS = 0.9  # the correlation above which a difference is as small as calibration's own noise
RELATED = 0.5
SKETCH = 128  # numbers that stand for a row in the search for twins

_SPOILT = 2.5  # a direction whose variance is this much too large has lost a cancellation


@dataclass(frozen=True, eq=False)
class Rows:
    """P numbers on the S sources `columns`: `raw` (P, S), and `final`, which is calibrated."""

    columns: Ints
    raw: Floats
    final: Floats

    @classmethod
    def of(cls, pieces: Sequence[tuple[Ints, Floats]], width: int) -> "Rows":
        if len(pieces) == 1:
            return cls(pieces[0][0], pieces[0][1], pieces[0][1])
        columns, raw = zip((np.empty(0, np.intp), np.empty((width, 0))), *pieces, strict=True)
        return cls.of([(np.concatenate(columns), np.concatenate(raw, axis=1))], width)

    def on(self, columns: Ints) -> "Rows":
        """The same on ascending `columns`, which include its own."""
        raw, final = np.zeros((2, len(self.raw), len(columns)))
        at = np.searchsorted(columns, self.columns)
        raw[:, at], final[:, at] = self.raw, self.final
        return Rows(columns, raw, final)


def smeared(chain: Chain, size: int, values: Floats) -> Floats:
    """`values` (..., N) in moving sums of `size`, whose products hold the autocorrelation."""
    found = values.copy()
    for replica in chain.replicas:
        if (width := min(size, len(replica))) > 1:
            ring = values[..., np.concatenate([replica, replica[:width]])].cumsum(axis=-1)
            found[..., replica] = (ring[..., width:] - ring[..., :-width]) / width**0.5
    return found


def with_cancellations(covariance: Floats, raw: Floats) -> Floats:
    """A fit's `covariance` (B, P, P), less any variance that the influences' `raw` one refutes.

    Its parameters were calibrated one by one, which widens a combination in which they cancel.
    """
    root, inverse = _roots(raw)
    widest = linalg.eigh(inverse @ covariance @ linalg.transpose(inverse))[0][:, 0]
    variances, plain = linalg.diagonal(covariance), linalg.diagonal(raw)
    free = (variances > 0) & (plain > 0)
    typical = np.log(np.where(free, variances, 1) / np.where(free, plain, 1)).sum(axis=1)
    typical = np.exp(typical / np.maximum(free.sum(axis=1), 1))
    found = covariance.copy()
    for fit in np.flatnonzero(widest > _SPOILT * typical):
        own = np.ix_(free[fit], free[fit])
        scale = np.sqrt(variances[fit, free[fit]])[:, None]
        mended = _of_unit_variance(root[fit, free[fit]] * typical[fit] ** 0.5 / scale)
        if mended is not None:
            found[fit][own] = mended * scale * scale.T
    return found


def _of_unit_variance(root: Floats) -> Floats | None:
    """The correlation matrix nearest to `root` `root`' in relative entropy, if one can be reached.

    Only the diagonal of the inverse changes, so a combination that was tight stays so. The problem
    is convex, and these are Newton's steps, damped so that each stays positive definite.
    """
    added = np.zeros(len(root))
    for _ in range(200):
        matrix = root @ np.linalg.solve(np.eye(root.shape[1]) + root.T * added @ root, root.T)
        excess = matrix.diagonal() - 1
        if np.abs(excess).max() < 1e-10:
            return matrix
        step = np.linalg.lstsq(matrix**2, excess)[0]
        added += step / (1 + abs(step @ excess) ** 0.5)
    return None


def matched(rows: Rows, covariance: Floats) -> Rows:
    """With the `final` nearest to `raw` whose products are `covariance` (P, P)."""
    root, inverse = _roots(rows.raw @ rows.raw.T)
    ratios, directions = linalg.eigh(inverse @ covariance @ inverse.T)
    stretch = directions * np.sqrt(np.maximum(ratios, 0)) @ directions.T
    return replace(rows, final=root @ stretch @ (inverse @ rows.raw))


def sketch(fits: Sequence[Rows]) -> Floats:
    """(M, SKETCH): unit vectors whose products are near the correlations of all the rows."""
    found = []
    for rows in fits:
        mixed = rows.columns.astype(np.uint64) * np.uint64(0x9E3779B97F4A7C15)
        mixed = (mixed ^ mixed >> np.uint64(31)) * np.uint64(0xBF58476D1CE4E5B9) >> np.uint64(40)
        bucket, odd = divmod(mixed.astype(np.intp) % (2 * SKETCH), 2)
        found += [np.bincount(bucket, row * (1 - 2 * odd), SKETCH) for row in rows.raw]
    lengths = np.linalg.norm(found, axis=1, keepdims=True)
    return (found / np.where(lengths > 0, lengths, 1)).astype(np.float32)


def nearest(sketches: Floats, fit: Ints, first: int) -> tuple[Ints, Floats]:
    """For each row from `first` on, the most correlated one of an earlier `fit`, and how much."""
    found, likeness = np.zeros(len(fit) - first, np.intp), np.zeros(len(fit) - first)
    for some in blocks(len(found), len(fit)):
        own = slice(first + some.start, first + some.stop)
        products = np.abs(sketches[own] @ sketches[: own.stop].T)
        near = np.searchsorted(fit, fit[own.start])
        products[:, near:] *= fit[near : own.stop] < fit[own, None]
        found[some], likeness[some] = products.argmax(axis=1), products.max(axis=1)
    return found, likeness


def in_step(rows: Rows, p: int, twins: Rows, q: int) -> tuple[Rows, float, float]:
    """`rows`, unless number p differs from its twin q by more than their influences do.

    The rest is the noise of two calibrations, so the part that they share takes the twin's. Also
    the factors by which p's own error, and that of the difference, are then off.
    """
    if not np.array_equal(rows.columns, twins.columns):
        columns = np.union1d(rows.columns, twins.columns)
        rows, twins = rows.on(columns), twins.on(columns)
    raw, final, twin = rows.raw[p], rows.final[p], twins.final[q]
    share = raw @ twins.raw[q] / (twins.raw[q] @ twins.raw[q])
    rest = (raw - share * twins.raw[q]) * np.sqrt(final @ final / (raw @ raw))
    now, mended = final - share * twin, share * twin + rest
    apart = np.sqrt(now @ now / (rest @ rest + 1e-20 * (final @ final)))
    change = np.sqrt(mended @ mended / (final @ final))
    if not (apart**2 > 1.2 and 1 / 2 < change < 2):
        return rows, 1, apart
    own = np.arange(len(rows.raw))[:, None] == p
    return replace(rows, final=np.where(own, mended, rows.final)), change, 1


def _roots(covariance: Floats) -> tuple[Floats, Floats]:
    """L (..., P, P) with L L' the covariance, and its inverse on the directions that it has."""
    scale = np.sqrt(linalg.diagonal(covariance))
    scale = np.where(scale > 0, scale, 1)[..., None]
    values, vectors = linalg.eigh(covariance / scale / linalg.transpose(scale))
    lengths = np.sqrt(np.where(values > 1e-14, values, 0))[..., None, :]
    inverse = vectors / np.where(lengths > 0, lengths, np.inf) / scale
    return scale * vectors * lengths, linalg.transpose(inverse)
