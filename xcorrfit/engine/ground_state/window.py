"""The times that are fitted, and the shape of the curve where the data has only one half."""

from dataclasses import replace

import numpy as np
from scipy.special import chdtri

from xcorrfit.core.arrays import Floats, Ints
from xcorrfit.core.errors.uncertainty import Method
from xcorrfit.engine.ground_state.channel import Channel
from xcorrfit.engine.ground_state.findings import Findings, Wishes
from xcorrfit.engine.ground_state.orders import Order, Steps
from xcorrfit.engine.ground_state.profile import standard_error

ROUGH = Method("hessian", 0, 2, keep_samples=False)
_BETTER = 9.0  # the gain in chi2 that a rival shape must show: three errors


def times_in(channel: Channel, first: int, last: int) -> Ints:
    """The positions between these at which the lead operator has a point."""
    profile = channel.profile
    return first + np.flatnonzero(profile.score[profile.lead, first : last + 1] > 0)


def decay(channel: Channel, times: Ints) -> float:
    """A rough energy, from the later half of these times and over an even number of steps."""
    profile, t = channel.profile, channel.t
    early, late = times[max(len(times) - 1 - 2 * max(len(times) // 4, 1), 0)], times[-1]
    heights = np.abs(profile.mean[profile.lead, [early, late]])
    return float(np.log(heights[0] / heights[1]) / (t[late] - t[early]))


def valley(channel: Channel, first: int) -> int:
    """Where the correlator is lowest, with its noise, before it rises towards the far end."""
    profile, times = channel.profile, times_in(channel, first, len(channel.t))
    height = (np.abs(profile.mean) + 2 * profile.error)[profile.lead, times]
    height[1:] = np.maximum(height[1:], height[:-1])  # a node or an oscillation is no valley
    return int(times[height.argmin()])


def shaped(channel: Channel, times: Ints, wishes: Wishes, found: Findings) -> Steps[Channel]:
    """With the parity and the period that fit the late `times` of a lone half best.

    Data that ends at the middle, or a step before it, may have been folded.
    """
    t, lead, ones = channel.t, channel.profile.lead, np.ones(channel.values.shape[1])
    end, known = times_in(channel, times[0], len(t))[-2:], not np.isnan(channel.period)
    periods = [channel.period] if known else [2 * t[end[1]], 4 * t[end[1]] - 2 * t[end[0]]]
    if known and times[0] == channel.profile.peak and times_in(channel, 0, times[0])[:-1].size > 1:
        periods.append(channel.period + 2 * t[times[0]])  # the middle moves with a late source
    late = times[-max(len(times) // 3, 4 + 2 * channel.oscillating) :]
    default = replace(channel, parity=ones * (known if wishes.parity is None else wishes.parity))
    backward = np.exp(-decay(channel, times) * (periods[0] - 2 * t[times[-1]]))
    if len(late) < 3 + 2 * channel.oscillating or not (known or times[-1] >= end[0]):
        return default
    if known and backward * channel.profile.score[lead, times[-1]] < 0.01:
        return default

    def chi2(parity: int, period: float, operator: int = lead) -> Steps[float]:
        trial = replace(channel, parity=parity * ones, period=period)
        return float((yield from _misfit(trial.only(operator), late[:1], late[-1]))[0])

    plain, even, odd = (yield from chi2(0, channel.period)), [], []
    for period in periods:
        even.append((yield from chi2(1, period)))
        odd.append((yield from chi2(-1, period)))
    found.chi2_exp, found.chi2_cosh, found.chi2_sinh = plain, min(even), min(odd)
    rivals = [(plain + _BETTER * known, 0, channel.period)]
    for parity, own in ((1, even), (-1, odd)):
        for n, (value, period) in enumerate(zip(own, periods, strict=True)):
            if known or value < _limit(len(late)):
                rivals.append((value + _BETTER * (1 + n + (parity < 0) - known), parity, period))
    _, parity, period = min(x for x in rivals if wishes.parity in (None, x[1]) or not known)
    parities = parity * ones
    for o in np.flatnonzero(channel.profile.significant[:, late].any(axis=1)).tolist():
        if parity and o != lead and (same := (yield from chi2(parity, period, o))) > _BETTER:
            parities[o] *= -1 if (yield from chi2(-parity, period, o)) + _BETTER < same else 1
    return replace(channel, parity=parities, period=period)


def before_backward_state(channel: Channel, times: Ints, lowest: int) -> Ints:
    """Those `times` at which a state from the far end, past the valley at `lowest`, is negligible.

    It is followed back from where it is seen, and taken to fall no faster than the forward one.
    """
    profile, t = channel.profile, channel.t
    mean, far = profile.mean[profile.lead], times_in(channel, lowest, len(t))
    far = far[len(far) // 2 :]
    seen = profile.significant[profile.lead, far]
    far = far[np.flatnonzero(~seen).max(initial=-1) + 1 :]
    if len(far) < 3 or abs(mean[far[2]]) < abs(mean[far[0]]) + profile.error[profile.lead, far[2]]:
        return times
    forward = max(decay(channel, times[: max(3 * len(times) // 4, 2)]), 0)
    energy = min(np.log(abs(mean[far[2]] / mean[far[0]])) / (t[far[2]] - t[far[0]]), forward)
    share = np.abs(mean[far[0]] / mean[times[1:]]) * np.exp(-energy * (t[far[0]] - t[times[1:]]))
    # What counts is its effect on the step from one time to the next, beside that step's error.
    effect = share * -np.expm1(-(forward + energy) * np.diff(t[times]))
    error = standard_error(np.diff(profile.bins[:, profile.lead, times] / mean[times]))
    return times[: np.flatnonzero(effect < 0.3 * error).max(initial=-1) + 2]


def before_boundary(channel: Channel, times: Ints) -> Steps[Ints]:
    """Without the last `times`, if one state fits worse there than earlier, as near a boundary.

    Excited states do the opposite. As many times again are dropped, for what is too small to see.
    """
    length = max(len(times) // 4, 4 + 2 * channel.oscillating)
    lone, limit = channel.only(channel.profile.lead), _limit(length)
    if len(times) < 2 * length:
        return times
    if not (yield from _misfit(lone, times[[-length]], times[-1]))[0] > limit:
        return times
    drops = np.arange(len(times) - length - len(times) // 4 + 1)
    misfit = yield from _misfit(lone, times[-length - drops], times[-1 - drops])
    if not misfit.min() < misfit[0] / 3:
        return times
    if len(good := np.flatnonzero(misfit < chdtri(length - 2, 0.01))) == 0:
        return times[:0]
    return times[: len(times) - min(2 * good[0], max(good[0], misfit.argmin()))]


def _limit(points: int) -> float:
    """A chi2 that a true fit of this many points does not reach, even with a rough weight."""
    return 1.5 * float(chdtri(max(points - 2, 1), 1e-3))


def _misfit(channel: Channel, firsts: Ints, last: int | Ints) -> Steps[Floats]:
    """The chi2 of one state, with a partner if it oscillates; infinite where the fit fails."""
    fits = yield Order(channel, 1, firsts, last, ROUGH)
    if channel.oscillating:  # the partner may have died out
        plain = yield Order(replace(channel, oscillating=False), 1, firsts, last, ROUGH)
        fits["chi2"] = np.fmin(fits["chi2"], plain["chi2"])
    return np.nan_to_num(fits["chi2"], nan=np.inf)
