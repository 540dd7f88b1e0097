"""The public data, read without xcorrfit's readers."""

import h5py
import numpy as np
import pytest
import xarray as xr


def periodic(values, dims=("config", "t")):
    return xr.DataArray(values, dims=dims).assign_coords(period=64)


@pytest.fixture(scope="session")
def sets(reference_data):
    etas = periodic(np.loadtxt(reference_data / "etas.data", usecols=range(1, 65)))
    with h5py.File(reference_data / "callat_a12m220XL_test.h5") as file:
        pion, proton, partner = (
            periodic(file["spec"][name][..., 0], ("config", "t", "operator"))
            for name in ("piplus", "proton", "proton_np")
        )
    with h5py.File(reference_data / "etas-Ds.h5") as file:
        ds = periodic(file["Ds"][()])
    with h5py.File(reference_data / "etab.h5") as file:
        etab = np.array([[file[f"1s0.{a}{b}"][()] for b in "lgde"] for a in "lgde"])
    pure = periodic(np.loadtxt(reference_data / "corr_pure.dat")[:, 1].reshape(-1, 44))
    labels = {"source": list("lgde"), "sink": list("lgde"), "t": np.arange(1, 24)}
    return {
        "etas": etas.corrfit.fold(),
        "pion": pion.corrfit.fold(),
        "proton": (proton + partner) / 2,
        "pure": pure.assign_coords(t=np.arange(10, 54)),
        "Ds": ds.corrfit.fold(),
        "etab": xr.DataArray(etab, labels, ("source", "sink", "config", "t")),
    }
