"""The first parameter along the Markov chain, and its autocorrelation."""

import math
from collections.abc import Iterator

import numpy as np
import xarray as xr

from xcorrfit.core.arrays import Floats
from xcorrfit.core.data.chain import Chain
from xcorrfit.core.errors.gamma import gamma_method
from xcorrfit.engine import chains, roles
from xcorrfit.plot.series import Quantity
from xcorrfit.reporting.channels import Node
from xcorrfit.reporting.chart import Chart, Panel
from xcorrfit.reporting.pictures.curves import curves_of
from xcorrfit.results.display.markup import Markup, tag
from xcorrfit.results.display.printing import compact

_MOST = 250  # points in a line


def autocorrelation(node: Node, fit: xr.Dataset) -> Iterator[Chart | Markup]:
    result = fit if node.average is None else node.average
    if (found := _of_result(result) or _of_data(node.data, fit)) is None:
        if not any(str(name).endswith("_influence") for name in result.data_vars):
            words = (
                "There is no picture, as this result does not hold each configuration's part. It "
                "takes keep_samples=True and other errors than Hessian ones, or the data."
            )
            yield tag("figure", tag("h4", "Autocorrelation"), tag("figcaption", words))
        return
    name, series, chain = found
    analysis, count = gamma_method(series / np.abs(series).max(), chain), len(series)
    window = int(analysis.window)
    rho = analysis.rho[: max(3 * window, 15) + 1]
    lags, noise = np.arange(len(rho)), 2 / count**0.5
    lags = lags[:: math.ceil(len(lags) / _MOST)]
    panel = Panel("autocorrelation", [rho, -noise])
    panel.rule(0, noise)
    panel.line(lags, rho[lags], 0)
    if len(lags) < 60:
        panel.marks(lags, rho[lags], np.nan, 0)
    panel.line([window, window], [-2, 2], style="dashed")
    tau = compact(float(analysis.tau_int), float(analysis.tau_int_err))
    caption = (
        f"Of {name}. Up to the dashed line it sums to tau_int = {tau}. Independent configurations "
        "have 0.5, and lie mostly in the band."
    )
    yield Chart("Autocorrelation", "lag", [lags], [panel], caption=caption)
    yield _history(name, series, chain)


def _history(name: str, series: Floats, chain: Chain) -> Chart:
    runs = chain.cut(size := math.ceil(len(series) / _MOST))
    means = runs.sums(series[None, :, None])[0, :, 0] / runs.sizes
    x, panel = runs.starts + (runs.sizes - 1) // 2, Panel(name, [means])
    panel.rule(series.mean())
    replica = np.searchsorted(np.cumsum(chain.lengths), runs.starts, "right")
    for index in range(len(chain.lengths)):
        panel.line(x[replica == index], means[replica == index], index)
    caption = "What each configuration gives, to first order, in the order of the chain."
    caption += f" A point is the mean of about {size}." * (size > 1)
    caption += " Each replica has its colour." * (len(chain.lengths) > 1)
    return Chart("History", "configuration, counted from 0", [x], [panel], caption=caption)


def _of_result(result: xr.Dataset) -> tuple[str, Floats, Chain] | None:
    quantity = Quantity.of(result, None)
    if f"{quantity.name}_influence" not in result or "config_replica" not in result:
        return None
    influence = quantity(result, "_influence").values
    present = np.isfinite(influence)
    ensembles = np.broadcast_to(result.data_vars.get("config_ensemble", 0), present.shape)
    if len(set(ensembles[present])) > 1:
        return None
    values = float(quantity(result)) + present.sum() * influence
    return _on_chain(str(quantity), values, result["config_replica"].values, chains.ranks(result))


def _of_data(data: xr.DataArray | None, fit: xr.Dataset) -> tuple[str, Floats, Chain] | None:
    """The correlator in the middle of the first operator's range."""
    if data is None or "used" not in fit or "t" not in fit.dims:
        return None
    for curve in curves_of(fit, ["used"]):
        if len(times := fit["t"].values[curve["used"]]):
            at = {dim: roles.labels_of(data, dim).index(x) for dim, x in curve.labels.items()}
            one = data.isel(at).sel(t=(t := times[len(times) // 2]))
            name = ", ".join(filter(None, [f"C({t:g})", curve.words]))
            return _on_chain(name, one.values, roles.replica_codes(one).values, chains.ranks(one))
    return None


def _on_chain(
    name: str, values: Floats, replica: Floats, rank: np.ndarray
) -> tuple[str, Floats, Chain] | None:
    present = np.isfinite(values)
    if present.sum() < 5 or not np.ptp(values[present]) > 0:
        return None
    return name, values[present], Chain.of(replica[present], rank[present])
