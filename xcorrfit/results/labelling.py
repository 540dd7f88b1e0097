"""From a kernel's arrays to a result."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from xcorrfit.core.errors.draws import digest
from xcorrfit.core.kernel import PER_POINT, part_of
from xcorrfit.core.solving.formula import links_of
from xcorrfit.engine import chains, roles
from xcorrfit.engine.call import Call
from xcorrfit.engine.joining.call import Share
from xcorrfit.results import layout


def result_of(call: Call, t: Any) -> xr.Dataset:
    """Run a call and label what returns. The range `t` is for the record."""
    layout.refuse_clashes(call.axes, call.selection.data, call.points.dims)
    return _labelled(call, call.run(), layout.attributes(_settings(call, t)))


def joint_results(
    call: Call, shares: Mapping[str, Share], t: Mapping[str, Any], shared: Any
) -> dict[str, xr.Dataset]:
    """Run a joint fit, and label each channel's part of it as the result of a fit of its own."""
    for share in shares.values():
        layout.refuse_clashes(share.call.axes, share.call.selection.data, share.call.points.dims)
    found, results = call.run(), {}
    functions = {name: share.call.function.name for name, share in shares.items()}
    for name, share in shares.items():
        links = links_of(share.call.function.model)
        joint = {"channel": name, "links": links, "functions": functions, "shared": shared}
        attrs = layout.attributes({**_settings(share.call, t[name]), "joint": joint})
        results[name] = _labelled(share.call, part_of(found, share.parameters, share.points), attrs)
    return results


def _settings(call: Call, t: Any) -> dict[str, Any]:
    return {
        "function": call.function.name,
        "correlation": call.correlation.name,
        "t": t,
        **{name: value for name, value in call.options.items() if name != "on_error"},
        "configurations": chains.described(call.selection.data),
        "parameters": {name: list(own) for name, own in call.axes.items()},
        "plugins": {
            named.name: {"package": named.package, "version": named.version}
            for named in (call.function, call.correlation)
        },
    }


def _labelled(call: Call, found: dict[str, Any], attrs: dict[str, Any]) -> xr.Dataset:
    selection, axes = call.selection, call.axes
    data, batch = selection.data, tuple(selection.batch)
    joint = selection.joint
    variables = layout.unflatten(found, axes, batch)
    for name in layout.RESERVED:
        if name in (*PER_POINT, "used"):
            shape = (*selection.batch.values(), *(data.sizes[dim] for dim in (*joint, "t")))
            variable = xr.Variable((*batch, *joint, "t"), found[name].reshape(shape))
            variables[name] = variable.transpose(*batch, "t", *joint)
        elif name in found and name not in ("covariance", "external", "external_key"):
            variables[name] = xr.Variable(batch, found[name])
    variables["status"] = layout.status_variable(batch, found["status"])
    variables["warnings"] = layout.warnings_variable(batch, found["warnings"])
    own = layout.parameter_coordinates(axes)
    if "influence" in found:
        own["config"], identities = chains.identities(data)
        variables |= identities
    if "external" in found:
        own["external"] = np.array([digest(repr(row)) for row in call.job.prior_rows])
    # Positions are labels too: they key the draws, and name the elements of `param`.
    own |= {dim: np.arange(data.sizes[dim]) for dim in ("ensemble", *joint) if dim in data.dims}
    kept = roles.kept_coordinates(data) | roles.period_coordinate(call.period)
    return xr.Dataset(variables, {**own, **kept, **selection.extra}, attrs)
