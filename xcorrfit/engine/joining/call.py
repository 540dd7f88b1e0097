"""A joint fit as one ordinary call, and each channel's part of it."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from xcorrfit.core.arrays import Ints
from xcorrfit.core.data.points import Key, Points, keys_of, layout_of
from xcorrfit.core.joining.function import Joint, Part
from xcorrfit.core.protocols import Channel, Curve
from xcorrfit.core.solving import formula
from xcorrfit.engine import coordinates, parameters, roles
from xcorrfit.engine.call import Call, Terms, beyond_period, require_points, require_starts
from xcorrfit.engine.joining import links
from xcorrfit.engine.joining.sides import SideBySide, blaming, side_by_side
from xcorrfit.engine.options import BY_PARAMETER, Options
from xcorrfit.engine.selection import Selection
from xcorrfit.registry.lookup import Named


@dataclass(frozen=True, eq=False)
class Share:
    """The call as one channel sees it, and where its `parameters` and `points` are in the job."""

    call: Call
    parameters: slice
    points: Ints


def joint_call(
    selections: Mapping[str, Selection],
    functions: Mapping[str, Named],
    correlation: Named,
    shared: links.Shared,
    options: Options,
) -> tuple[Call, dict[str, Share]]:
    """Check each channel as `fit` would, and give them one vector of parameters."""
    whole = side_by_side(selections)
    periodic = [name for name, x in functions.items() if formula.needs_period(x.model)]
    needed_by = functions[periodic[0]].name if periodic else None
    period = roles.period_of(whole.data, options["period"], needed_by)
    asked = {n: coordinates.asked_by(functions[n].model, one) for n, one in selections.items()}
    parts, curves = _bound(selections, functions, asked, period, options["per_operator"])
    names = links.joint_names(curves, shared)
    beyond = xr.Variable((), False)
    for name in periodic:
        with blaming(name):
            own = beyond_period(selections[name], period)
        beyond = beyond | own.any([dim for dim in own.dims if dim not in whole.batch])

    given = {name: _options_of(name, curves, options) for name in functions}
    terms, spans = _terms(selections, functions, curves, names, given)
    joint = Joint(
        tuple(replace(parts[name], names=names[name]) for name in functions),
        with_priors=any(not row.held for row in terms.priors),
    )
    call = Call.assembled(
        whole,
        Named(joint, "the joint fit", "", ""),
        correlation,
        {**options, "per_operator": ()},
        terms,
        period=period,
        beyond=beyond,
        asked=_on_joint_grid(asked, whole),
    )
    require_points(whole, joint, joint.bind(call.points), terms.priors)
    shares = {}
    for name, selection in selections.items():
        curve = curves[name]
        axes = {
            p.name: parameters.axes_of(p, selection.data, curve.points)
            for p in links.own_parameters(curve)
        }
        view = replace(
            call,
            selection=selection,
            function=functions[name],
            options={**given[name], "per_operator": parts[name].per_operator},
            points=curve.points,
            axes=axes,
        )
        shares[name] = Share(view, spans[name], whole.spots[name])
    return call, shares


def _bound(
    selections: Mapping[str, Selection],
    functions: Mapping[str, Named],
    asked: Mapping[str, coordinates.Coordinates],
    period: xr.Variable,
    per_operator: Collection[str] | Mapping[str, Any],
) -> tuple[dict[str, Part], dict[str, Curve]]:
    """Each function on all the points of its channel, after those that it borrows from."""
    models = {name: function.model for name, function in functions.items()}
    order, own = links.in_order(models), _per_operator(per_operator, models)
    channels: dict[str, Channel] = {}
    parts, curves = {}, {}
    for name in order:
        selection, model = selections[name], models[name]
        with blaming(name):
            grid = coordinates.with_coordinates(selection.grid(), asked[name])
            points: Points = replace(grid.points, period=selection.points(grid, period).period)
            if hasattr(model, "check"):
                model.check(points)
            lenders = {link: channels[link] for link in formula.links_of(model)}
            parts[name] = Part(name, model, points.dims, own[name], lenders, {})
            curves[name] = parts[name].bind(points)
            channels[name] = Channel(model, points, links.own_parameters(curves[name]))
            if not channels[name].parameters:
                raise ValueError("Its function has no parameter of its own, and needs one.")
    return parts, curves


def _per_operator(given: Any, models: Mapping[str, Any]) -> dict[str, tuple[str, ...]]:
    """By channel, or for each callable that has such a parameter."""
    if isinstance(given, Mapping):
        if unknown := [name for name in given if name not in models]:
            raise ValueError(f"per_operator names {unknown[0]!r}, which is not a channel.")
        own = {name: given.get(name, ()) for name in models}
        return {name: (x,) if isinstance(x, str) else tuple(x) for name, x in own.items()}
    callables = {
        n: formula.coordinates_asked(x) for n, x in models.items() if not hasattr(x, "bind")
    }
    if unknown := [name for name in given if not any(name in x for x in callables.values())]:
        raise ValueError(f"per_operator names {unknown[0]!r}, which no callable of this fit has.")
    return {name: tuple(x for x in given if x in callables.get(name, ())) for name in models}


def _options_of(name: str, curves: Mapping[str, Curve], options: Options) -> Options:
    """A key is a channel, or a parameter for every channel that has it and does not say more."""
    own = {}
    for what in BY_PARAMETER:
        known = {
            channel: list(parameters.names_for(what, links.own_parameters(curve)))
            for channel, curve in curves.items()
        }
        given = {} if options[what] is None else options[what]
        if not hasattr(given, "items"):
            raise TypeError(f"{what} must be a dict by channel, with keys among {list(curves)}.")
        channels = {key for key in given if key in curves and hasattr(given[key], "items")}
        channels |= {key for key in given if key in curves and given[key] is None}
        general = {key: value for key, value in given.items() if key not in channels}
        if unknown := [key for key in general if not any(key in x for x in known.values())]:
            raise ValueError(
                f"{what} names {unknown[0]!r}. It takes a dict by parameter for each channel, or "
                f"a parameter for all channels that have it: {known}."
            )
        mine = {key: value for key, value in general.items() if key in known[name]}
        own[what] = {**mine, **(given[name] or {} if name in channels else {})} or None
    return {**options, **own}


def _terms(
    selections: Mapping[str, Selection],
    functions: Mapping[str, Named],
    curves: Mapping[str, Curve],
    names: Mapping[str, links.Names],
    options: Mapping[str, Options],
) -> tuple[Terms, dict[str, slice]]:
    """The guesses, priors and held values of all channels; and the part of the layout each has."""
    layout: list[Key] = []
    values: dict[str, parameters.Values] = {"guess": {}, "fixed": {}}
    stated, spans = [], {}
    for name, selection in selections.items():
        curve, joint = curves[name], names[name]
        own = links.own_parameters(curve)
        reader = parameters.Reader(own, selection.data, curve.points, False)
        with blaming(name):
            for what, known in values.items():
                for key, value in reader.guesses(options[name][what], what).items():
                    parameters.add_value(known, joint[key], value, what)
            priors = reader.stated(options[name]["priors"])
        stated += [prior._replace(row=prior.row.renamed(joint)) for prior in priors]
        start = len(layout)
        layout += [joint[key] for key in layout_of(own, curve.points)]
        spans[name] = slice(start, len(layout))
    rows = parameters.constraints(stated, values["fixed"], values["guess"])

    covered = {*values["guess"], *(row.key for row in rows)}
    for name, curve in curves.items():
        keys = keys_of(links.own_parameters(curve), curve.points)
        covered |= {names[name][key] for key in keys if key[0] not in curve.needs_guess}
    for name, curve in curves.items():
        with blaming(name):
            local = {key for key, joint in names[name].items() if joint in covered}
            require_starts(functions[name].name, curve, local)
    return Terms(layout, values["guess"], rows), spans


def _on_joint_grid(
    asked: Mapping[str, coordinates.Coordinates], whole: SideBySide
) -> coordinates.Coordinates:
    """Each channel's coordinates under its name. Other channels' points get arbitrary values."""
    found = {}
    for channel, own in asked.items():
        at = np.zeros(len(whole.places) * whole.data.sizes["t"], np.intp)
        at[whole.spots[channel]] = np.arange(len(whole.spots[channel]))
        for name, variable in own.items():
            found[f"{channel}/{name}"] = variable.isel(_point=at, missing_dims="ignore")
    return found
