"""How often sound data is doubted: python -m tests.benchmarks.doubts [--trials N] [--draws K]

Every case is seeded. A warning, other than rejection, that 2% of true fits get is marked with '!'.
"""

import argparse
import warnings
from collections import Counter

import h5py
import numpy as np
import xarray as xr

import xcorrfit
from tests.benchmarks.calibration import NOISES, TWO_STATES
from tests.benchmarks.trials import MASS, SYNTHETIC, reference_file, trials, trials_from_priors


def report(case, result):
    table = result.corrfit.table()
    counts = Counter(name for names in table.doubts for name in names.split())
    rates = {name: 100 * count / len(table) for name, count in sorted(counts.items())}
    loud = any(rate >= 2 for name, rate in rates.items() if name != "rejected")
    figures = ", ".join(f"{name} {rate:.1f}%" for name, rate in rates.items()) or "none"
    print(f"{case:40}{figures} {'!' * loud}", flush=True)


def true_fits(count, **options):
    """The true fits of the calibration study."""
    for noise in NOISES:
        data = trials(noise, count)
        for model in xcorrfit.available("correlation"):
            report(f"{noise}, {model}", data.corrfit.fit("cosh", correlation=model, **options))
    for noise in (*SYNTHETIC, "pion"):
        cases = {
            "2 operators, D = 36": (trials(noise, count, t=range(7, 25), operators=2), "cosh"),
            "2 states, D = 21": (two := trials(noise, count, **TWO_STATES), "cosh(states=2)"),
            "N = 15, D = 20": (trials(noise, count, n=15, t=range(5, 25)), "cosh"),
            "N = 8": (trials(noise, count, n=8), "cosh"),
            "N = 200": (trials(noise, count, n=200), "cosh"),
        }
        for case, (data, function) in cases.items():
            report(f"{noise}, {case}", data.corrfit.fit(function, **options))
        fit = trials(noise, count).corrfit.fit("cosh", errors="jackknife", **options)
        report(f"{noise}, jackknife errors", fit)
        scan = two.corrfit.scan("cosh", t_min=range(4, 20, 3), **options)
        report(f"{noise}, average", scan.corrfit.average())
        priors = {"log_gap": [(np.log(MASS), 0.2), (np.log(0.5), 0.3)], "amplitude": (1, 0.25)}
        for first in (4, 14):
            data, _ = trials_from_priors(noise, count, priors, t=range(first, 25))
            fit = data.corrfit.fit("cosh(states=2)", priors=priors, **options)
            report(f"{noise}, priors, t from {first}", fit)
    for noise in SYNTHETIC:
        whole = xcorrfit.synthetic(energies=MASS, t=range(64), ensembles=count, noise=noise)
        report(f"{noise}, folded", whole.corrfit.fold().corrfit.fit("cosh", t=(14, 24), **options))
        values = trials(noise, count, operators=4).transpose(..., "operator")
        values = values / values.isel(t=0, drop=True).mean(["ensemble", "config"])
        matrix = xr.DataArray(
            values.values.reshape(*values.shape[:-1], 2, 2),
            {"t": values.t, "period": values.period},
            (*values.dims[:-1], "source", "sink"),
        )
        report(f"{noise}, symmetrized", matrix.corrfit.symmetrize().corrfit.fit("cosh", **options))


def spurious_states(_, **options):
    """The rms error of the average on 20 blocks of 50 real proton configurations."""
    with h5py.File(reference_file("callat_a12m220XL_test.h5")) as file:
        values = file["spec/proton"][:, :17, 0, 0].real.reshape(20, 50, 17)
    data = xr.DataArray(values, dims=("ensemble", "config", "t"))
    scan = data.corrfit.scan(["exp", "exp(states=2)"], t_min=range(3, 11), t_max=15, **options)
    for case, fits in (("one and two states", scan), ("one state", scan.sel(function="exp"))):
        off = fits.corrfit.average().energy[:, 0].values - 0.6115
        print(f"{case:40}{np.sqrt(np.mean(off**2)):.4f}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=400)
    parser.add_argument("--draws", type=int, default=99)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", UserWarning)  # the results hold them
    for part in (true_fits, spurious_states):
        print(f"\n{part.__doc__}")
        part(arguments.trials, n_calibration=arguments.draws, keep_samples=False)
