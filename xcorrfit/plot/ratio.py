"""The ratio of a three-point function to its two-point functions, against the insertion time."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from xcorrfit import verbs
from xcorrfit.core.arrays import Array
from xcorrfit.core.errors import spread
from xcorrfit.engine import roles
from xcorrfit.engine.campaigns import Campaign
from xcorrfit.plot import canvas, series, wording
from xcorrfit.results import layout
from xcorrfit.results.display.printing import compact

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_ENDS = ("source", "sink")


def ratio(
    data: Campaign,
    functions: Mapping[str, Any] | None = None,
    *,
    fit: xr.DataTree | None = None,
    channel: str | None = None,
    ax: Axes | None = None,
    **options: Any,
) -> Axes:
    """The ratio that tends to the ground states' matrix element, with the fit and that element.

    With a and b the two-point functions of the source and the sink, and T the separation, it is
    C(t, T) / b(T) times the root of a(T - t) b(t) b(T) / (b(T - t) a(t) a(T)). The fit's curves are
    divided by the same numbers as the data. Times that were not fitted have open marks.

    Parameters
    ----------
    data
        The correlators, with their `fit` or with the `functions` and `options` of `joint_fit`; the
        errors then come from a jackknife of the whole ratio. Or a result of `joint_fit` alone; a
        and b are then its fitted states, and the errors those of C alone, in which nothing cancels.
    channel
        The three-point function to draw, if not all.
    """
    if isinstance(functions, xr.DataTree):
        functions, fit = None, functions
    parts, measured = _fit_of(data, functions, fit, options)
    vertices = series.loaded(_vertices(parts, channel), "fitted", ["t"])
    axes: Axes = canvas.panels(ax, [1])[0]
    ends: list[Array] = []
    count = sum(part["status"].size for part in vertices.values())
    for path, part in vertices.items():
        for label, one in series.split(part, list(part["status"].dims)):
            title = wording.joined(wording.plain(path) * (len(vertices) > 1), label)
            names = [_beside(path, link) for link in links_of(one)]
            sources = [_at(_correlator(data, n) if measured else parts[n], one) for n in names]
            vertex = _at(_correlator(data, path), one) if measured else None
            ends += _draw_fit(axes, title, one, sources, vertex, several=count > 1)
    canvas.frame(axes, ends, margin=0.15)
    axes.set(xlabel="$t - T/2$", ylabel="$R(t, T)$")
    canvas.whole_ticks(axes)
    canvas.legend(axes)
    canvas.caution(axes, wording.doubts(vertices.values()))
    return axes


def _fit_of(
    data: Campaign, functions: Any, fit: xr.DataTree | None, options: Mapping[str, Any]
) -> tuple[series.Parts, bool]:
    """The nodes of the fit, and whether `data` holds the correlators."""
    if not isinstance(data, xr.Dataset | xr.DataTree):
        raise TypeError("This plot takes the Dataset of a joint fit, or its result.")
    measured = not any(map(layout.is_result, series.parts_of(data).values()))
    if measured and fit is None:
        if functions is None:
            raise ValueError("Give the result of `joint_fit` as fit=, or the functions to fit.")
        return series.parts_of(verbs.joint_fit(data, functions, **options)), True
    given = {"functions": functions, "fit": None if measured else fit, **options}
    if surplus := [name for name, value in given.items() if value is not None]:
        raise ValueError(f"The fit is made already, so {surplus[0]}= can have no effect.")
    return series.parts_of(data if fit is None else fit), measured


def links_of(node: xr.Dataset) -> list[str]:
    """The source's channel and the sink's, if this is a three-point function of a joint fit."""
    links = layout.settings_of(node).get("joint", {}).get("links", [])
    return [links[0], links[-1]] if links and "separation" in node.coords else []


def _vertices(parts: series.Parts, channel: str | None) -> series.Parts:
    found = {path: part for path, part in parts.items() if links_of(part)}
    if not found or any(_beside(p, n) not in parts for p, x in found.items() for n in links_of(x)):
        raise ValueError(
            "This plot needs a joint fit with a three-point function, and the whole of its tree, "
            "two-point functions included. Choose among its channels with channel=."
        )
    if any("fitted" not in part for part in found.values()):
        raise ValueError(
            "This result has no fitted curve. Plot one of the fits, not their average."
        )
    chosen = {p: x for p, x in found.items() if channel in (None, p, p.rpartition("/")[2])}
    if not chosen:
        raise ValueError(f"channel={channel!r} is none of the three-point functions {list(found)}.")
    return chosen


def _beside(path: str, name: str) -> str:
    return f"{path.rpartition('/')[0]}/{name}".lstrip("/")


def _correlator(data: Campaign, path: str) -> xr.DataArray:
    try:
        found = data[path]
    except KeyError:
        raise ValueError(f"The fit has the channel {path!r}, and this data has not.") from None
    assert isinstance(found, xr.DataArray)
    return roles.correlator(found).real


def _at(whole: Any, one: xr.Dataset) -> Any:
    """The part of a correlator or a result that belongs to the fit `one`."""
    own = {"config", "t", "separation", *roles.JOINT, *layout.BULK}
    own |= {dim for axes in layout.axes_in(one).values() for dim in axes}
    picks = {d: one[d].item() for d in whole.dims if d not in own and d in one.coords}
    return whole.sel(picks)


def _draw_fit(
    ax: Axes, title: str, fit: xr.Dataset, sources: list[Any], vertex: Any, *, several: bool
) -> list[Array]:
    """One fit's curves and bands. Returns the values that the axes must show."""
    shown: list[Array] = []
    dims = [dim for dim in fit["used"].dims if dim != "t"]
    colours = {}
    for words, one in series.split(fit, dims):
        if not one["used"].any():
            continue
        separation = float(one["separation"])
        words = wording.joined(title, words.replace("separation ", "$T$ = "))
        t, value, error, scale = ratio_at(one, sources, vertex, separation)
        used = np.isin(t, one["t"].values[one["used"].values])
        x = t - separation / 2
        look = canvas.points(
            ax, x[used], value[used], error[used], words or f"$T$ = {separation:g}"
        )
        rest = {"markerfacecolor": "white", "alpha": 0.5, **look}
        if not used.all():
            canvas.points(ax, x[~used], value[~used], error[~used], **rest)
        curve, band = (
            one[name].sel(t=t[used]).values * scale[used] for name in ("fitted", "fitted_err")
        )
        ax.plot(x[used], curve, color=look["color"], linewidth=1)
        ax.fill_between(x[used], curve - band, curve + band, color=look["color"], **canvas.BAND)
        shown += [(value - error)[used], (value + error)[used]]
        colours[one["operator"].item() if "operator" in dims else None] = look["color"]

    axes = layout.axes_in(fit)
    name = "matrix_element" if "matrix_element" in axes else next(iter(axes))
    lowest = {dim: 0 for dim in axes[name] if dim != "operator" and dim in fit[name].dims}
    elements = fit[[name, f"{name}_err"]].isel(lowest)
    for current, one in series.split(elements, list(elements[name].dims)):
        middle, width = float(one[name]), float(one[f"{name}_err"])
        key = one["operator"].item() if "operator" in elements[name].dims else None
        colour = colours.get(key, "0.4") if several or key is not None else "0.4"
        symbol = "$V_{00}$" if name == "matrix_element" else wording.plain(name)
        outcome = wording.failure(fit) or f"{symbol} = {compact(middle, width)}"
        label = canvas.entry(wording.joined(wording.joined(title, current), outcome, by=": "))
        ax.axhspan(middle - width, middle + width, color=colour, label=label, **canvas.BAND)
        shown.append(np.array([middle - width, middle + width]))
    return shown


