"""The rules for a fit function."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from xcorrfit.core.arrays import Floats
from xcorrfit.core.data.points import Points, keys_of
from xcorrfit.core.protocols import Curve, FitFunction
from xcorrfit.core.solving import formula
from xcorrfit.registry.lookup import resolve
from xcorrfit.testing import cases, recovery
from xcorrfit.testing.identity import check_pickle, identity
from xcorrfit.testing.linked import Lenders, Scene
from xcorrfit.testing.rules import Broken, Verdict, require, require_same


def check_fit_function(
    function: str | FitFunction,
    parameters: Mapping[str, Any],
    *,
    like: xr.DataArray | None = None,
    channels: Lenders | None = None,
) -> None:
    """Hold a fit function to the rules of its protocol.

    Parameters
    ----------
    function
        An object, a callable, or a registered name with its options.
    parameters
        A typical value of every parameter, written as for `guess`. The derivatives are checked
        there and nearby, and a fit to precise made-up data must find these values.
    like
        A correlator whose times, operators and period to use; its values are not read. By default
        t is 1 to 20 and the period 48, for one operator and then for two. With `channels`, it is
        the separations 6, 9, 11 and 12.
    channels
        For a function that borrows from other channels of a joint fit: each one's function and
        parameters, as {"pion": ("cosh", {"energy": 0.3, "amplitude": 2.0})}. They are matrices if
        `like` has the dim `source` or `sink`.

    Raises
    ------
    AssertionError
        It names each broken rule, and says what was found.
    """
    __tracebackhide__ = True
    named = resolve(function, "function")
    verdict = Verdict(f"The fit function {named.name}")
    if (links := set(formula.links_of(named.model))) != set(channels or {}):
        raise ValueError(
            f"{named.name} borrows from the channels {sorted(links)}. Pass channels= with the "
            "function and the parameters of each of those, and of no other."
        )
    if channels:
        with identity(named.model, verdict):
            _check_linked(Scene(named.model, parameters, like, channels), verdict)
        return verdict.deliver()
    times = range(1, 21)
    likes = [cases.blank(times), cases.blank(times, operator=["local", "smeared"])]
    grids = [cases.points_of(x, named.model) for x in (likes if like is None else [like])]
    if grids[0].period is None and formula.needs_period(named.model):
        raise ValueError(f"{named.name} needs the period: give like a coordinate 'period'.")
    reasons = []
    with identity(named.model, verdict):
        for points in grids:
            curve = None
            with verdict.on("runs", cases.describe(points)):
                if reason := cases.refusal(named.model, cases.copy_of(points)):
                    reasons.append(reason)
                else:
                    curve = _bind(named.model, points)
            if curve is not None:
                truth = recovery.flattened(parameters, curve, points, unequal=like is None)
                fit = partial(recovery.check, named.model, curve, points, truth)
                _check_all(_Case(named.model, points, truth), verdict, fit)
    if len(reasons) == len(grids):
        raise ValueError(
            f"{named.name} refuses the points ({reasons[0]}). Pass like=, a correlator that it "
            "accepts."
        )
    return verdict.deliver()


def _check_linked(scene: Scene, verdict: Verdict) -> None:
    _check_all(_Case(scene.lent, scene.points, scene.truth), verdict, scene.check_recovery)
    if not verdict.findings:
        with verdict.on("follow", cases.describe(scene.points)):
            scene.check_follow()


def _bind(function: Any, points: Points) -> Curve:
    curve = formula.bind(function, cases.copy_of(points))
    require(isinstance(curve, Curve), "shape", f"`bind` returned {type(curve).__name__}, no Curve")
    require(keys_of(curve.parameters, curve.points), "shape", "the curve has no parameters")
    return curve


@dataclass(frozen=True, eq=False)
class _Case:
    """A function on some points, with the flat parameters `truth` (P,)."""

    function: Any
    points: Points
    truth: Floats

    def evaluate(self, values: Floats) -> Floats:
        """(M, P + 1, D) from a fresh curve, after the rules for a single answer."""
        curve, given = _bind(self.function, self.points), values.copy()
        try:
            rows = curve.evaluate(given)
        except ValueError as error:
            # How a plain callable's wrong shape, or its wrong keys, come to light.
            if any(words in str(error) for words in ("shape", "exactly the keys")):
                raise Broken("shape", str(error).rstrip(".")) from error
            raise
        require(cases.same_points(curve.points, self.points), "inputs", "the times changed")
        require(np.array_equal(given, values), "inputs", "the parameters changed")
        shape = (len(values), len(self.truth) + 1, len(self.points))
        finding = f"`evaluate` returned the shape {np.shape(rows)}, not an array {shape}"
        require(isinstance(rows, np.ndarray) and rows.shape == shape, "shape", finding)
        return rows.copy()

    def around(self) -> Floats:
        """(3, P): the truth and two neighbours, since values such as 0 and 1 hide mistakes."""
        shifts = np.random.default_rng(0).uniform(0.02, 0.06, (3, len(self.truth)))
        scale = np.where(self.truth == 0, 0.1, self.truth)
        return self.truth + np.array([[0], [1], [-1]]) * shifts * scale


def _check_all(case: _Case, verdict: Verdict, fit: Callable[[], None]) -> None:
    where, values, rows = cases.describe(case.points), case.around(), None
    with verdict.on("runs", where):
        curve = _bind(case.function, case.points)
        if isinstance(curve, formula.Formula):
            _check_arguments(curve, case.truth)
        first = case.evaluate(values[:1])
        require(np.isfinite(first[:, -1]).all(), "finite", "the function is NaN or infinite")
        require(np.isfinite(first).all(), "finite", "a derivative is NaN or infinite")
        _require_alike(case.evaluate(values[:1]), first, "repeatable", "the second result")
        rows = first
    if rows is None:
        return
    before = len(verdict.findings)
    with verdict.on("stack", where):
        alone = np.concatenate([case.evaluate(row[None]) for row in values])
        _require_alike(case.evaluate(values), alone, "stack", "the function or a derivative")
    with verdict.on("derivatives", where):
        if not isinstance(curve, formula.Formula) or hasattr(case.function, "derivatives"):
            for row in values:
                _check_derivatives(case, curve, row)
    with verdict.on("tidy", where):
        for row in (*values, *np.where(np.eye(len(case.truth)), -case.truth, case.truth)):
            found, expected = (case.evaluate(x) for x in (curve.tidy(row[None].copy()), row[None]))
            if np.isfinite(expected).all():
                _require_alike(found[:, -1], expected[:, -1], "tidy", "the tidied curve")
    if len(verdict.findings) == before == 0:  # a fit would only repeat them
        with verdict.on("recovery", where):
            fit()

    def compare(copy: Any) -> None:
        found = replace(case, function=copy).evaluate(values[:1])
        _require_alike(found, rows, "pickle", "its result")

    check_pickle(case.function, verdict, compare)


def _require_alike(found: Floats, expected: Floats, rule: str, what: str) -> None:
    require_same(found, expected, rule, what, np.abs(expected).max(axis=-1, keepdims=True))


def _check_arguments(curve: formula.Formula, truth: Floats) -> None:
    """A callable gets copies of the parameters, but shares them with its `derivatives`."""
    for method in (curve.function, getattr(curve.function, "derivatives", None)):
        if method is not None:
            given = {name: truth[None, used] for name, used in curve.used.items()}
            with suppress(Exception):  # it may take scalars only; its errors are seen elsewhere
                method(curve.points.t.copy(), **given, **curve.given)
            for name, used in curve.used.items():
                require(np.array_equal(given[name][0], truth[used]), "inputs", f"{name} changed")


def _check_derivatives(case: _Case, curve: Curve, values: Floats) -> None:
    """Against central differences at two steps, whose gap shows their own error."""
    rows = case.evaluate(values[None])[0]
    steps = 1e-4 * np.where(values == 0, 1e-2, np.abs(values))
    terms = np.abs(rows[-1]) + np.abs(values) @ np.abs(rows[:-1])  # the sum may cancel
    for p, name in enumerate(recovery.names_of(curve)):
        moved = values + np.outer([1, -1, 0.5, -0.5], np.eye(len(values))[p] * steps)
        up, down, half_up, half_down = (case.evaluate(row[None])[0, -1] for row in moved)
        coarse, fine = (up - down) / (2 * steps[p]), (half_up - half_down) / steps[p]
        slope = (4 * fine - coarse) / 3
        allowed = 1e-6 * np.abs(slope) + np.abs(fine - coarse) + 1e-13 * terms / steps[p]
        # NaN marks the edge of the function's domain, and compares as False.
        if (wrong := np.abs(rows[p] - slope) > allowed).any():
            at = wrong.argmax()
            raise Broken(
                "derivatives",
                f"that by {name} is {rows[p, at]:.7g} at t = {case.points.t[at]:g}, and finite "
                f"differences give {slope[at]:.7g}",
            )
