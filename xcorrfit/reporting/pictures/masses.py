"""The effective mass of the data and of the fit, with the energy."""

import warnings
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import xarray as xr

from xcorrfit import verbs
from xcorrfit.core.arrays import Array
from xcorrfit.core.masses import masses_of_mean
from xcorrfit.engine.ground_state.findings import Verdict
from xcorrfit.functions.exponentials import odd_operators
from xcorrfit.plot.canvas import shifted
from xcorrfit.plot.effective_mass import NOISY, plateau_limits, well_known
from xcorrfit.registry.notation import parse
from xcorrfit.reporting.channels import Node
from xcorrfit.reporting.chart import Chart, Panel
from xcorrfit.reporting.pictures.curves import Curve, curves_of, distinct, legible
from xcorrfit.results import layout, verdicts

_OF_A_FIT = ("observed", "observed_err", "observed_correlation", "fitted", "used", "parity")
_OF_THE_DATA = ("effective_mass", "effective_mass_err")

Column = tuple[Array, Array, Array]
"""Times, masses and errors."""


def effective_mass(node: Node, fit: xr.Dataset) -> Iterator[Chart]:
    recorded = "observed" in fit and "t" in fit.dims
    if node.data is None and not recorded:
        return
    if "energy" not in fit and not (recorded and _decays(fit)):
        return
    held = (
        fit
        if recorded or node.data is None
        else node.data.mean("config").to_dataset(name="observed")
    )
    curves, left_out = legible(list(distinct(curves_of(held, _OF_A_FIT), "observed")), 6)
    if not curves:
        return
    t, (period, forms) = held["t"].values, _forms(node, fit, curves)
    columns = _columns(node, t, curves, period, forms)
    times = np.concatenate([t[x["used"]] for x in curves]) if recorded else t
    source = fit if node.average is None else node.average
    energy, width = (float(np.ravel(source.get(x, np.nan))[0]) for x in ("energy", "energy_err"))
    panel, across = _frame(columns, times, energy, float(np.nan_to_num(width)))
    for series, (own, mass, error) in enumerate(columns):
        x, bare, noisy = (
            shifted(own, series, len(curves)),
            np.isnan(error),
            error > NOISY * abs(mass),
        )
        for style, some in (("", ~bare & ~noisy), ("faint", noisy), ("open", bare)):
            panel.marks(x[some], mass[some], error[some], series, style)
        fitted, _ = masses_of_mean(curves[series]["fitted"], t, period, forms[series])
        known = ~np.isnan(curves[series]["fitted"])
        panel.line((t + x[0] - own[0])[known], fitted[known], series, "dashed")

    caption = f"In the {' and '.join(dict.fromkeys(forms))} form."
    if np.isfinite(energy):
        bound = "verdict" in fit and int(fit["verdict"]) == Verdict.UPPER_BOUND
        caption += f" The band is the {'upper bound on the ' * bound}energy."
    if any(np.isfinite(x["fitted"]).any() for x in curves):
        caption += " The dashed line is the fit's own effective mass."
    if node.data is None and np.max(fit.get("block_size", 1)) > 1:
        caption += " These error bars leave out the autocorrelation."
    legend = [x.words for x in curves]
    yield Chart("Effective mass", "t", across, [panel], legend, caption + left_out)


def _decays(fit: xr.Dataset) -> bool:
    """Whether a function that has no `energy` is of a two-point function all the same."""
    if "separation" in fit.coords or "regress" in layout.settings_of(fit):
        return False
    sizes = abs(fit["fitted"].variable)
    return bool((sizes.max("t") > 3 * sizes.min("t")).any())


def _columns(
    node: Node, t: Array, curves: Sequence[Curve], period: float, forms: Sequence[Any]
) -> list[Column]:
    """From the data if it was given, and otherwise from the means that the result holds."""
    pairs = list(zip(curves, forms, strict=True))
    if node.data is None:
        noise = ("observed_err", "observed_correlation")
        return [
            (t, *masses_of_mean(x["observed"], t, period, form, *(x[name] for name in noise)))
            for x, form in pairs
        ]
    data = node.data.drop_vars("period", errors="ignore")
    stated = None if np.isnan(period) else period
    with warnings.catch_warnings(action="ignore", category=UserWarning):  # the fit has said them
        found = {form: verbs.effective_mass(data, form, period=stated) for form in set(forms)}
    measured = {form: curves_of(own, _OF_THE_DATA) for form, own in found.items()}
    matched = [next(own for own in measured[form] if own.labels == x.labels) for x, form in pairs]
    return [(data["t"].values, x["effective_mass"], x["effective_mass_err"]) for x in matched]


def _frame(
    columns: list[Column], times: Array, energy: float, width: float
) -> tuple[Panel, list[Array]]:
    """A panel about the plateau with the energy over the fitted `times`, and the times to show."""
    t, mass, error = np.concatenate(columns, axis=1)
    known = well_known(mass, error)
    if not (np.isfinite(energy) and len(times)):
        known = known if known.any() else np.isfinite(mass)
        reach = np.minimum(np.nan_to_num(error), abs(mass))
        shown, remark = [(mass - reach)[known], (mass + reach)[known]], "no time has one"
        return Panel("effective mass", shown, remark=remark * (not known.any())), [t[:1], t[known]]
    first, last = times.min(), times.max()
    limits = plateau_limits(columns, first, last, energy, width)
    # Room for the approach to the plateau, as far as that leaves the plateau legible.
    most = limits + np.ptp(limits) * np.array([-0.5, 0.5])
    limits = np.r_[limits, mass[known & (first <= t) & (t <= last)].clip(*most)]
    panel = Panel("effective mass", [limits])
    panel.band([first, last], energy, width)
    panel.line([first, last], energy)
    return panel, [t[:1], times, t[known & (limits.min() <= mass) & (mass <= limits.max())]]


def _forms(node: Node, fit: xr.Dataset, curves: Sequence[Curve]) -> tuple[float, list[str]]:
    """The period, and for each curve the form in which one state of the fit is flat."""
    if verdicts.has_choices(fit):
        period = verdicts.findings_of(fit).period
        by_parity = {} if np.isnan(period) else {1: "cosh", -1: "sinh"}
        return period, [by_parity.get(x["parity"][0], "log") for x in curves]
    period = float(fit["period"]) if "period" in fit.coords else np.nan
    function = fit.coords.get("function", xr.DataArray(node.settings["function"]))
    name = (spelt := str(function.values.flat[0])).partition("(")[0]
    if (
        node.data is not None
        and node.data.dropna("t", how="all")["t"].values.max(initial=0) > period
    ):
        period = np.nan  # which is not the lattice's, then
    if np.isnan(period) or name not in ("cosh", "sinh"):
        return period, ["log"] * len(curves)
    operators = [tuple(x.labels.values()) for x in curves]
    odd = odd_operators(parse(spelt)[1].get("odd", ()), operators, strict=False)
    return period, ["sinh" if own or name == "sinh" else "cosh" for own in odd]
