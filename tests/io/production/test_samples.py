"""The codes' own output, against readings that share nothing with the readers."""

import re
from xml.etree import ElementTree

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from xcorrfit import read

# pyerrors' test data is measured on unit gauge fields, so its configurations are alike.
alike = pytest.mark.filterwarnings("ignore:.*(same values|equal)")


@pytest.mark.parametrize(("name", "count"), [("nlpi2", 12), ("nd", 34), ("ks", 53)])
def test_milc(reference_data, name, count):
    (path,) = (reference_data / "milc").glob(f"*.{name}.*")
    data, lines = read(path), path.read_text().splitlines()
    starts = {line.split()[1]: i + 2 for i, line in enumerate(lines) if "correlator_key" in line}
    assert list(data) == list(starts)
    assert (len(data), data["period"]) == (count, 8)
    for key, start in starts.items():
        assert_array_equal(data[key], [np.loadtxt(lines[start : start + 8]) @ [0, 1, 1j]])
    if name == "nlpi2":
        pion = data["PION_5_q_f1_d_d_m0.03_m0.03_p000"]
        assert_array_equal(pion[0, :2], [1.31661 + 0.005512203j, 1.171301 - 0.006369183j])


def test_chroma(reference_data):
    path = reference_data / "chroma" / "hadspec.out.xml"
    data, expected = read(path), []
    for node in ElementTree.parse(path).iter():
        if node.tag in ("mesprop", "barprop"):
            expected.append([complex(*(float(part.text) for part in each)) for each in node])
        elif node.tag in ("vector_current", "axial_current"):
            expected.append([float(word) for word in node.text.split()])
    assert_array_equal([array.values[0] for array in data.values()], expected)
    pion = read(path, key="Shell_Point* gamma_value_15 sink_mom_0_0_0")
    assert_array_equal(pion[0, :2].real, [0.192608931320137, 0.015980780684913])
    assert pion["period"] == 8


def test_tmlqcd(reference_data):
    data = read(reference_data / "onlinemeas" / "onlinemeas.*")
    assert data["config"].values.tolist() == list(range(0, 20, 2))
    for number in range(0, 20, 2):
        table = np.loadtxt(reference_data / "onlinemeas" / f"onlinemeas.{number:06}")
        for name, rows in zip(("PP", "PA", "P4"), table.reshape(3, 25, 5), strict=True):
            values = data[name].sel(config=number).values
            assert_array_equal(values[:25], rows[:, 3])
            assert_array_equal(values[48 - np.arange(1, 24)], rows[1:24, 4])
    assert_array_equal(data["PP"][0, [0, 1, 47]], [41.65453, 3.2513, 3.353846])
    assert_allclose(data["PP"][:, 10].mean(), 2.5872324e-05, rtol=1e-7)
    assert data["period"] == 48


@alike
@pytest.mark.parametrize(
    ("name", "count", "means"),
    [
        ("f_A", 6, [65.4711887279723, 1.0447210336915187, -41.02509491118518]),
        ("F_V0", 18, [683.6776090085115, 661.3188585582334, 683.6776090081005]),
        ("f_1", 18, [351.1941525454502]),
    ],
)
def test_sfcf(reference_data, name, count, means):
    path = reference_data / "sfcf" / f"data_a_r0.{name}"
    data = read(path).to_dataarray().transpose("config", ...)
    numbers = np.array(re.findall(r"[+-]\d\.\d+e[+-]\d+", path.read_text()), float)
    assert_array_equal(data, numbers.view(complex).reshape(5, count, -1))
    assert_allclose(data[:, 0].real.mean("config"), means, rtol=1e-14)
    assert (data["config"].values.tolist(), data["t"][0]) == ([1, 2, 3, 4, 5], 1)


@alike
def test_ms5_xsf(reference_data):
    data = read(reference_data / "openqcd" / "*.dat")
    bulk = ["gS", "gP", "gA", "gV", "gVt", "lA", "lV", "lVt", "lT", "lTt"]
    layout = [("n", "<i4"), *((name, "<c16", 24) for name in bulk), ("g1", "<c16"), ("l1", "<c16")]
    paths = sorted((reference_data / "openqcd").glob("*.dat"))
    expected = np.concatenate([np.fromfile(path, layout, offset=40) for path in paths])
    for name in bulk:
        assert_array_equal(data[name], expected[name])
    assert_array_equal([data["g1"][:, 0], data["l1"][:, 0]], [expected["g1"], expected["l1"]])
    assert_array_equal(data["config_number"], expected["n"])
    assert_array_equal(data["replica"], np.repeat(["r1", "r2", "r3"], 10))
    assert_allclose(data["gP"].sel(t=1).real.mean(), 1.4999999999992653, rtol=1e-14)
