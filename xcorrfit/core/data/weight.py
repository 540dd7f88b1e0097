"""The inverse of a modelled correlation matrix, as something to apply to vectors."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from xcorrfit.core import linalg
from xcorrfit.core.arrays import Floats, Ints, Mask

SINGULAR = 1e-13
"""An eigenvalue of a normalised correlation matrix below this is rounding noise."""


@dataclass(frozen=True, eq=False)
class Weight:
    """A stack of weights W = L L', in units of the points' errors.

    Build one with `from_matrix` or `from_modes`. A member that has no inverse holds NaN.
    """

    _vectors: Floats  # (..., D, R)
    _roots: Floats  # (..., R), the square root of the weight of each vector
    _rest: Floats | None  # (...), the same for every other direction

    @classmethod
    def from_matrix(cls, correlation: ArrayLike) -> "Weight":
        """The inverse of positive definite matrices (..., D, D)."""
        matrix = np.asarray(correlation, dtype=float)
        if (np.abs(matrix - linalg.transpose(matrix)) > 1e-8).any():
            raise ValueError("the matrix is not symmetric")
        vectors = linalg.inverse_root(matrix)
        trace = np.einsum("...ij,...ij->...", vectors, vectors)
        roots = np.where(trace < 1 / SINGULAR, 1.0, np.nan)[..., None].repeat(vectors.shape[-1], -1)
        return cls(vectors, roots, None)

    @classmethod
    def from_modes(
        cls, eigenvalues: ArrayLike, eigenvectors: ArrayLike, rest: ArrayLike | None = None
    ) -> "Weight":
        """The inverse of a matrix given by R of its modes.

        `eigenvalues` is (..., R) and `eigenvectors` (..., D, R), orthonormal. All other directions
        have the eigenvalue `rest` (...); with None they are left out, and the rank is R.
        """
        vectors = np.ascontiguousarray(eigenvectors, dtype=float)
        roots = _inverse_root(eigenvalues)
        if vectors.ndim < 2 or roots.shape != (*vectors.shape[:-2], vectors.shape[-1]):
            raise ValueError(
                f"eigenvalues of shape {roots.shape} do not match eigenvectors of shape "
                f"{vectors.shape}; expected (..., R) and (..., D, R)"
            )
        if rest is None or vectors.shape[-1] == vectors.shape[-2]:
            return cls(vectors, roots, None)
        return cls(vectors, roots, np.broadcast_to(_inverse_root(rest), roots.shape[:-1]))

    @property
    def shape(self) -> tuple[int, ...]:
        """(..., D): the leading axes, and the number of points."""
        return self._vectors.shape[:-1]

    @property
    def rank(self) -> int:
        """The number of directions that count in chi2."""
        return self._vectors.shape[-1 if self._rest is None else -2]

    def whiten(self, rows: Floats) -> Floats:
        """rows L: from (..., V, D) to (..., V, rank). The squared length of a row is its chi2."""
        along = rows @ self._vectors
        if self._rest is None:
            along *= self._roots[..., None, :]
            return along
        along *= (self._roots - self._rest[..., None])[..., None, :]
        white = rows * self._rest[..., None, None]
        if along.size:
            white += along @ linalg.transpose(self._vectors)
        return white

    def dense(self) -> Floats:
        """W itself, (..., D, D)."""
        factor = self.whiten(np.eye(self.shape[-1]))
        return factor @ linalg.transpose(factor)


def complete(weight: Weight, white: Floats) -> Floats:
    """white L', so that complete(whiten(rows)) is rows W."""
    if weight._rest is not None:
        return weight.whiten(white)
    return (white * weight._roots[..., None, :]) @ linalg.transpose(weight._vectors)


def premultiplied(weight: Weight, scale: Floats) -> Floats | None:
    """diag(scale) L, (..., D, rank), unless the weight is one that needs no such matrix."""
    if weight._rest is not None:
        return None
    return weight._vectors * scale[..., :, None] * weight._roots[..., None, :]


def members(weight: Weight, index: Ints | slice | Mask) -> Weight:
    """Part of a stack, along its first axis."""
    rest = None if weight._rest is None else weight._rest[index]
    return Weight(weight._vectors[index], weight._roots[index], rest)


def repeated(weight: Weight, shape: tuple[int, ...]) -> Weight:
    """One weight for a whole stack."""
    vectors = np.broadcast_to(weight._vectors, shape + weight._vectors.shape)
    roots = np.broadcast_to(weight._roots, shape + weight._roots.shape)
    rest = None if weight._rest is None else np.broadcast_to(weight._rest, shape)
    return Weight(vectors, roots, rest)


def sound(weight: Weight) -> Mask:
    """Which members are free of NaN."""
    total = weight._vectors.sum(axis=(-1, -2)) + weight._roots.sum(axis=-1)
    return np.isfinite(total if weight._rest is None else total + weight._rest)


def storage(weight: Weight) -> int:
    """Numbers held by one member."""
    return weight._vectors.shape[-1] * weight._vectors.shape[-2]


def _inverse_root(eigenvalues: ArrayLike) -> Floats:
    values = np.asarray(eigenvalues, dtype=float)
    return np.where(values > SINGULAR, values, np.nan) ** -0.5
