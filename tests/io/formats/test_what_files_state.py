"""What binary files state is used, and what they never stored is not made up."""

import json
import subprocess
import sys
import zipfile

import h5py
import netCDF4
import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

from tests.io.formats.test_pyerrors import dump, entry
from tests.io.layouts import correlator
from xcorrfit.io.read import read
from xcorrfit.io.write import write_netcdf

PION = correlator(10, 8)
both_ways = pytest.mark.parametrize("chunks", [None, {"config": 3}], ids=["eager", "lazy"])


@both_ways
@pytest.mark.parametrize("values", [PION, PION * 1j, (1000 * PION).astype("i4")], ids="fci")
def test_hdf5_chunks_that_were_never_written(tmp_path, values, chunks):
    values = np.where(np.arange(8) == 7, 0, values)
    with h5py.File(tmp_path / "a.h5", "w") as file:
        node = file.create_dataset("pion", (10, 8), values.dtype, chunks=(2, 4))
        node[:4], node[6:] = values[:4], values[6:]
    with pytest.warns(UserWarning, match="never written"):
        found = read(tmp_path / "a.h5", chunks=chunks)
    assert found[4:6].isnull().all()
    assert_array_equal(found.dropna("config"), np.delete(values, [4, 5], 0))


@both_ways
@pytest.mark.filterwarnings("ignore:.*never written")
@pytest.mark.parametrize(
    ("kind", "dtype", "others"),
    [
        ("NETCDF3_CLASSIC", "f4", 0),
        ("NETCDF4", "i4", 0),
        ("NETCDF4", "f8", 20),
        ("NETCDF4", "c16", 0),
    ],
)
def test_netcdf_cells_that_were_never_written(tmp_path, kind, dtype, others, chunks):
    values = (1000 * PION).astype(dtype)
    with netCDF4.Dataset(tmp_path / "a.nc", "w", format=kind, auto_complex=True) as file:
        file.createDimension("config", 10), file.createDimension("t", 8)
        layout = {"chunksizes": (1, 8)} if kind == "NETCDF4" else {}
        for name in ["pion", *(f"x{i}" for i in range(others))]:
            file.createVariable(name, dtype, ("config", "t"), **layout)[:9] = values[:9]
    found = read(tmp_path / "a.nc", key="pion", chunks=chunks)
    assert found[9].isnull().all()
    assert_array_equal(found[:9], values[:9])


@pytest.mark.parametrize(
    ("values", "message"),
    [
        (np.where(np.arange(10)[:, None] == 9, 0, PION), "Configuration 9 is all zeros"),
        (np.tile(PION[0, :3], (4, 1)), "All configurations have the same values"),
    ],
)
def test_zeros_and_copies_are_doubted(tmp_path, values, message):
    np.save(tmp_path / "a.npy", values)
    with pytest.warns(UserWarning, match=message):
        read(tmp_path / "a.npy", dims=("config", "t"))


@both_ways
def test_dimension_scales(tmp_path, chunks):
    scales = {
        "smearing": np.bytes_(["pt", "sh"]),
        "t": np.arange(8.0) + 3,
        "traj": np.arange(10) * 5,
    }
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["run/a/pion"] = np.stack([PION.T, 2 * PION.T])
        file["run"].attrs["period"] = np.float32([64])
        for axis, (name, labels) in enumerate(scales.items()):
            file[f"axis{axis}"] = labels
            file[f"axis{axis}"].make_scale(name)
            file["run/a/pion"].dims[axis].attach_scale(file[f"axis{axis}"])
    found = read(tmp_path / "a.h5", chunks=chunks)
    assert found.sel(smearing="sh", t=4, config=10) == 2 * PION[2, 1]
    assert found["period"].item() == 64
    assert found["period"].dtype.kind == found["t"].dtype.kind == "i"


@pytest.mark.parametrize("name", ["X(0)", "time"])
def test_a_dataset_labels_the_times_only_if_it_could(tmp_path, name):
    np.savez(tmp_path / "a.npz", pion=PION, **{name: np.sqrt(0.16 + np.arange(8) / 10)})
    assert_array_equal(read(tmp_path / "a.npz")["t"], range(8))
    np.savez(tmp_path / "a.npz", pion=PION, **{name: np.arange(8) * 0.125})
    assert read(tmp_path / "a.npz")["t"][1] == 0.125


@pytest.mark.parametrize("numbers", [[1, 2, 3, 4], [11, 12, 13, 14]])
def test_configurations_are_matched_by_replica_and_number(save, numbers):
    pion = entry(PION, "Corr", "8, 1", {"A|r1": range(1, 7), "A|r2": numbers})
    kaon = entry(2 * PION[7:], "Corr", "8, 1", {"A|r2": numbers[1:]})
    found = read(save(dump(pion, kaon))).dropna("config")
    assert_allclose(found["1"], 2 * found["0"])
    assert list(found["replica"]) == ["A|r2"] * 3


def test_observables_with_different_tags_are_no_times(save):
    def tagged(form):
        return dump(*(entry(x, "Obs", "1", tag=[form(t)]) for t, x in enumerate(PION[:6].T)))

    path = save(tagged(lambda t: f"mass of state {t}"))
    with pytest.raises(ValueError, match="different tags"):
        read(path)
    assert_allclose(read(path, dims=("config", "t")), PION[:6])
    assert_array_equal(read(save(tagged(lambda t: f"f_P(t={t + 1})")))["t"], range(1, 9))
    with pytest.raises(ValueError, match="different tags"):
        read(save(dump(entry(PION[:6], "List", "8", tag=[*"abcdefgh"]))))


