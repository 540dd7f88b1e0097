"""The plugin tutorial, followed from an empty folder with the page's own files."""

import ast
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

import xcorrfit

PAGE = (Path(__file__).parents[2] / "docs" / "plugin-tutorial.md").read_text(encoding="utf-8")
BLOCK = re.compile(r"^```\{code-block\} \w+\n:(?:caption|name): (\S+)\n\n(.*?)^```$", re.M | re.S)
BLOCKS = dict(BLOCK.findall(PAGE))
MODULE = BLOCKS["xcorrfit_borrowed.py"]


def python(*arguments, folder, site):
    path = os.pathsep.join(filter(None, [str(site), os.environ.get("PYTHONPATH")]))
    done = subprocess.run(
        [sys.executable, *arguments],
        cwd=folder,
        env={**os.environ, "PYTHONPATH": path},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    """Where pip has put the wheel. It is built with the hatchling at hand, so with no network."""
    folder, site = tmp_path_factory.mktemp("borrowed"), tmp_path_factory.mktemp("site")
    for name in ("xcorrfit_borrowed.py", "pyproject.toml", "test_borrowed.py"):
        (folder / name).write_text(BLOCKS[name], encoding="utf-8")
    offline = ["--no-index", "--no-deps", "--no-build-isolation", "--disable-pip-version-check"]
    python("-m", "pip", "install", *offline, "--target", site, ".", folder=folder, site=site)
    return site


def test_its_tests_pass_on_the_installed_wheel(site, tmp_path):
    (tmp_path / "test_borrowed.py").write_text(BLOCKS["test_borrowed.py"], encoding="utf-8")
    assert "2 passed" in python("-m", "pytest", "-q", folder=tmp_path, site=site)


def test_the_analysis_prints_what_the_page_shows(site, tmp_path):
    printed = python("-c", BLOCKS["analysis.py"], folder=tmp_path, site=site)
    assert printed == BLOCKS["borrowed-summary"]


def test_the_model_is_under_twenty_lines():
    (model,) = [node for node in ast.parse(MODULE).body if isinstance(node, ast.ClassDef)]
    assert model.end_lineno - model.decorator_list[0].lineno + 1 < 20


def test_no_python_on_the_page_goes_unrun():
    assert "```python" not in PAGE
    assert PAGE.count("```{code-block} python") == sum(name.endswith(".py") for name in BLOCKS) == 3


def test_mistakes_read_as_the_page_says(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    large = xcorrfit.synthetic(1000, operators=["local", "smeared"])
    large.to_netcdf("large.nc")
    namespace = {"__name__": "__main__"}
    exec(MODULE.replace("np.corrcoef(rows)", "np.triu(np.corrcoef(rows))"), namespace)
    model = namespace["Borrowed"]("large.nc")
    with pytest.raises(AssertionError, match=re.escape(BLOCKS["borrowed-failure"].strip())):
        xcorrfit.testing.check_correlation_model(model, like=large)
    with pytest.raises(ValueError, match=r"Borrowed\(path='large.nc'\) is at fault"):
        large.assign_coords(t=large["t"] + 1).corrfit.fit("cosh", correlation=model)
