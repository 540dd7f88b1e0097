"""Public lattice data, against readings that share no code with the readers."""

import gzip
import json

import h5py
import netCDF4
import numpy as np
import pytest
from numpy.testing import assert_array_equal

from xcorrfit.io.read import inspect_file, read


def fields(path, separator=None):
    return [line.split(separator) for line in path.read_text().splitlines()]


def test_tagged_rows(reference_data):
    found = read(reference_data / "etas.data")
    rows = fields(reference_data / "etas.data")
    assert (found.name, found.dims, found.shape) == ("etas", ("config", "t"), (225, 64))
    assert_array_equal(found, [[float(x) for x in row[1:]] for row in rows])
    assert "period" not in found.coords


def test_a_row_per_time(reference_data):
    found = read(reference_data / "c2pt.txt")
    rows = fields(reference_data / "c2pt.txt", ",")
    assert dict(found.sizes) == {"config": 314, "t": 64}
    assert_array_equal(found.T, [[float(x) for x in row[1:]] for row in rows])


def test_stacked_under_an_unmarked_header(reference_data):
    (path,) = reference_data.glob("corr_NEWPAUL*")
    values = [float(row[1]) for row in fields(path)[1:]]
    assert_array_equal(read(path), np.reshape(values, (233, 64)))
    assert read(reference_data / "corr_NEWPAUL*").shape == (233, 64)


def test_seven_columns_need_names(reference_data):
    path = reference_data / "corr_pure.dat"
    with pytest.raises(ValueError, match=r"columns 2, 3, 4, 5 could be the value.*columns="):
        read(path)
    rows = np.array(fields(path), float).reshape(393, 44, 7)
    assert_array_equal(read(path, columns=("t", "value")), rows[..., 1])
    found = read(path, columns=("t", "re", "im", "_", "_", "_", "config"))
    rows = rows[np.argsort(rows[:, 0, 6])]
    assert_array_equal(found, rows[..., 1] + 1j * rows[..., 2])
    assert_array_equal(found["t"], range(10, 54))
    assert_array_equal(found["config"], rows[:, 0, 6])


@pytest.mark.parametrize("name", ["etas-Ds.h5", "etab.h5"])
def test_a_dataset_per_tag(reference_data, name):
    found = read(reference_data / name)
    with h5py.File(reference_data / name) as file:
        assert set(found) == set(file)
        for tag, node in file.items():
            assert_array_equal(found[tag].dropna("t", how="all"), node[()])


def test_a_matrix_from_its_tags(reference_data):
    found = read(reference_data / "etab.h5", key="1s0.{source}{sink}", t_start=1)
    assert dict(found.sizes) == {"source": 4, "sink": 4, "config": 113, "t": 23}
    assert_array_equal(found["t"], range(1, 24))
    with h5py.File(reference_data / "etab.h5") as file:
        assert_array_equal(found.sel(source="l", sink="g"), file["1s0.lg"][()])


def test_complex_with_four_axes(reference_data):
    path = reference_data / "callat_a12m220XL_test.h5"
    named = read(path, dims=("config", "t", "sink", "source"))
    with h5py.File(path) as file:
        for tag in ("spec/piplus", "spec/proton", "spec/proton_np"):
            assert_array_equal(named[tag], file[tag][()])
            assert read(path, key=tag).dims == ("config", "t", "dim_2", "dim_3")


def test_npy(reference_data):
    found = read(reference_data / "48Ijks.npy", dims=("source", "sink", "config", "t"))
    raw = (reference_data / "48Ijks.npy").read_bytes()[128:]
    assert_array_equal(found, np.frombuffer(raw, complex).reshape(6, 6, 27, 96))
    assert read(reference_data / "48Ijks.npy").dims[2:] == ("config", "t")


@pytest.mark.parametrize("name", ["pion", "matrix"])
def test_netcdf(reference_data, name):
    found = inspect_file(reference_data / f"hadron-{name}.nc")
    assert (found.format, found.data["period"]) == ("netcdf", 48)
    with netCDF4.Dataset(reference_data / f"hadron-{name}.nc") as file:
        assert_array_equal(found.data, file[name][:])
        assert found.data.dims == file[name].dimensions


@pytest.mark.parametrize(
    ("name", "element", "mean"),
    [("f_P", {}, 1.72578178), ("matrix_correlator", {"source": 0, "sink": 1}, 4.68059821e-7)],
)
def test_pyerrors(reference_data, name, element, mean):
    path = reference_data / f"{name}.json.gz"
    found = read(path)
    (entry,) = json.loads(gzip.decompress(path.read_bytes()))["obsdata"]
    rows = entry["data"][0]["replica"][0]["deltas"]
    samples = [[v + d for v, d in zip(entry["value"], row[1:], strict=True)] for row in rows]
    assert_array_equal(found.values.reshape(len(rows), -1), samples)
    assert list(found["config"]) == [row[0] for row in rows]
    assert float(found.isel(t=10, **element).mean()) == pytest.approx(mean, rel=1e-8)
