"""Levenberg-Marquardt over a stack of least-squares problems.

Every problem has its own damping and leaves the stack when it is finished. Progress is measured in
chi2: a problem has converged when the undamped Gauss-Newton step would gain less than the
tolerance, that is, when every parameter is within sqrt(tolerance) standard errors of the minimum.
That makes the solver blind to the scale of the data and of the parameters.

Sums of exponentials have long curved valleys, along which the amplitudes change exponentially with
the energies. Where a step disappoints, the linear parameters are solved for afresh at its end
before it is judged, which is variable projection when it pays and costs nothing when it does not.
Damping in units of the priors' widths shortens a step along a valley without turning it aside.
"""

from dataclasses import dataclass

import numpy as np

from xcorrfit.core import linalg
from xcorrfit.core.arrays import Floats, Ints, Mask
from xcorrfit.core.solving import secant
from xcorrfit.core.solving.problems import Problems, Spot
from xcorrfit.core.solving.race import HANDICAP, Race

_PATIENCE = 15  # steps after which a problem must show progress
_LOOSEST = 1e-6  # the tolerance relaxes to this for slow, large-residual problems
_PRIOR_DAMPING = 1e6  # a damping of one over this counts each prior twice
_RELIEF = np.array([0.6, 0.9]), np.array([1.0, 0.3, 0.05])  # by the quality of a step


@dataclass(frozen=True)
class Solution:
    """Parameters (M, P) where each problem stopped, whether at a minimum, and its score (M,)."""

    values: Floats
    converged: Mask
    score: Floats


@dataclass(frozen=True)
class Effort:
    """`cold` starts may be far off, and their linear parameters arbitrary. Those of a fit race."""

    tolerance: float
    max_steps: int
    cold: bool


def levenberg_marquardt(problems: Problems, effort: Effort) -> Solution:
    """Minimise each chi2 from its start."""
    tolerance, max_steps = effort.tolerance, effort.max_steps
    race, racing = Race(problems), effort.cold and problems.count > 1
    result = Solution(problems.starts.copy(), np.zeros(len(race.score), bool), race.score)
    search = _Search(problems, effort.cold)
    for iteration in range(max_steps + 1):
        enough = min(tolerance * 10 ** (iteration / 8), max(_LOOSEST, tolerance))
        converged = search.propose(enough)
        spot, index = search.spot, search.index
        done = converged | ~np.isfinite(spot.chi2) | (search.damping > 1e12)
        if racing:
            done |= race.hopeless(spot, index, search.gain, converged, iteration)
        if iteration % _PATIENCE == _PATIENCE - 1:
            done |= search.stuck()
        if iteration == max_steps:
            done[:] = True
        if (ended := done.nonzero()[0]).size:
            values, step, finished = spot.values[ended], search.step[ended], index[ended]
            # The last step is not checked, so it must be short: for a parameter that the data
            # does not determine, even a step of no gain can be vast.
            last = converged[ended] & (np.abs(step) <= 0.01 * np.abs(values)).all(axis=1)
            result.values[finished] = np.where(last[:, None], values + step, values)
            result.converged[finished] = converged[ended]
            if not racing:
                result.score[finished] = np.fmin(spot.chi2 + HANDICAP * ~converged, np.inf)[ended]
            if len(ended) == len(done):
                break
            search.keep((~done).nonzero()[0])
        search.advance(learn=iteration > 1)
    return result


