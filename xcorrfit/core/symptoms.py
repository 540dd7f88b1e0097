"""The doubts that can be read off the numbers of a finished fit or average."""

import re
from collections.abc import Mapping, Sequence

import numpy as np
from scipy.special import chdtr, chdtrc

from xcorrfit.core.arrays import Array, Floats, Mask
from xcorrfit.core.data.screening import Stack
from xcorrfit.core.doubts import BITS, Doubt

LEVEL = 0.05
"""A p-value up to this rejects a fit."""

ACCEPTABLE = 0.01
"""If no fit has a p-value above this, the average says so."""

HOPELESS = 100
"""Without a p-value, a chi2 / dof above this rejects a fit."""

_COMMON = Doubt.REJECTED | Doubt.LOOSE_ENERGY  # among the fits of a sound scan
_COUPLING = re.compile(r"(amplitude|overlap)(_oscillating)?\[(?:.*,)?(\d+)\]")


def doubts(names: Sequence[str], found: Mapping[str, Array]) -> Array:
    """From `values` and `err` (..., P) of the elements `names`, and what else (...) is `found`."""
    order = (-1, *range(found["values"].ndim - 1))
    values, errors = (found[name].transpose(order) for name in ("values", "err"))
    bits = np.zeros(values.shape[1:], BITS)
    with np.errstate(all="ignore"):
        if not all(name.endswith(("[0]", ",0]")) for name in names):  # one state has no rival
            significance = np.where(errors > 0, np.abs(values) / errors, np.nan)
            by_name = dict(zip(names, significance, strict=True))
            bits |= Doubt.SPURIOUS_STATE.where(spurious(by_name))
        loose = _loose(*(dict(zip(names, x, strict=True)) for x in (values, errors)))
        bits |= Doubt.LOOSE_ENERGY.where(loose & (bits == 0))
        if {"p_value", "chi2_equivalent", "dof"} <= set(found):
            p_value = least_p_value(found["p_value"], found["chi2_equivalent"], found["dof"])
            hopeless = np.isnan(p_value) & (found.get("chi2", 0) > HOPELESS * found["dof"])
            bits |= Doubt.REJECTED.where((p_value <= LEVEL) | hopeless)
            if {"chi2", "chi2_expected", "n_modes", "n_parameters"} <= set(found):
                bits |= Doubt.TOO_GOOD.where(_too_good(found))
    if "n_failed" in found:
        bits |= Doubt.DRAWS_FAILED.where(found["n_failed"] > 0)
    if "p_value_best" in found:
        bits |= Doubt.NO_ACCEPTABLE_FIT.where(found["p_value_best"] <= ACCEPTABLE)
    return bits


def least_p_value(p_value: Floats, chi2_equivalent: Floats, dof: Array) -> Floats:
    """A few draws cannot give a small p-value, but their smooth tail can."""
    tail = chdtrc(dof, np.maximum(chi2_equivalent, 0))
    return np.where(tail < ACCEPTABLE / 10, np.fmin(tail, p_value), p_value)


def spurious(significance: Mapping[str, Array]) -> Mask:
    """Where the lowest state has no significant amplitude, and a higher one has.

    `significance` holds |value| / error by the name of each parameter, such as `amplitude[0]`.
    """
    towers = (_signals(significance, tower) for tower in ("", "_oscillating"))
    return np.logical_or(*((lowest < 2) & (higher > 3) for lowest, higher in towers))


def without_ground_state(significance: Mapping[str, Array]) -> Mask:
    """Where the ground state is `spurious`, or would be if the noise had not blurred the next."""
    lowest, higher = _signals(significance, "")
    return ((lowest < 2) & (higher > 3)) | ((lowest < 1) & (higher > 2 * lowest))


def of_empty_configurations(stack: Stack) -> Array:
    """(B,): the doubt if a configuration is zero throughout an operator."""
    mean, centred, operator = stack.mean, stack.centred, stack.points.operator
    if (np.abs(mean) > centred.shape[1] ** 0.5 * stack.spread).all():
        return np.zeros(len(mean), BITS)  # no value can lie that far from its mean
    least, starts = 1e-13 * np.abs(mean), np.flatnonzero(np.diff(operator, prepend=-1))
    first = np.abs(centred[..., starts] + mean[:, None, starts]) <= least[:, None, starts]
    if not first.any():
        return np.zeros(len(mean), BITS)
    fits, rows = np.nonzero(first.any(axis=2))
    zero = np.abs(centred[fits, rows] + mean[fits]) <= least[fits]
    empty = np.logical_and.reduceat(zero, starts, axis=1).any(axis=1)
    return Doubt.EMPTY_CONFIGURATION.where(np.bincount(fits[empty], minlength=len(mean)) > 0)


def of_average(bits: Array, weight: Floats) -> Array:
    """(B,): those of the fits' doubts `bits` (B, F) that enough of the `weight` (B, F) bears."""
    failed = ~(weight > 0).any(axis=1)
    found = np.bitwise_or.reduce(bits, axis=1) * failed
    for doubt in Doubt:
        share = (weight * (bits & doubt.value > 0)).sum(axis=1)
        found |= doubt.where(share > (0.5 if doubt & _COMMON else 0.1))
    return np.asarray(found, BITS)


def _too_good(found: Mapping[str, Array]) -> Mask:
    """Where chi2 is far below its mean, and not by chance. Wide priors may do that, and no harm."""
    small: Mask = 50 * found["chi2"] < found["chi2_expected"]
    if not small.any():
        return small
    without_priors = found["dof"] == found["n_modes"] - found["n_parameters"]
    return np.asarray(
        small & without_priors & (chdtr(found["dof"], found["chi2_equivalent"]) < 1e-4)
    )


def _signals(significance: Mapping[str, Array], tower: str) -> tuple[Array, Array]:
    """The clearest amplitude of the lowest state, and of any higher; NaN if there is none."""
    signals = [np.array(np.nan), np.array(np.nan)]
    for name, ratio in significance.items():
        if (match := _COUPLING.fullmatch(name)) and (match[2] or "") == tower:
            higher, signal = match[3] != "0", ratio / (2 if match[1] == "overlap" else 1)
            signals[higher] = np.fmax(signals[higher], signal)
    return signals[0], signals[1]


def _loose(values: Mapping[str, Array], errors: Mapping[str, Array]) -> Mask:
    """Where an energy is within its error of zero, or of the next one."""
    loose: Mask = np.False_
    for name in ("energy", "energy_oscillating"):
        if (lower := f"{name}[0]") in values:
            loose = loose | (np.abs(values[lower]) < errors[lower])
            state = 1
            while (upper := f"{name}[{state}]") in values:
                loose = loose | (np.abs(values[upper] - values[lower]) < errors[lower])
                lower, state = upper, state + 1
    return loose
