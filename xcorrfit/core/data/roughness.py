"""Recognising resamples that were taken for configurations: their mean is too rough for them.

Over a few times, a correlator is nearly a sum of K - 1 exponentials, oscillating or not, so that
the K x K Hankel matrix C(t + i + j) has an eigenvalue within its error of zero. Where it has not,
one more state brings it far closer. Noise is no smoother for any K, and the scatter of resamples
understates it N - 1 times (jackknife) or sqrt(N) times (bootstrap).
"""

import numpy as np

from xcorrfit.core.arrays import Floats, Ints, Mask
from xcorrfit.core.data.chain import Chain
from xcorrfit.core.data.screening import Stack

HOPELESS = 5  # chi2 / dof; no other fit is looked into
_ROUGH = 3.5  # errors, where sound data has 0.5
_GAIN = 3  # a further state that brings less has met noise
_ORDER = 4  # with less, staggered data seems rough
_BINS = 16  # of the chain, since autocorrelation also makes errors too small
_CONTACT = 2  # before this time, no few states describe a correlator


def seem_resampled(stack: Stack, chi2_per_dof: Floats) -> Mask:
    """(B,): whether that is why these fits are bad. It takes 7 evenly spaced times to tell."""
    suspect: Mask = chi2_per_dof > HOPELESS
    if suspect.any():
        own = stack.take(suspect)
        suspect[suspect] = too_rough(
            own.points.t, own.points.operator, own.mean, own.centred, own.chain
        )
    return suspect


def too_rough(t: Floats, operator: Ints, mean: Floats, centred: Floats, chain: Chain) -> Mask:
    """(B,): from `mean` (B, D) and `centred` (B, N, D), at the points `t` and `operator` (D,)."""
    runs = chain.cut(max(len(chain) // _BINS, 1))
    centred = runs.sums(centred) * (len(runs) / len(chain))
    rough, fewer = (_roughness(t, operator, mean, centred, k) for k in (_ORDER, _ORDER - 1))
    if rough is None or fewer is None:
        return np.zeros(len(mean), bool)
    return (rough > _ROUGH) & (_GAIN * rough > fewer)


def _roughness(
    t: Floats, operator: Ints, mean: Floats, centred: Floats, order: int
) -> Floats | None:
    """(B,): the least eigenvalue over its error, as a geometric mean over windows of time."""
    steps = np.arange(order)
    windows = np.arange(len(t) - 2 * order + 2)[:, None] + np.arange(2 * order - 1)
    gaps = np.diff(t[windows])
    even = (
        np.isclose(gaps, gaps[:, :1]).all(axis=1)
        & (gaps[:, 0] > 0)
        & (t[windows[:, 0]] >= _CONTACT)
    )
    windows = windows[even & (operator[windows[:, 0]] == operator[windows[:, -1]])]
    if len(windows) == 0:
        return None
    scale = centred.std(axis=1)[:, windows[:, ::2]] ** -0.5
    hankel = mean[:, windows[:, steps[:, None] + steps]]
    values, vectors = np.linalg.eigh(hankel * scale[..., None] * scale[..., None, :])
    least = np.abs(values).argmin(axis=-1)[..., None]
    vector = np.take_along_axis(vectors, least[..., None], -1)[..., 0] * scale
    each = np.zeros((*centred.shape[:2], len(windows)))
    for i, j in np.ndindex(order, order):
        each += (vector[..., i] * vector[..., j])[:, None] * centred[..., windows[:, i + j]]
    error = each.std(axis=1) / (each.shape[1] - 1) ** 0.5
    logs = np.log(np.abs(np.take_along_axis(values, least, -1)[..., 0]) / error)
    typical: Floats = np.exp(logs.mean(axis=1))
    return typical
