"""The inverse of a modelled correlation matrix, as something to apply to vectors."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from xcorrfit.core import linalg
from xcorrfit.core.arrays import Floats, Ints, Mask
from xcorrfit.core.data.factors import Blocks, Modes, Sparse

SINGULAR = 1e-13
"""An eigenvalue of a normalised correlation matrix below this is rounding noise."""


@dataclass(frozen=True, eq=False)
class Weight:
    """A stack of weights W = L L', in units of the points' errors.

    Build one with `from_matrix`, `from_modes` or `from_regressions`. A member that has no inverse
    holds NaN.
    """

    _factor: Any  # one of the factors

    @classmethod
    def from_matrix(cls, correlation: ArrayLike) -> "Weight":
        """The inverse of positive definite matrices (..., D, D)."""
        matrix = np.asarray(correlation, dtype=float)
        if (np.abs(matrix - linalg.transpose(matrix)) > 1e-8).any():
            raise ValueError("the matrix is not symmetric")
        vectors = linalg.inverse_root(matrix)
        trace = np.einsum("...ij,...ij->...", vectors, vectors)
        roots = np.where(trace < 1 / SINGULAR, 1.0, np.nan)[..., None].repeat(vectors.shape[-1], -1)
        return cls(Modes(vectors, roots, None))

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
            return cls(Modes(vectors, roots, None))
        return cls(Modes(vectors, roots, np.broadcast_to(_inverse_root(rest), roots.shape[:-1])))

    @classmethod
    def from_regressions(
        cls, neighbours: ArrayLike, coefficients: ArrayLike, variances: ArrayLike
    ) -> "Weight":
        """The weight of points that are each predicted from a few others; its cost is linear in D.

        Point d is the sum over k of `coefficients[..., d, k]` times point `neighbours[d, k]`, plus
        independent noise of `variances[..., d]`. `neighbours` is (D, K), with -1 for none. In some
        order of the points, each must come after its neighbours.
        """
        index, slopes = np.asarray(neighbours), np.asarray(coefficients, dtype=float)
        roots = _inverse_root(variances)
        if index.ndim != 2 or slopes.shape[-2:] != index.shape or roots.shape != slopes.shape[:-1]:
            raise ValueError(
                f"neighbours {index.shape}, coefficients {slopes.shape} and variances "
                f"{roots.shape} do not match; expected (D, K), (..., D, K) and (..., D)"
            )
        own = np.arange(len(index))
        if (
            index.dtype.kind != "i"
            or ((index < -1) | (index > own[-1]) | (index == own[:, None])).any()
        ):
            raise ValueError(
                f"neighbours must be -1 or the indices of other points, 0 to {own[-1]}"
            )
        entries = np.empty((*roots.shape[:-1], index.shape[1] + 1, len(own)))
        entries[..., 0, :] = roots
        np.multiply(linalg.transpose(slopes), -roots[..., None, :], out=entries[..., 1:, :])
        entries[..., 1:, :][..., index.T < 0] = 0
        return cls(Sparse(np.vstack([own, np.where(index.T < 0, own, index.T)]), entries))

    @property
    def shape(self) -> tuple[int, ...]:
        """(..., D): the leading axes, and the number of points."""
        return self._factor.shape

    @property
    def rank(self) -> int:
        """The number of directions that count in chi2."""
        return self._factor.rank

    def whiten(self, rows: Floats) -> Floats:
        """rows L: from (..., V, D) to (..., V, rank). The squared length of a row is its chi2."""
        return self._factor.whiten(rows)

    def dense(self) -> Floats:
        """W itself, (..., D, D)."""
        factor = self.whiten(np.eye(self.shape[-1]))
        return factor @ linalg.transpose(factor)


def complete(weight: Weight, white: Floats) -> Floats:
    """white L', so that complete(whiten(rows)) is rows W."""
    return weight._factor.complete(white)


def premultiplied(weight: Weight, scale: Floats) -> Floats | None:
    """diag(scale) L, (..., D, rank), unless the weight is one that needs no such matrix."""
    return weight._factor.premultiplied(scale)


def members(weight: Weight, index: Ints | slice | Mask) -> Weight:
    """Part of a stack, along its first axis."""
    return Weight(weight._factor.members(index))


def repeated(weight: Weight, shape: tuple[int, ...]) -> Weight:
    """One weight for a whole stack."""
    return Weight(weight._factor.repeated(shape))


def side_by_side(weights: Sequence[Weight]) -> Weight:
    """The weight of independent runs of points. Their leading axes must broadcast."""
    return weights[0] if len(weights) == 1 else Weight(Blocks(tuple(w._factor for w in weights)))


def sound(weight: Weight) -> Mask:
    """Which members are free of NaN."""
    return weight._factor.sound()


def storage(weight: Weight) -> int:
    """Numbers held by one member."""
    return weight._factor.storage


def _inverse_root(eigenvalues: ArrayLike) -> Floats:
    values = np.asarray(eigenvalues, dtype=float)
    return np.where(values > SINGULAR, values, np.nan) ** -0.5
