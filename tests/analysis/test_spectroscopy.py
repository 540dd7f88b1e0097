"""effective_mass, gevp, compare, stability, scan and average."""

import numpy as np
import pytest
import scipy.linalg
import xarray as xr

import xcorrfit
from tests.naive import HESSIAN

FEW = {"n_calibration": 99}
TWO = xcorrfit.synthetic(t=range(4, 25), energies=(0.351, 0.85))


@pytest.mark.parametrize("step", [1, 3])
@pytest.mark.parametrize(("form", "sign"), [("log", 0), ("cosh", 1), ("sinh", -1)])
def test_effective_mass_of_one_state(form, sign, step):
    t = np.arange(1, 32, step)
    values = np.outer([1, 2, 4], np.exp(-0.2 * t) + sign * np.exp(-0.2 * (32 - t)))
    found = xr.DataArray(values, {"t": t}, ("config", "t")).corrfit.effective_mass(form, period=32)
    unsolvable = (t == t[-1]) | ((form == "sinh") & (t <= 16) & (t + step >= 16))
    np.testing.assert_allclose(found.effective_mass, np.where(unsolvable, np.nan, 0.2), rtol=1e-8)


def test_effective_mass_error_is_the_jackknife_and_allows_for_padding():
    means = (TWO.sum("config") - TWO).transpose("config", "t").values
    error = np.log(means[:, :-2:2] / means[:, 2::2]).std(axis=0) * 29**0.5 / 2
    padded = TWO.where(TWO.t % 2 == 0).reindex(config=range(35))
    np.testing.assert_allclose(padded.corrfit.effective_mass().effective_mass_err[:-2:2], error)


def test_effective_mass_is_nan_without_a_solution():
    rising = xr.DataArray(np.outer([1, 2, 3], [1, 2, -1]), dims=("config", "t"))
    assert rising.corrfit.effective_mass("cosh", period=16).effective_mass.isnull().all()


def matrix(energies, noise=1e-3):
    rng, t = np.random.default_rng(0), np.arange(10)
    z = rng.normal(size=(3, len(energies)))
    amplitudes = 1 + noise * rng.normal(size=(40, 10, len(energies)))
    values = np.einsum("in,jn,ctn->ctij", z, z, amplitudes * np.exp(-np.outer(t, energies)))
    return xr.DataArray(values, dims=("config", "t", "source", "sink"))


@pytest.mark.parametrize("t_ref", [None, 1, 5])
def test_gevp_orders_its_levels_on_both_sides_of_t0(t_ref):
    levels = matrix([0.3, 0.6, 1.0]).corrfit.gevp(t0=3, t_ref=t_ref)
    masses = levels.corrfit.effective_mass().effective_mass[:-1]
    np.testing.assert_allclose(masses, np.tile([0.3, 0.6, 1.0], (9, 1)), atol=2e-3)
    fit = levels.corrfit.fit("exp", **FEW)
    assert (abs(fit.energy[:, 0] - [0.3, 0.6, 1.0]) < 4 * fit.energy_err[:, 0]).all()


def test_gevp_means_are_scipys_eigenvalues():
    data = matrix([0.3, 0.6, 1.0, 1.2, 2.0])
    mean = data.mean("config").values
    expected = [scipy.linalg.eigvalsh(mean[t], mean[1])[::-1] for t in range(1, 10)]
    np.testing.assert_allclose(data.corrfit.gevp(1).mean("config")[1:], expected, rtol=1e-8)


def test_gevp_with_a_singular_metric():
    data = matrix([0.3, 0.6])
    with pytest.raises(xcorrfit.FitError, match=r"not positive definite.*drop=1"):
        data.corrfit.gevp(2)
    masses = data.corrfit.gevp(2, drop=1).corrfit.effective_mass().effective_mass
    np.testing.assert_allclose(masses[4], [0.3, 0.6], atol=2e-3)
    with pytest.warns(UserWarning, match="at mass=0 failed"):
        levels = xr.concat([data, matrix([0.3, 0.6, 1.0])], "mass").corrfit.gevp(2)
    assert levels.isnull().any(["config", "t", "level"]).values.tolist() == [True, False]


def test_compare_holds_each_models_own_fit():
    data = xcorrfit.synthetic(20, operators=2)
    found = data.corrfit.compare("cosh", **FEW)
    assert found.correlation.values.tolist() == [
        "uncorrelated",
        "full",
        "smoothed",
        "truncated",
        "svdcut",
    ]
    xr.testing.assert_equal(
        found.sel(correlation="smoothed", drop=True), data.corrfit.fit("cosh", **FEW)
    )
    assert "full refused these N = 20 configurations at D = 22" in found.corrfit.summary()


