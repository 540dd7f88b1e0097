"""A fit through its data, with the residuals."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from xcorrfit import verbs
from xcorrfit.core.arrays import Array
from xcorrfit.engine.campaigns import Data
from xcorrfit.engine.choices import Function
from xcorrfit.plot import canvas, regression, series, wording
from xcorrfit.results import layout, verdicts
from xcorrfit.results.display.printing import at_floor

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def fit(
    data: Data | Mapping[Any, xr.DataArray],
    function: Function | Mapping[str, Function] | None = None,
    *,
    against: str | None = None,
    at: Mapping[str, float] | None = None,
    ax: canvas.Panels = None,
    **options: Any,
) -> Array:
    """The fitted points of each operator with the fit and its error band, above the residuals.

    The residuals, and the band beside them, are in units of each point's error. They are as
    correlated as the data, so they need not scatter about zero. A correlator that spans more than
    a decade is on a logarithmic axis, where negative values are open marks at their size.

    Parameters
    ----------
    data
        The result of `fit`, `joint_fit` or `regress`, or data with the `function` and `options` of
        that verb; or the result of `mass`. A dict of functions by channel makes a joint fit, and
        `over` a regression.
    function
        Beside a result of `regress`, the callable that was fitted. The curve is then smooth, and
        in a fit over ensembles it reaches zero.
    against
        For a regression, the abscissa to plot against; by default the function's first.
    at
        For a regression with its `function`, values of other abscissas, such as {"mpi": 0.135}.
        The fit moves each point there, so that all lie on one curve.
    ax
        Two axes, or one, which is divided.

    Returns
    -------
    The two axes.
    """
    whole: Any = data
    if "over" in options and not regression.is_regression(whole):
        if not (isinstance(function, str) or callable(function)):
            raise ValueError("over= needs the function to fit, as in plot.fit(f, over=...).")
        whole, options = verbs.regress(whole, function, **options), {}
    if regression.is_regression(whole):
        parts = series.obtained(whole, verbs.regress, "fitted", options)
        return _regression(parts, function, against, at or {}, ax)
    if against is not None or at is not None:
        raise ValueError("against= and at= are for a result of `regress`, or for data with over=.")
    if isinstance(function, Mapping):
        parts = series.obtained(
            whole, verbs.joint_fit, "fitted", {"functions": function, **options}
        )
    else:
        parts = series.obtained(whole, verbs.fit, "fitted", {"function": function, **options})
    if any("t" not in part.dims for part in parts.values()):
        raise ValueError("This result has been cut down to one time. Plot it with its dim 't'.")
    found = series.each(series.loaded(parts, "fitted", ["t"]), "status")
    curves = [
        (_name(label, operator, one, len(found) > 1), part.isel(t=part["used"].values))
        for label, one in found
        for operator, part in series.split(one, [dim for dim in one["used"].dims if dim != "t"])
        if part["used"].any()
    ]
    values = np.concatenate([one["observed"].values for _, one in curves] or [np.empty(0)])
    sizes = np.abs(values[np.isfinite(values) & (values != 0)])
    errors = [np.abs(one["observed"]) > 3 * one["observed_err"] for _, one in curves]
    log = bool(len(sizes) and sizes.max() > 10 * sizes.min() and any(x.any() for x in errors))
    axes = top, bottom = canvas.panels(ax, [3, 1.3])
    for index, (label, one) in enumerate(curves):
        look = _draw(top, label, one, log)
        beside = canvas.shifted(one["t"].values, index, len(curves))
        _residuals(bottom, one, beside, look, alpha=0.25 / len(curves))
    if not curves:
        canvas.remark(top, "no point was fitted")
    if log:
        top.set_yscale("log")
        # An error bar that ends just above zero would stretch the axis over empty decades.
        top.set_ylim(bottom=max(top.get_ylim()[0], _least(top) / 3), auto=None)
        if sizes.max() < 100 * sizes.min():  # minor ticks get labels then, and those would collide
            top.yaxis.set_minor_locator(canvas.matplotlib("ticker").LogLocator(subs=(2, 5)))
    if len(found) == 1:
        top.set_title(_verdict(found[0][1]), fontsize="medium")
    elif len(found) == len(parts) and _one_joint_fit(parts):
        top.set_title(_verdict(found[0][1], alone=False), fontsize="medium")
    top.set_ylabel("$|C(t)|$" if log and (values < 0).any() else "$C(t)$")
    bottom.axhline(0, **canvas.GUIDE)
    bottom.set(xlabel="$t$", ylabel=r"(data $-$ fit) / $\sigma$")
    canvas.whole_ticks(bottom)
    canvas.legend(top)
    canvas.caution(top, wording.doubts(one for _, one in found))
    return axes


def _regression(
    parts: series.Parts, function: Any, against: str | None, at: Mapping[str, float], ax: Any
) -> Array:
    along = [dim for x in parts.values() for dim in x["used"].dims if dim not in x["status"].dims]
    found = series.each(series.loaded(parts, "fitted", along), "status")
    curve = function if callable(function) else None
    views = [
        (_name(label, "", one, len(found) > 1), regression.View.of(one, against, at, curve))
        for label, one in found
    ]
    axes = top, bottom = canvas.panels(ax, [3, 1.3])
    regression.draw(top, bottom, views)
    if len(found) == 1:
        top.set_title(_verdict(found[0][1]), fontsize="medium")
    canvas.legend(top)
    canvas.caution(top, wording.doubts(one for _, one in found))
    return axes


def _draw(ax: Axes, label: str, one: xr.Dataset, log: bool) -> Any:
    t, observed, fitted, band = (one[n].values for n in ("t", "observed", "fitted", "fitted_err"))
    size, curve = (np.abs(observed), np.abs(fitted)) if log else (observed, fitted)
    look = canvas.points(ax, t, size, one["observed_err"].values, label)
    if (negative := log & (observed < 0)).any():
        hollow = {"markersize": 4, "markerfacecolor": "white", "zorder": 3, **look}
        ax.plot(t[negative], size[negative], linestyle="none", **hollow)
    ax.plot(t, curve, color=look["color"], linewidth=1)
    ax.fill_between(t, curve - band, curve + band, color=look["color"], **canvas.BAND)
    return look


def _least(ax: Axes) -> float:
    """The least positive value among the marks and curves, not their error bars."""
    caps = {cap for marks in ax.containers for cap in getattr(marks, "lines", (0, ()))[1]}
    values = np.concatenate([np.asarray(x.get_ydata(), float) for x in ax.lines if x not in caps])
    return float(values[values > 0].min())


def _residuals(ax: Axes, one: xr.Dataset, beside: Array, look: Any, alpha: float) -> None:
    unit = one["observed_err"].where(one["observed_err"] > 0).values
    residuals, band = (
        (one["observed"] - one["fitted"]).values / unit,
        one["fitted_err"].values / unit,
    )
    canvas.points(ax, beside, residuals, np.ones(len(unit)), **look)
    ax.fill_between(one["t"].values, -band, band, color=look["color"], alpha=alpha, linewidth=0)


def _name(label: str, operator: str, fit: xr.Dataset, several: bool) -> str:
    """With several fits there is no title, so the legend gives each one's outcome."""
    outcome = wording.failure(fit) or series.Quantity.of(fit, None).equation(fit)
    return wording.joined(wording.joined(label, operator), outcome if several else "", by=": ")


def _one_joint_fit(parts: series.Parts) -> bool:
    joint = all("joint" in layout.settings_of(part) for part in parts.values())
    return joint and len({path.rpartition("/")[0] for path in parts}) == 1


def _verdict(fit: xr.Dataset, *, alone: bool = True) -> str:
    if failure := wording.failure(fit):
        return f"The fit {failure}"
    if words := verdicts.in_words(fit):
        verdict = str(words["verdict"].values).replace("_", " ")
        return wording.joined(series.Quantity.of(fit, None).equation(fit), verdict, by=",   ")
    p_value = float(fit["p_value"])
    bound = at_floor(p_value, layout.settings_of(fit)["n_calibration"], int(fit.get("n_failed", 0)))
    relation = r"$\leq$" if bound else "="
    return wording.joined(
        series.Quantity.of(fit, None).equation(fit) if alone else "",
        rf"$\chi^2$/dof = {float(fit['chi2']):.1f}/{int(fit['dof'])}",
        f"$p$ {relation} {p_value:#.2g}" if np.isfinite(p_value) else "",
        by=",   ",
    )
