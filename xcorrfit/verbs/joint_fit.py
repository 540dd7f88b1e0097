"""The verb `joint_fit`: several channels under one correlation matrix."""

import warnings
from collections.abc import Iterator, Mapping
from typing import Any, Unpack

import xarray as xr

from xcorrfit.core.protocols import CorrelationModel, FitFunction
from xcorrfit.engine.campaigns import Campaign, Member, nodes_of
from xcorrfit.engine.joining.call import joint_call
from xcorrfit.engine.joining.links import Shared
from xcorrfit.engine.joining.sides import blaming, selections_of
from xcorrfit.engine.options import FitOptions, options_for
from xcorrfit.engine.ranges import Range
from xcorrfit.registry.lookup import resolve
from xcorrfit.results.labelling import joint_results
from xcorrfit.verbs.fit import options_of


def joint_fit(
    data: Campaign | Mapping[str, xr.DataArray],
    functions: Mapping[str, str | FitFunction],
    *,
    t: Range | Mapping[str, Any] = None,
    shared: Shared = None,
    correlation: str | CorrelationModel = "smoothed",
    **options: Unpack[FitOptions],
) -> xr.DataTree:
    """Fit several channels together, each with its own function, under one correlation matrix.

    Parameters
    ----------
    data
        A Dataset, or a dict, of correlators on the same configurations; or a DataTree of those,
        one for each ensemble. The dims `operator`, `source`, `sink` and `separation` are fitted
        jointly. Any other dim counts independent fits, and a channel without it serves them all.
    functions
        The function of each channel that is to be fitted, as in `fit`. "three_point(source='a',
        sink='b')" takes its energies and overlaps from the channels a and b.
    t
        The range of each channel, or one for all. In a channel with a `separation`, a negative
        last time counts back from it.
    shared
        The parameters that are common to all channels that have them; or a dict that gives the
        channels for each.
    correlation
        The model of the correlation matrix over the points of all channels.
    options
        Those of `fit`. `guess`, `priors` and `fixed` are dicts by channel, and a key that is a
        parameter serves every channel that has it. For a tree, each may first be a dict by node.

    Returns
    -------
    A DataTree with a result for each channel. Each has the chi2, dof and p-value of the whole fit.
    """
    if not isinstance(functions, Mapping) or not functions:
        raise TypeError(
            "functions must be a dict with a function for each channel, such as "
            f"{{'pp': 'cosh', 'ap': 'sinh'}}, not {functions!r}."
        )
    checked, model = options_of(options), resolve(correlation, "correlation")
    curves = {}
    for name, function in functions.items():
        if not isinstance(name, str) or not name or "/" in name:
            raise ValueError(f"A channel's name must be text without '/', not {name!r}. Rename it.")
        with blaming(name):
            curves[name] = resolve(function, "function")

    nodes: dict[str, xr.Dataset] = {}
    for path, arrays, member in _ensembles(data, list(curves)):
        try:
            ranges = _by_channel(member.own(t), list(curves))
            own = options_for(member, checked)
            selections = selections_of(arrays, ranges, curves)
            call, shares = joint_call(selections, curves, model, shared, own)
            results = joint_results(call, shares, ranges, shared)
        except ValueError as error:
            if member.names:
                error.args = (f"In {path!r}: {error}", *error.args[1:])
            raise
        nodes |= {f"{path.rstrip('/')}/{name}": result for name, result in results.items()}
    return xr.DataTree.from_dict(nodes)


def _ensembles(
    data: Campaign | Mapping[str, xr.DataArray], names: list[str]
) -> Iterator[tuple[str, dict[str, xr.DataArray], Member]]:
    """The path and the channels of each joint fit, with the member by which options name it."""
    if isinstance(data, xr.DataArray) or not isinstance(data, Mapping | xr.DataTree):
        raise TypeError(
            f"A joint fit takes a Dataset with a variable for each channel, not a "
            f"{type(data).__name__}: xr.Dataset({{{names[0]!r}: ..., ...}})."
        )
    if not isinstance(data, xr.Dataset | xr.DataTree):
        _require_channels(names, list(data), "The data")
        yield "/", {name: data[name] for name in names}, Member(data[names[0]])
        return
    nodes = {path: members for path, _, members in nodes_of(data) if members}
    fitted = {path: members for path, members in nodes.items() if set(names) & set(members)}
    for path, members in (fitted or nodes or {"/": {}}).items():
        _require_channels(names, list(members), "The data" if path == "/" else f"The node {path!r}")
        arrays = {name: members[name].data for name in names}
        if path != "/":
            arrays = {
                name: x
                if "ensemble" in (*x.coords, *x.dims)
                else x.assign_coords(ensemble=path[1:])
                for name, x in arrays.items()
            }
        levels = members[names[0]].names[:1] if path != "/" else ()
        yield path, arrays, Member(arrays[names[0]], levels)
    if skipped := [path for path in nodes if path not in fitted]:
        warnings.warn(f"Left out {', '.join(skipped)}: without the channels {names}.", stacklevel=3)


def _require_channels(wanted: list[str], present: list[Any], where: str) -> None:
    if missing := [name for name in wanted if name not in present]:
        raise ValueError(
            f"The channel {missing[0]!r} is missing. {where} has the variables {present}: give "
            "each function the name of the variable that it is to fit."
        )


def _by_channel(t: Any, names: list[str]) -> dict[str, Range]:
    if not isinstance(t, Mapping):
        return dict.fromkeys(names, t)
    if unknown := [key for key in t if key not in names]:
        raise ValueError(f"t has a range for {unknown[0]!r}, but the channels are {names}.")
    if missing := [name for name in names if name not in t]:
        raise ValueError(
            f"t has no range for the channel {missing[0]!r}. Give it one, or None for all times."
        )
    return dict(t)
