"""A scan: the energy, the p-value and the weight of each fit, with their average."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from xcorrfit import verbs
from xcorrfit.core.arrays import Array
from xcorrfit.core.doubts import OF_ONE_FIT
from xcorrfit.engine import roles
from xcorrfit.engine.campaigns import Data
from xcorrfit.engine.choices import Function
from xcorrfit.plot import canvas, series, wording
from xcorrfit.results import verdicts
from xcorrfit.verbs.average import SCANNED

if TYPE_CHECKING:
    from matplotlib.axes import Axes

LOOSE, FAR = 5, 20
"""A fit does not widen the frame if its error is LOOSE times the typical one, or if it lies FAR
errors from the average: either would hide the plateau."""

_TITLES = {"t_min": r"$t_\mathrm{min}$", "t_max": r"$t_\mathrm{max}$"}


def scan(
    data: Data,
    function: Function | Sequence[Function] | None = None,
    *,
    x: str | None = None,
    y: str | None = None,
    ax: canvas.Panels = None,
    **options: Any,
) -> Array:
    """The energy, the p-value and the weight in `average` of each fit, against its first time.

    The band is the average, with its whole error. A fit that failed is a cross at zero weight.
    The frame is set by the plateau, so a fit that is far off may lie outside the first panel.

    Parameters
    ----------
    data
        The result of `scan`, `compare` or `mass`, or a correlator with the `function` and
        `options` of `scan`.
    x
        The dim to draw along; by default the first of `t_min`, `t_max`, `correlation` and
        `function` that the result has.
    y
        The parameter, such as "energy[1]"; by default the first, which is the lowest energy.
    ax
        Three axes, or one, which is divided.

    Returns
    -------
    The three axes.
    """
    dim, scans, averages = _scans(data, x, {"function": function, **options})
    quantity = series.Quantity.of(scans[0][1], y)
    labels = list(dict.fromkeys(x for _, one in scans for x in roles.labels_of(one, dim)))
    named = not all(isinstance(label, int | float) for label in labels)
    count = sum(one["status"].size // one.sizes[dim] for _, one in scans)
    axes = top, middle, bottom = canvas.panels(ax, [3, 1.2, 1.2])
    index, shown, means = 0, [], []
    for (name, one), mean in zip(scans, averages, strict=True):
        means += [] if mean is None else [mean]
        one = one.assign(weight=one["chi2"] * np.nan if mean is None else mean["weight"])
        own = roles.labels_of(one, dim)
        at = np.array([labels.index(label) for label in own] if named else own)
        for label, line in series.split(one, [d for d in one["status"].dims if d != dim]):
            beside, index = canvas.shifted(at, index, count), index + 1
            look = _draw(axes, wording.joined(name, label), line, beside, quantity)
        values, errors = quantity(one).values, quantity(one, "_err").values
        centre = None
        if mean is not None and quantity.name in mean:
            value, error = float(quantity(mean)), float(quantity(mean, "_err"))
            words = wording.joined(name, f"average {quantity.equation(mean)}", by=": ")
            if name and one["status"].ndim == 1:
                canvas.annotate(top.containers[-1], f"average {quantity.equation(mean)}")
                words = ""
            _band(top, words, value, error, look["color"] if len(scans) > 1 else "0.3")
            centre = value, error
            shown.append(value + 3 * error * np.array([-1, 1]))
        kept = telling(values, errors, centre)
        shown += [(values + sign * np.nan_to_num(errors))[kept] for sign in (-1, 1)]
    canvas.frame(top, shown)
    if not any((one["status"] == 0).any() for _, one in scans):
        canvas.remark(top, "every fit failed")
    else:
        for panel, variable in ((middle, "p_value"), (bottom, "chi2_equivalent")):
            if all(one[variable].isnull().all() for _, one in scans):
                canvas.remark(panel, "not calibrated")
    middle.axhline(0.05, linestyle="--", **canvas.GUIDE)
    top.set_ylabel(wording.symbol(str(quantity)))
    middle.set(ylabel="$p$", ylim=(-0.1, 1.1))
    bottom.set_ylabel("weight")
    bottom.margins(y=0.12)
    if named:
        canvas.named_ticks(bottom, [wording.plain(label) for label in labels])
    else:
        bottom.set_xlabel(_TITLES.get(dim) or wording.plain(dim))
        if all(label % 1 == 0 for label in labels):
            canvas.whole_ticks(bottom)
    canvas.legend(top, crowded=len(scans) > 1)
    of_fits = wording.doubts((one for _, one in scans), but=OF_ONE_FIT)
    canvas.caution(top, wording.doubts(means) if len(means) == len(scans) else of_fits)
    return axes


def telling(values: Array, errors: Array, centre: tuple[float, float] | None) -> Array:
    """Which fits set the frame. `centre` is their average with its error, if they have one."""
    typical = np.quantile(errors[np.isfinite(errors)], 0.25) if np.isfinite(errors).any() else 0
    far = centre is not None and np.abs(values - centre[0]) > FAR * max(centre[1], typical)
    return ~((errors > LOOSE * typical) | far)


def _scans(
    data: Data, x: str | None, options: dict[str, Any]
) -> tuple[str, list[tuple[str, xr.Dataset]], list[xr.Dataset | None]]:
    """The dim to draw along, the named scans, and their averages."""
    parts = series.parts_of(data) if isinstance(data, xr.Dataset | xr.DataTree) else {}
    if parts and all("scan_energy" in part for part in parts.values()):
        parts = series.obtained(data, verbs.mass, "scan_energy", {"x": x, **options})
        masses = series.each(series.loaded(parts, "status", ()), "status")
        tried = [(name, _tried_by(one)) for name, one in masses]
        return "t_min", [(name, one) for name, (one, _) in tried], [mean for _, (_, mean) in tried]
    parts = series.obtained(data, verbs.scan, "chi2", options)
    dim = _along(parts, x)
    scans = series.each(series.loaded(parts, "status", [dim]), "status", (*SCANNED, dim))
    return dim, scans, [_average(one) for _, one in scans]


def _tried_by(mass: xr.Dataset) -> tuple[xr.Dataset, xr.Dataset]:
    """The fits of one channel of `mass` as a scan, and the mass with their weights."""
    names = ("scan_energy", "scan_energy_err", "scan_p_value", "weight")
    mass = mass.drop_vars([*names, "n_states", "t_min"], errors="ignore").assign(
        {name: verdicts.tried(mass, name) for name in names}
    )
    if (times := mass["scan_energy"].notnull().any("n_states")).any():
        mass = mass.isel(t_min=times.values)
    made = mass["scan_energy"].notnull()
    own = {name: mass[f"scan_{name}"].expand_dims(state=[0]) for name in ("energy", "energy_err")}
    own |= dict.fromkeys(("p_value", "chi2_equivalent"), mass["scan_p_value"])
    own["status"] = xr.zeros_like(made, int)
    return xr.Dataset(own, attrs=mass.attrs), mass.assign(weight=mass["weight"].where(made))


def _along(parts: series.Parts, x: str | None) -> str:
    first, *others = (part["status"].dims for part in parts.values())
    dims = [str(dim) for dim in first if all(dim in own for own in others)]
    for dim in ("t_min", "t_max", "correlation", "function") if x is None else (x,):
        if dim in dims:
            return dim
    if x is not None:
        raise ValueError(f"x={x!r} is not a dim of these fits, which have {dims}.")
    raise ValueError(
        "Nothing was scanned here. Scan a range, as in t_min=range(5, 20)"
        + (f", or draw along one of {dims} with x=." if dims else ", or use plot.fit.")
    )


def _average(scan: xr.Dataset) -> xr.Dataset | None:
    """None where there are no weights: nothing is scanned, calibrated or successful."""
    good = scan["status"] == 0
    if not set(good.dims) <= set(SCANNED) or not good.any():
        return None
    return None if (good & scan["chi2_equivalent"].isnull()).any() else verbs.average(scan)


def _draw(axes: Array, label: str, line: xr.Dataset, x: Array, quantity: series.Quantity) -> Any:
    top, middle, bottom = axes
    failed = line["status"].values != 0
    look = canvas.points(top, x, quantity(line).values, quantity(line, "_err").values, label)
    canvas.points(middle, x, line["p_value"].values, **look)
    canvas.points(bottom, x, np.where(failed, np.nan, line["weight"].values), **look)
    if failed.any():
        words = "" if bottom.get_legend() else "failed"
        bottom.plot(x[failed], np.zeros(failed.sum()), "x", color=look["color"], label=words)
        canvas.legend(bottom)
    return look


def _band(ax: Axes, label: str, value: float, error: float, colour: str) -> None:
    if np.isfinite(value + error):
        words = canvas.entry(label)
        ax.axhspan(value - error, value + error, color=colour, label=words, **canvas.BAND)
        ax.axhline(value, color=colour, linewidth=1)
