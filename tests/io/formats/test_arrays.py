"""HDF5, netCDF and NumPy files."""

import gzip
import io
import zipfile

import h5py
import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_array_equal

from tests.io.layouts import correlator
from xcorrfit.io.read import inspect_file, read
from xcorrfit.io.write import write_netcdf

PION, RHO = correlator(20, 12), correlator(20, 12, seed=1, mass=0.7)
COMPLEX = PION + 1j * RHO
NOISE = np.random.default_rng(0).normal(size=(20, 12))
both_ways = pytest.mark.parametrize("chunks", [None, {"config": 7}], ids=["eager", "lazy"])


@pytest.fixture
def hdf5(tmp_path):
    def write(datasets, **options):
        with h5py.File(tmp_path / "data.bin", "w", **options) as file:
            for name, values in datasets.items():
                file[name] = values
        return tmp_path / "data.bin"

    return write


def compound(*fields, kind="f8"):
    values = np.empty(PION.shape, [(name, kind) for name in fields])
    for name in fields:
        values[name] = RHO if name.lower().startswith("i") else PION
    return values


@both_ways
@pytest.mark.parametrize(
    ("stored", "dims"),
    [
        (COMPLEX, None),
        (compound("re", "im"), None),
        (compound("Imag", "Real", kind=">f8"), None),
        (COMPLEX.T, None),
        (np.stack([PION.T, RHO.T]), ("reim", "t", "config")),
    ],
    ids=["complex", "compound", "big-endian, swapped", "transposed", "axis"],
)
def test_complex_hdf5(hdf5, stored, dims, chunks):
    found = read(hdf5({"a/b/c": stored}), dims=dims, chunks=chunks)
    assert found.name == "a/b/c"
    assert_array_equal(found.transpose("config", "t"), COMPLEX)


def test_keys(hdf5):
    path = hdf5({"x/pion": PION, "x/rho": RHO, "y/pion": RHO, "x/note": "hi"}, userblock_size=512)
    assert list(read(path)) == ["x/pion", "x/rho", "y/pion"]
    assert list(read(path, key="/x")) == ["x/pion", "x/rho"]
    assert list(read(path, key="*/pion")) == ["x/pion", "y/pion"]
    assert_array_equal(read(path, key="rho"), RHO)
    assert_array_equal(read(path, key="{smearing}/pion").sel(smearing="y"), RHO)
    with pytest.raises(ValueError, match=r"nothing matches key='kaon'.*x/pion"):
        read(path, key="kaon")
    with pytest.raises(ValueError, match="does not fill a grid"):
        read(hdf5({"ll": PION, "ls": PION, "ss": RHO}), key="{source}{sink}")


@pytest.mark.parametrize("dims", [None, ("config", "t")])
def test_the_fields_of_a_key_are_never_taken_for_configurations(hdf5, dims):
    path = hdf5(dict.fromkeys(("ll", "ls", "sl", "ss"), PION))
    found = read(path, key="{source}{sink}", dims=dims)
    assert_array_equal(found.sel(source="l", sink="s").transpose("config", "t"), PION)


@both_ways
def test_labels_beside_the_data(hdf5, chunks):
    labels = {"a/t": np.arange(1, 13), "cfgs": np.arange(20) * 5, "period": 24}
    found = read(hdf5({"a/x": NOISE.T, "a/y": PION, **labels}), key="x", chunks=chunks)
    assert (found.dims, found["t"][0], found["config"][1]) == (("t", "config"), 1, 5)
    assert found["period"] == 24


@both_ways
def test_a_group_for_each_configuration(hdf5, chunks):
    found = read(hdf5({f"cfg_{5 * i}/pion": row for i, row in enumerate(PION)}), chunks=chunks)
    assert_array_equal(found, PION)
    assert_array_equal(found["config"], 5 * np.arange(20))
    path = hdf5({f"pion/{5 * i}": row for i, row in enumerate(PION)})
    assert_array_equal(read(path, key="pion/{config}", chunks=chunks), PION)


