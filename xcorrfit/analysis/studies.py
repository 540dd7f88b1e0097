"""One fit under several models, on blocks of the configurations, or over several ranges."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any, Unpack, overload

import numpy as np
import xarray as xr

from xcorrfit.analysis import layout, ranges, results
from xcorrfit.analysis.campaigns import Campaign, Data, Member, analyse
from xcorrfit.analysis.fits import options_for
from xcorrfit.analysis.fitting import FitOptions, Options, fit_selection
from xcorrfit.analysis.ranges import Range
from xcorrfit.analysis.selection import Selection
from xcorrfit.analysis.stacking import stacked
from xcorrfit.core.arrays import Array
from xcorrfit.core.options import whole_number
from xcorrfit.core.protocols import CorrelationModel, FitFunction
from xcorrfit.registry.entries import Kind
from xcorrfit.registry.lookup import Named, resolve
from xcorrfit.registry.plugins import available

Function = str | FitFunction
Model = str | CorrelationModel
Models = Sequence[Model] | None
Ends = float | Iterable[float] | xr.DataArray | Mapping[Any, Any] | None
Choice = Named | dict[str, Named]
"""One model, or several by their labels along a new dim."""


@overload
def compare(
    data: xr.DataArray,
    function: Function,
    *,
    correlations: Models = None,
    t: Range = None,
    **options: Unpack[FitOptions],
) -> xr.Dataset: ...
@overload
def compare(
    data: Campaign,
    function: Function,
    *,
    correlations: Models = None,
    t: Range = None,
    **options: Unpack[FitOptions],
) -> xr.DataTree: ...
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
    checked, curve = _flagging(options), resolve(function, "function")

    def one(member: Member) -> xr.Dataset:
        selection = Selection.of(member.data, times := member.own(t))
        models = _models(correlations, selection)
        return _fit_each(selection, curve, models, options_for(member, checked), times)

    return analyse(data, one)


@overload
def stability(
    data: xr.DataArray,
    function: Function,
    *,
    n: int = 30,
    correlations: Models = None,
    t: Range = None,
    **options: Unpack[FitOptions],
) -> xr.Dataset: ...
@overload
def stability(
    data: Campaign,
    function: Function,
    *,
    n: int = 30,
    correlations: Models = None,
    t: Range = None,
    **options: Unpack[FitOptions],
) -> xr.DataTree: ...
def stability(
    data: Data,
    function: Function,
    *,
    n: int = 30,
    correlations: Models = None,
    t: Range = None,
    **options: Unpack[FitOptions],
) -> xr.Dataset | xr.DataTree:
    """Section 6 of Michael and McKerrell: fit each block of `n` configurations under each model.

    The result has the dims `correlation` and `block`. Beside it, the variables that end in `_all`
    (`energy_all`, `energy_err_all`, `chi2_all`, ...) are each model's fit to all configurations,
    also those at the end that fill no block. The other arguments are those of `compare`.
    """
    checked, curve = _flagging(options), resolve(function, "function")
    whole_number("n", n, least=3)

    def one(member: Member) -> xr.Dataset:
        selection = Selection.of(member.data, times := member.own(t))
        if (count := selection.data.sizes["config"]) < n:
            raise ValueError(f"A block of n={n} is more than the {count} configurations.")
        layout.refuse_taken(selection.data, ["block"])
        rest = (curve, _models(correlations, selection), options_for(member, checked), times)
        in_blocks = replace(selection, extra={"block": np.arange(count // n)}, block_size=n)
        result, whole = _fit_each(in_blocks, *rest), _fit_each(selection, *rest)
        names = [name + suffix for name in results.axes_in(whole) for suffix in ("", "_err")]
        names += ["chi2", "dof", "p_value", "n_config", "status"]
        result = result.assign({f"{name}_all": whole[name] for name in names})
        return result.assign_attrs(results.attributes({**results.settings_of(result), "n": n}))

    return analyse(data, one)


@overload
def scan(
    data: xr.DataArray,
    function: Function | Sequence[Function],
    *,
    t_min: Ends = None,
    t_max: Ends = None,
    correlation: Model | Sequence[Model] = "smoothed",
    **options: Unpack[FitOptions],
) -> xr.Dataset: ...
@overload
def scan(
    data: Campaign,
    function: Function | Sequence[Function],
    *,
    t_min: Ends = None,
    t_max: Ends = None,
    correlation: Model | Sequence[Model] = "smoothed",
    **options: Unpack[FitOptions],
) -> xr.DataTree: ...
def scan(
    data: Data,
    function: Function | Sequence[Function],
    *,
    t_min: Ends = None,
    t_max: Ends = None,
    correlation: Model | Sequence[Model] = "smoothed",
    **options: Unpack[FitOptions],
) -> xr.Dataset | xr.DataTree:
    """Fit over several ranges, functions or correlation models, ready for `average`.

    Each of `function`, `t_min`, `t_max` and `correlation` that is a sequence becomes a dim of the
    result. An end that is not scanned may be a dict by operator or a DataArray, and defaults to
    the data's own. A range with too few points is flagged. The other arguments are those of `fit`;
    with several functions, each takes the guesses and priors for the states that it has.
    """
    checked = _flagging(options)
    curves, models = _choice(function, "function"), _choice(correlation, "correlation")

    def one(member: Member) -> xr.Dataset:
        whole = layout.correlator(member.data)
        given = {"t_min": member.own(t_min), "t_max": member.own(t_max)}
        extra: dict[Hashable, Array] = {}
        ends = {}
        for (name, end), default in zip(given.items(), whole["t"].values[[0, -1]], strict=True):
            if (labels := _scanned(name, end)) is None:
                ends[name] = ranges.bound(whole, end, default, name)
                continue
            times = layout.snapped(labels, whole["t"].values)
            # A first time past the data is one more range that is too short.
            within = np.minimum(times, whole["t"].values[-1]) if name == "t_min" else times
            ranges.require_within(whole, within, name)
            extra[name], ends[name] = labels, xr.Variable(name, times)
        layout.refuse_taken(whole, list(ends))
        mask = ranges.between(whole, ends["t_min"], ends["t_max"])
        selection = Selection(whole, *ranges.narrowed(whole, mask), extra)
        own = options_for(member, checked)
        result = _fit_each(selection, curves, models, own, given | extra, scanning=True)
        return result.assign_coords({n: x for n, x in ends.items() if x.ndim == 0})

    return analyse(data, one)


def _flagging(options: Mapping[str, Any]) -> Options:
    for name, own in (("t", "t_min= and t_max="), ("correlation", "correlations=")):
        if name in options:
            raise TypeError(f"Unknown option {name!r}: this verb takes {own} in its place.")
    return Options.of({**options, "on_error": options.get("on_error") or "flag"})


def _scanned(name: str, end: Any) -> Array | None:
    """The labels of a scanned end, or None if it is fixed."""
    by_label = isinstance(end, xr.DataArray) and end.dims not in (("t",), (name,))
    if by_label or isinstance(end, Mapping) or not np.iterable(end):
        return None
    if isinstance(end, tuple) and len(end) == 2:
        raise ValueError(
            f"{name}={end} is ambiguous. Write range({end[0]}, {end[1]} + 1) for all the times "
            f"between, or {list(end)} for just those two."
        )
    labels = np.array(list(end))
    if (
        labels.ndim != 1
        or labels.dtype.kind not in "iuf"
        or not 0 < len(set(labels)) == len(labels)
    ):
        raise ValueError(f"{name} must be a time or a sequence of distinct times, not {end!r}.")
    return labels


def _choice(given: Any, kind: Kind) -> Choice:
    if isinstance(given, str) or not np.iterable(given):
        return resolve(given, kind)
    choice: dict[str, Named] = {}
    for item in given:
        named = resolve(str(item) if isinstance(item, str) else item, kind)
        label = str(item) if isinstance(item, str) else named.name
        if label in choice and named.model != choice[label].model:  # two lambdas, say
            label = f"{label} {len(choice)}"
        if label in choice:
            raise ValueError(f"{label!r} is listed twice. Give each {kind} a name of its own.")
        choice[label] = named
    if not choice:
        raise ValueError(f"The list of {kind}s is empty.")
    return choice


def _models(correlations: Models, selection: Selection) -> Choice:
    if correlations is not None:
        return _choice(
            [correlations] if isinstance(correlations, str) else correlations, "correlation"
        )
    points = selection.points(selection.grid(), xr.Variable((), np.nan))
    suited = {}
    for name, entry in available("correlation").items():
        if entry.package == "xcorrfit":
            named = resolve(name, "correlation")
            try:
                getattr(named.model, "check", lambda _: None)(points)
            except ValueError:
                continue
            suited[name] = named
    return suited


def _fit_each(
    selection: Selection,
    curves: Choice,
    models: Choice,
    options: Options,
    t: Any,
    *,
    scanning: bool = False,
) -> xr.Dataset:
    if isinstance(curves, dict):
        layout.refuse_taken(selection.data, ["function"])
        shared = replace(options, shared=True)
        parts = {
            n: _fit_each(selection, x, models, shared, t, scanning=scanning)
            for n, x in curves.items()
        }
        result = stacked(parts, "function")
        for what in ("guess", "priors"):
            used = results.settings_of(result)[what] or {}
            if unused := [name for name in getattr(options, what) or {} if name not in used]:
                raise ValueError(f"{what} names {unused[0]!r}, which none of the functions has.")
        return result
    if isinstance(models, dict):
        layout.refuse_taken(selection.data, ["correlation"])
        parts = {
            n: _fit_each(selection, curves, x, options, t, scanning=scanning)
            for n, x in models.items()
        }
        return stacked(parts, "correlation")
    return fit_selection(selection, curves, models, options, t=t, scanning=scanning)
