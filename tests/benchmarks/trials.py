"""Many small data sets with a known truth, and how often a fit's verdicts on them are right."""

import os
from functools import cache
from pathlib import Path

import numpy as np
import xarray as xr

import xcorrfit

MASS, PERIOD = 0.351, 64
SYNTHETIC = ("gaussian", "lognormal")
REAL = ("pion", "proton")


def reference_file(name):
    folder = os.environ.get("XCORRFIT_REFERENCE_DATA")
    if not folder:
        raise SystemExit("Set XCORRFIT_REFERENCE_DATA to the folder of public lattice data.")
    return Path(folder) / name


def cosh(t, energy):
    return np.exp(-energy * t) + np.exp(-energy * (PERIOD - t))


@cache
def relative_noise(name):
    """CalLat's 1,000 configurations over their mean, as (config, t, sink), ending at t = 24.

    The proton's signal is gone by then, so its times up to 14 are moved there.
    """
    import h5py

    with h5py.File(reference_file("callat_a12m220XL_test.h5")) as file:
        spec = {key: value[..., 0].real.astype(float) for key, value in file["spec"].items()}
    if name == "pion":
        values = (spec["piplus"] + np.roll(spec["piplus"][:, ::-1], 1, axis=1))[:, :25]
    else:
        values = (spec["proton"] + spec["proton_np"])[:, :15]
    return values / values.mean(axis=0)


def trials(noise, count, *, n=30, t=range(14, 25), energies=(MASS,), operators=1, seed=1):
    """`count` independent data sets along `ensemble`, with every amplitude 1."""
    t = np.array(t)
    if noise in SYNTHETIC:
        return xcorrfit.synthetic(
            n, energies=energies, t=t, operators=operators, ensembles=count, noise=noise, rng=seed
        )
    pool = relative_noise(noise)[:, t - 25, :operators]
    rng = np.random.default_rng(seed)
    drawn = np.stack([pool[rng.choice(len(pool), n, replace=False)] for _ in range(count)])
    # Drawing without replacement makes the mean scatter too little.
    drawn += (drawn.mean(axis=1, keepdims=True) - 1) * ((1 - n / len(pool)) ** -0.5 - 1)
    truth = sum(cosh(t, energy) for energy in energies)[:, None]
    coords = {"t": t, "period": PERIOD}
    return xr.DataArray(drawn * truth, coords, ("ensemble", "config", "t", "operator"))


def verdicts(fit, truth=MASS, state=0):
    """Percentages of the fits that succeeded: rejected at 5%, and with the truth in the error."""
    good = (fit.status == 0).values
    energy, error = (fit[name].isel(state=state).values for name in ("energy", "energy_err"))
    found = {
        "failed": 100 * (~good).mean(),
        "covered": 100 * (abs(energy - truth) < error)[good].mean(),
    }
    for name, variable in (("rejected", "p_value"), ("naive", "p_value_naive")):
        if variable in fit:
            found[name] = 100 * (fit[variable].values[good] <= 0.05).mean()
    return found


def in_bands(found, most_covered=77):
    return 2 <= found.get("rejected", 5) <= 8.5 and 60 <= found["covered"] <= most_covered


def trials_from_priors(noise, count, priors, *, t, seed=1):
    """Two-state data whose truth is drawn from `priors`, and its lowest energies."""
    rng = np.random.default_rng([seed, 1])
    gaps = np.exp(rng.normal(*np.transpose(priors["log_gap"]), (count, 2)))
    amplitudes = rng.normal(*priors["amplitude"], (count, 2))
    t = np.array(t)
    truth = (amplitudes[:, None] * cosh(t[:, None], gaps.cumsum(axis=1)[:, None])).sum(axis=2)
    data = trials(noise, count, t=t, seed=seed)
    return data * (truth / cosh(t, MASS))[:, None, :, None], gaps[:, 0]