def ratio_at(
    one: xr.Dataset, sources: list[Any], vertex: xr.DataArray | None, separation: float
) -> tuple[Array, Array, Array, Array]:
    """The times, the ratio, its error, and the factor that makes it from the three-point mean."""
    labels = [_label(one, end) for end in _ENDS]
    if vertex is None:
        t = one["t"].values[one["used"].values]
        scale = _factor(*(_fitted(*x, t, separation) for x in zip(sources, labels, strict=True)))
        value, error = (one[name].sel(t=t).values * scale for name in ("observed", "observed_err"))
        return t, value, error, scale
    own = vertex.sel({dim: one[dim].item() for dim in vertex.dims if dim not in ("config", "t")})
    own = own.dropna("t", how="all").dropna("config", how="all").transpose("config", "t")
    inside = (own["t"] > 0) & (own["t"] < separation)
    own = own.isel(t=(inside | own["t"].isin(one["t"].values[one["used"].values])).values)
    t, kept = own["t"].values, vertex.notnull().any([d for d in vertex.dims if d != "config"])
    legs = [
        _means(_measured(x.isel(config=kept.values), label, t, separation))
        for x, label in zip(sources, labels, strict=True)
    ]
    scale = _factor(*legs)
    values = _means(own.values) * scale
    return t, values[0], spread.errors(values[1:], values[0], "jackknife"), scale[0]


def _label(one: xr.Dataset, end: str) -> Hashable:
    return next((one[dim].item() for dim in (end, "operator") if dim in one.coords), None)


def _diagonal(x: xr.DataArray, label: Hashable) -> xr.DataArray:
    dims = roles.joint_dims(x)
    return (
        x.squeeze(dims) if all(x.sizes[d] == 1 for d in dims) else x.sel(dict.fromkeys(dims, label))
    )


def _times(t: Array, separation: float) -> Array:
    return np.stack([t, separation - t, np.full(len(t), separation)])


def _measured(data: xr.DataArray, label: Hashable, t: Array, separation: float) -> Array:
    """(N, 3, T): a two-point function at t, at the separation less t, and at the separation."""
    own, times = _diagonal(data, label).transpose("config", "t"), _times(t, separation)
    if separation not in own["t"].values or own.sel(t=separation).isnull().all():
        raise ValueError(
            f"The ratio needs {data.name!r} at t = {separation:g}, which the data lacks. Plot the "
            "fit alone, whose own states then stand in: fit.corrfit.plot.ratio()."
        )
    wanted, at = np.unique(times, return_inverse=True)
    return own.reindex(t=wanted).values[:, at.reshape(times.shape)]


def _fitted(node: xr.Dataset, label: Hashable, t: Array, separation: float) -> Array:
    """(3, T): the same from the forward terms of the fit's states that do not oscillate."""
    factorized = "overlap" in node
    coupling = _diagonal(node["overlap" if factorized else "amplitude"], label).values
    amplitude = np.ravel(coupling**2 if factorized else coupling)
    return np.exp(-_times(t, separation)[..., None] * np.ravel(node["energy"].values)) @ amplitude


def _means(values: Array) -> Array:
    """(1 + N, ...): the mean of `values` (N, ...), then that without each configuration."""
    total = values.sum(axis=0, keepdims=True)
    return np.concatenate([total / len(values), (total - values) / (len(values) - 1)])


def _factor(source: Array, sink: Array) -> Array:
    (a, a_rest, a_whole), (b, b_rest, b_whole) = (np.moveaxis(x, -2, 0) for x in (source, sink))
    with np.errstate(all="ignore"):  # noise may make the root imaginary, and the point is left out
        return np.sqrt((a_rest / a) * (b / b_rest) * (b_whole / a_whole)) / np.abs(b_whole)