def test_stability_fits_each_block_beside_the_whole():
    data = xcorrfit.synthetic(100)
    found = data.corrfit.stability("cosh", n=30, correlations=["full", "smoothed"], **FEW)
    block = data.isel(config=slice(60, 90)).corrfit.fit("cosh", **FEW)
    own = found.sel(correlation="smoothed", block=2, drop=True)
    xr.testing.assert_equal(own[list(block)], block)
    assert own.chi2_all == data.corrfit.fit("cosh", **FEW).chi2
    assert (found.sizes["block"], own.n_config_all) == (3, 100)


def test_scan_holds_each_ranges_own_fit_and_flags_short_ones():
    scan = TWO.corrfit.scan(["cosh", "cosh(states=2)"], t_min=[5, 21, 30], t_max=[22, 24], **FEW)
    for function, first in (("cosh", 21), ("cosh(states=2)", 5)):
        fit = TWO.corrfit.fit(function, t=(first, 24), **FEW)
        own = scan.sel(function=function, t_min=first, t_max=24, drop=True)
        xr.testing.assert_equal(own.reindex_like(fit).astype(float), fit.astype(float))
    assert (scan.status.sel(t_min=[21, 30], t_max=22) == 2).all()
    assert scan.energy.sel(function="cosh", state=1).isnull().all()


def test_scanned_functions_share_priors_and_need_not_have_states():
    priors = {"log_gap": [(-1, 1), (-0.7, 1)], "amplitude": (0, 5)}

    def plain(t, energy=0.4, amplitude=1):
        return amplitude * np.exp(-energy * t)

    scan = TWO.corrfit.scan([plain, "exp", "exp(states=2)"], t_min=12, priors=priors, **HESSIAN)
    assert scan.dof.values.tolist() == [12, 13, 13]
    assert scan.energy.isnull().values.tolist() == [[False, True], [False, True], [False, False]]
    assert scan.covariance.sel(function="plain", param="energy[0]", param2="energy[0]") > 0
    with pytest.raises(ValueError, match="'mass', which none of the functions has"):
        TWO.corrfit.scan(["exp", "cosh"], t_min=12, guess={"mass": 1}, **HESSIAN)


@pytest.mark.parametrize("errors", ["calibrated", "jackknife", "bootstrap"])
def test_average_follows_the_formula(errors):
    models = ["smoothed", "truncated"]
    scan = TWO.corrfit.scan("cosh", t_min=range(4, 25, 2), correlation=models, errors=errors, **FEW)
    average, scan = scan.corrfit.average(), scan.isel(state=0)
    cut = 21 - (scan.dof + 2)
    weight = np.exp(-(scan.chi2_equivalent + 2 * 2 + 2 * cut) / 2).fillna(0)
    weight /= weight.sum()
    mean = (weight * scan.energy).sum()
    stat, sys = ((weight * x**2).sum() ** 0.5 for x in (scan.energy_err, scan.energy - mean))
    np.testing.assert_allclose(average.weight, weight, atol=1e-14)
    found = [average[f"energy{suffix}"].item() for suffix in ("", "_stat", "_sys", "_err")]
    np.testing.assert_allclose(found, [mean, stat, sys, np.hypot(stat, sys)])
    assert [name for name, x in average.items() if "t_min" in x.dims] == ["weight"]
    doubled = xcorrfit.derive(lambda fit: 2 * fit.energy, average)
    np.testing.assert_allclose(doubled.value_err, 2 * average.energy_err)
    correlated = np.corrcoef(average.energy_samples[:, 0], scan.energy_samples.sel(t_min=10)[:, 0])
    assert correlated[0, 1] > 0.4


def test_debiased_average():
    skewed = xcorrfit.synthetic(t=range(4, 25), noise="lognormal", spread=0.5)
    scan = skewed.corrfit.scan("cosh", t_min=range(4, 12), **FEW)
    plain, debiased = scan.corrfit.average(), scan.corrfit.average(debias=True)
    np.testing.assert_allclose(debiased.energy, plain.energy - plain.energy_bias)
    assert "debias=True" in plain.corrfit.summary()
    assert "debias=True" not in debiased.corrfit.summary()


def test_average_says_when_no_fit_is_acceptable():
    with pytest.warns(UserWarning, match="No fit is acceptable"):
        average = TWO.corrfit.scan("constant", t_min=[4, 5]).corrfit.average()
    assert "no fit is acceptable" in average.corrfit.summary()
    with pytest.raises(xcorrfit.FitError, match="every one failed"):
        TWO.corrfit.scan("cosh", t_min=[23, 24], **FEW).corrfit.average()
    with pytest.raises(ValueError, match="n_calibration=0"):
        TWO.corrfit.scan("cosh", t_min=[10, 11], **HESSIAN).corrfit.average()
    with pytest.raises(ValueError, match="as `scan` gives"):
        TWO.corrfit.fit("cosh", **FEW).corrfit.average()


