"""Whether two measurements of one correlator, which are about to be averaged, agree."""

from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from xcorrfit.core.arrays import Array, Floats, Mask

_CHANCE = 1e-9  # far out in the tail, to allow for skewed noise and for many channels
_HARMLESS = 0.02  # of their mean, however significant
_TIMES = 3  # so that a contact term, or the middle of an odd correlator, does not count
_BLOCKS = 16


@dataclass(frozen=True, eq=False)
class Agreement:
    """The means (..., T) of the two, and their difference in units of what noise can explain."""

    first: Floats
    second: Floats
    excess: Floats
    count: Array

    @classmethod
    def of(cls, first: Array, second: Array) -> "Agreement":
        """From (..., N, T), NaN where absent. Of complex numbers, the larger part is compared."""
        gaps = first - second
        if not (paired := np.isfinite(gaps)).all():
            first, gaps = np.where(paired, first, 0), np.where(paired, gaps, 0)
        count = paired.sum(axis=-2)
        one, gap = first.sum(axis=-2) / count, gaps.sum(axis=-2) / count
        if np.iscomplexobj(gaps):
            imaginary, real = (abs(f(one)) + abs(f(one - gap)) for f in (np.imag, np.real))
            one, gap = (np.where(imaginary > real, x.imag, x.real) for x in (one, gap))
            gaps = np.where((imaginary > real)[..., None, :], gaps.imag, gaps.real)
        gaps -= gap[..., None, :] * paired
        squares = np.einsum("...nt,...nt->...t", gaps, gaps)
        if (n_config := gaps.shape[-2]) >= 4 * _BLOCKS:  # the chain may be autocorrelated
            sums = np.add.reduceat(gaps, np.arange(_BLOCKS) * n_config // _BLOCKS, axis=-2)
            squares = np.maximum(squares, np.einsum("...nt,...nt->...t", sums, sums))
        counts, index = np.unique(count, return_inverse=True)
        limit = -stdtrit(counts - 1, _CHANCE)[index].reshape(count.shape)
        excess = abs(gap) / (limit * np.sqrt(squares / (count * (count - 1))))
        matters = abs(gap) > _HARMLESS * abs(one - gap / 2)
        return cls(one, one - gap, np.where(matters, excess, 0), count)

    def apart(self, *, jackknife: bool) -> Mask:
        """(..., T): where they plainly differ. The N entries may be `jackknife` samples."""
        apart = self.excess > (np.maximum(self.count - 1, 1) if jackknife else 1)
        return apart & (apart.sum(axis=-1, keepdims=True) >= min(_TIMES, apart.shape[-1]))
