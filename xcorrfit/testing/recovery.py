"""Whether a fit function finds known parameters from its own starting values."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from xcorrfit.core.arrays import Floats
from xcorrfit.core.data.points import Points, keys_of, layout_of, spell_element
from xcorrfit.core.data.weight import Weight, repeated
from xcorrfit.core.protocols import Curve
from xcorrfit.core.solving.objective import Objective
from xcorrfit.core.solving.priors import Priors
from xcorrfit.engine import parameters
from xcorrfit.results import layout
from xcorrfit.testing import cases
from xcorrfit.testing.rules import require, require_same
from xcorrfit.verbs.fit import fit

_PRECISION = 1e-4  # the relative error of the made-up means
N_CONFIG = 20


def names_of(curve: Curve) -> list[str]:
    """Each of the P numbers, such as "amplitude[smeared,0]"."""
    keys = keys_of(curve.parameters, curve.points)
    return [spell_element(name, operator + labels) for name, operator, labels in keys]


def flattened(given: Mapping[str, Any], curve: Curve, points: Points, *, unequal: bool) -> Floats:
    """`given` as a vector (P,). With `unequal`, each further operator's own are a tenth smaller."""
    names = [parameter.name for parameter in curve.parameters]
    if not isinstance(given, Mapping) or set(given) != set(names):
        raise ValueError(f"parameters must be a dict with a value for each of {names}: {given!r}.")
    data = cases.correlator(points, np.zeros((3, len(points))))
    known = parameters.Reader(curve.parameters, data, points, False).guesses(given)
    keys = keys_of(curve.parameters, points)
    if lacking := [key[0] for key in keys if key not in known]:
        raise ValueError(f"parameters leaves out a value of {lacking[0]!r}. Give every one.")
    order = [points.operators.index(key[1]) if key[1] and unequal else 0 for key in keys]
    return np.array([known[key].values for key in keys]) * 0.9 ** np.array(order)


def check(function: Any, curve: Curve, points: Points, truth: Floats) -> None:
    """Fit data whose mean is the function itself, and then data that scatters about it."""
    exact = curve.evaluate(truth[None].copy())[0, -1]
    error = errors_for(exact, points)
    rng = np.random.default_rng(0)
    means = exact + error * rng.standard_normal((3, len(points))) * np.array([[0], [1], [1]])
    check_starts(curve, points, means * np.array([[1], [1.5], [0.5]]), np.tile(error, (3, 1)))

    scatter, guess = scatter_of(points, error), _guess(curve, points, truth)
    expected = curve.tidy(truth[None].copy())[0][_places(curve)]
    for number, mean in enumerate(means):
        result = fit(
            cases.correlator(points, mean + scatter),
            function,
            correlation="uncorrelated",
            guess=guess,
            errors="hessian",
            n_calibration=0,
        )
        axes = layout.axes_in(result)
        found, spread = (layout.flatten(result, axes, end).values for end in ("", "_err"))
        worst = int(np.nan_to_num(np.abs(found - expected) / spread, nan=np.inf).argmax())
        finding = f"{layout.element_names(axes)[worst]} came out as {found[worst]:.7g}, "
        finding += f"not {expected[worst]:.7g}"
        chi2, at_truth = result["chi2"].item(), (((mean - exact) / error) ** 2).sum()
        require(chi2 <= at_truth + 1e-3, "recovery", f"{finding}, with chi2 = {chi2:.3g}")
        if number == 0:
            close = abs(found[worst] - expected[worst]) <= 0.05 * spread[worst]
            require(close, "recovery", f"{finding}, which gives the same curve")


def scatter_of(points: Points, error: Floats) -> Floats:
    """(N, D): noise whose mean is zero, and has exactly this standard `error`."""
    scatter = cases.noise(points, (), N_CONFIG)
    scatter -= scatter.mean(axis=0)
    return scatter * error * N_CONFIG**0.5 / scatter.std(axis=0, ddof=1)


def _places(curve: Curve) -> list[int]:
    """For each element of the parameters' arrays, its place in the flat vector."""
    keys = keys_of(curve.parameters, curve.points)
    return [keys.index(key) for key in layout_of(curve.parameters, curve.points)]


def errors_for(values: Floats, points: Points) -> Floats:
    """A fraction of |values|, but not zero where the function only passes through zero."""
    size = np.abs(values)
    beside = np.where(np.diff(points.operator) == 0, 0.1, 0)
    before, after = np.append(0, size[:-1] * beside), np.append(size[1:] * beside, 0)
    size = np.maximum(size, np.maximum(before, after))
    return _PRECISION * np.where(size > 0, size, size.max() or 1)


def _guess(curve: Curve, points: Points, truth: Floats) -> dict[str, xr.DataArray]:
    """For parameters with no starting values of their own, a user's guess that is 5% off."""
    data = cases.correlator(points, np.zeros((3, len(points))))
    keys = keys_of(curve.parameters, points)
    guess = {}
    for parameter in curve.parameters:
        if parameter.name in curve.needs_guess:
            axes = parameters.axes_of(parameter, data, points)
            own = [keys.index(key) for key in layout_of([parameter], points)]
            values = 1.05 * truth[own].reshape([len(x) for x in axes.values()])
            guess[parameter.name] = xr.DataArray(values, axes, tuple(axes))
    return guess


def check_starts(curve: Curve, points: Points, mean: Floats, error: Floats) -> None:
    """Starting values for B fits: their shape, and that no fit's depend on its neighbours."""
    size = len(names_of(curve))

    def starts(fits: slice) -> Floats:
        given, count = (mean[fits].copy(), error[fits].copy()), len(mean[fits])
        weight = repeated(Weight.from_matrix(np.eye(len(points))), (count,))
        no_priors = Priors((), np.empty((count, 0)), np.empty((count, 0)))
        found = np.asarray(curve.starts(Objective(*given, weight, no_priors, {})))
        untouched = all(map(np.array_equal, given, (mean[fits], error[fits])))
        untouched &= cases.same_points(curve.points, points)
        require(untouched, "inputs", "the search for starting values changed the data")
        finding = f"`starts` returned the shape {found.shape}, not ({count}, K, {size})"
        require(found.ndim == 3 and found.shape[::2] == (count, size), "shape", finding)
        return found

    together = starts(slice(None))
    scale = np.nan_to_num(np.abs(together)).max(axis=(0, 1), initial=0)
    require_same(starts(slice(None)), together, "repeatable", "a starting value", scale)
    for index in range(len(mean)):
        alone = starts(slice(index, index + 1))[0]
        require_same(alone, together[index], "stack", "a fit's starting value", scale)
