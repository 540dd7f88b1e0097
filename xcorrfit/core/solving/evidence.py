"""The probability of the data, given the function and the priors."""

from collections.abc import Collection, Sequence

import numpy as np

from xcorrfit.core import linalg
from xcorrfit.core.arrays import Floats
from xcorrfit.core.data.points import Key
from xcorrfit.core.solving.minimum import Minimum
from xcorrfit.core.solving.objective import Objective
from xcorrfit.core.solving.priors import Row


def has_evidence(rows: Sequence[Row], keys: Collection[Key]) -> bool:
    """Whether each parameter has one prior, or is held: only then are the priors normalised."""
    return len(rows) == len(set(keys)) and {row.key for row in rows} == set(keys)


def log_evidence(objective: Objective, minimum: Minimum) -> Floats:
    """(B,): the likelihood integrated over the priors, with the fit linear in their variables."""
    # The posterior's volume over the priors'.
    shrinkage = np.linalg.slogdet(minimum.covariance)[1] / 2
    shrinkage += np.linalg.slogdet(minimum.prior_jacobian)[1]
    # The Gaussian's height, in the directions that the weight keeps.
    factor = objective.weight.whiten(np.eye(objective.mean.shape[1])[None])
    density = np.linalg.slogdet(linalg.transpose(factor) @ factor / (2 * np.pi))[1] / 2
    total: Floats = shrinkage + density - np.log(objective.error).sum(axis=1) - minimum.chi2 / 2
    return total
