"""Installed plugins, as a fresh process meets them. This process has none of them."""

import json
import os
import subprocess
import sys

import matplotlib.pyplot as plt
import numpy as np
import pytest
import xarray as xr

import xcorrfit
from tests.registry import packages

DATA = xcorrfit.synthetic()
SCRIPT = """
import json, sys, warnings
from concurrent.futures import ThreadPoolExecutor

seen = {}
with warnings.catch_warnings(record=True) as caught:
    import xcorrfit

    warnings.simplefilter("always")
    seen["at_import"] = list(sys.modules)
    seen["testing"] = xcorrfit.testing.__all__
    seen["with_testing"] = list(sys.modules)
    with ThreadPoolExecutor(4) as pool:
        seen["counts"] = list(pool.map(lambda _: len(xcorrfit.available()), range(4)))
    data = xcorrfit.read("rho.raw", t_start=14, period=64)
    data.corrfit.save("data.nc")
    data.corrfit.fit("cosh").corrfit.save("default.nc")
    data.corrfit.fit("decay", correlation="halfway").corrfit.save("plugin.nc")
    data.corrfit.scan("decay", t_min=[14, 15], correlation="halfway").corrfit.save("scan.nc")
    try:
        data.corrfit.fit("cosh", correlation="lost")
    except ValueError as error:
        seen["unknown"] = str(error)
seen["warnings"] = [str(warning.message) for warning in caught]
seen["packages"] = {name: entry.package for name, entry in xcorrfit.available().items()}
seen["listing"] = repr(xcorrfit.available())
print(json.dumps(seen))
"""
FAULTS = {
    "plug-import": "No module named 'a_module_that_is_absent'",
    "plug-exit": "SystemExit: no licence",
    "plug-syntax": "SyntaxError",
    "plug-misspelt": "xcorrfit_correlation_model is not a hook",
    "plug-list": "returned list",
    "plug-instance": "'instance' must be a class",
    "plug-built-in": "'smoothed' belongs to xcorrfit",
    "plug-taken": "'halfway' belongs to plug-sound",
    "plug-twice": "division by zero; it failed to load (RuntimeError: second fault)",
}


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    return packages.install(tmp_path_factory.mktemp("plugins"))


def run(site, script):
    path = os.pathsep.join(filter(None, [str(site), os.environ.get("PYTHONPATH")]))
    done = subprocess.run(
        [sys.executable, "-c", script],
        cwd=site.parent,
        env={**os.environ, "PYTHONPATH": path},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


@pytest.fixture(scope="module")
def seen(site):
    (site.parent / "rho.raw").write_bytes(b"RAW!" + DATA.values.tobytes())
    return run(site, SCRIPT)


@pytest.fixture
def saved(site, seen):
    return lambda name: xr.load_dataset(site.parent / name)


def test_importing_loads_no_plugin_and_the_suite_needs_no_pytest(seen):
    assert "xcorrfit.testing" not in seen["at_import"]
    assert seen["testing"] == ["check_correlation_model", "check_fit_function"]
    unwanted = ("plug_", "xcorrfit_", "pytest", "_pytest")
    assert not [name for name in seen["with_testing"] if name.startswith(unwanted)]


@pytest.mark.parametrize("package", FAULTS)
def test_a_broken_plugin_gives_one_warning_that_names_it(seen, package):
    (warning,) = [text for text in seen["warnings"] if f"plugin {package} is broken" in text]
    assert FAULTS[package] in warning


def test_nothing_else_warns(seen):
    assert len(seen["warnings"]) == len(FAULTS)


def test_every_sound_name_is_there_for_every_thread(seen):
    added = {name: x for name, x in seen["packages"].items() if x.startswith("plug-")}
    sound = dict.fromkeys(["halfway", "decay", "raw"], "plug-sound")
    assert added == {**sound, "eager": "plug-eager", "spared": "plug-instance"}
    assert seen["counts"] == [len(seen["packages"])] * 4
    assert "  halfway  [plug-sound 1.2.3]\n      Halfway to the identity." in seen["listing"]


def test_the_built_in_is_not_replaced(seen, saved):
    assert seen["packages"]["smoothed"] == "xcorrfit"
    assert saved("default.nc")["chi2"] == pytest.approx(DATA.corrfit.fit("cosh")["chi2"].item())


def test_an_unknown_name_points_to_the_broken_plugins(seen):
    assert f"a broken plugin: {', '.join(sorted(FAULTS))}." in seen["unknown"]


def test_a_reader_works_through_read(saved):
    (data,) = saved("data.nc").data_vars.values()
    xr.testing.assert_equal(data, DATA)


def test_a_result_records_its_plugin_and_needs_it_no_more(saved):
    assert not {"halfway", "decay"} & set(xcorrfit.available())
    result, scan = saved("plugin.nc"), saved("scan.nc")
    origin = {"package": "plug-sound", "version": packages.VERSION}
    settings = json.loads(result.attrs["xcorrfit_settings"])
    assert settings["plugins"] == {"decay": origin, "halfway": origin}
    for shown in (result, scan, scan.corrfit.average()):
        assert "decay fit, halfway correlation" in shown.corrfit.summary()
        assert "(with plug-sound 1.2.3)" in shown.corrfit.summary()
    assert result.corrfit.table()["rate"].item() == pytest.approx(0.351, abs=0.03)
    try:
        for panels, values in (
            (result.corrfit.plot.fit(), result["fitted"]),
            (scan.corrfit.plot.scan(), scan["rate"]),
        ):
            drawn = np.concatenate([line.get_ydata() for line in panels.flat[0].lines])
            assert np.isin(values, drawn.astype(float)).all()
    finally:
        plt.close("all")


def test_a_plugin_may_use_the_registry_while_the_user_imports_it(site):
    """And where warnings are errors, the registry is whole after the first."""
    script = """
import json, warnings, xcorrfit

warnings.filterwarnings("error", message="The xcorrfit plugin")
try:
    import plug_eager.part0
except UserWarning:
    import plug_eager.part0
else:
    raise SystemExit("no warning")
print(json.dumps(list(xcorrfit.available())))
"""
    assert {"eager", "halfway", "spared", "smoothed"} <= set(run(site, script))
