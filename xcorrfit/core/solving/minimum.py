"""The best fit: the lowest of many starts, and the linear picture around it."""

from dataclasses import dataclass, fields

import numpy as np

from xcorrfit.core import linalg
from xcorrfit.core.arrays import Floats, Ints, Mask
from xcorrfit.core.data.points import keys_of
from xcorrfit.core.data.weight import complete
from xcorrfit.core.protocols import Curve
from xcorrfit.core.solving.objective import Objective
from xcorrfit.core.solving.sharing import Task
from xcorrfit.core.solving.solver import Effort

_SEARCH = Effort(tolerance=1e-4, max_steps=150, cold=True)


@dataclass(frozen=True, eq=False)
class Minimum:
    """B best fits. Data is in units of its standard error; priors are independent unit normals.

    A held parameter has the variance of the row that pins it, and no tie to anything else.
    """

    values: Floats  # (B, P)
    fitted: Floats  # (B, D), in the data's own units
    chi2: Floats  # (B,)
    jacobian: Floats  # (B, P, D)
    prior_jacobian: Floats  # (B, P, Q)
    prior_pull: Floats  # (B, Q), the prior's mean less the fitted quantity
    covariance: Floats  # (B, P, P), the inverse Hessian
    response: Floats  # (B, P, D), how the parameters follow the data
    converged: Mask  # (B,)
    degenerate: Mask  # (B,)

    def take(self, fits: Ints | slice | Mask) -> "Minimum":
        return Minimum(*(getattr(self, field.name)[fits] for field in fields(self)))


def lowest_resolved(curve: Curve, values: Floats, errors: Floats) -> Mask:
    """(M,): the lowest state is degenerate with the next if its own error spans their gap."""
    first = curve.parameters[0]
    if not first.gaps or len(keys_of([first], curve.points)) < 2:
        return np.ones(len(values), bool)
    return errors[:, 0] < np.abs(values[:, 1] - values[:, 0])


def finding_minimum(curve: Curve, objective: Objective) -> Task[Minimum]:
    """Minimise chi2 from the curve's starting values, whatever the seed or the error method."""
    starts = yield from _starts(curve, objective)
    if searched := starts.shape[1] > 1:
        search = yield from objective.solving(curve, starts, _SEARCH)
        starts = search.values[range(len(starts)), search.score.argmin(axis=1), None]
        starts = objective.tidied(curve, starts)
    effort = Effort(tolerance=1e-13, max_steps=600, cold=not searched)
    solution = yield from objective.solving(curve, starts, effort)
    values = objective.tidied(curve, solution.values)[:, 0]
    return _around(curve, objective, values, solution.converged[:, 0])


def _starts(curve: Curve, objective: Objective) -> Task[Floats]:
    if not hasattr(curve, "stepwise_starts"):
        return curve.starts(objective)
    steps, answer = curve.stepwise_starts(objective), None
    while True:
        try:
            wanted = steps.send(answer)
        except StopIteration as end:
            return np.asarray(end.value)
        answer = yield from objective.minimising(*wanted)


def _around(curve: Curve, objective: Objective, values: Floats, converged: Mask) -> Minimum:
    bound = objective.bound(curve)
    priors, constraints = bound.priors, bound.rows
    rows = curve.evaluate(values)
    rows[:, constraints.held] = 0
    fitted = rows[:, -1].copy()
    rows[:, -1] -= objective.mean
    rows /= objective.error[:, None]
    white = objective.weight.whiten(rows)
    together, prior_rows = white, white[..., :0]
    if len(priors):
        prior_rows = constraints.residuals(values, priors.mean, priors.width)
        together = np.concatenate([white, prior_rows], axis=-1)
    gram = together @ linalg.transpose(together)
    covariance = linalg.inverse(gram[:, :-1, :-1])

    # How much the other parameters inflate each one's variance. It is infinite where two states
    # have merged or one has run off to touch a single point, and the solver stops on the way there.
    inflation = linalg.diagonal(covariance) * linalg.diagonal(gram[:, :-1, :-1])
    healthy = ((inflation > 0) & (inflation < np.where(converged, 1e13, 1e8)[:, None])).all(-1)
    errors = np.sqrt(linalg.diagonal(covariance))
    errors[:, constraints.held] = 0
    healthy &= curve.determined(values, errors)
    if not priors.informative:
        healthy &= lowest_resolved(curve, values, errors)
    return Minimum(
        values=values,
        fitted=fitted,
        chi2=gram[:, -1, -1],
        jacobian=rows[:, :-1],
        prior_jacobian=prior_rows[:, :-1],
        prior_pull=-prior_rows[:, -1],
        covariance=(covariance + linalg.transpose(covariance)) / 2,
        response=complete(objective.weight, covariance @ white[:, :-1]),
        converged=converged,
        degenerate=~healthy & np.isfinite(gram[:, -1, -1]),
    )
