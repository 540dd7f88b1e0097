"""What `fit` takes, what it returns, and what must not change its numbers."""

import json

import gvar
import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import xcorrfit
from tests.naive import HESSIAN

NUMBERS = ["energy", "energy_err", "amplitude", "amplitude_err", "chi2"]
TWO_STATES = {"energies": (0.351, 0.85), "t": range(3, 21)}


@given(
    st.integers(0, 2**30),
    st.sampled_from(["smoothed", "full", "truncated(keep=12)", "uncorrelated"]),
)
def test_order_of_dims_times_operators_and_configurations(seed, model):
    rng = np.random.default_rng(seed)
    data = xcorrfit.synthetic(60, operators=list("ab"), spread=0.05, rng=seed, **TWO_STATES)
    shuffled = data.isel({dim: rng.permutation(size) for dim, size in data.sizes.items()})
    shuffled = shuffled.transpose(*rng.permutation(data.dims))
    fit, other = (
        x.corrfit.fit("cosh(states=2)", correlation=model, **HESSIAN) for x in (data, shuffled)
    )
    xr.testing.assert_allclose(other[NUMBERS].sortby("operator"), fit[NUMBERS], rtol=1e-6, atol=0)


@given(
    st.integers(0, 2**30),
    st.sampled_from([1e-40, 1e40, -1.0]),
    st.sampled_from(sorted(xcorrfit.available("correlation"))),
    st.sampled_from([1, 2]),
)
def test_scaling_changes_only_the_amplitudes(seed, scale, model, states):
    data = xcorrfit.synthetic(
        60, energies=(0.351, 0.85)[:states], t=range(3, 21), spread=0.05, rng=seed
    )
    fit, other = (
        x.corrfit.fit(f"cosh(states={states})", correlation=model, **HESSIAN)[NUMBERS]
        for x in (data, scale * data)
    )
    other = other.assign(
        amplitude=other.amplitude / scale, amplitude_err=other.amplitude_err / abs(scale)
    )
    xr.testing.assert_allclose(other, fit, rtol=1e-6, atol=0)


def test_layout_of_the_result():
    data = xcorrfit.synthetic(operators=["local", "smeared"], ensembles=["A", "B"])
    before = data.copy(deep=True)
    fit = data.corrfit.fit("cosh", t=(16, 22), n_calibration=20)
    xr.testing.assert_identical(data, before)
    assert fit.amplitude_samples.dims == ("sample", "ensemble", "operator", "state")
    assert fit.param.values.tolist() == ["energy[0]", "amplitude[local,0]", "amplitude[smeared,0]"]
    variance = fit.covariance.sel(param="amplitude[smeared,0]", param2="amplitude[smeared,0]")
    np.testing.assert_allclose(variance**0.5, fit.amplitude_err.sel(operator="smeared", state=0))
    np.testing.assert_allclose(fit.observed, data.sel(t=fit.t).mean("config"))
    np.testing.assert_allclose(fit.observed_err, data.sel(t=fit.t).std("config", ddof=1) / 30**0.5)
    assert fit.status.flag_meanings.split()[0] == "success"
    assert json.loads(fit.xcorrfit_settings)["t"] == [16, 22]
    assert "operator" not in xcorrfit.synthetic().corrfit.fit("cosh", keep_samples=False).dims


@pytest.mark.parametrize(
    ("t", "times"),
    [
        (slice(18, None), range(18, 25)),
        ((None, 18), range(14, 19)),
        (slice(15, 24, 3), [15, 18, 21, 24]),
        ([20, 14, 17], [14, 17, 20]),
        (range(14, 20), range(14, 20)),
    ],
)
def test_ways_to_give_a_range(t, times):
    data = xcorrfit.synthetic()
    fit = data.corrfit.fit("cosh", t=t, **HESSIAN)
    xr.testing.assert_equal(fit, data.sel(t=list(times)).corrfit.fit("cosh", **HESSIAN))


def test_a_range_for_each_operator_equals_padding():
    data = xcorrfit.synthetic(operators=["a", "b", "c"])
    fit = data.corrfit.fit("cosh", t={"a": (14, 24), "b": (18, 22), "c": []}, **HESSIAN)
    keep = (data.operator == "a") | ((data.operator == "b") & (data.t >= 18) & (data.t <= 22))
    xr.testing.assert_equal(fit, data.where(keep).corrfit.fit("cosh", **HESSIAN))
    assert fit.used.sum("t").values.tolist() == [11, 5, 0]
    assert fit.amplitude.isnull().values.ravel().tolist() == [False, False, True]
    assert fit.dof == 13


def test_equal_mirror_elements_are_fitted_once():
    data = xcorrfit.synthetic(60, operators=3)
    matrix = data.isel(operator=xr.DataArray([[0, 1], [1, 2]], dims=("source", "sink")))
    ranges = {(0, 0): (14, 24), (1, 0): (16, 20), (1, 1): (14, 22)}
    fit = matrix.drop_vars("operator").corrfit.fit("cosh", t=ranges, **HESSIAN)
    flat = data.corrfit.fit("cosh", t=dict(enumerate(ranges.values())), **HESSIAN)
    assert (fit.energy, fit.chi2, fit.dof) == (flat.energy, flat.chi2, flat.dof)
    assert fit.used.sum("t").values.tolist() == [[11, 5], [0, 9]]
    np.testing.assert_array_equal(fit.amplitude.values.ravel(), flat.amplitude[[0, 1, 1, 2], 0])


