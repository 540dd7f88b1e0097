"""Errors of splittings beside their spread: python -m tests.benchmarks.splittings [--trials N]

Two channels have nearly the same noise, so the error of their splitting is 3% of either's. Each
route fits them in ways that share no draws. A ratio further than 30% from 1 is marked with '!'.
"""

import argparse
import warnings

import numpy as np
import xarray as xr

import xcorrfit
from tests.benchmarks.chains import remembering

GAP = 0.01


def twins(count, n=101, t=range(10, 20), *, excited=0.0, tau=0.5, seed=0):
    """Two channels, `GAP` apart, on `count` ensembles. Their common noise has the time `tau`."""
    t, rng = np.array(t), np.random.default_rng(seed)
    root = np.linalg.cholesky(0.98 * np.exp(-abs(t[:, None] - t) / 6) + 0.02 * np.eye(len(t)))
    common, own = rng.standard_normal((2, count, n + 50, len(t))) @ root.T
    a = (np.exp(-0.35 * t) + excited * np.exp(-0.85 * t)) * (1 + 0.05 * remembering(common, tau))
    b = a * np.exp(-GAP * t) * (1 + 0.002 * own)
    coords = {"ensemble": np.arange(count), "config": 10 * np.arange(n), "t": t}
    return [xr.DataArray(x[:, 50:], coords) for x in (a, b)]


def by_derive(a, b):
    found = xcorrfit.derive(lambda a, b: (b.energy - a.energy).isel(state=0), a, b)
    return found.value.values, found.value_err.values


def by_gvar(a, b):
    first, second = a.corrfit.to_gvar(), b.corrfit.to_gvar()
    gaps = (second["energy"] - first["energy"]).ravel()
    return np.array([x.mean for x in gaps]), np.array([x.sdev for x in gaps])


def fitted(first=None, second=None, select=slice(None), **data):
    def fits(count, draws):
        a, b = twins(count, **data)
        return [
            x.corrfit.fit("exp", **{"n_calibration": draws, **(own or {})})
            for x, own in ((a, first), (b.isel(config=select), second))
        ]

    return fits


def averaged(count, draws):
    scans = (
        x.corrfit.scan("exp", t_min=range(6, 15, 2), n_calibration=draws)
        for x in twins(count, 60, range(4, 21), excited=1.0)
    )
    with warnings.catch_warnings(action="ignore"):  # some scans have no acceptable fit
        return [scan.corrfit.average() for scan in scans]


ROUTES = {
    "the same draws": fitted(),
    "different seeds": fitted(second={"rng": 1}),
    "different numbers of draws": fitted(second={"n_calibration": 150}),
    "different block sizes": fitted({"block_size": 1}, {"block_size": 5}),
    "different error methods": fitted(second={"errors": "jackknife"}),
    "95 of 101 configurations shared": fitted(select=slice(6, None)),
    "all but one shared": fitted(select=np.arange(101) != 40),
    "half of them shared": fitted(select=slice(50)),
    "autocorrelated, different seeds": fitted(second={"rng": 1}, n=300, tau=3),
    "two averages": averaged,
}


def ratio(combine, fits):
    """The rms error over the rms distance from the truth."""
    with warnings.catch_warnings():
        warnings.filterwarnings(
            "ignore", "(?s).*(rejects|acceptable|too short|calibrated differently)"
        )
        values, errors = combine(*fits)
    return np.sqrt(np.mean(errors**2) / np.mean((values - GAP) ** 2))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=400)
    parser.add_argument("--draws", type=int, default=999)
    arguments = parser.parse_args()
    for name, route in ROUTES.items():
        fits = route(arguments.trials, arguments.draws)
        found = [ratio(combine, fits) for combine in (by_derive, by_gvar)]
        mark = "!" * any(abs(x - 1) > 0.3 for x in found)
        print(f"{name:36}derive {found[0]:.2f}  to_gvar {found[1]:.2f} {mark}", flush=True)
