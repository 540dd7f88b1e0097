"""Made-up two- and three-point functions with known parameters, written from their formulas."""

import numpy as np
import xarray as xr

from tests.naive import cosh

E, A = np.array([0.3, 0.8]), np.array([0.9, 0.7])
F, B = np.array([0.5, 1.1]), np.array([0.6, 0.8])
V = np.array([[0.8, -0.3], [0.2, 0.5]])
T = xr.DataArray(np.arange(17), {"t": np.arange(17)})
FUNCTIONS = {
    "light": "cosh(states=2, factorized=True)",
    "heavy": "cosh(states=2, factorized=True)",
    "vertex": "three_point(source='light', sink='heavy')",
}
RANGES = {"light": (2, 16), "heavy": (2, 14), "vertex": (2, -2)}


def two_point(energies, first, second=None, t=T):
    states = zip(energies, first, first if second is None else second, strict=True)
    return sum(a * b * cosh(t, energy) for energy, a, b in states)


def three_point(elements, source=(E, A), sink=(F, B), separations=(8, 11)):
    separation = xr.DataArray(list(separations), {"separation": list(separations)})
    total = sum(
        a * np.exp(-e * T) * elements[n][m] * b * np.exp(-f * (separation - T))
        for n, (e, a) in enumerate(zip(*source, strict=True))
        for m, (f, b) in enumerate(zip(*sink, strict=True))
    )
    return total.where(separation >= T)


def noisy(truth, n=120, spread=0.01, seed=0):
    """Each of `truth` with relative noise, part of which is common to all its channels."""
    rng = np.random.default_rng(seed)
    common = xr.DataArray(rng.standard_normal(n), {"config": np.arange(n)})
    channels = {}
    for name, exact in truth.items():
        own = xr.DataArray(rng.standard_normal((n, *exact.shape)), dims=("config", *exact.dims))
        channels[name] = (1 + spread * (common + 0.5 * own)) * exact
    return xr.Dataset(channels, {"period": 64})


def form_factor(elements=V, **noise):
    truth = {"light": two_point(E, A), "heavy": two_point(F, B), "vertex": three_point(elements)}
    return noisy(truth, **noise)


def pulls(node, name, truth):
    return np.abs((node[name] - truth) / node[f"{name}_err"]).values
