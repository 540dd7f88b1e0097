"""Figure 3 of Michael and McKerrell: fits to small blocks of configurations, model by model."""

from __future__ import annotations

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

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_DIMS = ("correlation", "block")


def stability(
    data: Data,
    function: Function | None = None,
    *,
    y: str = "chi2",
    ax: Axes | None = None,
    **options: Any,
) -> Axes:
    """Under each correlation model, the mean and standard deviation of chi2 over the blocks.

    A solid line is the same model's fit to all configurations, and a dashed one the degrees of
    freedom of a block. Blocks whose fit failed are left out, and counted above their model.

    Parameters
    ----------
    data
        The result of `stability`, or a correlator with the `function` and `options` of that verb.
    y
        What to draw: "chi2", "p_value", or a parameter such as "energy" or "energy[1]".
    """
    parts = series.obtained(data, verbs.stability, "chi2_all", {"function": function, **options})
    for path, part in parts.items():
        selected = [dim for dim in _DIMS if dim not in part.dims]
        parts[path] = part.expand_dims(selected)
    found = series.each(series.loaded(parts, "status", _DIMS), "status", _DIMS)
    quantity = series.Quantity.of(found[0][1], y)
    models = list(dict.fromkeys(m for _, x in found for m in roles.labels_of(x, "correlation")))
    (axes,) = canvas.panels(ax, [1])
    failures = np.zeros(len(models), int)
    for index, (label, one) in enumerate(found):
        at = np.array([models.index(model) for model in roles.labels_of(one, "correlation")])
        x = canvas.shifted(at, index, len(found))
        good = (one["status"] == 0).transpose(*_DIMS).values
        failures[at] += (~good).sum(axis=1)
        mean, spread = _moments(quantity(one).transpose(*_DIMS).values, good)
        look = canvas.points(axes, x, mean, spread, wording.joined(label, _blocks(one)))
        half = 0.4 if len(found) == 1 else 0.3 / len(found)
        words = wording.joined(label, f"all, $N$ = {int(one['n_config_all'].max())}")
        colour = look["color"] if len(found) > 1 else "0.1"
        whole = quantity(one, "_all").values
        axes.hlines(whole, x - half, x + half, colour, linewidth=1.2, label=canvas.entry(words))
        if quantity.name == "chi2":
            dof, _ = _moments(one["dof"].transpose(*_DIMS).values, good)
            words = "" if index else "dof of a block"
            axes.hlines(dof, at - 0.5, at + 0.5, linestyles="--", label=words, **canvas.GUIDE)
    for i in np.flatnonzero(failures).tolist():
        place = axes.get_xaxis_transform()
        axes.text(i, 1.01, f"{failures[i]} failed", transform=place, ha="center", size="x-small")
    canvas.named_ticks(axes, [wording.plain(model) for model in models])
    axes.set_ylabel(wording.symbol(str(quantity)))
    if quantity.name == "chi2" and any((x["chi2"] > 30 * x["dof"]).any() for _, x in found):
        axes.set_yscale("log")  # or one model that has broken down would flatten all the others
    axes.margins(y=0.08 + 0.06 * min(len(found), 3))
    if quantity.name == "chi2" and axes.get_yscale() == "linear":
        axes.set_ylim(bottom=0, auto=None)
    canvas.legend(axes, loc="upper center", ncols=3)
    canvas.caution(axes, wording.doubts((one for _, one in found), but=OF_ONE_FIT))
    return axes


def _moments(values: Array, good: Array) -> tuple[Array, Array]:
    """The mean and standard deviation of each row's `good` values; NaN if there are too few."""
    count = good.sum(axis=1)
    with np.errstate(invalid="ignore", divide="ignore"):
        mean = np.sum(values, axis=1, where=good) / count
        squares = np.sum((values - mean[:, None]) ** 2, axis=1, where=good)
        return mean, np.sqrt(squares / np.maximum(count - 1, 0))


def _blocks(result: xr.Dataset) -> str:
    count = int((result["n_config"] > 0).any("correlation").sum())
    return f"{count} block{'s' * (count != 1)} of $N$ = {int(result['n_config'].max())}"