def test_unclear_axes_follow_their_siblings_or_are_refused(hdf5):
    path = hdf5({"pion": PION.T, "ratio": NOISE.T, "momenta": np.eye(3, dtype=int)})
    assert list(read(path)) == ["pion", "ratio"]
    assert read(path, key="ratio").dims == ("t", "config")
    with pytest.warns(UserWarning, match="Left out.*other"):
        read(hdf5({"pion": PION, "other": NOISE[:9]}))
    with pytest.raises(ValueError, match=r"which axis of \(20, 12\).*dims=\('config', 't'\)"):
        read(hdf5({"ratio": NOISE}))
    with pytest.raises(ValueError, match=r"names 3 axes, but the array has shape \(20, 12\)"):
        read(hdf5({"ratio": NOISE}), dims=("config", "t", "sink"))


def test_a_third_long_axis_is_never_taken_for_config(hdf5):
    for configs, momenta in ((3, 20), (20, 16)):
        values = correlator(configs, 40)[:, None] * (1 + np.sin(np.arange(momenta))[:, None] / 2)
        with pytest.raises(ValueError, match="dims="):
            read(hdf5({"pion": values}))


def test_links(hdf5, tmp_path):
    with h5py.File(tmp_path / "other.h5", "w") as file:
        file["deep/rho"] = RHO
    link = h5py.ExternalLink("other.h5", "/deep/rho")
    path = hdf5({"a/pion": PION, "a/loop": h5py.SoftLink("/a"), "rho": link})
    assert list(read(path)) == ["a/pion", "rho"]
    assert_array_equal(read(path, chunks={})["rho"], RHO)


@pytest.fixture
def labelled():
    coords = {"config": np.arange(20) * 2, "t": np.arange(12) + 3, "period": 32}
    coords |= {"operator": np.array(["=a", "b/c"], object), "replica": ("config", [*"ab" * 10])}
    values = np.stack([PION, RHO], axis=-1)
    return xr.DataArray(values, coords, ("config", "t", "operator"), "pion", {"beta": 6.0})


@both_ways
@pytest.mark.parametrize("name", ["pion", None, "spec/pi +", "=x"])
def test_netcdf_round_trip(tmp_path, labelled, name, chunks):
    array = (labelled * (1 - 2j)).rename(name).assign_coords({"m q/a": 0.1})
    write_netcdf(array, tmp_path / "data", chunks={"config": 5})
    xr.testing.assert_identical(read(tmp_path / "data", chunks=chunks), array)
    assert read(tmp_path / "data", chunks={}).chunksizes["config"] == (5, 5, 5, 5)


def test_netcdf_names_that_collide_when_escaped(tmp_path, labelled):
    dataset = xr.Dataset(
        {"a/b": labelled, "a_b": 2 * labelled, "a\tb": 3 * labelled}, attrs={"a": 1}
    )
    write_netcdf(dataset, tmp_path / "a.nc")
    xr.testing.assert_identical(read(tmp_path / "a.nc"), dataset)


def test_netcdf_groups(tmp_path, labelled):
    short = labelled.isel(t=slice(6)).assign_coords(period=16)
    tree = xr.DataTree.from_dict({"-a": labelled.to_dataset(), "b/c": short.to_dataset()})
    write_netcdf(tree, tmp_path / "a.nc")
    xr.testing.assert_equal(read(tmp_path / "a.nc", key="-a"), labelled)
    xr.testing.assert_equal(read(tmp_path / "a.nc", key="b/c/pion"), short)
    with pytest.raises(ValueError, match=r"periods that cannot share one Dataset.*key="):
        read(tmp_path / "a.nc")


