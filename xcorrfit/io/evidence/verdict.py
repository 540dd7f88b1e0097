"""Telling time from configurations by the values alone.

Along time a correlator changes by factors, and smoothly. Along the configurations it only
scatters. Both are measured on log |C|, so that every time counts alike. Where noise
scatters it as widely as time changes it, the shape of the mean decides.
"""

from dataclasses import dataclass

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from xcorrfit.io.evidence.profiles import Profile

DECISIVE_RATIO = 3.0
# Up to three values may as well be a value, its imaginary part and its error.
SHORTEST = 4
# With fewer times than this, smoothness is no evidence, and the ratio must be larger.
SHORT, SHORT_RATIO = 6, 6.0
ROUGHEST, PLAINLY_SMOOTH = 0.65, 0.15
# A cosh travels its range twice; the rest is room for a node, or a source away from t = 0.
ONE_CURVE, SEVERAL_CURVES = 2.2, 3.5
# Near its minimum a correlator is flatter than a few configurations are, and those few may line
# up by chance. So time must change it by this much, or twice that and steadily if it is short.
LEAST_CHANGE, FEW = 0.15, 12
# No chain drifts by this much.
LARGE_CHANGE = 0.8
SLIGHT_CHANGE, MEMORY_GAP = 0.5, 0.3
# log |x| of Gaussian noise about zero spreads by 1.11: more than this is not one quantity.
WIDEST_SCATTER = 1.6
SAMPLE, SAMPLE_OF_OTHERS = 256, 3
# A third axis as long as this may be the configurations, though another is longer.
FEWEST_CONFIGS = 8
# A part this much smaller than the other is rounding; so many signs show whether it is noise.
ROUNDING, FEWEST_SIGNS = 1e-6, 4
INTERLEAVED = "but every other value is tiny, like an imaginary part"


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
    profiles = {axis: Profile.along(logs, axis) for axis in pair}
    decays = [a for a in pair if _decays(profiles[a], profiles[sum(pair) - a])]
    quiet, loud = sorted(pair, key=lambda axis: (decays == [axis], spread[axis]))
    seen = (
        f"log |value| varies by {spread[loud]:.2g} along the axis of length {shape[loud]} "
        f"and by {spread[quiet]:.2g} along that of length {shape[quiet]}"
    )
    ratio = DECISIVE_RATIO if shape[loud] >= SHORT else SHORT_RATIO
    if not (spread[loud] > ratio * spread[quiet] or decays == [loud]):
        return Verdict(None, seen)
    if spread[quiet] > WIDEST_SCATTER or config not in (None, quiet) or t not in (None, loud):
        return Verdict(None, seen)
    for other in others if config is None else ():
        # Sources or directions scatter as configurations do, and a few are told by their number.
        if shape[other] > 1 and spread[other] < spread[quiet] * (2 if shape[other] > 4 else 0.5):
            return Verdict(None, f"{seen}, but as little along another")
        if shape[other] >= FEWEST_CONFIGS and DECISIVE_RATIO * spread[other] < spread[loud]:
            return Verdict(None, f"{seen}, but also little along that of length {shape[other]}")
    if profiles[loud].alternates():
        return Verdict(None, f"{seen}, {INTERLEAVED}")
    time = profiles[loud]
    objection = _objection(time, profiles[quiet], spread[loud], bool(known))
    if objection and decays != [loud]:
        return Verdict(None, f"{seen}, {objection}")
    # Time seldom comes first, so there a slight change must be a flawless curve.
    flawless = time.turns_once() and time.roughness < max(PLAINLY_SMOOTH / 2, 12 / shape[loud] ** 2)
    if not known and loud < quiet and time.change < SLIGHT_CHANGE and not flawless:
        return Verdict(None, f"{seen}, but as a chain may drift")
    if decays == [loud]:
        return Verdict((quiet, loud), f"{seen}, and decays along the first alone")
    return Verdict((quiet, loud), seen)


def is_imaginary_part(first: NDArray[np.float64], second: NDArray[np.float64]) -> bool:
    """Whether `second` is noise about zero, and small where `first` is largest."""
    return is_noise(second, first) and _is_small(*_where_largest(second, first))


