"""Reads with chunks=."""

import os
import pickle
import subprocess
import sys

import dask
import h5py
import numpy as np
import pytest
import xarray as xr
from distributed import Client, LocalCluster
from numpy.testing import assert_array_equal

from tests.io.layouts import correlator
from xcorrfit.io import write as writing
from xcorrfit.io.formats import hdf5, netcdf
from xcorrfit.io.read import read

PION = correlator(20, 12)
DIMS = ("config", "t")


def write(path, values=PION, dims=DIMS):
    if path.suffix == ".nc":
        xr.DataArray(values, dims=dims, name="pion").to_netcdf(path, engine="netcdf4")
    else:
        with h5py.File(path, "w") as file:
            file["pion"] = values
    return path


@pytest.fixture(params=["a.h5", "a.nc"])
def path(request, tmp_path):
    return write(tmp_path / request.param)


def test_only_the_slice_is_read(path, monkeypatch):
    sizes = []
    for module in (hdf5, netcdf):

        def counted(*arguments, fetch=module._fetch):
            values = fetch(*arguments)
            sizes.append(values.shape)
            return values

        monkeypatch.setattr(module, "_fetch", counted)
    lazy = read(path, dims=DIMS, chunks={"config": 10})
    assert not sizes
    assert_array_equal(2 * lazy.isel(t=slice(3, 7)), 2 * PION[:, 3:7])
    assert sizes == [(10, 4)] * 2
    assert_array_equal(lazy[::-3, [5, 2]], PION[::-3, [5, 2]])


def test_tokens_follow_the_file(path):
    first = read(path, chunks={})
    assert read(path, chunks={}).data.name == first.data.name
    assert_array_equal(pickle.loads(pickle.dumps(first)), PION)
    write(path, 2 * PION)
    os.utime(path, ns=(0, 0))
    assert read(path, chunks={}).data.name != first.data.name
    with pytest.raises(ValueError, match="has changed since it was opened"):
        first.compute()


def test_many_files_under_threads_beside_xarray(tmp_path):
    values = correlator(150, 6)
    files = []
    for i, row in enumerate(values):
        files.append(write(tmp_path / f"m.{i}.nc", row[None], ("operator", "t")))
    lazy = read(tmp_path / "m.*.nc", chunks={"config": 1})
    with xr.open_dataarray(files[0], chunks={"t": 1}) as theirs:
        reads = [dask.delayed(read)(file, dims=("operator", "t")) for file in files[1:20]]
        found, other, *_ = dask.compute(lazy, theirs, *reads, scheduler="threads", num_workers=8)
    assert_array_equal(found[:, 0], values)
    assert_array_equal(other[0], values[0])


def test_on_a_cluster(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    paths = [write(tmp_path / name).name for name in ("a.h5", "a.nc")]
    dataset = xr.Dataset({name: read(name, chunks={"config": 5}) for name in paths})
    options = {"n_workers": 1, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(**options) as cluster, Client(cluster):
        for gather in (0, 2**28):
            monkeypatch.setattr(writing, "GATHER_BYTES", gather)
            writing.write_netcdf(dataset, "out.nc")
            assert_array_equal(xr.load_dataset("out.nc").to_dataarray(), [PION, PION])


@pytest.mark.parametrize("order", [("a.h5", "a.nc"), ("a.nc", "a.h5")])
def test_either_library_may_load_first(tmp_path, order):
    script = (
        "import sys; from xcorrfit.io.read import read; import xcorrfit.io.formats.builtin\n"
        "assert 'h5py' not in sys.modules\n"
        "for name in sys.argv[1:]: print(float(read(name, chunks={}).sum()))"
    )
    paths = [write(tmp_path / name) for name in order]
    done = subprocess.run([sys.executable, "-c", script, *paths], capture_output=True, check=True)
    assert np.allclose([float(line) for line in done.stdout.split()], [PION.sum()] * 2)
