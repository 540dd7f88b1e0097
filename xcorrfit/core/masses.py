"""Effective masses, with their jackknife errors and influences."""

from typing import Any

import numpy as np

from xcorrfit.core.arrays import Floats, Ints
from xcorrfit.core.errors import spread
from xcorrfit.core.solving.roots import increasing_root

_STEP = 1e-2  # of an error


def effective_masses(
    data: Floats, t: Floats, period: Floats, form: str
) -> tuple[Floats, Floats, Floats]:
    """Masses and errors (B, T) and influences (B, N, T) of `data` (B, N, T), which NaN may pad."""
    missing = np.isnan(data)
    present, measured = ~missing.all(axis=2, keepdims=True), ~missing.all(axis=1)
    if form != "log" and (measured & (t > period[:, None])).any():
        raise ValueError(
            "The data has values at times beyond its period. The period is the lattice's whole "
            "time extent, also for folded data."
        )
    count = present.sum(axis=1, keepdims=True)
    total = np.einsum("bnt->bt", np.where(present, data, 0))[:, None]
    means = np.concatenate([total / count, (total - data) / (count - 1)], axis=1)

    # The index of the next measured time, or T where there is none.
    own = np.where(measured, np.arange(len(t)), len(t))
    later = np.minimum.accumulate(own[:, ::-1], axis=1)[:, ::-1]
    later = np.concatenate([later[:, 1:], np.full((len(data), 1), len(t))], axis=1)
    next_t = np.append(t, np.nan)[later][:, None]
    log_ratio = np.log(means / np.take_along_axis(means, later.clip(max=len(t) - 1)[:, None], 2))

    masses = _between(log_ratio, t, next_t, period[:, None, None], form)
    error = spread.errors(masses[:, 1:], masses[:, 0], "jackknife")
    error[(np.isnan(masses[:, 1:]) & present).any(axis=1)] = np.nan
    middle = np.where(present, masses[:, 1:], 0).cumsum(axis=1)[:, -1:] / count
    return masses[:, 0], error, (middle - masses[:, 1:]) * (count - 1) / count


def masses_of_mean(
    mean: Floats, t: Floats, period: float, form: str, error: Any = 0, correlation: Any = 0
) -> tuple[Floats, Floats]:
    """Masses (T,) from each value of `mean` (T,) and the next, with their errors to first order.

    `correlation` is that of each value with the next.
    """
    known, found = np.flatnonzero(~np.isnan(mean)), np.full((2, len(t)), np.nan)
    this, later = known[:-1], known[1:]
    with np.errstate(all="ignore"):
        relative, between = error / mean, np.broadcast_to(correlation, t.shape)[this]
        first, second = relative[this], relative[later]
        noise = np.sqrt(np.abs(first**2 + second**2 - 2 * between * first * second))
        ratio = np.log(mean[this] / mean[later])
        ratios = np.array([ratio, ratio - _STEP * noise, ratio + _STEP * noise])
        masses, below, above = _between(ratios, t[this], t[later], np.array(period), form)
    found[:, this] = masses, np.abs(above - below) / (2 * _STEP)
    return found[0], found[1]


def neighbour_correlations(centred: Floats, operator: Ints) -> Floats:
    """(..., D): each point of `centred` (..., N, D) with the next; NaN for an operator's last."""
    norms = np.sqrt(np.einsum("...nd,...nd->...d", centred, centred))
    products = np.einsum("...nd,...nd->...d", centred[..., :-1], centred[..., 1:])
    found = np.full(norms.shape, np.nan)
    same = operator[1:] == operator[:-1]
    np.divide(products / norms[..., :-1], norms[..., 1:], out=found[..., :-1], where=same)
    return found


def _between(log_ratio: Floats, t: Floats, next_t: Floats, period: Floats, form: str) -> Floats:
    middle = period / 2  # beyond which the correlator rises again
    if form == "log":
        masses = np.where((t < middle) & (middle < next_t), np.nan, log_ratio / (next_t - t))
    else:
        masses = _periodic(log_ratio, middle - t, middle - next_t, form)
    return np.where(np.isfinite(masses), masses, np.nan)


def _periodic(log_ratio: Floats, first: Floats, second: Floats, form: str) -> Floats:
    """m with f(m first) / f(m second) equal to the ratio, for f = cosh or sinh."""
    far, near = np.maximum(abs(first), abs(second)), np.minimum(abs(first), abs(second))
    wanted = np.where(abs(first) > abs(second), log_ratio, -log_ratio)
    solvable = (far > near) & (True if form == "cosh" else first * second > 0)

    def correction(x: Floats) -> Floats:
        """log(2 f(x)) - x."""
        return np.log1p(np.exp(-2 * x)) if form == "cosh" else np.log(-np.expm1(-2 * x))

    def excess(m: Floats) -> Floats:
        return m * (far - near) + correction(m * far) - correction(m * near) - wanted

    low = np.full(wanted.shape, 1e-9)
    masses = increasing_root(excess, low, (wanted + 1) / (far - near))
    return np.where(solvable & (masses > low), masses, np.nan)
