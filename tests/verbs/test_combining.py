"""Correlations that only influences can carry, through `derive` and `to_gvar` alike."""

import gvar
import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import xcorrfit
from tests.benchmarks import splittings
from tests.naive import HESSIAN
from tests.release.examples import DATA, path_of
from xcorrfit.core.doubts import Doubt

pytestmark = pytest.mark.filterwarnings("ignore:(?s).*rejec")
FEW = {"n_calibration": 99}
A, B = (x.isel(ensemble=0).assign_coords(ensemble="A") for x in splittings.twins(1))
C = xcorrfit.synthetic(40).assign_coords(ensemble="C")


def fit(data, **options):
    return data.corrfit.fit("exp", **{**FEW, **options})


def split(a, b):
    return xcorrfit.derive(lambda a, b: (b.energy - a.energy).isel(state=0), a, b)


@pytest.mark.parametrize("route", splittings.ROUTES)
def test_the_error_of_a_splitting_is_its_spread(route):
    fits = splittings.ROUTES[route](80, 99)
    limit = 2 if route == "two averages" else 1.3
    for combine in (splittings.by_derive, splittings.by_gvar):
        assert 1 / limit < splittings.ratio(combine, fits) < limit


@given(st.sets(st.integers(0, 39), min_size=12), st.sets(st.integers(0, 39), min_size=12))
def test_overlapping_means_have_the_textbook_covariance(first, second):
    """A constant fitted to two copies of a number is its plain mean."""
    x = np.random.default_rng(0).normal(size=40)
    data = xr.DataArray(np.c_[x, x + 1e-9 * x[::-1]], {"config": range(40), "t": [0, 1]})
    sets = [sorted(first), sorted(second)]
    call = {"correlation": "uncorrelated", "errors": "jackknife", "n_calibration": 0}
    fits = [data.sel(config=own).corrfit.fit("constant", **call) for own in sets]
    parts = np.zeros((2, 40))
    for part, own in zip(parts, sets, strict=True):
        part[own] = (x[own] - x[own].mean()) / len(own)
    found = xcorrfit.derive(lambda a, b: a.constant - b.constant, *fits)
    np.testing.assert_allclose(found.value_err, np.linalg.norm(parts[0] - parts[1]), 0.05, 1e-8)


def test_replicas_are_matched_on_name_and_number():
    labels = {"config": np.r_[:50, :51], "replica": ("config", ["r1"] * 50 + ["r2"] * 51)}
    expected = split(fit(A), fit(B[50:])).value_err
    found = split(fit(A.assign_coords(labels)), fit(B.assign_coords(labels)[50:]))
    np.testing.assert_allclose(found.value_err, expected, rtol=1e-6)
    again = found.corrfit.per_config().sortby(["replica", "config"])
    assert again.replica.values.tolist() == labels["replica"][1]
    assert again.config.values.tolist() == labels["config"].tolist()


def test_a_derived_result_keeps_its_correlations_when_saved(tmp_path):
    a, b = fit(A, priors={"energy": "0.350(1)"}), fit(B[10:], rng=1)
    c = fit(C, priors={"energy": "0.35(1)"})
    total = xcorrfit.derive(lambda a, b, c: a.energy - b.energy + c.energy, a, b, c)
    total.corrfit.save(tmp_path / "total.nc")
    saved = xr.load_dataset(tmp_path / "total.nc")
    back = xcorrfit.derive(lambda x, a, c: x.value - a.energy - c.energy, saved, a, c)
    np.testing.assert_allclose(back.value_err, b.energy_err, rtol=0.2)


def test_a_function_may_mix_the_fits_of_a_batch():
    both = xr.concat([A, B], "channel")
    fits = fit(both), fit(both, rng=1)
    mixed = xcorrfit.derive(lambda x, y: x.energy - y.energy.mean("channel"), *fits)
    expected = split(fit(A), fit(B, rng=1)).value_err / 2
    np.testing.assert_allclose(mixed.value_err, expected, rtol=0.15)


def test_a_function_without_a_slope_still_has_an_error():
    a, c = fit(A), fit(C, n_calibration=50)
    found = xcorrfit.derive(lambda x, y: (x.energy - a.energy) ** 2 + 0 * y.energy, a, c)
    np.testing.assert_allclose(found.value_err, a.energy_err**2, rtol=0.2)


@pytest.mark.filterwarnings("ignore:(?s).*(loose|barely)")
@pytest.mark.parametrize("tau", [0.5, 2])
def test_a_sum_over_states_has_the_error_of_the_data(tau):
    shape = {"energies": [0.35, 0.85], "t": range(3, 20), "spread": 0.01}
    data = xcorrfit.synthetic(300, **shape, tau_int=tau, ensembles=8)
    priors = {"amplitude": "0(2)", "log_gap": (np.log(0.5), 1)}
    found = data.corrfit.fit("cosh(states=3)", priors=priors, n_calibration=199)
    expected = data.sel(t=5).std("config").values * (2 * tau / 300) ** 0.5
    at_five = xcorrfit.derive(lambda p: (p.amplitude * np.exp(-5 * p.energy)).sum("state"), found)
    p = found.corrfit.to_gvar()
    by_gvar = gvar.sdev((p["amplitude"] * gvar.exp(-5 * p["energy"])).sum(axis=1))
    assert np.mean(at_five.value_err / expected) == pytest.approx(1, rel=0.2)
    np.testing.assert_allclose(by_gvar, at_five.value_err, rtol=0.3)
    np.testing.assert_allclose(gvar.sdev(p["energy"]), found.energy_err, rtol=1e-6)


