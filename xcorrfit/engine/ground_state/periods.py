"""Whether the energy rests on a period that nothing bears out, as the data has no second half."""

from dataclasses import replace

import numpy as np

from xcorrfit.core.arrays import Floats
from xcorrfit.core.doubts import Doubt
from xcorrfit.engine.ground_state import window
from xcorrfit.engine.ground_state.channel import Channel
from xcorrfit.engine.ground_state.findings import Findings
from xcorrfit.engine.ground_state.orders import Order, Steps

_FURTHER = np.array([0.5, 1, 2, 3, 4.5, 6])  # decay lengths by which the lattice may be longer
_SHIFT = 3  # errors
# The gain in chi2 that a rival must show: against a period that the user stated, against one that
# the end of the data suggested, and against none, where it need only be as good.
_STATED, _GUESSED, _UNKNOWN = 9, 4, -4


def question(
    channel: Channel, stated: bool, first: int, last: int, error: float, found: Findings
) -> Steps[None]:
    """Raise a doubt if another period suits the plateau too, and moves the energy by many errors.

    The plateau spans the positions `first` to `last`. Over less than a decay length, a state from
    around the lattice passes for a lower energy, or for excited states that are still dying out.
    """
    assert channel.parity is not None
    lone, parity = channel.only(channel.profile.lead), channel.parity[channel.profile.lead]
    if not len(periods := _rivals(channel, stated, first, last, found.plateau_energy)):
        return
    own = yield Order(lone, 1, np.array([first]), last, window.ROUGH)
    gain = _GUESSED if parity and not stated else _STATED if parity else _UNKNOWN
    allowed = own["chi2"][0] - gain * max(own["chi2"][0] / max(own["dof"][0], 1), 1) ** (gain < 0)
    for period in periods.tolist():
        trial = replace(lone, parity=np.full(len(channel.parity), parity or 1), period=period)
        fit = yield Order(trial, 1, np.array([first]), last, window.ROUGH)
        shift = abs(fit["values"][0, 0] - own["values"][0, 0])
        if fit["chi2"][0] < allowed and shift > _SHIFT * error:
            allowed = fit["chi2"][0]
            found.rival_period, found.rival_energy = period, fit["values"][0, 0]
    found.doubts += Doubt.DOUBTFUL_PERIOD * (not np.isnan(found.rival_period))


def _rivals(channel: Channel, stated: bool, first: int, last: int, energy: float) -> Floats:
    """Those that put the middle of the lattice where the data ends or, if none is known, later."""
    t, times = channel.t, window.times_in(channel, 0, len(channel.t))
    lowest = window.valley(channel, first)
    if (times > lowest).sum() > len(times) // 4:
        return np.empty(0)  # the far end is in the data, and was looked at there
    step = t[times[-1]] - t[times[-2]]
    middles = np.unique([t[lowest], t[times[-1]], t[times[-1]] + step])
    if not stated:
        later = middles[-1] + step * np.ceil(_FURTHER / (2 * energy * step))
        middles = np.unique([*middles, middles[-1] + step, *later])
    backward = np.exp(-2 * energy * (middles - t[last]).clip(0))
    felt = backward * channel.profile.score[channel.profile.lead, first : last + 1].max() > 1
    return np.asarray(2 * middles[felt])
