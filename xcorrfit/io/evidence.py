"""Telling time from configurations by the values alone.

Along time a correlator changes by factors, and smoothly. Along the configurations it only
scatters. Both are measured on log |C|, so that every time counts alike.
"""

from dataclasses import dataclass

import numpy as np
import xarray as xr
from numpy.typing import NDArray

DECISIVE_RATIO = 3.0
# Up to three values may as well be a value, its imaginary part and its error.
SHORTEST = 4
# With fewer times than this, smoothness is no evidence, and the ratio must be larger.
SHORT, SHORT_RATIO = 6, 6.0
# Mean square step over twice the variance: 1 for independent values, near 0 for a curve.
ROUGHEST, PLAINLY_SMOOTH = 0.65, 0.15
# Near its minimum a correlator is flatter than a few configurations are, and those few may line
# up by chance. So time must change it by this much, or twice that and steadily if it is short.
LEAST_CHANGE, FEW = 0.15, 12
# log |x| of Gaussian noise about zero spreads by 1.11: more than this is not one quantity.
WIDEST_SCATTER = 1.6
SAMPLE, SAMPLE_OF_OTHERS = 256, 3


@dataclass(frozen=True)
class Verdict:
    """The (config, t) axes, or None if the values do not settle them, and what was seen."""

    axes: tuple[int, int] | None
    seen: str


def find_axes(values: xr.Variable, config: int | None = None, t: int | None = None) -> Verdict:
    """Which axes are config and t, given any that is known. Reads only a corner of lazy data."""
    shape = values.shape
    known = [axis for axis in (config, t) if axis is not None]
    by_length = sorted(set(range(len(shape))) - set(known), key=lambda axis: -shape[axis])
    pair, others = (known + by_length)[:2], (known + by_length)[2:]
    if len(pair) < 2 or min(shape[axis] for axis in pair) < 2:
        return Verdict(None, "there are too few values to compare")
    if any(2 * shape[other] > shape[axis] for other in others for axis in set(pair) - set(known)):
        return Verdict(None, "more than two axes are of a length to be config or t")
    corner = tuple(slice(SAMPLE if a in pair else SAMPLE_OF_OTHERS) for a in range(len(shape)))
    size = np.abs(values[corner].values).astype(float)
    logs = np.log(size, out=np.full(size.shape, np.nan), where=(size > 0) & np.isfinite(size))
    spread = [_spread(logs, axis) for axis in range(len(shape))]
    quiet, loud = sorted(pair, key=lambda axis: spread[axis])
    seen = (
        f"log |value| varies by {spread[loud]:.2g} along the axis of length {shape[loud]} "
        f"and by {spread[quiet]:.2g} along that of length {shape[quiet]}"
    )
    ratio = DECISIVE_RATIO if shape[loud] >= SHORT else SHORT_RATIO
    if not spread[loud] > ratio * spread[quiet] or spread[quiet] > WIDEST_SCATTER:
        return Verdict(None, seen)
    if config not in (None, quiet) or t not in (None, loud):
        return Verdict(None, seen)
    if config is None and any(shape[a] > 1 and spread[a] < spread[quiet] / 2 for a in others):
        return Verdict(None, f"{seen}, but less still along another")
    profile, across = (
        _mean(np.moveaxis(logs, axis, 0).reshape(logs.shape[axis], -1)) for axis in (loud, quiet)
    )
    roughness = _roughness(profile)
    if shape[loud] < SHORTEST:
        return Verdict(None, f"{seen}, and {shape[loud]} values are too few to tell")
    if _alternates(profile):
        return Verdict(None, f"{seen}, but every other value is tiny, like an imaginary part")
    if shape[loud] >= SHORT and not roughness < ROUGHEST:
        return Verdict(None, f"{seen}, but not smoothly")
    if not known and spread[loud] < (LEAST_CHANGE if shape[loud] >= FEW else 2 * LEAST_CHANGE):
        return Verdict(None, f"{seen}, which is little for a correlator")
    if not known and shape[loud] < FEW and not _turns_once(profile):
        return Verdict(None, f"{seen}, but up and down")
    if not known and shape[quiet] >= SHORT and _roughness(across) < min(roughness, PLAINLY_SMOOTH):
        return Verdict(None, f"{seen}, but more smoothly along the second")
    return Verdict((quiet, loud), seen)


def _mean(lines: NDArray[np.float64]) -> NDArray[np.float64]:
    count = np.isfinite(lines).sum(axis=1)
    return np.where(count > 0, np.nansum(lines, axis=1) / np.maximum(count, 1), np.nan)


def _spread(logs: NDArray[np.float64], axis: int) -> float:
    """The median, over the lines along `axis`, of their standard deviation."""
    lines = np.moveaxis(logs, axis, -1).reshape(-1, logs.shape[axis])
    lines = lines[np.isfinite(lines).sum(axis=1) > 1]
    return float(np.median(np.nanstd(lines, axis=1, ddof=1))) if len(lines) else np.nan


def _roughness(profile: NDArray[np.float64]) -> float:
    profile = profile[np.isfinite(profile)]
    if len(profile) < 3 or not profile.var() > 0:
        return np.inf
    # Two steps at a time as well, for staggered correlators.
    step = min(np.mean((profile[lag:] - profile[:-lag]) ** 2) for lag in (1, 2))
    return float(step / (2 * profile.var(ddof=1)))


def _turns_once(profile: NDArray[np.float64]) -> bool:
    profile = profile[np.isfinite(profile)]
    lags = (1, 2) if len(profile) >= 8 else (1,)
    return any(np.count_nonzero(np.diff(profile[k:] > profile[:-k])) < 2 for k in lags)


def _alternates(profile: NDArray[np.float64]) -> bool:
    if len(profile) < SHORT or len(profile) % 2:
        return False
    dip = (profile[:-2:2] + profile[2::2]) / 2 - profile[1:-1:2]
    return bool(np.isnan(profile[1::2]).all() or np.mean(dip > np.log(8)) > 0.75)
