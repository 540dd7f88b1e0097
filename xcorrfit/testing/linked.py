"""A function that borrows from other channels, set up in a joint fit of made-up data."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from xcorrfit.core.arrays import Floats
from xcorrfit.core.data.points import Points, keys_of
from xcorrfit.core.joining.function import JointCurve
from xcorrfit.core.protocols import Channel, Curve
from xcorrfit.engine.joining.call import joint_call
from xcorrfit.engine.joining.sides import selections_of
from xcorrfit.registry.lookup import resolve
from xcorrfit.results import layout
from xcorrfit.testing import cases, recovery
from xcorrfit.testing.rules import require, require_same
from xcorrfit.verbs.fit import options_of
from xcorrfit.verbs.joint_fit import joint_fit

Lenders = Mapping[str, tuple[Any, Mapping[str, Any]]]
"""The function of each channel that is borrowed from, and its parameters."""

_OWN = "checked"


@dataclass(frozen=True, eq=False)
class Lent:
    """The function with its channels, to be bound like any other."""

    function: Any
    lenders: Mapping[str, Channel]

    def bind(self, points: Points) -> Curve:
        curve: Curve = self.function.bind(points, self.lenders)
        return curve


class Scene:
    """The joint fit. `lent`, `points` and `truth` are the function's own part of it."""

    def __init__(
        self,
        function: Any,
        parameters: Mapping[str, Any],
        like: xr.DataArray | None,
        others: Lenders,
    ) -> None:
        if like is None:
            like = cases.blank(range(13), separation=[6, 9, 11, 12])
        labels = [x for dim in ("source", "sink") if dim in like.dims for x in like[dim].values]
        matrix = {dim: list(dict.fromkeys(labels)) for dim in ("source", "sink") if labels}
        two_point = cases.blank(range(1, 21), **matrix).isel(config=0, drop=True)
        blanks = {**dict.fromkeys(others, two_point), _OWN: like.isel(config=0, drop=True)}
        period = like.coords.get("period", cases.PERIOD)
        self._data = {
            name: xr.zeros_like(x, float)
            .compute()
            .expand_dims(config=recovery.N_CONFIG)
            .assign_coords(period=period)
            for name, x in blanks.items()
        }
        self._functions = {**{name: x[0] for name, x in others.items()}, _OWN: function}
        self._t = {**dict.fromkeys(others), _OWN: (1, -1) if "separation" in like.coords else None}
        self._values = {**{name: x[1] for name, x in others.items()}, _OWN: parameters}

        named = {name: resolve(x, "function") for name, x in self._functions.items()}
        model, options = resolve("uncorrelated", "correlation"), options_of({"guess": self._values})
        selections = selections_of(self._data, self._t, named)
        if batch := selections[_OWN].batch:
            raise ValueError(f"like has the batch dims {list(batch)}. Select one element of each.")
        self._call, self._shares = joint_call(selections, named, model, None, options)
        job = self._call.job
        self._joint = JointCurve(job.function, self._call.points)
        self._keys = keys_of(self._joint.parameters, self._joint.points)
        known = dict(zip(job.guessed, self._call.inputs["guess"][0].values, strict=True))
        if lacking := [key[0] for key in self._keys if key not in known]:
            raise ValueError(f"No value is given for {lacking[0]!r}. Give one for every parameter.")
        self._truth: Floats = np.array([known[key] for key in self._keys])
        self._piece = self._joint.pieces[-1]
        self.lent = Lent(function, job.function.parts[-1].links)
        self.points, self.truth = self._piece.curve.points, self._truth[self._piece.slots]

    def check_follow(self) -> None:
        """With the lenders' states in reverse order, and then with each sign changed in turn."""
        piece, curve = self._piece, self._piece.curve
        if type(curve).follow is Curve.follow:
            return
        reverse = [
            max(p for p, other in enumerate(self._keys) if _same_row(key, other))
            - sum(_same_row(key, other) for other in self._keys[:own])
            for own, key in enumerate(self._keys)
        ]
        before = np.vstack([self._truth[reverse], self._truth * (1 - 2 * np.eye(len(reverse)))])
        after = before.copy()
        for lender in self._joint.pieces[:-1]:
            after[:, lender.slots] = lender.curve.tidy(before[:, lender.slots])
        # No function can follow an energy that changes its sign.
        moved = (np.sort(np.abs(before)) == np.sort(np.abs(after))).all(axis=1)
        moved &= [not any(x < 0 for x in row[self._energies]) for row in before]
        before, after = before[moved][:, piece.slots], after[moved][:, piece.slots]
        expected = curve.evaluate(before.copy())[:, -1]
        found = curve.evaluate(curve.follow(before.copy(), after))[:, -1]
        scale = np.abs(expected).max(axis=-1, keepdims=True)
        require_same(found, expected, "follow", "the curve that follows its channels", scale)

    @property
    def _energies(self) -> list[int]:
        return [p for p, key in enumerate(self._keys) if "/energy" in key[0]]

    def check_recovery(self) -> None:
        """Fit data whose mean is the function itself, from the functions' own starting values."""
        joint, call = self._joint, self._call
        exact = joint.evaluate(self._truth[None])[0, -1]
        error = recovery.errors_for(exact, joint.points)
        if not any(piece.curve.needs_guess for piece in joint.pieces):
            means = exact * np.array([[1], [1.5], [0.5]])
            recovery.check_starts(joint, joint.points, means, np.tile(error, (3, 1)))
        used = call.selection.used_anywhere()
        grid = np.full((recovery.N_CONFIG, len(used)), np.nan)
        grid[:, used] = exact + recovery.scatter_of(joint.points, error)
        data, guess = {}, {}
        for (name, share), piece in zip(self._shares.items(), joint.pieces, strict=True):
            selection = share.call.selection
            blank = selection.data.transpose("config", *selection.joint, "t")
            data[name] = blank.copy(data=grid[:, share.points].reshape(blank.shape))
            guess[name] = {x: self._values[name][x] for x in piece.curve.needs_guess}
        options: dict[str, Any] = {"errors": "hessian", "n_calibration": 0, "guess": guess}
        fit = joint_fit(data, self._functions, correlation="uncorrelated", **options)
        node = fit.children[_OWN].to_dataset()
        axes, tidy = layout.axes_in(node), joint.tidy(self._truth[None].copy())[0]
        own = call.job.keys[self._shares[_OWN].parameters]
        expected = tidy[[self._keys.index(key) for key in own]]
        found, spread = (layout.flatten(node, axes, end).values for end in ("", "_err"))
        worst = int((np.abs(found - expected) / spread).argmax())
        finding = f"{layout.element_names(axes)[worst]} came out as {found[worst]:.7g}"
        close = abs(found[worst] - expected[worst]) <= 0.05 * spread[worst]
        require(close, "recovery", f"{finding}, not {expected[worst]:.7g}")


def _same_row(key: Any, other: Any) -> bool:
    """Whether two numbers differ in nothing but their last axis."""
    return bool(key[:2] == other[:2] and key[2][:-1] == other[2][:-1])