def test_average_counts_the_fits_that_failed():
    average = TWO.corrfit.scan("cosh", t_min=[14, 15, 23], **FEW).corrfit.average()
    assert average.n_averaged == 2
    assert "1 of the 3 fits failed" in average.corrfit.summary()


def test_few_draws_do_not_make_bad_fits_acceptable():
    scan = TWO.corrfit.scan("constant", t_min=[4, 5], n_calibration=19)
    assert scan.p_value.min() >= 0.05
    with pytest.warns(UserWarning, match="No fit is acceptable"):
        scan.corrfit.average()


def test_average_warns_when_a_light_fit_sets_its_error():
    scan = TWO.corrfit.scan("cosh", t_min=[12, 13], **FEW)
    scan["chi2_equivalent"] = scan.chi2_equivalent * 0 + [0, 8]
    scan["covariance"] = scan.covariance * xr.DataArray([1, 1e6], dims="t_min")
    with pytest.warns(UserWarning, match="dominate the error"):
        scan.corrfit.average()


def test_a_lowest_state_whose_error_spans_its_gap_fails():
    data = xcorrfit.synthetic(ensembles=200)
    fit = data.corrfit.fit("cosh(states=2)", **HESSIAN)
    fit = fit.isel(ensemble=fit.status == 0)
    assert fit.sizes["ensemble"] > 0
    assert (fit.energy_err[:, 0] < fit.energy[:, 1] - fit.energy[:, 0]).all()


def test_scan_takes_ends_by_operator_and_several_lambdas():
    data = xcorrfit.synthetic(operators=["a", "b"])
    scan = data.corrfit.scan("cosh", t_min=[14, 15], t_max={"a": 20, "b": 24}, **HESSIAN)
    fit = data.corrfit.fit("cosh", t={"a": (15, 20), "b": (15, 24)}, **HESSIAN)
    assert scan.chi2.sel(t_min=15) == fit.chi2
    lines = [lambda t, a=1: a * t, lambda t, a=1: a / t]
    assert data.corrfit.scan(lines, **HESSIAN).sizes["function"] == 2


def test_a_squeezed_scan_can_be_averaged():
    scan = (TWO / TWO.mean("config")).corrfit.scan("constant", t_min=[14, 15], **FEW)
    assert scan.squeeze().corrfit.average().constant_err == scan.corrfit.average().constant_err


def test_gevp_warns_of_a_mode_that_is_noise():
    data = matrix([0.3, 0.6])
    noise = np.random.default_rng(1).normal(size=(40, 10, 1, 1))
    noisy = data + 1e-5 * (noise - noise.mean(axis=0) + 0.1) * np.eye(3)
    with pytest.warns(UserWarning, match="within 3 errors of zero.*drop=1"):
        noisy.corrfit.gevp(2)
    assert noisy.corrfit.gevp(2, drop=1).sizes["level"] == 2


def test_times_in_physical_units_survive_rounding():
    data = xcorrfit.synthetic(t=range(64))
    in_fm = data.assign_coords(t=data.t * 0.1, period=6.4).corrfit.fold()
    np.testing.assert_array_equal(in_fm, data.corrfit.fold())
    expected = data.corrfit.fold().corrfit.fit("cosh", t=slice(3, 23, 2), **HESSIAN)
    fit = in_fm.corrfit.fit("cosh", t=slice(0.3, 2.3, 0.2), **HESSIAN)
    np.testing.assert_allclose([fit.chi2, fit.dof], [expected.chi2, expected.dof])
    assert in_fm.corrfit.scan("cosh", t_min=[0.3, 0.6], t_max=2.3, **HESSIAN).dof[0] == 19


def test_average_warns_of_weight_on_a_spurious_lowest_state():
    precise = xcorrfit.synthetic(t=range(4, 25), energies=(0.351, 0.85), spread=0.01)
    scan = precise.corrfit.scan("cosh(states=2)", t_min=[4, 5], **FEW)
    share = scan.corrfit.average().weight.sel(t_min=5).item()
    scan["amplitude"] = scan.amplitude.where((scan.t_min == 4) | (scan.state == 1), 1e-4)
    with pytest.warns(UserWarning, match=f"spurious hold {share:.0%} of the weight"):
        scan.corrfit.average()
