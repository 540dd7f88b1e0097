"""Files of a glob that say, in a comment or an attribute, that they are different correlators."""

import h5py
import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_array_equal

from tests.io.layouts import correlator
from xcorrfit.io.read import inspect_file, read

PION = correlator(12, 8)
FORMS = {
    "above": "{title}\n{block}",
    "below": "{block}{title}\n",
    "among others": "# made by hand\n{title}\n# mass 0.5\n# t value\n{block}",
    "above a row": "# {title}\npion {row}\n",
}


def write(save, title, count, form="above"):
    for i, row in enumerate(PION[:count]):
        words = {"word": ("pion", "rho")[i % 2], "odd": ("foo", "bar")[i % 2]}
        line = title.format(i=i + 1, c=100 + 10 * i, half=i % 2, s=7 * i % 5, **words)
        block = "".join(f"{t} {x}\n" for t, x in enumerate(row))
        contents = FORMS[form].format(title=line, block=block, row=" ".join(map(str, row)))
        path = save(contents, f"c.{100 + 10 * i}")
    return path.with_name("c.*")


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("title", ["# mass 0.{i}", "mass 0.{i}", "momentum: p{half}00"])
def test_a_parameter_is_told_wherever_it_stands(title, form, save):
    with pytest.warns(UserWarning, match="files differ in m"):
        assert_array_equal(read(write(save, title, 3, form), dims=("config", "t")), PION[:3])


@pytest.mark.parametrize("count", [2, 12])
@pytest.mark.parametrize(
    ("title", "message"),
    [
        ("# cfg {c} kappa=0.13{i}", r"kappa \(0.131, 0.132"),
        ("# p = (0,0,{i})", r"p \(0,0,1, 0,0,2"),
        ("# {word}", r"comments \(pion, rho\)"),
        ("# {odd} quarks", r"comments \(foo, bar\)"),
        ("% zeta {half}", r"zeta \(0, 1\)"),
        ("# " + "long " * 60 + "m_l=0.{c}", "differ in l"),
        ("# config 1000 tsrc {i}", r"same configuration \(1000\)"),
    ],
    ids=range(7),
)
def test_what_else_tells_files_apart(title, message, count, save):
    with pytest.warns(UserWarning, match=message):
        read(write(save, title, count))


@pytest.mark.parametrize("count", [3, 12])
@pytest.mark.parametrize(
    "title",
    [
        "# cfg {c} tsrc {s} mass 0.1",
        "# source at ({s},0,0,{i})",
        "# measurement {i} of 12",
        "# Mon Dec 21 17:0{s}:11 2026 on host n{s}x{i}",
        "# file /a/l2464f211b600m0102.{c}",
        "# plaquette = 0.59{i}, took {i}.5 s",
    ],
)
def test_what_changes_along_the_chain_is_not_doubted(title, count, save):
    assert_array_equal(read(write(save, title, count)), PION[:count])


def test_a_parameter_that_reads_as_a_tagged_row(save):
    for i, row in enumerate(PION[:3]):
        path = save(f"mass 0.{i + 1}\npion {' '.join(map(str, row))}\n", f"c.{i}")
    with pytest.warns(UserWarning, match="In 'mass': It is named like a parameter"):
        read(path.with_name("c.*"))


def test_a_parameter_in_the_names_too_is_a_dim(save):
    for i, row in enumerate(PION[:6]):
        mass = f"0.{i % 2 + 1}"
        path = save(f"# mass {mass}\n" + "\n".join(map(str, row)) + "\n", f"c_m{mass}.{i // 2}")
    assert_array_equal(read(path.with_name("c*")).sel(m=0.2), PION[1:6:2])


@pytest.mark.parametrize("holder", ["/", "pion", "pion/corr", "array", "dataset"])
def test_a_parameter_in_an_attribute(holder, tmp_path):
    for i, row in enumerate(PION[:3]):
        attrs = {"momentum": np.array([0, 0, i])}
        if holder in ("array", "dataset"):
            data = xr.Dataset({"corr": ("t", row)})
            (data if holder == "dataset" else data["corr"]).attrs.update(attrs)
            data.to_netcdf(tmp_path / f"c.{i}")
        else:
            with h5py.File(tmp_path / f"c.{i}", "w") as file:
                file["pion/corr"] = row
                file[holder].attrs.update(attrs)
    with pytest.warns(UserWarning, match="files differ in momentum"):
        read(tmp_path / "c.*")


def test_one_doubt_of_many_channels_hides_no_other(tmp_path):
    arrays = {f"c{i}": PION[[0, 1, 2, 3, 4, 0]] * (i + 1) for i in range(5)}
    np.savez(tmp_path / "a.npz", **arrays, last=PION[:6] * (np.arange(6) != 2)[:, None])
    with pytest.warns(UserWarning, match="same values|all zeros") as caught:
        inspect_file(tmp_path / "a.npz", dims=("config", "t"))
    assert ["all zeros" in str(x.message) for x in caught] == [False, True]


@pytest.mark.parametrize(
    ("header", "row", "message"),
    [
        ("", "0.{i} {t} {x}", "differ in column_1"),
        ("", "{t} {x} # mass 0.{i}", "differ in mass"),
        ("kind t C", "{word} {t} {x}", r"kind \(rho, pion\)"),
        ("source t C", "{word} {t} {x}", r"source \(rho, pion\)"),
        ("cfg t C", "1000 {t} {x}", "same configuration"),
        ("", "mom_{i} {t} {x}", "names differ"),
    ],
)
def test_a_label_in_the_rows(header, row, message, save):
    for i in range(1, 5):
        word = ("pion", "rho")[i % 2]
        rows = (row.format(i=i, word=word, t=t, x=x) for t, x in enumerate(PION[i]))
        path = save("\n".join([header, *rows, ""]), f"c.{i}")
    with pytest.warns(UserWarning, match=message):
        assert_array_equal(read(path.with_name("c.*")), PION[1:5])