def test_one_ensemble_under_two_labels_is_warned_of():
    nodes = {"A/a": A, "A/b": B}
    nodes = {path: x.drop_vars("ensemble").to_dataset(name="c") for path, x in nodes.items()}
    fits = xr.DataTree.from_dict(nodes).corrfit.fit("exp", **FEW)
    with pytest.warns(UserWarning, match="'A/a' and 'A/b' are plainly correlated"):
        assert split(fits["A/a/c"], fits["A/b/c"]).warnings & Doubt.ENSEMBLES_CORRELATED
    with pytest.warns(UserWarning, match="'A/a' and 'A/b' are plainly correlated"):
        fits.corrfit.to_gvar()


@pytest.mark.parametrize("tau", [0.5, 3])
def test_independent_ensembles_are_not(tau):
    data = xcorrfit.synthetic(40, ensembles=60, noise="lognormal", tau_int=tau)
    mean = xcorrfit.derive(lambda x: x.energy.mean("ensemble"), fit(data, n_calibration=9))
    assert not mean.warnings & Doubt.ENSEMBLES_CORRELATED


def binned(data, size=2):
    return data.corrfit.bin(size, remainder="drop")


@pytest.mark.parametrize(
    "bins",
    [
        lambda: binned(xr.Dataset({"a": A, "b": B.drop_sel(config=30)})).values(),
        lambda: [binned(A), binned(B.drop_sel(config=30))],
        lambda: [binned(A), binned(B[1:])],
        lambda: [binned(A), binned(B, 4)],
    ],
)
def test_bins_of_different_configurations_do_not_pass_for_the_same(bins):
    a, b = map(fit, bins())
    with pytest.raises(ValueError, match="bins of different configurations"):
        split(a, b)
    first = a.corrfit.to_gvar()
    with pytest.warns(UserWarning, match="bins of different configurations"):
        b.corrfit.to_gvar()
    del first


def test_some_of_the_same_bins_are_matched():
    a, b = binned(A), binned(B)
    assert split(fit(a), fit(b[:48])).value_err < 0.4 * fit(a).energy_err


@pytest.mark.parametrize("chunked", [False, True])
def test_bins_that_a_result_cannot_tell_apart_are_warned_of(chunked):
    both = xr.concat([A, B.drop_sel(config=30)], "channel", join="outer")
    with pytest.warns(UserWarning, match="bins of different configurations"):
        binned(both.chunk(channel=1) if chunked else both).compute()


def test_gvars_without_samples_say_that_they_are_independent():
    with pytest.warns(UserWarning, match="correlation is not known"):
        xr.Dataset({"a": A, "b": B}).corrfit.fit("exp", **HESSIAN).corrfit.to_gvar()
    held = fit(A, **HESSIAN).corrfit.to_gvar()["energy"][0]
    with pytest.warns(UserWarning, match="correlation is not known"):
        fit(B).corrfit.to_gvar()
    del held
    fit(B, **HESSIAN).corrfit.to_gvar()  # nothing is left to be correlated with


def test_results_of_any_size_and_format_are_joined(tmp_path):
    two = xcorrfit.synthetic(40, t=DATA.t.values, operators=DATA.operator.values)
    replica = ("config", ["r1"] * 20 + ["r2"] * 20)
    data = [
        DATA.sel(ensemble="A").assign_coords(ensemble="C", config=[f"c{n}" for n in range(12)]),
        two.assign_coords(ensemble="D", config=np.arange(40) % 20, replica=replica),
    ]
    new = [x.corrfit.fit("cosh", priors={"energy": "0.4(2)"}, n_calibration=9) for x in data]
    xr.concat(new, "ensemble", join="outer").corrfit.save(tmp_path / "joined.nc")
    joined = xr.load_dataset(tmp_path / "joined.nc")
    again = xcorrfit.derive(lambda x, y: x.energy.sel(ensemble="D") - y.energy, joined, new[1])
    np.testing.assert_allclose(again.value_err, 0, atol=1e-12)
    old = xr.load_dataset(path_of(1, "fit"))
    mixed = xr.concat([old, joined], "ensemble", join="outer", data_vars="all")
    assert len(mixed.corrfit.table()) == 4
    same = xcorrfit.derive(lambda x: x.energy, mixed)
    np.testing.assert_allclose(same.value_err, mixed.energy_err)


def test_format_1_is_not_combined_with_other_blocks():
    new = DATA.corrfit.fit("cosh", n_calibration=9, block_size=2)
    with pytest.raises(ValueError, match="block_size=1"):
        xcorrfit.derive(lambda a, b: a.energy - b.energy, xr.load_dataset(path_of(1, "fit")), new)
