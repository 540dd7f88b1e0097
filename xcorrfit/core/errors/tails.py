"""Tail probabilities of chi2, in logs so that very bad fits can still be told apart."""

import numpy as np
from scipy import special

from xcorrfit.core.arrays import Floats, Mask

_TINY = 1e-280


def log_tail(chi2: Floats, dof: Floats | float) -> Floats:
    """The log of the probability that a textbook chi2 with `dof` exceeds `chi2`."""
    a, x = np.asarray(dof) / 2, np.maximum(chi2, 0) / 2
    tail = special.gammaincc(a, x)
    near = np.where(tail > 0.5, np.log1p(-special.gammainc(a, x)), np.log(tail))
    if (tail > _TINY).all():
        return near
    far = (a - 1) * np.log(x) - x - special.gammaln(a) - np.log1p((1 - a) / x)
    return np.where(tail > _TINY, near, far)


def chi2_with_tail(log_p: Floats, dof: float) -> Floats:
    """The textbook chi2 that has this tail: the inverse of `log_tail`."""
    near = np.where(
        log_p > np.log(0.5),
        special.gammaincinv(dof / 2, -np.expm1(log_p)),
        special.gammainccinv(dof / 2, np.maximum(np.exp(log_p), _TINY)),
    )
    chi2 = 2 * near
    beyond = log_p < np.log(_TINY)
    if beyond.any():
        for _ in range(8):  # Newton's method; the log tail is almost a straight line out here
            slope = 0.5 - (dof / 2 - 1) / chi2
            chi2 = np.where(beyond, chi2 + (log_tail(chi2, dof) - log_p) / slope, chi2)
    return chi2


def tail_of_draws(chi2: Floats, draws: Floats, unflipped: Mask) -> tuple[Floats, Floats, Floats]:
    """The p-value, the expected chi2 and a smooth log tail (B,), from `draws` (B, K) of chi2.

    The smooth tail is that of a scaled chi2 with the draws' mean and variance: unlike the p-value
    it does not stop at 1 / (1 + K). Draws that are NaN do not enter. An `unflipped` draw is the
    data itself, so where it lies beyond all others it shows the misfit, and not the noise.
    """
    valid = np.isfinite(draws)
    count = valid.sum(axis=-1)
    # A draw whose signs are all alike is the data itself, and counts whichever way it was rounded.
    as_large = valid & (draws >= chi2[:, None] * (1 - 1e-7))
    p_value = (1 + as_large.sum(axis=-1)) / (1 + count)
    others = np.where(valid & ~unflipped, draws, -np.inf).max(axis=-1, keepdims=True)
    valid &= ~unflipped | (draws <= others) | ((~unflipped).sum(axis=-1, keepdims=True) < 2)
    count = valid.sum(axis=-1)
    mean = np.where(valid, draws, 0).sum(axis=-1) / count
    variance = (np.where(valid, draws - mean[:, None], 0) ** 2).sum(axis=-1) / (count - 1)
    return p_value, mean, log_tail(chi2 * 2 * mean / variance, 2 * mean**2 / variance)
