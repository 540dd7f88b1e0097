"""The fits of a scan, a comparison, a test of stability or a `mass`, side by side."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from xcorrfit.core.symptoms import LEVEL
from xcorrfit.engine import roles
from xcorrfit.plot.canvas import shifted
from xcorrfit.plot.scan import telling
from xcorrfit.plot.series import Quantity
from xcorrfit.reporting.channels import Node
from xcorrfit.reporting.chart import Chart, Panel
from xcorrfit.reporting.pictures.curves import curves_of, legible
from xcorrfit.results.verdicts import tried

_ALONG = ("block", "t_min", "t_max", "correlation", "function")
_NAMES = ("value", "error", "p", "weight")


def scan(node: Node) -> Iterator[Chart]:
    quantity = Quantity.of(node.fits, None)
    if (fits := _fits(node, quantity)) is None:
        return
    dims = fits["value"].dims
    along = next((dim for dim in _ALONG if dim in dims), dims[0])
    labels = roles.labels_of(fits, along)
    names = [] if all(isinstance(x, int | float) for x in labels) else list(map(str, labels))
    at = np.arange(len(names)) if names else np.array(labels)
    every = curves_of(fits, _NAMES, along)
    curves, left_out = legible([x for x in every if np.isfinite(x["value"]).any()] or every)

    value, error = fits["value"].values, fits["error"].values
    top = Panel(str(quantity), [], 3, remark="" if np.isfinite(value).any() else "every fit failed")
    centre, caption = _centre(node, quantity)
    kept = telling(value, error, centre)
    top.shown = [(value + sign * np.nan_to_num(error))[kept] for sign in (-1, 1)]
    if centre is not None:
        top.shown.append(centre[0] + 3 * centre[1] * np.array([-1, 1]))
        top.rule(*centre)
    middle = Panel("p", [0, 1], 1.2)
    middle.rule(LEVEL)
    bottom = Panel("weight", [0, fits["weight"].values], 1.2)
    for series, curve in enumerate(curves):
        x = shifted(at, series, len(curves))
        top.marks(x, curve["value"], curve["error"], series)
        middle.marks(x, curve["p"], np.nan, series)
        weight = np.where(
            np.isnan(curve["value"]) & (curve["weight"] == 0), np.nan, curve["weight"]
        )
        bottom.marks(x, weight, np.nan, series)
    panels = [top] * ("weight" not in node.fits or "scan_energy" in node.fits)
    if fits["p"].notnull().any():
        panels.append(middle)
        caption += f" The line is p = {LEVEL}."
    panels += [bottom] * bool((fits["weight"] > 0).any())
    if panels:
        title = "Stability" if along == "block" else "Scan"
        legend = [curve.words for curve in curves]
        caption = caption.strip() + left_out if top in panels else "The weights in the average."
        yield Chart(title, str(along), [at], panels, legend, caption, names)


def _fits(node: Node, quantity: Quantity) -> xr.Dataset | None:
    """Those that were tried, as `_NAMES`."""
    fits = node.fits
    if "scan_energy" in fits:
        own = [tried(fits, x) for x in ("scan_energy", "scan_energy_err", "scan_p_value", "weight")]
        if not len(times := np.flatnonzero(own[0].notnull().any("n_states"))):
            return None
        own = [x.isel(t_min=times) for x in own]
    elif node.scanned:
        weight = fits["chi2"] * np.nan if node.average is None else node.average["weight"]
        own = [quantity(fits), quantity(fits, "_err"), fits["p_value"], weight]
    elif "weight" in fits and fits["weight"].ndim:
        own = [*[fits["weight"] * np.nan] * 3, fits["weight"]]
    else:
        return None
    variables = {
        name: x.variable.transpose(*own[0].dims) for name, x in zip(_NAMES, own, strict=True)
    }
    return xr.Dataset(variables, {dim: roles.labels_of(own[0], dim) for dim in own[0].dims})


def _centre(node: Node, quantity: Quantity) -> tuple[tuple[float, float] | None, str]:
    """The band behind the fits, and what it is."""
    if "block" in node.scanned:
        pair = [quantity(node.fits, suffix).values for suffix in ("_all", "_err_all")]
        first = int(np.isfinite(pair[0]).argmax())
        model = node.fits["correlation"].values.flat[first]
        value, error = (float(x.flat[first]) for x in pair)
        words = f"The band is the {model} fit to all configurations."
    elif "weight" in node.outcome:
        value, error = (float(quantity(node.outcome, suffix)) for suffix in ("", "_err"))
        words = "The band is the average, with its whole error."
    else:
        return None, ""
    return ((value, error), words) if np.isfinite(value + error) else (None, "")
