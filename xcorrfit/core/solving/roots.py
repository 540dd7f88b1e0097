"""Roots of a stack of functions of one variable."""

from collections.abc import Callable

import numpy as np

from xcorrfit.core.arrays import Floats


def increasing_root(function: Callable[[Floats], Floats], low: Floats, high: Floats) -> Floats:
    """Where each increasing function crosses zero in [low, high], or the nearer end if nowhere.

    Regula falsi with the Illinois rule. A member stops moving once it has converged, so its root
    does not depend on the rest of the stack. (SciPy's elementwise solver costs too much per call.)
    """
    at_low, at_high = function(low), function(high)
    root = np.where(at_low >= 0, low, np.where(at_high <= 0, high, np.nan))
    moving = (at_low < 0) & (at_high > 0)
    width, side = high - low, np.zeros(root.shape)
    for _ in range(100):
        if not moving.any():
            break
        trial = np.where(moving, (low * at_high - high * at_low) / (at_high - at_low), root)
        value = function(trial)
        settled = (np.abs(trial - root) <= 1e-12 * width) | (value == 0)
        root, moving = trial, moving & ~settled
        above = value > 0
        at_low = np.where(above, np.where(side > 0, at_low / 2, at_low), value)
        at_high = np.where(above, value, np.where(side < 0, at_high / 2, at_high))
        low, high = np.where(above, low, trial), np.where(above, trial, high)
        side = np.where(above, 1.0, -1.0)
    return root
