"""One file for each configuration."""

import gzip
from itertools import product

import h5py
import numpy as np
import pytest
from numpy.testing import assert_array_equal

from tests.io.layouts import correlator, text
from xcorrfit.io.read import input_files, read

NUMBERS = [8, 10, 96, 100, 1000]
PION, RHO = correlator(5, 8), correlator(5, 8, seed=1, mass=0.7)
CHANNELS = [("Gamma5", "Gamma5", PION), ("GammaTGamma5", "Gamma5", RHO)]

FILES = {
    "t value": lambda row: "".join(f"{t} {x}\n" for t, x in enumerate(row)),
    "header": lambda row: "t,corr\n" + "".join(f"{t},{x}\n" for t, x in enumerate(row)),
    "zero imaginary part": lambda row: "".join(f"{t} {x} 0\n" for t, x in enumerate(row)),
    "column": lambda row: "".join(f"{x}\n" for x in row),
    "row": lambda row: " ".join(map(str, row)) + "\n",
    "tagged": lambda row: "pion " + " ".join(map(str, row)) + "\n",
    "gzip": lambda row: gzip.compress("".join(f"{x}\n" for x in row).encode()),
}


def write_all(save, contents=FILES["t value"], name="b6.0/pion_t0.{}.dat"):
    pairs = zip(NUMBERS, PION, strict=True)
    return [save(contents(row), name.format(number, number)) for number, row in pairs]


def write_hadrons(path, index, channels=CHANNELS):
    """As Grid's Hdf5Writer does: strings as attributes of length 1, complex as (re, im)."""
    with h5py.File(path, "w") as file:
        file.attrs["_Grid_dataset_threshold"] = np.array([6], "u4")
        file.create_group("meson").attrs["_Grid_vector_size"] = np.array([len(channels)], "u8")
        for i, (sink, source, values) in enumerate(channels):
            group = file.create_group(f"meson/meson_{i}")
            group.attrs["gamma_snk"], group.attrs["gamma_src"] = np.bytes_([[sink], [source]])
            corr = (values[index] * (1 + 0.5j)).view([("re", "f8"), ("im", "f8")])
            group.create_dataset("corr", data=corr, chunks=corr.shape, fletcher32=True)


@pytest.mark.parametrize("kind", FILES)
def test_text_in_numeric_order(kind, save, tmp_path):
    files = write_all(save, FILES[kind])
    found = read(tmp_path / "b6.0" / "pion*")
    assert found.dims == ("config", "t")
    assert_array_equal(found, PION)
    assert list(found["config"]) == NUMBERS
    assert input_files(tmp_path / "*" / "*.dat") == input_files(files[::-1]) == files
    assert_array_equal(read(files[::-1]), PION)


def test_one_match_is_a_configuration_or_an_ensemble(save, tmp_path):
    write_all(save)
    assert list(read(tmp_path / "*" / "*.96.*")["config"]) == [96]
    for layout in ("stacked", "tagged", "bare", "by_time"):
        save(text(layout, PION), "all[1].txt")
        assert_array_equal(read(tmp_path / "all*"), PION)
    assert_array_equal(read(tmp_path / "all[1].txt"), PION)


def test_numbers_in_folders_and_replicas(save, tmp_path):
    write_all(save, name="r0/{}/pion.{:05}")
    assert list(read(tmp_path / "r0/*/pion.*")["config"]) == NUMBERS
    write_all(save, lambda row: FILES["t value"](2 * row), name="r1/{}/pion.{:05}")
    with pytest.warns(UserWarning, match="jump at configuration 5"):
        found = read(tmp_path / "**/pion.*")
    assert_array_equal(found, np.concatenate([PION, 2 * PION]))
    assert list(found["replica"]) == ["r0"] * 5 + ["r1"] * 5
    assert (list(found["config"]), list(found["config_number"])) == ([*range(10)], NUMBERS * 2)


def test_blocks_within_each_file_need_a_name(save, tmp_path):
    write_all(save, lambda row: FILES["t value"](row) + FILES["t value"](2 * row))
    with pytest.raises(ValueError, match=r"line 9: the times start again.*dims="):
        read(tmp_path / "*/*")
    assert_array_equal(read(tmp_path / "*/*", dims=("operator", "t")).isel(operator=1), 2 * PION)


@pytest.mark.parametrize(
    ("name", "contents", "message"),
    [
        ("pion_t0.010.dat", FILES["t value"](RHO[0]), "are the same configuration"),
        ("pion_t4.12.dat", FILES["t value"](RHO[0]), "More than one number varies"),
        ("rho_t0.12.dat", FILES["t value"](RHO[0]), "differ in more than a number"),
        ("pion_t0.12.dat", FILES["t value"](RHO[0, :5]), r"12\.dat has shape \(5,\)"),
        ("pion_t0.12.dat", "", r"12\.dat: it has no rows"),
        ("pion_t0.12.dat", FILES["t value"](RHO[0]).replace("7 ", "9 "), "differ in t"),
        ("pion_t0.12.dat", FILES["t value"](RHO[0]) + "8 x\n", r"12\.dat, line 9"),
    ],
    ids=["duplicate", "two numbers", "words", "short", "empty", "times", "word"],
)
def test_an_odd_file(name, contents, message, save, tmp_path):
    write_all(save)
    save(contents, f"b6.0/{name}")
    with pytest.raises(ValueError, match=message):
        read(tmp_path / "b6.0/*")