@both_ways
@pytest.mark.parametrize("kind", ["NETCDF3_CLASSIC", "NETCDF3_64BIT", "NETCDF4_CLASSIC", "NETCDF4"])
def test_netcdf_of_other_programs(tmp_path, labelled, kind, chunks):
    array = labelled.where(labelled["t"] != 5).rename(config="Cfg", t="time")
    encoding = {"pion": {"_FillValue": -999.0}}
    array.to_netcdf(tmp_path / "a.nc", format=kind, engine="netcdf4", encoding=encoding)
    found = read(tmp_path / "a.nc", chunks=chunks)
    xr.testing.assert_equal(found, array.rename(Cfg="config", time="t"))
    (tmp_path / "cut.nc").write_bytes((tmp_path / "a.nc").read_bytes()[:-40])
    with pytest.raises(ValueError, match=r"cut\.nc.*cut short"):
        read(tmp_path / "cut.nc", chunks=chunks)


def test_netcdf_dims_of_other_names_need_dims(tmp_path):
    xr.DataArray(PION, dims=("boot", "t"), name="x").to_netcdf(tmp_path / "a.nc")
    with pytest.raises(ValueError, match="dims="):
        read(tmp_path / "a.nc")
    assert_array_equal(read(tmp_path / "a.nc", dims=("config", "t")), PION)
    with pytest.raises(ValueError, match="contradicts the file"):
        read(tmp_path / "a.nc", dims=("t", "config"))


def test_a_netcdf_file_that_the_user_holds_open(tmp_path, labelled):
    labelled.to_netcdf(tmp_path / "a.nc")
    with xr.open_dataarray(tmp_path / "a.nc") as held:
        for _ in range(3):
            xr.testing.assert_equal(read(tmp_path / "a.nc"), held)


def npy(values):
    np.save(buffer := io.BytesIO(), values)
    return buffer.getvalue()


def test_npy(save):
    for values in (PION, PION.T, PION.astype(">f8"), np.column_stack([np.arange(12), PION.T])):
        assert_array_equal(read(save(npy(values))).transpose("config", "t"), PION)
    assert inspect_file(save(gzip.compress(npy(PION)))).format == "npy"
    assert read(save(npy(np.arange(6).reshape(2, 3))), dims="config,t").dtype == np.float64
    with pytest.raises(ValueError, match="cut short"):
        read(save(npy(PION)[:-8]))
    with pytest.raises(ValueError, match="more was appended"):
        read(save(npy(PION) + npy(RHO)))


def test_npz(tmp_path):
    np.savez_compressed(tmp_path / "a.npz", pion=PION, rho=RHO, t=np.arange(12) + 1, beta=6.0)
    found = read(tmp_path / "a.npz")
    assert (list(found), found["t"][0]) == (["pion", "rho"], 1)
    assert_array_equal(read(tmp_path / "a.npz", key="rho"), RHO)


class Trap:
    def __reduce__(self):
        return pytest.fail, ("unpickled",)


def test_nothing_is_unpickled(save, tmp_path):
    with pytest.raises(ValueError, match="pickled Python objects"):
        read(save(npy(np.array([Trap()]))))
    np.savez(tmp_path / "a.npz", pion=PION, meta=np.array([Trap()]))
    with pytest.warns(UserWarning, match="never unpickled"):
        assert_array_equal(read(tmp_path / "a.npz"), PION)


def test_damaged_binary_files(save, hdf5, tmp_path):
    np.savez(tmp_path / "a.npz", pion=PION)
    whole = [hdf5({"pion": PION}).read_bytes(), (tmp_path / "a.npz").read_bytes(), npy(PION)]
    for contents in [*whole, gzip.compress(npy(PION))]:
        for share in (0.01, 0.5, 0.99):
            with pytest.raises(ValueError, match=r"data\.txt"):
                read(save(contents[: int(share * len(contents))]))
    with pytest.raises(ValueError, match="Decompress it first"):
        read(save(gzip.compress(whole[0])))
    with zipfile.ZipFile(tmp_path / "a.xlsx", "w") as archive:
        archive.writestr("sheet.xml", "<a/>")
    with pytest.raises(ValueError, match="no reader recognises"):
        read(tmp_path / "a.xlsx")
