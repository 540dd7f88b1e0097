"""What a correlation model sees of the data."""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from xcorrfit.core import linalg
from xcorrfit.core.arrays import Floats, Ints, blocks
from xcorrfit.core.data.points import Points

_DENSE = 16  # one matrix product is quicker than the pairs, if they are 1/16 of its elements


class Sample:
    """A stack of data sets on the same points: fits, calibration draws, or both.

    The arrays have the leading axes `shape`, are built on first use, and are read-only.

    Attributes
    ----------
    points
        Each point's time and operator.
    shape
        The leading axes.
    n_config
        N, the configurations (or bins) of the fit. Options such as `keep` follow from it.
    n_rows
        The rows of `standardised`: N, or fewer while the bias estimate leaves some out.
    n_parameters
        P, the number of fit parameters.
    """

    def __init__(
        self,
        points: Points,
        shape: tuple[int, ...],
        *,
        n_config: int,
        n_rows: int,
        n_parameters: int,
        standardised: Callable[[], Floats],
        correlation: Callable[[], Floats] | None = None,
        between: Callable[[Ints, Ints], Floats] | None = None,
    ) -> None:
        self.points = points
        self.shape = shape
        self.n_config = n_config
        self.n_rows = n_rows
        self.n_parameters = n_parameters
        self._standardised = standardised
        self._correlation = correlation
        self._between = between

    @classmethod
    def of(cls, data: ArrayLike, points: Points | None = None, n_parameters: int = 0) -> "Sample":
        """The sample of `data` (..., N, D); by default one operator at t = 0, 1, ..."""
        values = np.asarray(data, dtype=float)
        count, size = values.shape[-2:]
        if points is None:
            points = Points(np.arange(size, dtype=float), np.zeros(size, np.intp))
        _, spread, centred = moments(values)
        return cls(
            points,
            values.shape[:-2],
            n_config=count,
            n_rows=count,
            n_parameters=n_parameters,
            standardised=lambda: centred / spread[..., None, :],
        )

    @cached_property
    def standardised(self) -> Floats:
        """(..., n_rows, D): each point with mean 0 and variance 1 (divisor n_rows - 1)."""
        return _frozen(self._standardised())

    @cached_property
    def correlation(self) -> Floats:
        """(..., D, D): the normalised sample correlation matrix."""
        if self._correlation is not None:
            return _frozen(self._correlation())
        matrix = linalg.transpose(self.standardised) @ self.standardised
        matrix /= self.n_rows - 1
        return _frozen(matrix)

    def between(self, first: Ints, second: Ints) -> Floats:
        """(..., Q): `correlation[..., first, second]` for Q pairs, at a cost linear in Q."""
        if self._between is not None:
            return self._between(first, second)
        size = len(self.points)
        if size**2 <= _DENSE * len(first):
            return np.take(self.correlation.reshape(*self.shape, -1), first * size + second, -1)
        found = np.empty((*self.shape, len(first)))
        for part in blocks(len(first), 1, size):
            left, right = (np.take(self.standardised, x[part], axis=-1) for x in (first, second))
            found[..., part] = np.einsum("...nq,...nq->...q", left, right)
        return found / (self.n_rows - 1)

    @cached_property
    def modes(self) -> tuple[Floats, Floats]:
        """Eigenvalues (..., R) of `correlation`, descending, and eigenvectors (..., D, R).

        R = min(D, n_rows - 1); any further eigenvalues are zero. With fewer rows than points the
        modes come from the small Gram matrix, and no D x D matrix is formed.
        """
        rank = self.n_rows - 1
        if len(self.points) <= rank:
            values, vectors = linalg.eigh(self.correlation)
            return _frozen(np.maximum(values, 0)), _frozen(vectors)
        rows = self.standardised
        values, vectors = linalg.eigh(rows @ linalg.transpose(rows))
        values, vectors = values[..., :rank], vectors[..., :rank]
        null = values <= 1e-14 * values[..., :1]
        length = np.sqrt(np.where(null, np.inf, values))
        vectors = linalg.transpose(rows) @ (vectors / length[..., None, :])
        return _frozen(np.where(null, 0, values / rank)), _frozen(vectors)


def moments(values: Floats) -> tuple[Floats, Floats, Floats]:
    """Mean (..., D), standard deviation (..., D) and centred values of `values` (..., N, D)."""
    count = values.shape[-2]
    mean = np.einsum("...nd->...d", values) / count
    centred = values - mean[..., None, :]
    return mean, np.sqrt(np.einsum("...nd,...nd->...d", centred, centred) / (count - 1)), centred


def _frozen(array: Floats) -> Floats:
    array.flags.writeable = False
    return array
