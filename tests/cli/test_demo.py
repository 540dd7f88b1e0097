"""`xcorrfit demo` and `xcorrfit models`."""

import re
import subprocess
import sys

import pytest

import xcorrfit

MODELS = [
    "uncorrelated",
    "full",
    "tridiagonal",
    "pentadiagonal",
    "smoothed",
    "truncated",
    "svdcut",
    "markov",
]
WITHOUT_EXTRAS = """
import runpy, sys
sys.modules.update(dict.fromkeys(["distributed", "gvar", "python_calamine"]))
runpy.run_module("xcorrfit", run_name="__main__")
"""


@pytest.fixture(scope="module")
def parts(tmp_path_factory):
    """The four parts of the demo, from a process in which no extra can be imported."""
    done = subprocess.run(
        [sys.executable, "-c", WITHOUT_EXTRAS, "demo"],
        cwd=tmp_path_factory.mktemp("empty"),
        capture_output=True,
        text=True,
    )
    assert (done.returncode, done.stderr) == (0, "")
    return re.split(r"^\d\. ", done.stdout, flags=re.MULTILINE)[1:]


def rows(part, labels):
    lines = (line.split() for line in part.splitlines() if line.startswith("  "))
    return {line[0]: line[1:] for line in lines if line[0] in labels}


def test_the_demo_opens_with_a_measured_mass(parts):
    found = rows(parts[0], ["energy[0]", "verdict", "symmetry"])
    value, digits = found["energy[0]"][0].rstrip(")").split("(")
    assert abs(float(value) - 0.351) < 3 * int(digits) / 10 ** (len(value) - 2)
    assert found["verdict"] == ["measured"]
    assert found["symmetry"][:4] == ["even,", "period", "48,", "folded"]


@pytest.mark.parametrize(("index", "labels"), [(1, MODELS), (3, list("ABCD"))])
def test_the_demo_finds_the_true_mass(parts, index, labels):
    assert "true mass is 0.351" in parts[index]
    assert re.search(r"chi2/dof +p +naive p", parts[index])
    found = rows(parts[index], labels)
    assert list(found) == labels
    for cells in found.values():
        value, digits = cells[0].rstrip(")").split("(")
        assert abs(float(value) - 0.351) < 3 * int(digits) / 10 ** (len(value) - 2)


def test_the_demo_shows_the_naive_p_failing_and_the_calibrated_one_not(parts):
    rates = {k: [float(x[:-1]) for x in v] for k, v in rows(parts[2], MODELS).items()}
    assert list(rates) == MODELS
    assert rates["full"][0] > 15
    for _, rejected, hessian, covered in rates.values():
        assert 2 <= rejected <= 8.5
        assert hessian < covered
        assert 60 <= covered <= 77


def test_models_lists_all_that_is_registered(run):
    listed = re.findall(r"^  (\w+)", run("models").stdout, flags=re.MULTILINE)
    assert {*MODELS, "exp", "cosh", "sinh", "constant", "text", "hdf5"} <= set(listed)


def test_the_version(run):
    assert xcorrfit.__version__ in run("--version").stdout
