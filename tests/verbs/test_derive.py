"""derive and to_gvar: correlations between fits on the same configurations, and no others."""

import gvar
import numpy as np
import pytest
import xarray as xr

import xcorrfit

METHODS = ["calibrated", "jackknife", "bootstrap"]
A, B = (
    xcorrfit.synthetic(n, rng=n).assign_coords(ensemble=label)
    for label, n in (("A", 200), ("B", 150))
)


def difference(first, second):
    return first.energy - second.energy


@pytest.mark.parametrize("errors", METHODS)
def test_the_error_of_a_splitting_matches_its_spread(errors):
    both = xcorrfit.synthetic(100, ensembles=300, operators=2)
    light = both.isel(operator=0, drop=True)
    heavy = (light + 0.3 * both.isel(operator=1, drop=True)) * np.exp(-0.05 * both.t)
    call = {"errors": errors, "n_bootstrap": 99, "n_calibration": 99 * (errors == "calibrated")}
    fits = [data.corrfit.fit("exp", **call) for data in (heavy, light)]
    if errors == "jackknife":  # one ensemble at a time: each is varied in turn
        found = [
            xcorrfit.derive(difference, *(x.isel(ensemble=i) for x in fits)) for i in range(20)
        ]
        error = np.mean([x.value_err for x in found])
    else:
        error = xcorrfit.derive(difference, *fits).value_err.mean()
    assert error < 0.3 * fits[0].energy_err.mean()
    assert error == pytest.approx(difference(*fits).std().item(), rel=0.15)


@pytest.mark.parametrize("errors", METHODS)
def test_different_ensembles_are_independent(errors):
    first, second = (data.corrfit.fit("cosh", errors=errors) for data in (A, B))
    found = xcorrfit.derive(difference, first, second)
    expected = np.hypot(first.energy_err, second.energy_err)
    np.testing.assert_allclose(
        found.value_err, expected, rtol=1e-9 if errors == "jackknife" else 0.1
    )

    padded = xr.concat([A, B], "ensemble", join="outer").corrfit.fit("cosh", errors=errors)
    within = xcorrfit.derive(lambda x: difference(*(x.sel(ensemble=e) for e in "AB")), padded)
    np.testing.assert_allclose(within.value_err, found.value_err)
    back = xcorrfit.derive(lambda b, gap: gap.value + b.energy, second, found)
    np.testing.assert_allclose(back.value_err, first.energy_err)


@pytest.mark.parametrize(
    "function",
    [
        lambda x: x.energy[0] * x.amplitude[0],
        lambda x: x.energy[..., 0] * x.amplitude[..., 0],
        lambda x: (x.energy * x.amplitude).sum(),
        lambda x: x["energy"].item() * x["amplitude"].item(),
    ],
)
def test_any_function_sees_one_sample_at_a_time_in_effect(function):
    fit = A.corrfit.fit("cosh", errors="bootstrap", n_bootstrap=30)
    expected = (fit.energy_samples * fit.amplitude_samples).std(ddof=1)
    np.testing.assert_allclose(xcorrfit.derive(function, fit).value_err, expected)


def test_several_quantities_and_their_covariance():
    fit = A.corrfit.fit("cosh")
    found = xcorrfit.derive(lambda x: {"mass": x.energy, "size": x.amplitude[0]}, fit)
    np.testing.assert_allclose(found.covariance, fit.covariance)
    assert found.param.values.tolist() == ["mass[0]", "size"]
    assert found.corrfit.table()["size_err"].item() == pytest.approx(fit.amplitude_err.item())
    with pytest.warns(UserWarning, match="samples are not finite"):
        xcorrfit.derive(lambda x: np.sqrt(x.energy - fit.energy + 1e-4), fit)


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (A, {"keep_samples": False}, "no samples"),
        (A.corrfit.bin(2), {}, "'A' are on bins of different configurations"),
        (A.drop_vars("config")[50:], {}, "no labels to be matched by"),
        (A.drop_vars("ensemble"), {}, "no ensemble label"),
    ],
)
def test_samples_that_cannot_be_combined_are_refused(data, options, message):
    first, second = (
        A.corrfit.fit("cosh", n_calibration=20),
        data.corrfit.fit("cosh", **{"n_calibration": 20, **options}),
    )
    with pytest.raises(ValueError, match=message):
        xcorrfit.derive(difference, first, second)


@pytest.mark.parametrize("errors", ["hessian", *METHODS])
def test_gvars_have_the_full_covariance(errors):
    fit = xcorrfit.synthetic(operators=2, ensembles=2).corrfit.fit("cosh", errors=errors)
    found = fit.corrfit.to_gvar()
    np.testing.assert_array_equal(gvar.mean(found["amplitude"]), fit.amplitude)
    flat = np.c_[found["energy"], found["amplitude"][..., 0]].ravel()
    expected = np.zeros((6, 6))
    expected[:3, :3], expected[3:, 3:] = fit.covariance
    np.testing.assert_allclose(gvar.evalcov(flat), expected)


def test_gvars_of_channels_on_one_ensemble_are_correlated():
    fits = xr.Dataset({"a": A, "b": 2 * A, "bad": 0 * A}).corrfit.fit("cosh").corrfit.to_gvar()
    assert gvar.evalcorr([fits["a"]["energy"][0], fits["b"]["energy"][0]])[0, 1] > 0.999
    assert np.isnan(fits["bad"]["energy"][0].mean)
    with pytest.warns(UserWarning, match="rejects the fit"):
        assert isinstance(A.corrfit.fit("constant").corrfit.to_gvar()["constant"], gvar.GVar)
