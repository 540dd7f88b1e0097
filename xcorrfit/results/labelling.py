"""From a kernel's arrays to a result."""

from collections.abc import Hashable, Iterable, Mapping
from typing import Any

import numpy as np
import xarray as xr

from xcorrfit.core.errors.draws import digest
from xcorrfit.core.kernel import NEIGHBOURS, PER_POINT, Job, part_of
from xcorrfit.core.solving.formula import defaults_fitted, links_of
from xcorrfit.engine import chains, roles, shortcuts
from xcorrfit.engine.call import Call
from xcorrfit.engine.joining.call import Share
from xcorrfit.engine.options import Options
from xcorrfit.registry.lookup import Named
from xcorrfit.results import layout
from xcorrfit.results.doubts import of_new_fit, with_marks
from xcorrfit.results.joint import names_in_fit

_OVER_POINTS = (*PER_POINT, NEIGHBOURS, "used")


def result_of(call: Call, t: Any) -> xr.Dataset:
    """Run a call and label what returns. The range `t` is for the record."""
    layout.refuse_clashes(call.axes, call.selection.data, call.points.dims)
    result = _labelled(call, call.run(), layout.attributes(_settings(call, t)))
    return with_marks(result, [call.selection.whole])


def joint_results(
    call: Call, shares: Mapping[str, Share], t: Mapping[str, Any], shared: Any
) -> dict[str, xr.Dataset]:
    """Run a joint fit, and label each channel's part of it as the result of a fit of its own."""
    for share in shares.values():
        layout.refuse_clashes(share.call.axes, share.call.selection.data, share.call.points.dims)
    found, results = call.run(), {}
    functions = {name: share.call.function.name for name, share in shares.items()}
    labels = np.array(names_in_fit({name: share.call.axes for name, share in shares.items()}))
    dims = (*call.selection.batch, "param", "joint_param")
    for name, share in shares.items():
        links = links_of(share.call.function.model)
        joint = {"channel": name, "links": links, "functions": functions, "shared": shared}
        attrs = layout.attributes({**_settings(share.call, t[name]), "joint": joint})
        own = _labelled(share.call, part_of(found, share.parameters, share.points), attrs)
        own = with_marks(own, [each.call.selection.whole for each in shares.values()])
        rows = found["covariance"][..., share.parameters, :]
        results[name] = own.assign(joint_covariance=(dims, rows), joint_param=labels)
    return results


def _settings(call: Call, t: Any) -> dict[str, Any]:
    own = settings_for(call.function, call.correlation, t, call.options, call.axes)
    return {**own, "configurations": chains.described(call.selection.data)}


def settings_for(
    function: Named, correlation: Named, t: Any, options: Options, axes: layout.Axes
) -> dict[str, Any]:
    defaults = defaults_fitted(function.model, axes)
    return {
        "function": function.name,
        "correlation": correlation.name,
        "t": t,
        **{name: value for name, value in options.items() if name != "on_error"},
        "parameters": {name: list(own) for name, own in axes.items()},
        **({"defaults_fitted": defaults} if defaults else {}),
        "plugins": {
            named.name: {"package": named.package, "version": named.version}
            for named in (function, correlation)
        },
    }


def _labelled(call: Call, found: dict[str, Any], attrs: dict[str, Any]) -> xr.Dataset:
    selection, data = call.selection, call.selection.data
    variables, own = contents(found, call.axes, selection.batch, selection.core, call.job)
    for name in _OVER_POINTS if selection.joint else ():
        variables[name] = variables[name].transpose(*selection.batch, "t", ...)
    if "influence" in found:
        own["config"], identities = chains.identities(data)
        variables |= identities
    kept = coordinates_of(data, selection.joint) | roles.period_coordinate(call.period)
    return layout.dataset(variables, {**own, **kept, **selection.extra}, attrs)


def contents(
    found: dict[str, Any],
    axes: layout.Axes,
    batch: Mapping[Hashable, int],
    points: Mapping[Any, int],
    job: Job,
) -> tuple[dict[Hashable, xr.Variable], dict[Hashable, Any]]:
    """The variables of any fit, whose points are flat over these dims, and its own coordinates."""
    dims = tuple(batch)
    variables = layout.unflatten(found, axes, dims)
    for name in layout.RESERVED:
        if name in _OVER_POINTS and name in found:
            shape = (*batch.values(), *points.values())
            variables[name] = shortcuts.variable((*dims, *points), found[name].reshape(shape))
        elif name in found and found[name].ndim == len(dims):
            variables[name] = shortcuts.variable(dims, found[name])
    variables["status"] = layout.status_variable(dims, found["status"])
    variables["warnings"] = layout.warnings_variable(dims, of_new_fit(found, axes, dims))
    own = layout.parameter_coordinates(axes)
    if "external" in found:
        own["external"] = np.array([digest(repr(row)) for row in job.prior_rows])
    return variables, own


def coordinates_of(data: xr.DataArray, joint: Iterable[Hashable]) -> dict[Hashable, Any]:
    """Positions are labels too: they key the draws, and name the elements of `param`."""
    positions = {
        dim: np.arange(data.sizes[dim]) for dim in ("ensemble", *joint) if dim in data.dims
    }
    return {**positions, **roles.kept_coordinates(data)}
