import csv

import dask.array
import netCDF4
import numpy as np
import pandas as pd
import pytest
import xarray as xr

from xcorrfit.io import write as writing
from xcorrfit.io.read import read
from xcorrfit.io.write import write_csv, write_netcdf


@pytest.fixture
def dataset():
    values = np.random.default_rng(0).normal(size=(6, 4, 2))
    return xr.Dataset(
        {"pion": (("config", "t", "operator"), values), "used": ("t", [True, False, True, True])},
        {"config": np.arange(6) * 10, "operator": ["=a", "b/c"], "period": 8},
        {"settings": "{}", "version": 1},
    )


@pytest.mark.parametrize("gather", [0, 2**28])
@pytest.mark.parametrize("lazy", [False, True])
def test_a_dataset_reopens_identical(tmp_path, dataset, lazy, gather, monkeypatch):
    monkeypatch.setattr(writing, "GATHER_BYTES", gather)
    write_netcdf(dataset.chunk(config=2) if lazy else dataset, tmp_path / "a.nc")
    xr.testing.assert_identical(xr.load_dataset(tmp_path / "a.nc"), dataset)
    assert [path.name for path in tmp_path.iterdir()] == ["a.nc"]


@pytest.mark.parametrize("name", [None, "pion", "config"])
def test_a_complex_array_reopens_identical(tmp_path, dataset, name):
    array = (dataset["pion"] * (1 + 2j)).rename(name)
    write_netcdf(array, tmp_path / "a.nc")
    xr.testing.assert_identical(xr.load_dataarray(tmp_path / "a.nc", auto_complex=True), array)


def test_a_tree_and_a_branch_reopen_identical(tmp_path, dataset):
    tree = xr.DataTree.from_dict({"a/x": dataset, "b": dataset.isel(t=[0, 1]).chunk()})
    write_netcdf(tree, tmp_path / "a.nc")
    with xr.open_datatree(tmp_path / "a.nc") as found:
        xr.testing.assert_identical(found, tree)
    write_netcdf(tree["a"], tmp_path / "a.nc")
    xr.testing.assert_identical(xr.load_dataset(tmp_path / "a.nc", group="x"), dataset)


@pytest.mark.parametrize("gather", [0, 2**28])
def test_a_failure_leaves_the_old_file_and_no_litter(tmp_path, dataset, gather, monkeypatch):
    def fail(block):
        raise RuntimeError("lost")

    monkeypatch.setattr(writing, "GATHER_BYTES", gather)
    (tmp_path / "a.nc").write_text("old")
    broken = dataset.assign(x=("n", dask.array.ones(3).map_blocks(fail, meta=np.ones(0))))
    with pytest.raises(RuntimeError, match="lost"):
        write_netcdf(broken, tmp_path / "a.nc")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_stale_encodings_multiindexes_and_odd_attributes(tmp_path, dataset):
    stacked = dataset.stack(point=["t", "operator"]).assign_attrs(keep=None, folded=True)
    stacked["pion"].encoding = {"dtype": "int16", "scale_factor": 1.0, "chunksizes": (99, 99)}
    write_netcdf(stacked, tmp_path / "a.nc")
    found = xr.load_dataset(tmp_path / "a.nc")
    np.testing.assert_array_equal(found["pion"], stacked["pion"])
    np.testing.assert_array_equal(found["operator"], stacked["operator"])
    assert (found.attrs["keep"], found.attrs["folded"]) == ("null", "true")
    assert stacked.attrs["keep"] is None
    assert stacked["pion"].encoding["dtype"] == "int16"


def test_labels_from_pandas(tmp_path):
    frame = pd.DataFrame({"x": [1.0, 2.0], "kind": pd.Categorical(["u", "v"]), "tag": ["a", "b"]})
    write_netcdf(frame.set_index("tag").to_xarray(), tmp_path / "a.nc")
    found = xr.load_dataset(tmp_path / "a.nc")
    assert (list(found["tag"].values), list(found["kind"].values)) == (["a", "b"], ["u", "v"])


@pytest.mark.parametrize(
    ("chunks", "expected"), [({"config": 4, "t": 99}, [4, 4, 2]), ("auto", [6, 1, 2])]
)
def test_chunks_on_disk(tmp_path, dataset, chunks, expected, monkeypatch):
    monkeypatch.setattr(writing, "AUTO_CHUNK_BYTES", 100)
    write_netcdf(dataset, tmp_path / "a.nc", chunks=chunks)
    with netCDF4.Dataset(tmp_path / "a.nc") as file:
        assert file["pion"].chunking() == expected


def test_wrong_calls(tmp_path, dataset):
    with pytest.raises(ValueError, match="'cfg', but the dims are config"):
        write_netcdf(dataset, tmp_path / "a.nc", chunks={"cfg": 1})
    with pytest.raises(FileNotFoundError, match="no folder"):
        write_netcdf(dataset, tmp_path / "missing" / "a.nc")
    with pytest.raises(ValueError, match="not a regular file"):
        write_netcdf(dataset, tmp_path)
    assert not list(tmp_path.iterdir())


def test_csv_labels_stay_text(tmp_path):
    labels = ["=1+1", "@x", "-1", "-x", " =y", "a\r=b"]
    frame = pd.DataFrame({"=e": -np.arange(1, 7) / 3}, pd.Index(labels, name="+tag"))
    write_csv(frame, tmp_path / "a.csv")
    with open(tmp_path / "a.csv", newline="") as file:
        header, *rows = csv.reader(file)
    assert header == ["'+tag", "'=e"]
    assert [row[0] for row in rows] == ["'=1+1", "'@x", "-1", "'-x", "' =y", "a\r=b"]
    assert [float(row[1]) for row in rows] == list(frame["=e"])


@pytest.mark.parametrize("gather", [0, 200])
def test_large_data_is_written_in_slabs(tmp_path, dataset, gather, monkeypatch):
    monkeypatch.setattr(writing, "GATHER_BYTES", gather)
    pion = dataset["pion"].assign_attrs(unit="a")
    more = dataset.assign(z=(1j * pion).T, mean=pion.mean("config"), n=("other", np.arange(5)))
    child = more.drop_vars("config").chunk(config=(1, 2, 3), t=2, other=2)
    tree = xr.DataTree.from_dict({"/": xr.Dataset(coords={"config": more["config"]}), "a": child})
    write_netcdf(tree, tmp_path / "a.nc", chunks={"config": 2})
    with xr.open_datatree(tmp_path / "a.nc", auto_complex=True) as found:
        xr.testing.assert_identical(found, tree)
        assert found["a/z"].encoding["chunksizes"] == (2, 4, 2)
    xr.testing.assert_equal(read(tmp_path / "a.nc", key="pion").drop_vars("t"), pion)
