"""The coordinates that a fit function asks for, on their way to the kernel."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xcorrfit.core.arrays import Array
from xcorrfit.core.data.screening import Grid
from xcorrfit.core.solving.formula import coordinates_asked
from xcorrfit.engine.selection import Selection

Coordinates = dict[str, xr.Variable]
"""Over batch dims and, if they differ between the points of a fit, a last dim `_point`."""


def asked_by(function: Any, selection: Selection) -> Coordinates:
    """A coordinate of the configurations is no property of a point, and is never given."""
    data, core = selection.data, selection.core
    found = {}
    for name in coordinates_asked(function):
        if (name in data.coords or name in core) and "config" not in data[name].dims:
            variable = xr.Variable(data[name].dims, data[name].values)
            own = {dim: size for dim, size in variable.sizes.items() if dim not in core}
            if len(own) < variable.ndim:
                values = variable.set_dims(own | core).values.reshape(*own.values(), -1)
                variable = xr.Variable((*own, "_point"), values)
            found[name] = variable
    return found


def with_coordinates(grid: Grid, coordinates: Mapping[str, xr.Variable]) -> Grid:
    """The points get the values of the first fit, and `tables` all that differ between fits."""
    if not coordinates:
        return grid
    first, tables = {}, {}
    for name, variable in coordinates.items():
        batch = [dim for dim in variable.dims if dim != "_point"]
        first[name] = np.asarray(variable.isel(dict.fromkeys(batch, 0)).values)
        if batch:
            tables[name] = _coded(variable)[1]
    return replace(grid, points=replace(grid.points, coordinates=first), tables=tables)


def table_rows(coordinates: Mapping[str, xr.Variable]) -> list[xr.Variable]:
    """For each of the grid's `tables`, the row that each fit takes."""
    return [_coded(x)[0] for x in coordinates.values() if set(x.dims) - {"_point"}]


def _coded(variable: xr.Variable) -> tuple[xr.Variable, Array]:
    batch = {dim: size for dim, size in variable.sizes.items() if dim != "_point"}
    table = variable.values.reshape(-1, *variable.shape[len(batch) :])
    codes = pd.factorize(table.ravel(), use_na_sentinel=False)[0].reshape(len(table), -1)
    _, first, rows = np.unique(codes, axis=0, return_index=True, return_inverse=True)
    return xr.Variable(tuple(batch), rows.reshape(tuple(batch.values()))), table[first]
