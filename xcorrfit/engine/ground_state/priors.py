"""Priors from the data's own scales: the plateau's energy and amplitudes, and when it began."""

from collections.abc import Iterable

import numpy as np

from xcorrfit.core.arrays import Floats
from xcorrfit.core.data.points import Key
from xcorrfit.core.solving.priors import Row
from xcorrfit.engine.ground_state.channel import Channel
from xcorrfit.engine.ground_state.orders import Constraints
from xcorrfit.engine.ground_state.plateau import Plateau

_GAP = 0.75  # of the plateau's estimate, which mixes the first gap with higher ones
_GAP_WIDTH = 0.5  # of its logarithm
_ENERGY_WIDTH = 0.25  # of the gap: many errors, yet too little for the next state to take its place
_GROUND = 0.75  # of the plateau's amplitude, which still holds some of the excited states
_GROUND_WIDTH = 0.3  # any wider, and the lowest state may empty itself and drift off
_EXCITED = 3.0  # the width of the first excited amplitude, in units of the whole correlator


def row_of(key: Key) -> Row:
    """The prior that a parameter has: on the log of a gap, or on an amplitude itself."""
    name, operator, (state,) = key
    if not name.startswith("energy"):
        return Row(key)
    below = (name, operator, (int(str(state)) - 1,)) if state else None
    return Row(key, True, below)


def units_of(rows: Iterable[Row], unit: float) -> Floats:
    """That of each prior, if the data has this `unit`."""
    return np.array([unit if row.key[0].startswith("amplitude") else 1 for row in rows])


def rounded(priors: Constraints) -> Constraints:
    """To the digits that a summary prints, so that its calls repeat the fits."""
    return {
        row: (float(f"{mean:.5g}"), float(f"{width:.3g}")) for row, (mean, width) in priors.items()
    }


def for_plateau(channel: Channel, energy: float) -> Constraints:
    """A one-state fit needs none. Its oscillating partner needs one, as it may have died out."""
    if not channel.oscillating:
        return {}
    return {row_of(("energy_oscillating", (), (0,))): (np.log(1.2 * energy), 0.7)}


def for_tower(channel: Channel, plateau: Plateau, first: int, states: int) -> Constraints:
    """A prior on every parameter of a fit of that many `states`, from the time `first` on."""
    keys, at, t = channel.keys(1), plateau.start, channel.t
    value, error = (dict(zip(keys, plateau.fits[x][at], strict=True)) for x in ("values", "err"))
    step = np.diff(t).min()
    gap = min(plateau.gap, 1.5 / step)  # a lattice resolves no more
    origin = t[first] - plateau.elapsed[0]
    early = slice(first, first + 1 + channel.oscillating)
    height = np.abs(channel.profile.mean) + channel.profile.error
    whole = np.fmax.reduce(height[:, early] * np.exp(value[keys[0]] * t[early]), axis=1)
    priors: Constraints = {}
    for key in channel.keys(states):
        name, operator, (label,) = key
        state, lowest = int(str(label)), (name, operator, (0,))
        if name.startswith("energy") and state:
            prior = np.log(_GAP * gap), _GAP_WIDTH
        elif name.startswith("energy"):
            width = np.hypot(_ENERGY_WIDTH * gap, 3 * error[key]) / abs(value[key])
            prior = np.log(abs(value[key])), min(width, 0.5)
        else:
            size = np.hypot(value[lowest], error[lowest])
            if name == "amplitude" and not state:
                prior = _GROUND * value[key], np.hypot(_GROUND_WIDTH * value[key], 2 * error[key])
            else:
                size = np.fmax(size, whole[channel.grid.points.operators.index(operator)])
                prior = 0, _EXCITED * max(state, 1) * size * np.exp(state * gap * origin)
        if np.isfinite(prior).all():  # an operator may be absent
            priors[row_of(key)] = float(prior[0]), float(prior[1])
    return priors