@pytest.mark.parametrize("chunks", [None, {"config": 2}])
def test_hadrons(tmp_path, chunks):
    for index, number in enumerate(NUMBERS):
        write_hadrons(tmp_path / f"pt_ll.{number}.h5", index)
    found = read(tmp_path / "pt_ll.*.h5", chunks=chunks)
    assert list(found) == ["meson/meson_0/corr", "meson/meson_1/corr"]
    assert list(found["config"]) == NUMBERS
    assert found["meson/meson_1/corr"].attrs == {"gamma_snk": "GammaTGamma5", "gamma_src": "Gamma5"}
    for key in ("meson_1", "meson/meson_1/corr", "(GammaTGamma5 Gamma5)"):
        assert_array_equal(read(tmp_path / "*.h5", key=key, chunks=chunks), RHO * (1 + 0.5j))
    assert read(tmp_path / "pt_ll.8.h5", key="meson_0").shape == (1, 8)


def test_hadrons_channels_in_another_order(tmp_path):
    for index, number in enumerate(NUMBERS):
        write_hadrons(tmp_path / f"a.{number}.h5", index, CHANNELS[:: -1 if index == 3 else 1])
    with pytest.raises(ValueError, match=r"a\.100\.h5 and .* differ in gamma_snk"):
        read(tmp_path / "*.h5")
    assert_array_equal(read(tmp_path / "*.h5", key="Gamma5 Gamma5").real, PION)


@pytest.mark.parametrize("dims", [("sink", "t"), ("config", "sink", "t"), None])
def test_arrays_with_more_axes(tmp_path, dims):
    for index, number in enumerate(NUMBERS):
        np.save(tmp_path / f"{number}.npy", [PION[index], RHO[index]])
    found = read(tmp_path / "*.npy", dims=dims)
    assert found.dims == ("config", "sink" if dims else "dim_0", "t")
    assert_array_equal(found[:, 1], RHO)


@pytest.mark.parametrize("chunks", [None, {}])
@pytest.mark.parametrize(
    ("name", "dim", "labels"),
    [
        (lambda n, k: f"pion_t{12 * k}.{n}.h5", "src", [0, 12]),
        (lambda n, k: f"{n}/pion_x{n % 7}t{n % 5 + 9 * k}.h5", "src", [0, 1]),
        (lambda n, k: f"pion_m0.0{k + 1}.{n}.h5", "m", [0.01, 0.02]),
        (lambda n, k: f"p{k}/pion_t{n % 7}.{n}.h5", "p", [0, 1]),
    ],
)
def test_a_source_or_a_parameter_in_the_names_is_a_dim(name, dim, labels, chunks, tmp_path):
    for (index, number), k in product(enumerate(NUMBERS), (0, 1)):
        (path := tmp_path / name(number, k)).parent.mkdir(exist_ok=True)
        write_hadrons(path, index, [("Gamma5", "Gamma5", (PION, RHO)[k])])
    found = read(tmp_path / "**/*.h5", chunks=chunks)
    assert_array_equal(found.real, np.stack([PION, RHO], axis=-1))
    assert (list(found["config"]), list(found[dim])) == (NUMBERS, labels)


@pytest.mark.parametrize("name", ["pion_m0.{}.dat", "pion_p{}.dat", "pion.500.t{}"])
def test_names_that_count_something_else_are_doubted(name, save, tmp_path):
    write_all(save, name=name)
    with pytest.warns(UserWarning, match="like a parameter or a source"):
        read(tmp_path / "pion*")
    assert_array_equal(read(tmp_path / "pion*", dims=("config", "t")), PION)


def test_files_that_are_times_or_ensembles_are_doubted(tmp_path):
    values = correlator(20, 24)
    for t in range(24):
        np.save(tmp_path / f"slice{t}.npy", values[:, t])
    with pytest.warns(UserWarning, match="were a time|fan out|jump") as caught:
        assert_array_equal(read(tmp_path / "slice*").T, values)
    assert "swap the names" in str(caught[0].message)
    for part in (0, 1):
        np.save(tmp_path / f"part{part}.npy", values[part::2])
    with pytest.warns(UserWarning, match="holds 10 samples"):
        read(tmp_path / "part*")


def test_a_glob_of_whole_tables_is_told_so(save, tmp_path):
    for part, values in enumerate((PION, RHO)):
        save(text("bare", values), f"part{part}.dat")
    with pytest.raises(ValueError, match=r"reads as 5 configurations.*xarray\.concat"):
        read(tmp_path / "part*")
