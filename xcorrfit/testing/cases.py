"""The points that the suite tries, and made-up data on them."""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from xcorrfit.core.arrays import Floats
from xcorrfit.core.data.points import Points
from xcorrfit.engine import coordinates, roles
from xcorrfit.engine.selection import Selection

PERIOD = 48


def blank(times: range, **operators: Sequence[Hashable]) -> xr.DataArray:
    """A correlator that has nothing but its labels."""
    labels = {"config": range(3), **operators, "t": times}
    values = np.zeros([len(x) for x in labels.values()])
    coords: dict[str, Any] = {dim: list(x) for dim, x in labels.items()}
    return xr.DataArray(values, {**coords, "period": PERIOD}, tuple(labels))


def points_of(like: xr.DataArray, function: Any = None) -> Points:
    """Every time and operator of `like`, as a fit of `function` would see them."""
    if not isinstance(like, xr.DataArray):
        raise TypeError(f"like must be a correlator, a DataArray, not {type(like).__name__}.")
    selection = Selection.of(like, None)
    if selection.batch:
        raise ValueError(
            f"like has the batch dims {list(selection.batch)}. Select one element of each."
        )
    asked = {} if function is None else coordinates.asked_by(function, selection)
    grid = coordinates.with_coordinates(selection.grid(), asked)
    return selection.points(grid, roles.period_of(selection.data, None, None))


def copy_of(points: Points) -> Points:
    """Points that a plugin may spoil without harm to the next check."""
    return replace(points, t=points.t.copy(), operator=points.operator.copy())


def same_points(first: Points, second: Points) -> bool:
    return np.array_equal(first.t, second.t) and np.array_equal(first.operator, second.operator)


def describe(points: Points) -> str:
    """Such as "2 operators, t = 3 to 12, D = 17"."""
    count = len(points.operators)
    times = f"t = {points.t.min():g} to {points.t.max():g}"
    return f"{count} operator{'s' * (count > 1)}, {times}, D = {len(points)}"


def refusal(plugin: object, points: Points) -> str | None:
    """Why the plugin's `check` refuses these points, or None if it lets them pass."""
    try:
        getattr(plugin, "check", lambda _: None)(points)
    except ValueError as error:
        return str(error).rstrip(".")
    return None


def noise(points: Points, shape: tuple[int, ...], n_config: int) -> Floats:
    """Unit normals (*shape, N, D), correlated differently in each member of the stack."""
    steps = np.unique(points.t, return_inverse=True)[1]
    alpha = np.linspace(0.9, 0.6, int(np.prod(shape))).reshape(*shape, 1, 1)
    between = np.where(points.operator[:, None] == points.operator, 1, 0.6)
    root = np.linalg.cholesky(between * alpha ** np.abs(steps[:, None] - steps))
    return np.random.default_rng(0).standard_normal((*shape, n_config, len(points))) @ root.mT


def correlator(points: Points, values: Floats) -> xr.DataArray:
    """`values` (N, D) as labelled data, for points that have every time of every operator."""
    labels: dict[str, Any] = {
        dim: list(dict.fromkeys(label[axis] for label in points.operators))
        for axis, dim in enumerate(points.dims)
    }
    labels = {"config": np.arange(len(values)), **labels, "t": np.unique(points.t)}
    period = {} if points.period is None else {"period": points.period}
    shape = [len(x) for x in labels.values()]
    asked = {
        name: (tuple(labels)[1:], x.reshape(shape[1:])) if x.ndim else x
        for name, x in points.coordinates.items()
    }
    return xr.DataArray(values.reshape(shape), {**asked, **labels, **period}, tuple(labels))