def is_noise(part: NDArray[np.float64], beside: NDArray[np.float64]) -> bool:
    """Whether `part` is zero, or changes its sign between configurations, which are axis 0.

    A correlator keeps its sign where it is large, though not from one time to the next, and an
    error is never negative.
    """
    either_sign = np.any(part < 0) and np.any(part > 0)
    part, beside = _where_largest(part, beside)
    if not np.any(np.abs(part) > ROUNDING * np.abs(beside)):
        return True
    if np.mean(np.minimum(np.mean(part > 0, axis=0), np.mean(part < 0, axis=0))) > 0.1:
        return True
    # A few configurations may agree by chance.
    return bool(len(part) < FEWEST_SIGNS and either_sign and _is_small(part, beside))


def _where_largest(
    part: NDArray[np.float64], beside: NDArray[np.float64]
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Both, as (config, point), at the quarter of the points at which `beside` is largest."""
    part, beside = (values[:SAMPLE].reshape(len(values[:SAMPLE]), -1) for values in (part, beside))
    size = np.nansum(np.abs(beside), axis=0)
    largest = np.argsort(-size)[: max(2, 16 // len(part), np.count_nonzero(size) // 4)]
    return part[:, largest], beside[:, largest]


def _is_small(part: NDArray[np.float64], beside: NDArray[np.float64]) -> bool:
    return bool(np.mean(np.abs(part) >= np.abs(beside) / 10) < 0.3)


def _decays(time: Profile, chain: Profile) -> bool:
    """Whether the shapes settle it, where noise leaves the two spreads much alike."""
    length = np.count_nonzero(np.isfinite(time.values))
    if length < 8 or time.change < max(LEAST_CHANGE * (1 + (length < FEW)), chain.change / 2):
        return False
    if len(chain.values) < SHORT:
        unlike = time.change > 2 * chain.change or time.roughness < PLAINLY_SMOOTH / 2
    else:
        unlike = chain.roughness > 3 * time.roughness or time.change > 2 * chain.change
    return unlike and time.falls_from_the_start() and _is_no_drift(time, chain)


def _is_no_drift(time: Profile, chain: Profile) -> bool:
    """Whether a modest change is a correlator's, and not what a chain does by chance."""
    if time.travel > ONE_CURVE or not time.roughness < ROUGHEST:
        return False
    # Fluctuations carry over from one time to the next far more than between configurations.
    gap = max(MEMORY_GAP, 5 / np.sqrt(len(time.values) * len(chain.values)))
    if chain.memory > time.memory + gap and time.change < LARGE_CHANGE:
        return False
    smooth = time.turns_once() or time.roughness < PLAINLY_SMOOTH
    if time.falls_from_the_start():
        noisy = time.error > chain.change / 2
        return smooth or (len(time.values) >= FEW and noisy)
    return smooth and time.roughness < PLAINLY_SMOOTH / 2


def _objection(time: Profile, chain: Profile, spread: float, known: bool) -> str | None:
    """Why the axis along which the values spread far more may yet not be time."""
    length = len(time.values)
    if length < SHORTEST:
        return f"and {length} values are too few to tell"
    if length >= SHORT and not time.roughness < ROUGHEST:
        return "but not smoothly"
    if known:
        return None
    if spread < (LEAST_CHANGE if length >= FEW else 2 * LEAST_CHANGE):
        return "which is little for a correlator"
    if length < FEW and not time.turns_once():
        return "but up and down"
    if time.travel > SEVERAL_CURVES:
        return "but up and down many times"
    if spread < LARGE_CHANGE and not _is_no_drift(time, chain):
        return "but as a chain may drift"
    drifts = len(chain.values) >= SHORT and chain.change > time.change / 20
    if drifts and chain.roughness < min(time.roughness, PLAINLY_SMOOTH):
        return "but more smoothly along the second"
    return None


def _spread(logs: NDArray[np.float64], axis: int) -> float:
    """The median, over the lines along `axis`, of their standard deviation."""
    lines = np.moveaxis(logs, axis, -1).reshape(-1, logs.shape[axis])
    lines = lines[np.isfinite(lines).sum(axis=1) > 1]
    return float(np.median(np.nanstd(lines, axis=1, ddof=1))) if len(lines) else np.nan
