"""Files of every released format, as that release wrote them. They are never written again."""

import json

import matplotlib.pyplot as plt
import numpy as np
import pytest
import xarray as xr

import xcorrfit
from tests.release.examples import ONE, SAVED, SINCE, path_of
from xcorrfit.version import RESULT_FORMAT

VERSIONS = range(1, RESULT_FORMAT + 1)
REFITTED = ("energy_err", "amplitude_err", "_samples", "covariance")


def released(kinds):
    pairs = [(version, kind) for version in VERSIONS for kind in kinds]
    return pytest.mark.parametrize(
        ("version", "kind"), [x for x in pairs if x[0] >= SINCE.get(x[1], 1)]
    )


def first_parameter(result):
    return next(iter(json.loads(result.xcorrfit_settings)["parameters"]))


def opened(version, kind):
    return (xr.load_datatree if kind in ("tree", "joint") else xr.load_dataset)(
        path_of(version, kind)
    )


def leaves(result):
    return [node.to_dataset() for node in result.leaves] if hasattr(result, "leaves") else [result]


@pytest.mark.filterwarnings("ignore:.*calibrated differently")  # as fits with 9 draws are
@released(SAVED)
def test_it_opens_whole_and_prints(version, kind):
    old, new = opened(version, kind), SAVED[kind]()
    for before, now in zip(leaves(old), leaves(new), strict=True):
        name = first_parameter(before)
        assert before.xcorrfit_format == version
        # The solver takes a jackknife's refits to sqrt(1e-9) of their error, and no further.
        refitted = [x for x in before if kind == "tree" and x.endswith(REFITTED)]
        rest = [x for x in before if x not in refitted]
        xr.testing.assert_allclose(before[rest], now[rest], rtol=1e-6)
        xr.testing.assert_allclose(before[refitted], now[refitted], rtol=2 * 1e-9**0.5)
        assert before.corrfit.to_gvar()[name].shape == before[name].shape
    values = np.concatenate([part[name].values.ravel() for part in leaves(old) if name in part])
    column = next(x for x in old.corrfit.table() if x.partition("[")[0] == name)
    assert old.corrfit.table()[column].dropna().tolist() == values.tolist()
    assert f"{values[0]:.6f}"[:4] in old.corrfit.summary()


@released(SAVED)
def test_it_derives_alone_and_with_a_new_result(version, kind):
    old, new = leaves(opened(version, kind))[0], leaves(SAVED[kind]())[0]
    name = first_parameter(old)
    twice = xcorrfit.derive(lambda x: 2 * x[name], old)
    xr.testing.assert_allclose(twice.value_err.variable, 2 * old[f"{name}_err"].variable)
    same = xcorrfit.derive(lambda a, b: a[name] - b[name], old, new)
    np.testing.assert_allclose([same.value, same.value_err], 0, atol=1e-7)


@pytest.mark.parametrize("version", VERSIONS)
def test_a_scan_averages_as_it_did(version):
    then, now = opened(version, "average"), opened(version, "scan").corrfit.average()
    xr.testing.assert_allclose(then, now[list(then)], rtol=1e-6)


PLOTS = {
    **dict.fromkeys(("fit", "tree", "regression", "mass"), xcorrfit.plot.fit),
    "joint": lambda old: [*xcorrfit.plot.fit(old), xcorrfit.plot.ratio(old)],
    "scan": xcorrfit.plot.scan,
    "average": lambda old: ONE.corrfit.plot.effective_mass(fit=old.sel(ensemble="A")),
}


@released(PLOTS)
def test_it_plots(version, kind):
    try:
        assert all(axes.has_data() for axes in np.ravel(PLOTS[kind](opened(version, kind))))
    finally:
        plt.close("all")
