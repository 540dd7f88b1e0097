"""A fit through its data, above the residuals."""

from collections.abc import Iterator, Sequence

import numpy as np
import xarray as xr

from xcorrfit.core.arrays import Array
from xcorrfit.plot.canvas import shifted
from xcorrfit.plot.regression import View
from xcorrfit.reporting.channels import Node
from xcorrfit.reporting.chart import Chart, Panel
from xcorrfit.reporting.pictures.curves import Curve, curves_of, distinct, legible

_NAMES = ("observed", "observed_err", "fitted", "fitted_err")
_RESIDUALS = "Residuals are in units of each point's error, and as correlated as the data."


def fit_and_residuals(node: Node, fit: xr.Dataset) -> Iterator[Chart]:
    if "regress" in node.settings and "observed" in fit:
        yield _regression(fit)
    if "regress" in node.settings or "observed" not in fit or "t" not in fit.dims:
        return
    t, curves, anything = fit["t"].values, [], bool(fit["used"].any())
    for curve in distinct(curves_of(fit, (*_NAMES, "used")), "observed"):
        if (kept := curve["used"] if anything else np.isfinite(curve["observed"])).any():
            arrays = {name: curve[name][kept] for name in _NAMES}
            curves.append(Curve(curve.labels, curve.words, {**arrays, "x": t[kept]}))
    if not curves:
        return
    drawn, left_out = legible(curves)
    value, error = (_all(drawn, name) for name in _NAMES[:2])
    sizes = np.abs(value[np.isfinite(value) & (value != 0)])
    log = bool(len(sizes) and sizes.max() > 100 * sizes.min() and (abs(value) > 3 * error).any())
    negative = log and bool((value < 0).any())
    panels = _panels(drawn, "|C(t)|" if negative else "C(t)", log=log, joined=True)
    title, caption = "Fit", _which(node, fit) + _RESIDUALS
    if not np.isfinite(_all(drawn, "fitted")).any():
        title, caption, panels = "Correlator", "There is no fit to draw.", panels[:1]
    caption += " Open marks are negative." * negative + left_out
    yield Chart(title, "t", [_all(drawn, "x")], panels, [x.words for x in drawn], caption)


def _which(node: Node, fit: xr.Dataset) -> str:
    if not node.scanned:
        return "The fit of most weight. " * ("weight" in fit)
    merit = "least chi2/dof" if node.average is None else "most weight"
    return f"The fit of {merit}: {', '.join(f'{d}={fit[d].item()}' for d in node.scanned)}. "


def _regression(fit: xr.Dataset) -> Chart:
    view = View.of(fit, None, {}, None)
    parts = [(words.replace(r"\$", "$"), part) for words, part in view.series()]
    places = [x for _, part in parts for x in part["/x"]]
    names = list(dict.fromkeys(places)) if any(isinstance(x, str) for x in places) else []
    curves = []
    for words, part in parts:
        x = np.array([names.index(x) for x in part["/x"]] if names else part["/x"], float)
        arrays = {"x": x, **{name: part[f"/{name}"].to_numpy() for name in _NAMES}}
        curves.append(Curve({}, words, {name: own[x.argsort()] for name, own in arrays.items()}))
    drawn, left_out = legible(curves)
    joined = all(view.is_curve(part) for _, part in parts)
    panels = _panels(drawn, "data", log=False, joined=joined)
    caption = f"{'Lines join' if joined else 'Open marks are'} the fitted values. {_RESIDUALS}"
    legend = [x.words for x in drawn]
    return Chart("Fit", view.against, [_all(drawn, "x")], panels, legend, caption + left_out, names)


def _panels(curves: Sequence[Curve], label: str, *, log: bool, joined: bool) -> list[Panel]:
    value, error = (_all(curves, name) for name in _NAMES[:2])
    shown = [abs(value), abs(value) + error] if log else [value - error, value + error, value]
    top = Panel(label, shown, 3, log)
    pulls = (value - _all(curves, "fitted")) / np.where(error > 0, error, np.nan)
    reach = max(2, np.abs(pulls[np.isfinite(pulls)]).max(initial=0) + 1)
    bottom = Panel("residual", [-reach, reach], 1.3)
    for series, curve in enumerate(curves):
        x, (value, error, fitted, band) = curve["x"], (curve[name] for name in _NAMES)
        size, height, hollow = value, fitted, np.zeros(len(x), bool)
        if log:
            size, height, hollow = abs(value), abs(fitted), value < 0
        for style, some in (("", ~hollow), ("open", hollow)):
            top.marks(x[some], size[some], error[some], series, style)
        unit = np.where(error > 0, error, np.nan)
        bottom.marks(shifted(x, series, len(curves)), (value - fitted) / unit, 1, series)
        if joined:
            top.line(x, height, series)
            top.band(x, height, band, series)
        else:
            top.marks(x, fitted, band, series, "open faint")
        if joined and len(curves) == 1:
            bottom.band(x, 0, band / unit, series)
    bottom.rule(0)
    return [top, bottom]


def _all(curves: Sequence[Curve], name: str) -> Array:
    return np.concatenate([curve[name] for curve in curves] or [np.empty(0)])