class _Search:
    """The problems that are still in the stack."""

    def __init__(self, problems: Problems, cold: bool) -> None:
        self.problems, count = problems, len(problems.starts)
        self.index = np.arange(count)
        self.spot = problems.at(problems.starts.copy(), self.index)
        with_priors = problems.with_priors
        self.least_damping = 0.1 / _PRIOR_DAMPING if with_priors else 1e-10
        if cold and len(problems.linear):
            self._project(self.spot, self.index, np.inf)
        self.damping = np.full(count, cold * (1 / _PRIOR_DAMPING if with_priors else 1e-5))
        self.growth = np.full(count, 4.0)
        self.rounding = problems.rounding
        self.milestone = self.spot.chi2.copy()
        self.gain: Floats = np.zeros(count)
        self.curved = np.zeros(count, bool)
        self.curvature: Floats | None = None  # zero for those that are not `curved`

    def propose(self, tolerance: float) -> Mask:
        """Find each problem's next `step` and the `gain` that it promises. Which have converged?"""
        spot = self.spot
        hessian = spot.gram[:, :-1, :-1]
        if spot.metric is not None:
            hessian = hessian + spot.metric * (self.damping * _PRIOR_DAMPING)[:, None, None]
        whole = hessian if self.curvature is None else hessian + self.curvature
        step, gain = self._solve(whole, spot.gram[:, -1, :-1], self.damping)
        if self.curvature is not None and (bad := np.isnan(gain) & self.curved).any():
            self.curvature[bad], self.curved[bad] = 0, False
            again = self._solve(hessian[bad], spot.gram[bad, -1, :-1], self.damping[bad])
            step[bad], gain[bad] = again
        limit = np.maximum(spot.chi2 * (tolerance / 100), tolerance) + self.rounding**2
        converged = gain <= limit
        if (doubtful := converged.nonzero()[0]).size:
            doubtful = doubtful[(self.damping[doubtful] > 0) | self.curved[doubtful]]
        if doubtful.size:
            # Heavy damping also makes the gain small.
            free_step, free_gain = self._undamped(spot.gram[doubtful])
            converged[doubtful] = sure = free_gain <= limit[doubtful]
            sure &= ~self.curved[doubtful]
            step[doubtful[sure]] = free_step[sure]
        self.step, self.gain, self.last_gain = step, gain, self.gain
        return converged

    def stuck(self) -> Mask:
        """Those that are still promised much and gain nothing: they crawl towards infinity."""
        chi2, scale = self.spot.chi2, np.maximum(1, self.spot.chi2 / 10)
        slow, self.milestone = self.milestone - chi2 < 1e-5 * scale, chi2.copy()
        return slow & ~(self._undamped(self.spot.gram)[1] < 1e-3 * scale)

    def keep(self, some: Ints) -> None:
        self.spot = self.spot.take(some)
        self.curvature = None if self.curvature is None else self.curvature[some]
        for name in (
            "index",
            "step",
            "gain",
            "last_gain",
            "damping",
            "growth",
            "rounding",
            "milestone",
            "curved",
        ):
            setattr(self, name, getattr(self, name)[some])

    def advance(self, *, learn: bool) -> None:
        """Take the proposed steps where they lower chi2, and adjust the damping."""
        problems, spot, gain, rounding = self.problems, self.spot, self.gain, self.rounding
        trial = problems.at(problems.priors.moved(spot.values, self.step), self.index)
        chi2 = spot.chi2
        ceiling = chi2 * (1 + 1e-15) + rounding * (2 * np.sqrt(chi2) + rounding)
        fall = ceiling - trial.chi2
        if self.curvature is None and (np.abs(fall / gain - 1) < 0.09).all():
            # Every step kept its promise within all the margins below, which would come to this.
            self.spot, self.damping = trial, self.damping * _RELIEF[1][-1]
            self.growth.fill(4.0)
            return
        if len(problems.linear):
            poor = (fall < 0.75 * gain).nonzero()[0]
            if poor.size:
                self._project(trial, poor, np.minimum(ceiling, trial.chi2 - 0.1 * gain)[poor])
                fall = ceiling - trial.chi2
        quality = fall / gain
        accepted = (fall > 0) & (gain > 0)
        if learn:
            # Near a minimum, where the promise was wrong, and the gradient is above its noise.
            # The last digits need no help if the gains shrink a thousandfold a step.
            slow = gain > np.minimum(self.last_gain / 1e3, _LOOSEST)
            misled = self.curved | (slow & (np.abs(quality - 1) > 0.15))
            self._learn(misled & (np.abs(fall) < 1) & (gain > 1e3 * rounding**2), trial)
        if np.count_nonzero(accepted) < len(accepted):
            trial.put(~accepted, spot.take(~accepted))
        self.spot = trial
        relieved = self.damping * _RELIEF[1][_RELIEF[0].searchsorted(quality)]
        raised = np.maximum(self.damping, self.least_damping) * self.growth
        self.damping = np.where(accepted & (quality > 0.25), relieved, raised)
        self.growth = np.where(accepted, 4.0, self.growth * 2)

    def _learn(self, curved: Mask, trial: Spot) -> None:
        known, self.curved, self.curvature = self.curvature, curved, None
        if (some := curved.nonzero()[0]).size:
            self.curvature = np.zeros(trial.gram[:, :-1, :-1].shape)
            before = (self.curvature if known is None else known)[some]
            self.curvature[some] = secant.updated(before, self.spot.take(some), trial.take(some))

    def _project(self, spot: Spot, some: Ints, worth: Floats | float) -> None:
        """Solve for linear parameters of `some`, in place, if chi2 may fall below `worth`."""
        problems, linear, gram = self.problems, self.problems.linear, spot.gram[some]
        step = np.zeros((len(some), spot.values.shape[1]))
        block = gram[:, linear[:, None], linear]
        step[:, linear], gain = self._solve(block, gram[:, -1, linear], 1e-14)
        if not (hopeful := gram[:, -1, -1] - gain < worth).all():
            some, step = some[hopeful], step[hopeful]
        if len(some):
            values = problems.priors.moved(spot.values[some], step)
            moved = problems.at(values, self.index[some])
            if not (better := moved.chi2 < spot.chi2[some]).all():
                some, moved = some[better], moved.take(better)
            spot.put(some, moved)

    def _undamped(self, gram: Floats) -> tuple[Floats, Floats]:
        return self._solve(gram[:, :-1, :-1], gram[:, -1, :-1], 0.0)

    def _solve(
        self, hessian: Floats, gradient: Floats, damping: Floats | float
    ) -> tuple[Floats, Floats]:
        """The damped Newton step, and the fall in chi2 that it promises."""
        # The choice must not depend on the size of the stack, or a fit would on its neighbours.
        many = self.problems.count >= 64 or gradient.shape[1] <= 2
        gradient = np.ascontiguousarray(gradient)
        back = linalg.solve_positive(hessian, gradient, damping, many=many)
        return -back, np.abs(np.einsum("mp,mp->m", back, gradient))
