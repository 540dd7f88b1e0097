"""The calibration study of joint fits: python -m tests.benchmarks.matrix_elements [--trials N]

Each case is a matrix element between two states at each end, from 30 configurations of real noise:
data over its mean, times the true function.
"""

import argparse
from functools import partial

import numpy as np
import xarray as xr

from tests.benchmarks.form_factor import etas_ds
from tests.benchmarks.trials import cosh, in_bands, reference_file, relative_noise

LIGHT, HEAVY = ((0.42, 0.22), (1.0, 0.18)), ((1.2, 0.21), (1.7, 0.27))  # energy and overlap
ELEMENTS = np.array([[0.77, -0.3], [-0.3, 0.5]])
TWO_POINT = "cosh(states=2, factorized=True)"


def two_point(states, t):
    return sum(overlap**2 * cosh(t, energy) for energy, overlap in states)


def three_point(source, sink, t, separation):
    return sum(
        a * np.exp(-e * t) * ELEMENTS[n, m] * b * np.exp(-f * (separation - t))
        for n, (e, a) in enumerate(source)
        for m, (f, b) in enumerate(sink)
    )


def form_factor():
    """The noise of corrfitter's eta_s, D_s and three-point functions, at D = 61."""
    data = etas_ds(reference_file("etas-Ds.h5"))
    truth = {"etas": two_point(LIGHT, data.t), "Ds": two_point(HEAVY, data.t)}
    truth["vertex"] = three_point(LIGHT, HEAVY, data.t, data.separation)
    functions = {
        "etas": TWO_POINT,
        "Ds": TWO_POINT,
        "vertex": "three_point(source='etas', sink='Ds')",
    }
    ranges = {"etas": (3, 20), "Ds": (3, 20), "vertex": (2, -2)}
    return data / data.mean("config"), xr.Dataset(truth), functions, ranges


def charge(noise, separations, cut):
    """CalLat's two-point noise, which is skewed. The three-point function at (t, T) has that of the
    other sink at T, plus that of an unrelated configuration at t, as the current's own."""
    t, separation = np.arange(15), np.array(separations)
    relative = relative_noise(noise)[:, t]
    own = np.stack(
        [np.roll(relative[:, :, 0], 100 * (k + 1), 0) for k in range(len(separation))], 1
    )
    vertex = ("config", "separation", "t"), relative[:, separation, 1, None] + own - 1
    coords = {"t": t, "separation": separation, "period": 64}
    pool = xr.Dataset({"two": (("config", "t"), relative[:, :, 0]), "vertex": vertex}, coords)
    truth = {"two": two_point(LIGHT, pool.t)}
    truth["vertex"] = three_point(LIGHT, LIGHT, pool.t, pool.separation)
    functions = {
        "two": TWO_POINT,
        "vertex": "three_point(source='two', sink='two', symmetric=True)",
    }
    return pool, xr.Dataset(truth), functions, {"two": (2, 14), "vertex": (cut, -cut or None)}


CASES = {
    "eta_s and D_s, D = 61": form_factor,
    "pion, D = 58": partial(charge, "pion", range(10, 15), 2),
    "proton, D = 58": partial(charge, "proton", range(10, 15), 2),
    "proton with contact terms, D = 61": partial(charge, "proton", range(8, 15, 2), 0),
}


def trials(pool, count, n=30, seed=1):
    rng, size = np.random.default_rng(seed), pool.sizes["config"]
    picks = np.stack([rng.choice(size, n, replace=False) for _ in range(count)])
    drawn = pool.rename(config="pool").isel(pool=xr.DataArray(picks, dims=("ensemble", "config")))
    # Drawing without replacement makes the mean scatter too little.
    return drawn + (drawn.mean("config") - 1) * ((1 - n / size) ** -0.5 - 1)


def verdicts(fit):
    """Percentages of the fits that succeeded: rejected at 5%, and with the truth in the error."""
    good = fit["status"].values == 0
    value, error = (fit[f"matrix_element{x}"].values[good, 0, 0] for x in ("", "_err"))
    return {
        "failed": 100 * (~good).mean(),
        "rejected": 100 * (fit["p_value"].values[good] <= 0.05).mean(),
        "covered": 100 * (abs(value - ELEMENTS[0, 0]) < error).mean(),
        "naive": 100 * (fit["p_value_naive"].values[good] <= 0.05).mean(),
    }


def study(count, n_calibration=999, correlation="smoothed"):
    for name, case in CASES.items():
        pool, truth, functions, ranges = case()
        fit = partial((trials(pool, count) * truth).corrfit.joint_fit, functions, t=ranges)
        options = {"correlation": correlation, "keep_samples": False}
        found = verdicts(fit(n_calibration=n_calibration, **options)["vertex"])
        usual = verdicts(fit(errors="hessian", n_calibration=0, **options)["vertex"])
        found["covered by the Hessian"] = usual["covered"]
        figures = "  ".join(f"{what} {value:5.1f}" for what, value in found.items())
        print(f"{name:36}{figures} {'' if in_bands(found) else '!'}", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=1000)
    parser.add_argument("--draws", type=int, default=199)
    parser.add_argument("--correlation", default="smoothed")
    given = parser.parse_args()
    study(given.trials, given.draws, given.correlation)