@pytest.mark.parametrize("module", ["h5py.File", "netCDF4.Dataset"])
def test_a_locked_file_is_not_called_damaged(tmp_path, module, monkeypatch):
    monkeypatch.delenv("HDF5_USE_FILE_LOCKING", raising=False)
    path = tmp_path / "a.h5"
    opening = f"import {module.split('.')[0]}; file = {module}({json.dumps(str(path))}, 'w')"
    command = [sys.executable, "-c", f"{opening}; print(flush=True); input()"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as writer:
        writer.stdout.readline()
        with pytest.raises(ValueError, match="locked by a program") as caught:
            read(path)
        writer.communicate(b"\n")
    assert "damaged" not in str(caught.value).replace(str(path), "")


def test_a_spreadsheet_is_called_one(save, tmp_path):
    with zipfile.ZipFile(tmp_path / "a.ods", "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
    for path in (tmp_path / "a.ods", save(bytes.fromhex("d0cf11e0a1b11ae1") + bytes(504))):
        with pytest.raises(ValueError, match="it is a spreadsheet"):
            read(path)


def test_names_with_the_mark_of_a_download(save, tmp_path):
    for name, row in zip(["1000 (1)", "1040", "1080(2)"], PION, strict=False):
        save("".join(f"{t} {x}\n" for t, x in enumerate(row)), f"pion.{name}.dat")
    assert list(read(tmp_path / "pion*")["config"]) == [1000, 1040, 1080]
    save("0 0.5\n", "pion.1040 (1).dat")
    with pytest.raises(ValueError, match="are the same configuration"):
        read(tmp_path / "pion*")


def test_a_result_with_influences_is_no_correlator(tmp_path):
    mass = xr.DataArray(PION, dims=("config", "t"))
    result = {"mass": mass.mean("config"), "mass_err": mass.std("config"), "mass_influence": mass}
    write_netcdf(xr.Dataset(result), tmp_path / "a.nc")
    with pytest.raises(ValueError, match="holds a fit result"):
        read(tmp_path / "a.nc")


@both_ways
def test_many_variables_open_the_file_once(tmp_path, monkeypatch, chunks):
    data = xr.Dataset({f"c{i}": (("config", "t"), (i + 1) * PION) for i in range(30)})
    write_netcdf(data, tmp_path / "a.nc")
    opened, library = [], netCDF4.Dataset
    monkeypatch.setattr(netCDF4, "Dataset", lambda *a, **k: opened.append(a) or library(*a, **k))
    assert_array_equal(read(tmp_path / "a.nc", chunks=chunks).to_dataarray(), data.to_dataarray())
    assert len(opened) == 1


@pytest.mark.parametrize("axis", [0, 1])
def test_an_array_with_its_column_of_labels_is_doubted(tmp_path, axis):
    labels = 10.0 * np.arange(1, PION.shape[1 - axis] + 1)
    np.savez(tmp_path / "a.npz", pion=np.insert(PION, 0, labels, axis))
    with pytest.warns(UserWarning, match=rf"first entry along {('config', 't')[axis]} .*\(10, 20"):
        read(tmp_path / "a.npz", dims=("config", "t"))


def test_parts_in_an_array_for_each_configuration(tmp_path):
    parts = np.stack([PION, PION * np.random.default_rng(1).normal(size=PION.shape) / 100], -1)
    with h5py.File(tmp_path / "a.h5", "w") as file:
        for i, own in enumerate(parts):
            file[f"pairs/{100 + i}"], file[f"flat/{100 + i}"] = own, own.ravel()
            file[f"sources/t{4 * i}"] = own[:, 0]
    assert_array_equal(read(tmp_path / "a.h5", key="pairs"), parts @ [1, 1j])
    with pytest.warns(UserWarning, match="like an imaginary part"):
        read(tmp_path / "a.h5", key="flat/{config}")
    with pytest.warns(UserWarning, match="named like sources"):
        read(tmp_path / "a.h5", key="sources")


@both_ways
def test_a_virtual_dataset_whose_source_is_gone(tmp_path, chunks):
    values, layout = np.where(np.arange(8) == 7, 0, PION), h5py.VirtualLayout((10, 8), "f8")
    for at in (0, 5):
        with h5py.File(tmp_path / f"job{at}.h5", "w") as file:
            file["pion"] = values[at : at + 5]
        layout[at : at + 5] = h5py.VirtualSource(f"job{at}.h5", "pion", (5, 8))
    with h5py.File(tmp_path / "all.h5", "w") as file:
        file.create_virtual_dataset("pion", layout)
    assert_array_equal(read(tmp_path / "all.h5", chunks=chunks, dims=("config", "t")), values)
    (tmp_path / "job0.h5").unlink()
    with pytest.warns(UserWarning, match="never written"):
        found = read(tmp_path / "all.h5", chunks=chunks, dims=("config", "t"))
    assert found[:5].isnull().all()
    assert_array_equal(found[5:], values[5:])


def test_a_label_that_was_never_written(tmp_path):
    with netCDF4.Dataset(tmp_path / "a.nc", "w") as file:
        file.createDimension("config", None)
        file.createDimension("t", 8)
        file.createVariable("pion", "f8", ("config", "t"))[:10] = PION
        file.createVariable("config", "i4", ("config",))[:9] = np.arange(9)
    with pytest.raises(ValueError, match="1 of the 10 labels of config"):
        read(tmp_path / "a.nc")
