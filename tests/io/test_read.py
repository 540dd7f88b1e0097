"""Arguments, plugin readers and limits."""

import gzip
import zipfile

import h5py
import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_array_equal

from tests.io.layouts import correlator, text
from xcorrfit.io import limits
from xcorrfit.io.read import inspect_file, read
from xcorrfit.registry import plugins

PION = correlator()


class Raw:
    """Doubles after a signature."""

    def recognises(self, path, head):
        return head.startswith(b"RAW!")

    def read(self, path, options):
        options.note("There are 12 times.")
        return xr.DataArray(np.fromfile(path, offset=4).reshape(-1, 12))


class Broken(Raw):
    def recognises(self, path, head):
        raise RuntimeError("oops")


@pytest.fixture
def registered():
    plugins.register(Raw, "raw")
    plugins.register(Broken, "broken")


def test_a_plugin_reader_gets_everything_else(registered, save, tmp_path):
    found = inspect_file(save(b"RAW!" + PION.tobytes()), t_start=2, period=24, chunks={"t": 4})
    assert (found.format, found.data["t"][0], found.data["period"]) == ("raw", 2, 24)
    assert "There are 12 times." in found.evidence
    assert_array_equal(found.data, PION)
    other = inspect_file(save(text("bare", PION), "a.h5"))
    assert other.format == "text"
    assert "The reader broken was passed over: RuntimeError: oops." in other.evidence


def test_a_reader_may_be_given(save):
    assert_array_equal(read(save(b"none" + PION.tobytes()), Raw()), PION)
    with pytest.raises(ValueError, match=r"data\.txt"):
        read(save(text("bare", PION)), "hdf5")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"format": "txt"}, "Did you mean 'text'"),
        ({"dims": ("config", "x")}, "must include 't'"),
        ({"dims": ("t", "t")}, "each axis differently"),
        ({"columns": (0, 1)}, "Expected names"),
        ({"columns": "a" + ",b" * 20}, "names 21 columns, but the rows have 12"),
        ({"t_start": 0.5}, "whole number"),
        ({"period": 0}, "positive"),
        ({"key": "pion"}, "one array with no name"),
        ({"chunks": {"cfg": 1}}, "'cfg', but the dims are config, t"),
    ],
)
def test_wrong_arguments(options, message, save):
    with pytest.raises(ValueError, match=message):
        read(save(text("bare", PION)), **options)


def test_wrong_paths(save, tmp_path):
    for name in ("missing.dat", "missing*.dat"):
        with pytest.raises(FileNotFoundError, match="missing"):
            read(tmp_path / name)
    with pytest.raises(ValueError, match="is a folder"):
        read(tmp_path)
    with pytest.raises(ValueError, match="is empty"):
        read(save(""))


def test_expansion_is_limited(save, tmp_path):
    with pytest.raises(ValueError, match="past the limit of 256 MiB"):
        read(save(gzip.compress(b"0 " * 2**19) * 2**13))
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.create_dataset("pion", (10**9, 64), "f8", chunks=(100, 64))
    with pytest.raises(ValueError, match=r"past the limit.*chunks="):
        read(tmp_path / "a.h5")
    with pytest.raises(ValueError, match="past the limit"):
        read(tmp_path / "a.h5", dims=("config", "t"), chunks={})
    diagonal = "cfg t sink source c\n" + "".join(f"1 {i} {i} {i} 0.5\n" for i in range(2000))
    with pytest.raises(ValueError, match="past the limit"):
        read(save(diagonal))


def test_archives_are_limited(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "ALWAYS_ALLOWED_BYTES", 2**16)
    with zipfile.ZipFile(tmp_path / "a.npz", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("pion.npy", bytes(2**22))
    with pytest.raises(ValueError, match="past the limit"):
        read(tmp_path / "a.npz")


def test_nesting_is_limited(save, tmp_path):
    with pytest.raises(ValueError, match="deeper than the limit of 64"):
        read(save('{"obsdata": ' + "[" * 10**6))
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["g/" * 65 + "pion"] = PION
    with pytest.raises(ValueError, match="deeper than the limit of 64"):
        read(tmp_path / "a.h5")


def test_deep_netcdf_is_refused_by_the_limit(tmp_path):
    with h5py.File(tmp_path / "a.nc", "w") as file:
        file.attrs["_NCProperties"] = np.bytes_("version=2")
        file["g/" * 1200 + "pion"] = PION
    with pytest.raises(ValueError, match="deeper than the limit of 64"):
        read(tmp_path / "a.nc")


@pytest.mark.parametrize("piece", [b"1\n", b"1 ", b"#\r", b"0,"])
def test_compressed_text_is_held_to_the_memory_of_its_fields(save, piece):
    with pytest.raises(ValueError, match="past the limit of 256 MiB"):
        read(save(gzip.compress(piece * 2**20) * 120))


def test_running_out_of_memory_names_the_file(save):
    class Greedy(Raw):
        def read(self, path, options):
            raise MemoryError

    with pytest.raises(MemoryError, match=r"data\.txt: reading it ran out of memory.*key="):
        read(save("1"), Greedy())
