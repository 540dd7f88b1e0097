"""A correlation that factorises into one between operators and one between times."""

from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import NDArray

from xcorrfit.protocols import Sample, Weight

Floats = NDArray[np.floating[Any]]

# For operators or times that are combinations of others: the model's smallest eigenvalue, and the
# smallest by which a factor whitens.
_LEAST, _LEAST_TO_WHITEN = 1e-10, 1e-6


@dataclass(frozen=True)
class Kronecker:
    """(operators x operators) times (time x time, smoothed), for joint fits; works for N < D.

    R'[(a, t), (b, u)] = A[a, b] B[t, u]. A is averaged over the times and B over the operators,
    each after the other index is whitened. B keeps its `keep` largest eigenvalues, by default
    round(sqrt(N)), and the rest are raised to their mean.

    Without whitening, A would be that of the largest mode in time alone. Real operators are far
    less alike in the small modes, and those carry the weight.
    """

    keep: int | None = None

    def __post_init__(self) -> None:
        keep = self.keep
        if keep is not None and (type(keep) is bool or not isinstance(keep, Integral) or keep < 0):
            raise ValueError(f"keep must be a whole number of at least 0, not {keep!r}.")

    def weight(self, sample: Sample) -> Weight:
        grid, size = _Grid(sample), len(sample.points)
        n_operators, n_times = grid.present.shape
        keep = round(sample.n_config**0.5) if self.keep is None else self.keep
        # Each term of an average adds n_rows - 1 to its rank; a non-zero mode must set the floor.
        keep_a = n_times * (sample.n_rows - 1) - 1
        keep_b = min(keep, n_operators * (sample.n_rows - 1) - 1)

        between, within = grid.plain_averages()
        a, b = _Factor.of(between, keep_a), _Factor.of(within, keep_b)
        if n_operators > 1:
            a = _Factor.of(_products(b.whiten(grid.completed(a, b)).mT), keep_a)
            b = _Factor.of(_products(a.whiten(grid.completed(a, b).mT).mT), keep_b)

        if grid.present.all():  # the modes are products of the factors' modes
            values = a.values[..., :, None] * b.values[..., None, :] + _LEAST
            vectors = np.einsum("...ai,...tj->...atij", a.vectors, b.vectors)
            shape = (*sample.shape, size)
            return Weight.from_modes(values.reshape(shape), vectors.reshape(*shape, size))
        matrix = _part(a.matrix(), b.matrix(), grid.operator, grid.time)
        return Weight.from_matrix(matrix + _LEAST * np.eye(size))


@dataclass(frozen=True)
class _Factor:
    """Eigenvalues (..., J), descending and with mean 1, and eigenvectors (..., J, J)."""

    values: Floats
    vectors: Floats

    @classmethod
    def of(cls, matrix: Floats, keep: int) -> "_Factor":
        """`matrix` with the eigenvalues after the first `keep` raised to their mean."""
        bad = ~np.isfinite(matrix.sum(axis=(-1, -2))[..., None])  # eigh would raise for the stack
        values, vectors = np.linalg.eigh(np.where(bad[..., None], 0, matrix))
        # Plain averages over unequal ranges need not be positive. A negative eigenvalue then
        # shows how small a one they can resolve.
        values = np.where(bad, np.nan, np.maximum(values, -values[..., :1])[..., ::-1])
        floor = values[..., min(keep, values.shape[-1] - 1) :].mean(axis=-1, keepdims=True)
        values = np.maximum(values, floor)
        return cls(values / values.mean(axis=-1, keepdims=True), vectors[..., ::-1].copy())

    def matrix(self) -> Floats:
        return (self.vectors * self.values[..., None, :]) @ self.vectors.mT

    def inverse_root(self) -> Floats:
        return self.vectors / np.sqrt(np.maximum(self.values, _LEAST_TO_WHITEN))[..., None, :]

    def whiten(self, rows: Floats) -> Floats:
        """`rows` (..., n, I, J) with this factor's correlation taken out of the last axis."""
        return (_flat(rows) @ self.inverse_root()).reshape(rows.shape)


class _Grid:
    """The standardised samples as `rows` (..., n, O, T), zero where a point is not fitted."""

    def __init__(self, sample: Sample) -> None:
        self.operator = sample.points.operator
        self.time = np.unique(sample.points.t, return_inverse=True)[1]
        self.present = np.zeros((self.operator.max() + 1, self.time.max() + 1))
        self.present[self.operator, self.time] = 1
        self.rows = np.zeros((*sample.shape, sample.n_rows, *self.present.shape))
        self.rows[..., self.operator, self.time] = sample.standardised / (sample.n_rows - 1) ** 0.5

    def plain_averages(self) -> tuple[Floats, Floats]:
        """A (..., O, O) and B (..., T, T), each entry averaged over the points that exist."""
        rows, present = self.rows, self.present
        between = _products(rows.mT) / np.maximum(present @ present.T, 1)
        pairs = present.T @ present
        within = _products(rows) / np.maximum(pairs, 1)
        if not pairs.all():
            # Two times that no operator has together are seen only across operators, through A.
            across = _flat(rows).mT @ _flat(between[..., None, :, :] @ rows)
            across /= np.maximum(present.T @ between**2 @ present, 1e-100)
            within = np.where(pairs > 0, within, np.clip(across, -1, 1))
        return between, within

    def completed(self, a: _Factor, b: _Factor) -> Floats:
        """`rows` with the points that are not fitted filled in as the model A x B expects them.

        They get their conditional means, and further rows carry their conditional covariance, as
        in a step of expectation maximisation. So the averages are positive whatever the ranges.
        """
        operator, time = np.nonzero(self.present == 0)
        if len(time) == 0:
            return self.rows
        left, right = (root @ root.mT for root in (a.inverse_root(), b.inverse_root()))
        root = Weight.from_matrix(_part(left, right, operator, time)).whiten(np.eye(len(time)))
        pull = left[..., None, :, :] @ self.rows @ right[..., None, :, :]
        means = -np.ascontiguousarray(pull[..., operator, time]) @ root @ root.mT
        further = np.zeros((*root.shape[:-1], *self.present.shape))
        rows = np.concatenate([self.rows, further], axis=-3)
        rows[..., operator, time] = np.concatenate([means, root.mT], axis=-2)
        return rows


def _flat(rows: Floats) -> Floats:
    return np.ascontiguousarray(rows).reshape(*rows.shape[:-3], -1, rows.shape[-1])


def _products(rows: Floats) -> Floats:
    """From (..., n, I, J) to (..., J, J): the cross products, summed over n and I."""
    flat = _flat(rows)
    return flat.mT @ flat


def _part(a: Floats, b: Floats, operator: NDArray[np.intp], time: NDArray[np.intp]) -> Floats:
    """The sub-matrix of the Kronecker product at the points (operator, time)."""
    return a.take(operator, -1).take(operator, -2) * b.take(time, -1).take(time, -2)
