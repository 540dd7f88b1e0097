"""The part of the Hessian that Gauss-Newton leaves out, learnt from the steps taken.

That part is the residuals times the function's second derivatives. For a state that the data barely
sees it is as large as J'J, and without it the last digits of chi2 take hundreds of steps. The
update is that of Dennis, Gay and Welsch's NL2SOL, made from the gradients alone.
"""

import numpy as np

from xcorrfit.core import linalg
from xcorrfit.core.arrays import Floats
from xcorrfit.core.solving.problems import Spot


def updated(curvature: Floats, before: Spot, after: Spot) -> Floats:
    """`curvature` (m, P, P), changed the least so that it explains the change of the gradient."""
    step = (after.values - before.values)[..., None]
    expected = (before.gram[:, :-1, :-1] + after.gram[:, :-1, :-1]) @ step / 2
    change = after.gram[:, :-1, -1:] - before.gram[:, :-1, -1:]
    length = linalg.transpose(step) @ expected
    excess = (change - expected - curvature @ step) / length
    excess -= expected * (linalg.transpose(step) @ excess / (2 * length))
    half = excess * linalg.transpose(expected)
    return np.where(length > 0, curvature + half + linalg.transpose(half), 0)
