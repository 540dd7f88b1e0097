"""Linear shrinkage: O. Ledoit and M. Wolf, J. Multivariate Anal. 88 (2004) 365."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from xcorrfit.protocols import Sample, Weight

Floats = NDArray[np.floating[Any]]


@dataclass(frozen=True)
class LedoitWolf:
    """Shrink towards the identity, by as much as the sample's noise calls for; works for N < D.

    R' = (1 - s) R + s I. With z_n the n standardised samples and C = sum of z_n z_n' / n,

        s = min(1, (sum of |z_n z_n' - C|^2 / n^2) / |C - (tr C / D) I|^2),

    the noise in C over its distance from a multiple of the identity, in the Frobenius norm.
    """

    def weight(self, sample: Sample) -> Weight:
        size = len(sample.points)
        if size < sample.n_rows:  # a Cholesky factor is cheaper than the modes
            matrix = sample.correlation
            s = _intensity(sample, (matrix**2).sum(axis=-1).sum(axis=-1))[..., None, None]
            return Weight.from_matrix((1 - s) * matrix + s * np.eye(size))
        eigenvalues, eigenvectors = sample.modes
        s = _intensity(sample, (eigenvalues**2).sum(axis=-1))[..., None]
        return Weight.from_modes((1 - s) * eigenvalues + s, eigenvectors, rest=s[..., 0])


def _intensity(sample: Sample, square: Floats) -> Floats:
    """s (...), given |R|^2 (...)."""
    n, rows = sample.n_rows, sample.standardised
    if n < 3:  # two rows mirror each other, so their noise would seem to be zero
        return np.ones(sample.shape)
    lengths = np.einsum("...nd,...nd->...n", rows, rows) * (n / (n - 1))  # in units where C is R
    noise = ((lengths**2).mean(axis=-1) - square) / n
    distance = square - len(sample.points)
    return np.clip(noise / np.maximum(distance, 1e-100), 0, 1)
