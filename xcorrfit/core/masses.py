"""Effective masses, with their jackknife errors and influences."""

import numpy as np

from xcorrfit.core.arrays import Floats
from xcorrfit.core.errors import spread
from xcorrfit.core.solving.roots import increasing_root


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

    if form == "log":
        middle = period[:, None, None] / 2  # beyond which the correlator rises again
        masses = np.where((t < middle) & (middle < next_t), np.nan, log_ratio / (next_t - t))
    else:
        middle = period[:, None, None] / 2
        masses = _periodic(log_ratio, middle - t, middle - next_t, form)
    masses[~np.isfinite(masses)] = np.nan
    error = spread.errors(masses[:, 1:], masses[:, 0], "jackknife")
    error[(np.isnan(masses[:, 1:]) & present).any(axis=1)] = np.nan
    middle = np.where(present, masses[:, 1:], 0).cumsum(axis=1)[:, -1:] / count
    return masses[:, 0], error, (middle - masses[:, 1:]) * (count - 1) / count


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
