"""The verb `compare`: one fit under several correlation models."""

from collections.abc import Mapping
from typing import Any, Unpack

import xarray as xr

from xcorrfit.engine import roles
from xcorrfit.engine.call import Call
from xcorrfit.engine.campaigns import Data, Member, analyse, tree_for_campaign
from xcorrfit.engine.choices import Choice, Function, Models, models_for
from xcorrfit.engine.options import BY_PARAMETER, FitOptions, Options, options_for
from xcorrfit.engine.ranges import Range
from xcorrfit.engine.selection import Selection
from xcorrfit.registry.lookup import resolve
from xcorrfit.results import layout
from xcorrfit.results.labelling import result_of
from xcorrfit.results.stacking import stacked
from xcorrfit.verbs.fit import options_of


@tree_for_campaign
def compare(
    data: Data,
    function: Function,
    *,
    correlations: Models = None,
    t: Range = None,
    **options: Unpack[FitOptions],
) -> xr.Dataset | xr.DataTree:
    """The same fit under several correlation models, as a result with a dim `correlation`.

    `correlations` defaults to every built-in model that suits the points. The other arguments are
    those of `fit`; a model that fails on the data is flagged.
    """
    checked, curve = flagging(options), resolve(function, "function")

    def one(member: Member) -> xr.Dataset:
        selection = Selection.of(member.data, times := member.own(t))
        models = models_for(correlations, selection)
        return fit_each(selection, curve, models, options_for(member, checked), times)

    return analyse(data, one)


def flagging(options: Mapping[str, Any]) -> Options:
    for name, own in (("t", "t_min= and t_max="), ("correlation", "correlations=")):
        if name in options:
            raise TypeError(f"Unknown option {name!r}: this verb takes {own} in its place.")
    return options_of({**options, "on_error": options.get("on_error") or "flag"})


def fit_each(
    selection: Selection, curves: Choice, models: Choice, options: Options, t: Any, **mode: bool
) -> xr.Dataset:
    """The fit with each function and model. `mode` is passed on to `Call.checked`."""
    if isinstance(curves, dict):
        roles.refuse_taken(selection.data, ["function"])
        mode["shared"] = True
        parts = {n: fit_each(selection, x, models, options, t, **mode) for n, x in curves.items()}
        result = stacked(parts, "function")
        for what in BY_PARAMETER:
            used = layout.settings_of(result)[what] or {}
            if unused := [name for name in options[what] or {} if name not in used]:
                raise ValueError(f"{what} names {unused[0]!r}, which none of the functions has.")
        return result
    if isinstance(models, dict):
        roles.refuse_taken(selection.data, ["correlation"])
        parts = {n: fit_each(selection, curves, x, options, t, **mode) for n, x in models.items()}
        return stacked(parts, "correlation")
    return result_of(Call.checked(selection, curves, models, options, **mode), t)
