"""The command `demo`."""

import click
import xarray as xr

from xcorrfit import verbs
from xcorrfit.cli import messages
from xcorrfit.verbs.compare import compare
from xcorrfit.verbs.fit import fit
from xcorrfit.verbs.summary import summary
from xcorrfit.verbs.synthetic import synthetic

SAMPLES = 200
DRAWS = 99
"""Few, for speed. With 99 draws the p-value can be exactly 0.05, so the test keeps its size."""


@click.command(cls=messages.Command)
def demo() -> None:
    """See on synthetic data, in a few seconds, what the library is for.

    \b
    Examples:
      xcorrfit demo
    """
    data = synthetic()
    mass, n_config = float(data.attrs["energies"]), data.sizes["config"]
    whole = synthetic(energies=[mass, 0.85], t=range(48), period=48, spread=0.05).drop_vars(
        "period"
    )
    click.echo(
        f"1. `mass` is given {n_config} configurations of a correlator with an excited state, and "
        f"nothing else.\nThe true mass is {mass}.\n"
    )
    click.echo(summary(verbs.mass(whole)).partition("\nThe same, step by step")[0])
    click.echo(
        f"\n2. One sample of {n_config} configurations, fitted at {data.sizes['t']} strongly "
        f"correlated times.\nThe fit function is the right one, and the true mass is {mass}.\n"
    )
    click.echo(summary(compare(data, "cosh")))
    click.echo(
        f"\n3. One sample proves little, so here are {SAMPLES}. A sound p-value rejects a true fit "
        "at p <= 0.05\nin 5% of them, and a sound error holds the true mass in 68% "
        f"(give or take {_scatter(0.05):.1f} and {_scatter(0.68):.1f} points).\n"
    )
    click.echo(_rates(synthetic(ensembles=SAMPLES), mass))
    click.echo("\nNaive p and Hessian errors are the usual ones. Calibrated is the default here.")
    several = synthetic(operators=["local", "smeared", "wall"], ensembles=["A", "B", "C", "D"])
    points = several.sizes["operator"] * several.sizes["t"]
    click.echo(
        f"\n4. {several.sizes['operator']} operators fitted jointly, on "
        f"{several.sizes['ensemble']} ensembles in parallel with Dask. At {points} points from "
        f"{n_config}\nconfigurations, the usual correlated fit is impossible. "
        f"The true mass is {mass}.\n"
    )
    click.echo(summary(fit(several.chunk(ensemble=1), "cosh")))
    click.echo("\nNext, on a file of your own: xcorrfit mass FILE, then xcorrfit fit --help")


def _scatter(rate: float) -> float:
    return 100 * (rate * (1 - rate) / SAMPLES) ** 0.5


def _rates(samples: xr.DataArray, mass: float) -> str:
    """A row for each model. A fit that fails counts as rejected, and as missing the truth."""
    calibrated = compare(samples, "cosh", n_calibration=DRAWS, keep_samples=False)
    usual = compare(samples, "cosh", errors="hessian", n_calibration=0)
    columns = {
        "naive p": ~(calibrated["p_value_naive"] > 0.05),
        "calibrated p": ~(calibrated["p_value"] > 0.05),
        "Hessian": abs(usual["energy"] - mass) <= usual["energy_err"],
        "calibrated": abs(calibrated["energy"] - mass) <= calibrated["energy_err"],
    }
    lines = [
        f"  {'':<13}{'true fits rejected':>26}{'truth inside the error':>26}",
        f"  {'correlation':<13}" + "".join(f"{title:>13}" for title in columns),
    ]
    for model in calibrated["correlation"].values:
        rates = (float(column.sel(correlation=model).mean()) for column in columns.values())
        lines.append(f"  {model:<13}" + "".join(f"{rate:>13.1%}" for rate in rates))
    return "\n".join(lines)
