"""Noisy correlators of any shape, for the tests of `mass`."""

import numpy as np
import xarray as xr

T = np.arange(48)
FEW = {"n_calibration": 49}


def state(energy, parity=1):
    return np.exp(-energy * T) + parity * np.exp(-energy * (48 - T))


def noisy(curve, n=40, relative=0.03, floor=0, seed=0):
    """With no coordinate but `t`, and a correlation of 0.9 between neighbouring times."""
    t = np.arange(len(curve))
    root = np.linalg.cholesky(0.9 ** abs(t[:, None] - t))
    z = np.random.default_rng(seed).normal(size=(n, len(t))) @ root.T
    return xr.DataArray(curve + (relative * abs(curve) + floor) * z, {"t": t}, ("config", "t"))


def finding(result, name):
    return result.findings.sel(finding=name).item()


def pull(result, truth):
    return abs(result.energy.item() - truth) / result.energy_err.item()


def repeated(data, result):
    """What the calls that the summary prints give."""
    lines = result.corrfit.summary().partition("The same, step by step\n")[2].splitlines()
    names = {"data": data}
    exec("\n".join(line[2:] for line in lines[: lines.index(_LAST) + 1]), names)
    return names["result"]


_LAST = "  result = scan.corrfit.average(debias=True)"
