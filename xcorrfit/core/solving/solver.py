"""Levenberg-Marquardt over a stack of least-squares problems.

Every problem has its own damping and leaves the stack when it is finished. Progress is measured in
chi2: a problem has converged when the undamped Gauss-Newton step would gain less than the
tolerance, that is, when every parameter is within sqrt(tolerance) standard errors of the minimum.
That makes the solver blind to the scale of the data and of the parameters.

Sums of exponentials have long curved valleys, along which the amplitudes change exponentially with
the energies. Where a step disappoints, the linear parameters are solved for afresh at its end
before it is judged, which is variable projection when it pays and costs nothing when it does not.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from xcorrfit.core import linalg
from xcorrfit.core.arrays import Floats, Ints, Mask

Normal = Callable[[Floats, Ints], Floats]
"""From parameters (m, P) of the problems `index` (m,) to [J r]'[J r], (m, P + 1, P + 1)."""

_PATIENCE = 15  # steps after which a problem must show progress
_LOOSEST = 1e-6  # the tolerance relaxes to this for slow, large-residual problems


@dataclass(frozen=True)
class Solution:
    """Parameters (M, P) and chi2 (M,) where each problem stopped, and whether at a minimum."""

    values: Floats
    chi2: Floats
    converged: Mask
    errors: Floats
    """(M, P), from the Hessian; only for minima that are to be `ranked`."""


def levenberg_marquardt(
    normal: Normal,
    starts: Floats,
    *,
    linear: Ints,
    rounding: Floats,
    tolerance: float,
    max_steps: int,
    cold: bool,
    ranked: bool,
) -> Solution:
    """Minimise each chi2 from `starts` (M, P).

    `linear` indexes the linear parameters, and `rounding` (M,) is the rounding error of a whitened
    residual. `cold` starts may be far off, and their linear parameters arbitrary.
    """
    count = len(starts)
    result = Solution(
        starts.copy(), np.full(count, np.nan), np.zeros(count, bool), np.full(starts.shape, np.nan)
    )
    index, values = np.arange(count), starts.copy()
    gram = normal(values, index)
    if cold and len(linear):
        _project(normal, values, gram, index, linear, np.arange(count))
    damping = np.full(count, 1e-5 if cold else 0.0)
    growth = np.full(count, 4.0)
    milestone = gram[:, -1, -1].copy()

    for iteration in range(max_steps + 1):
        chi2 = gram[:, -1, -1]
        step, gain = _step(gram, damping)
        enough = min(tolerance * 10 ** (iteration / 8), max(_LOOSEST, tolerance))
        limit = enough * np.maximum(1, chi2 / 100) + rounding[index] ** 2
        converged = np.abs(gain) <= limit
        if (doubtful := np.flatnonzero(converged & (damping > 0))).size:
            # Heavy damping also makes the gain small.
            free_step, free_gain = _step(gram[doubtful], 0.0)
            converged[doubtful] = sure = np.abs(free_gain) <= limit[doubtful]
            step[doubtful[sure]] = free_step[sure]
        done = converged | ~np.isfinite(chi2) | (damping > 1e12) | (iteration == max_steps)
        if iteration % _PATIENCE == _PATIENCE - 1:
            # Still promised much and gaining nothing: it crawls towards infinity.
            stuck = milestone - chi2 < 1e-5 * np.maximum(1, chi2 / 10)
            done |= stuck & ~(np.abs(_step(gram, 0.0)[1]) < 1e-3 * np.maximum(1, chi2 / 10))
            milestone = chi2.copy()
        if done.any():
            finished = index[done]
            # The last step is not checked, so it must be short: for a parameter that the data
            # does not determine, even a step of no gain can be vast.
            last = converged & (np.abs(step) <= 0.01 * np.abs(values)).all(axis=1)
            result.values[finished] = np.where(last[:, None], values + step, values)[done]
            result.chi2[finished] = chi2[done]
            result.converged[finished] = converged[done]
            if ranked:
                result.errors[finished] = np.sqrt(
                    linalg.diagonal(linalg.inverse(gram[done, :-1, :-1]))
                )
            if done.all():
                break
            alive = np.flatnonzero(~done)
            index = index[alive]
            values, gram, damping, growth, milestone, step, gain, chi2 = (
                array[alive]
                for array in (values, gram, damping, growth, milestone, step, gain, chi2)
            )

        trial = values + step
        trial_gram = normal(trial, index)
        noise = rounding[index] * (2 * np.sqrt(chi2) + rounding[index]) + 1e-15 * chi2
        if len(linear):
            poor = np.flatnonzero(chi2 - trial_gram[:, -1, -1] + noise < 0.75 * gain)
            if poor.size:
                _project(normal, trial, trial_gram, index, linear, poor)
        quality = (chi2 - trial_gram[:, -1, -1] + noise) / gain
        accepted = (quality > 0) & (gain > 0)
        if accepted.all():
            values, gram = trial, trial_gram
        else:
            values[accepted], gram[accepted] = trial[accepted], trial_gram[accepted]
        good = accepted & (quality > 0.25)
        relief = np.where(quality > 0.9, 0.05, np.where(quality > 0.6, 0.3, 1.0))
        damping = np.where(good, damping * relief, np.maximum(damping, 1e-10) * growth)
        growth = np.where(accepted, 4.0, growth * 2)
    return result


def _step(gram: Floats, damping: Floats | float) -> tuple[Floats, Floats]:
    """The damped Gauss-Newton step, and the fall in chi2 that it promises."""
    gradient = gram[:, :-1, -1:]
    step = -linalg.solve(gram[:, :-1, :-1], gradient, damping)[..., 0]
    return step, -np.einsum("mp,mp->m", step, np.ascontiguousarray(gradient[..., 0]))


def _project(
    normal: Normal, values: Floats, gram: Floats, index: Ints, linear: Ints, some: Ints
) -> None:
    """Solve for the linear parameters of the problems `some`, in place, where that helps."""
    rows = np.append(linear, -1)
    moved = values[some]
    moved[:, linear] += _step(gram[np.ix_(some, rows, rows)], 1e-14)[0]
    moved_gram = normal(moved, index[some])
    better = moved_gram[:, -1, -1] < gram[some, -1, -1]
    values[some[better]], gram[some[better]] = moved[better], moved_gram[better]
