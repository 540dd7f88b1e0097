"""From a kernel's arrays to a result."""

from typing import Any

import numpy as np
import xarray as xr

from xcorrfit.core.kernel import PER_POINT
from xcorrfit.engine import roles
from xcorrfit.engine.selection import Selection
from xcorrfit.results import layout


def labelled(
    selection: Selection,
    found: dict[str, Any],
    axes: layout.Axes,
    period: xr.Variable,
    attrs: dict[str, Any],
) -> xr.Dataset:
    data, batch = selection.data, tuple(selection.batch)
    joint = roles.joint_dims(data)
    variables = layout.unflatten(found, axes, batch)
    for name in layout.RESERVED:
        if name in (*PER_POINT, "used"):
            shape = (*selection.batch.values(), *(data.sizes[dim] for dim in (*joint, "t")))
            variable = xr.Variable((*batch, *joint, "t"), found[name].reshape(shape))
            variables[name] = variable.transpose(*batch, "t", *joint)
        elif name in found and name != "covariance":
            variables[name] = xr.Variable(batch, found[name])
    variables["status"] = layout.status_variable(batch, found["status"])
    own = layout.parameter_coordinates(axes)
    # Positions are labels too: they key the draws, and name the elements of `param`.
    own |= {dim: np.arange(data.sizes[dim]) for dim in ("ensemble", *joint) if dim in data.dims}
    kept = roles.kept_coordinates(data) | roles.period_coordinate(period)
    return xr.Dataset(variables, {**own, **kept, **selection.extra}, attrs)