def test_other_types_are_fitted_in_double_precision():
    single = xcorrfit.synthetic().astype("float32")
    expected = single.astype(float).corrfit.fit("cosh", **HESSIAN)
    for data in (single, single * np.complex64(1 + 0.01j)):
        xr.testing.assert_equal(data.corrfit.fit("cosh", **HESSIAN), expected)


def test_nan_outside_the_range_and_absent_configurations_do_no_harm():
    data = xcorrfit.synthetic(32)
    holed = data.where((data.t != 14) | (data.config != 3)).where(~data.config.isin([5, 9]))
    expected = data.drop_sel(config=[5, 9]).corrfit.fit("cosh", t=(15, 24))
    found = holed.corrfit.fit("cosh", t=(15, 24))
    assert found.energy_influence.sel(config=[5, 9]).isnull().all()
    xr.testing.assert_identical(found.drop_sel(config=[5, 9]), expected)


def test_seeds_and_labels_key_the_draws():
    data = xcorrfit.synthetic()

    def error(data=data, **options):
        return data.corrfit.fit("cosh", n_calibration=50, **options).energy_err.item()

    assert error() == error(rng=0) != error(rng=1)
    assert error(rng=np.random.default_rng(5)) == error(rng=np.random.default_rng(5))
    assert error(data.assign_coords(ensemble="A")) not in (
        error(),
        error(data.assign_coords(ensemble="B")),
    )
    assert json.loads(data.corrfit.fit("cosh", rng=2**127).xcorrfit_settings)["rng"] == 2**127


@pytest.mark.parametrize(
    "energy",
    [
        ["0.35(5)", "0.90(25)"],
        ["3.5(5)e-1", "0.9 +- 0.25"],
        (np.array([0.35, 0.9]), np.array([0.05, 0.25])),
        gvar.gvar([0.35, 0.9], [0.05, 0.25]),
        (xr.DataArray([0.9, 0.35], {"state": [1, 0]}), [0.05, 0.25]),
    ],
)
def test_ways_to_give_priors(energy):
    data, call = xcorrfit.synthetic(), {"t": (14, 16), **HESSIAN}
    plain = {"energy": [(0.35, 0.05), (0.9, 0.25)], "amplitude": (1, 2)}
    expected = data.corrfit.fit("cosh(states=2)", priors=plain, **call)
    fit = data.corrfit.fit("cosh(states=2)", priors={"energy": energy, "amplitude": "1(2)"}, **call)
    xr.testing.assert_equal(fit, expected)
    assert fit.dof == 3  # more parameters than points


def test_a_prior_is_one_more_measurement():
    data, call = xcorrfit.synthetic(energies=0), {"correlation": "full", **HESSIAN}
    free = data.corrfit.fit("constant", **call)
    fit = data.corrfit.fit("constant", priors={"constant": (2.1, 0.05)}, **call)
    weights = np.array([free.constant_err**-2, 0.05**-2])
    np.testing.assert_allclose(fit.constant, weights @ [free.constant, 2.1] / weights.sum())
    np.testing.assert_allclose(
        fit.chi2, free.chi2 + (free.constant - 2.1) ** 2 / (1 / weights).sum()
    )
    assert fit.dof == free.dof + 1
    assert np.isnan(fit.p_value)  # the exact distribution of `full` holds without priors only


def test_a_stacked_batch_dim_saves(tmp_path):
    data = (
        xcorrfit.synthetic()
        .expand_dims(mass=[1, 2], momentum=["a", "b"])
        .stack(k=["mass", "momentum"])
    )
    fit = data.corrfit.fit("cosh", **HESSIAN)
    fit.to_netcdf(tmp_path / "fit.nc")
    xr.testing.assert_identical(xr.load_dataset(tmp_path / "fit.nc"), fit)


def test_crossed_states_keep_their_priors_and_come_out_sorted():
    data = xcorrfit.synthetic(t=range(4, 25), energies=(0.351, 0.85))
    energies, amplitudes = ["0.35(10)", "0.85(10)"], ["1.0(5)", "1.2(3)"]
    ordered, crossed = (
        data.corrfit.fit(
            "cosh(states=2)",
            priors={"energy": energies[::step], "amplitude": amplitudes[::step]},
            **HESSIAN,
        )
        for step in (1, -1)
    )
    names = ["energy", "amplitude", "energy_err", "covariance", "chi2"]
    xr.testing.assert_allclose(crossed[names], ordered[names], rtol=1e-5)


def test_prior_draws_ignore_the_last_digits_of_the_data():
    data, priors = xcorrfit.synthetic(), {"energy": "0.35(1)"}
    fits = [(data * x).corrfit.fit("cosh", priors=priors) for x in (1, 1 + 1e-15)]
    np.testing.assert_allclose(*(fit.energy_samples for fit in fits), rtol=1e-7)


@pytest.mark.parametrize("scale", [1e-30, 1e30])
def test_a_callable_needs_no_guess_of_the_right_size_for_its_amplitude(scale):
    data = xcorrfit.synthetic()
    fit = (scale * data).corrfit.fit(lambda t, m=0.3, a=1: a * np.exp(-m * t), **HESSIAN)
    np.testing.assert_allclose(fit.m, data.corrfit.fit("exp", **HESSIAN).energy[0], rtol=1e-6)
