"""Small ensembles on which two masses are measured together, for the tests of `regress`."""

import numpy as np
import xarray as xr

N = {"A": 12, "B": 20, "C": 30, "D": 45, "E": 60}
SPACING = dict(zip(N, [0.15, 0.12, 0.09, 0.06, 0.10], strict=True))
PION = dict(zip(N, [0.30, 0.20, 0.40, 0.25, 0.35], strict=True))
MOMENTA = np.array([0.0, 0.2, 0.3, 0.4])


def chiral(a, mpi, m0, c, slope):
    return m0 * (1 + c * a**2) + slope * mpi**2


def dispersion(momentum, mass=0.5, c2=0.8):
    return np.sqrt(mass**2 + c2 * momentum**2)


def measured(seed=1, sizes=N):
    """By ensemble, the rho with the coordinate `a`, and the pion. Labels of `config` overlap."""
    rng, rho, pion = np.random.default_rng(seed), {}, {}
    for start, (label, n) in enumerate(sizes.items()):
        z, coords = rng.normal(size=(2, n)), {"config": start + 2 * np.arange(n)}
        truth = chiral(SPACING[label], PION[label], 0.8, 3.0, 1.5)
        pion[label] = xr.DataArray(PION[label] + 0.05 * z[0], coords)
        noise = 0.03 * (0.6 * z[0] + 0.8 * z[1])
        rho[label] = xr.DataArray(truth + noise, coords, name="rho").assign_coords(a=SPACING[label])
    return rho, pion


def energies(n=30, seed=1):
    rng = np.random.default_rng(seed)
    noise = 0.03 * rng.normal(size=(n, len(MOMENTA))) + 0.05 * rng.normal(size=(n, 1))
    values = dispersion(MOMENTA, 0.3, 1.0) * (1 + noise)
    return xr.DataArray(values, {"config": np.arange(n), "momentum": MOMENTA}, name="energy")


def padded(arrays):
    labels = xr.DataArray(list(arrays), dims="ensemble", name="ensemble")
    return xr.concat(arrays.values(), labels, join="outer", coords="different", compat="equals")
