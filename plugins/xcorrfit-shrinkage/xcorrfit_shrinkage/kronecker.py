"""A correlation that factorises into one between operators and one between times."""

from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import NDArray

from xcorrfit.protocols import Sample, Weight

Floats = NDArray[np.floating[Any]]

_LEAST = 1e-10  # the smallest eigenvalue, for operators or times that are combinations of others


@dataclass(frozen=True)
class Kronecker:
    """(operators x operators) times (time x time, smoothed), for joint fits; works for N < D.

    R'[(a, t), (b, u)] = A[a, b] B[t, u], where A is the equal-time correlation averaged over the
    times, and B the correlation within one operator averaged over the operators. B keeps its
    `keep` largest eigenvalues, by default round(sqrt(N)), and the rest are raised to their mean.
    """

    keep: int | None = None

    def __post_init__(self) -> None:
        keep = self.keep
        if keep is not None and (type(keep) is bool or not isinstance(keep, Integral) or keep < 0):
            raise ValueError(f"keep must be a whole number of at least 0, not {keep!r}.")

    def weight(self, sample: Sample) -> Weight:
        operator, size = sample.points.operator, len(sample.points)
        times, time = np.unique(sample.points.t, return_inverse=True)
        between, within = _factors(sample, time)
        a, u = _positive_modes(between)
        b, v = _positive_modes(within)

        keep = round(sample.n_config**0.5) if self.keep is None else self.keep
        # Each operator adds at most n_rows - 1 to the rank of B; one mode must remain to average.
        keep = min(keep, len(times) - 1, a.shape[-1] * (sample.n_rows - 1) - 1)
        b = np.maximum(b, b[..., keep:].mean(axis=-1, keepdims=True))
        a, b = (x / x.mean(axis=-1, keepdims=True) for x in (a, b))

        if size == a.shape[-1] * len(times):  # the modes are products of the factors' modes
            values = (a[..., :, None] * b[..., None, :]).reshape(*sample.shape, size)
            vectors = np.einsum("...da,...db->...dab", u[..., operator, :], v[..., time, :])
            return Weight.from_modes(values + _LEAST, vectors.reshape(*sample.shape, size, size))
        matrix = _spread(a, u, operator) * _spread(b, v, time)
        return Weight.from_matrix(matrix + _LEAST * np.eye(size))


def _factors(sample: Sample, time: NDArray[np.intp]) -> tuple[Floats, Floats]:
    """A (..., O, O) and B (..., T, T), each entry averaged over the points that the fit has."""
    operator, n = sample.points.operator, sample.n_rows
    present = np.zeros((operator.max() + 1, time.max() + 1))
    present[operator, time] = 1
    if present.all():
        rows = sample.standardised.reshape(*sample.shape, n, *present.shape)
    else:
        rows = np.zeros((*sample.shape, n, *present.shape))
        rows[..., operator, time] = sample.standardised

    def products(left: Floats, right: Floats) -> Floats:
        """From two of (..., n, I, J) to (..., J, J): their covariance, summed over I."""
        left, right = (x.reshape(*sample.shape, -1, x.shape[-1]) for x in (left, right))
        return left.mT @ right / (n - 1)

    by_time = np.ascontiguousarray(rows.mT)
    between = products(by_time, by_time) / np.maximum(present @ present.T, 1)
    pairs = present.T @ present
    within = products(rows, rows) / np.maximum(pairs, 1)
    if not pairs.all():
        # Two times that no operator has together are seen only across operators, through A.
        seen = present.T @ between**2 @ present
        across = products(rows, between[..., None, :, :] @ rows) / np.maximum(seen, 1e-100)
        within = np.where(pairs > 0, within, np.clip(across, -1, 1))
    return between, within


def _positive_modes(matrix: Floats) -> tuple[Floats, Floats]:
    """Eigenvalues in descending order, none below the size of the most negative, and vectors.

    With unequal ranges the entries of a factor are averages over different points, so it need not
    be positive. A negative eigenvalue then shows how small a one the data can resolve.
    """
    bad = ~np.isfinite(matrix.sum(axis=(-1, -2))[..., None])  # eigh would raise for the whole stack
    values, vectors = np.linalg.eigh(np.where(bad[..., None], 0, matrix))
    values = np.where(bad, np.nan, np.maximum(values, -values[..., :1]))
    return np.ascontiguousarray(values[..., ::-1]), np.ascontiguousarray(vectors[..., ::-1])


def _spread(values: Floats, vectors: Floats, index: NDArray[np.intp]) -> Floats:
    """(..., D, D): the factor with these modes, at each pair of points."""
    factor = (vectors * values[..., None, :]) @ vectors.mT
    return factor.take(index, axis=-1).take(index, axis=-2)
