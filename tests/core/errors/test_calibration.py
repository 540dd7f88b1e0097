"""Calibration and resampling against naive loops, and a quick run of the calibration study."""

from dataclasses import dataclass

import numpy as np
import pytest
from scipy import stats

import xcorrfit
from tests import naive
from tests.benchmarks.trials import MASS, in_bands, trials, trials_from_priors, verdicts
from xcorrfit.core.errors.draws import Draws, digest

DRAWS = Draws(0, np.array([digest("")]))


def smoothing(keep):
    return lambda matrix: np.linalg.inv(naive.smoothed(matrix, keep))


def one_state(t):
    return lambda p: p[1] * naive.cosh(t, p[0])


def samples_of(fit):
    return np.c_[fit.energy_samples, fit.amplitude_samples]


@pytest.mark.parametrize(("count", "keep"), [(30, 5), (9, 3), (150, 4)])
def test_calibration_equals_a_naive_loop(count, keep):
    data = xcorrfit.synthetic(count, noise="lognormal")
    fit = data.corrfit.fit("cosh", correlation=f"smoothed(keep={keep})", n_calibration=60)
    function, w = one_state(data.t.values), naive.weight(data.values, smoothing(keep))
    best, chi2, jacobian = naive.fit(function, data.values.mean(axis=0), w, [0.35, 1])
    signs = DRAWS.signs(slice(0, 60), count)[0]
    drawn, shifts, bias = naive.calibrate(
        data.values, function(best), jacobian, smoothing(keep), signs
    )

    assert fit.p_value == (1 + (drawn >= chi2).sum()) / 61
    np.testing.assert_allclose(fit.chi2_expected, drawn.mean(), rtol=1e-6)
    np.testing.assert_allclose(np.r_[fit.energy_bias, fit.amplitude_bias], bias, rtol=1e-4)
    np.testing.assert_allclose(samples_of(fit), best - shifts - bias, rtol=1e-5)
    error = np.quantile(abs(shifts + bias), 0.6827, axis=0)
    np.testing.assert_allclose(
        fit.covariance, np.corrcoef(shifts.T) * np.outer(error, error), rtol=1e-3
    )
    scale = drawn.var(ddof=1) / (2 * drawn.mean())
    equivalent = stats.chi2.isf(stats.chi2.sf(chi2 / scale, drawn.mean() / scale), 9)
    np.testing.assert_allclose(fit.chi2_equivalent, equivalent, rtol=1e-5)


def test_draws_that_repeat_the_data_count_towards_the_p_value():
    data = xcorrfit.synthetic(5, ensembles=20, spread=0.01).rename(ensemble="channel")
    repeats = (abs(DRAWS.signs(slice(0, 999), 5)[0].sum(axis=1)) == 5).sum()
    np.testing.assert_allclose(data.corrfit.fit("constant").p_value, (1 + repeats) / 1000)


@pytest.mark.parametrize("method", ["jackknife", "bootstrap"])
def test_resamples_are_full_refits_with_a_frozen_weight(method):
    data = xcorrfit.synthetic(25)
    fit = data.corrfit.fit("cosh", errors=method, n_bootstrap=40, n_calibration=0)
    counts = 1 - np.eye(25) if method == "jackknife" else DRAWS.counts(slice(0, 40), 25)[0]
    w = naive.weight(data.values, smoothing(5))
    means = counts @ data.values / counts.sum(axis=1, keepdims=True)
    refits = np.array(
        [naive.fit(one_state(data.t.values), mean, w, [0.35, 1])[0] for mean in means]
    )
    error = refits.std(axis=0) * 24**0.5 if method == "jackknife" else refits.std(axis=0, ddof=1)
    assert (abs(samples_of(fit) - refits) < 1e-3 * error).all()
    np.testing.assert_allclose(np.r_[fit.energy_err, fit.amplitude_err], error, rtol=1e-4)
    # The band is the data's scatter, propagated linearly.
    curve, best = one_state(data.t.values), np.r_[fit.energy, fit.amplitude]
    j = np.transpose([(curve(best + h) - curve(best - h)) / 2e-6 for h in 1e-6 * np.eye(2)])
    hat = j @ np.linalg.solve(j.T @ w @ j, j.T @ w)
    band = np.sqrt(np.diag(hat @ np.cov(data.values.T) @ hat.T) / 25)
    np.testing.assert_allclose(fit.fitted_err, band, rtol=1e-5)


def test_the_band_of_many_states_keeps_their_cancellations():
    data = xcorrfit.synthetic(300, energies=[0.35, 0.85, 1.4], t=range(2, 25), spread=0.002)
    priors = {"log_gap": (-0.8, 1), "amplitude": (0, 2)}
    call = {"function": "cosh(states=5)", "priors": priors, "correlation": "full"}
    hessian = data.corrfit.fit(**call, **naive.HESSIAN)
    np.testing.assert_allclose(data.corrfit.fit(**call).fitted_err, hessian.fitted_err, rtol=0.15)


def test_draws_are_fair_and_do_not_depend_on_their_block():
    counts, signs = DRAWS.counts(slice(0, 4000), 7)[0], DRAWS.signs(slice(0, 4000), 7)[0]
    assert (counts.sum(axis=1) == 7).all()
    np.testing.assert_allclose(np.cov(counts.T), np.eye(7) - 1 / 7, atol=0.06)
    np.testing.assert_allclose(signs.T @ signs / 4000, np.eye(7), atol=0.06)
    assert stats.kstest(DRAWS.normals(slice(0, 500), 3).ravel(), "norm").pvalue > 0.01
    np.testing.assert_array_equal(DRAWS.counts(slice(100, 120), 7)[0], counts[100:120])
    np.testing.assert_array_equal(DRAWS.signs(slice(100, 120), 7)[0], signs[100:120])


def test_values_do_not_depend_on_the_errors_and_those_agree_at_large_n():
    data = xcorrfit.synthetic(1000)
    fits = [
        data.corrfit.fit("cosh", correlation="full", errors=method, rng=seed)
        for seed, method in enumerate(("hessian", "calibrated", "jackknife", "bootstrap"))
    ]
    assert len({(fit.energy.item(), fit.chi2.item(), fit.p_value.item()) for fit in fits}) == 1
    errors = [fit.energy_err.item() for fit in fits]
    assert max(errors) / min(errors) < 1.1


@pytest.mark.parametrize("method", ["calibrated", "jackknife", "bootstrap"])
def test_errors_include_the_priors(method):
    priors = {"log_gap": [(-1, 0.5), (-0.5, 0.1)], "amplitude": [(1, 1), (1, 0.2)]}
    data, call = xcorrfit.synthetic(300), {"priors": priors, "correlation": "full"}
    hessian = data.corrfit.fit("cosh(states=2)", **call, **naive.HESSIAN)
    fit = data.corrfit.fit("cosh(states=2)", **call, errors=method)
    np.testing.assert_allclose(fit.energy_err, hessian.energy_err, rtol=0.15)
    np.testing.assert_allclose(fit.amplitude_err, hessian.amplitude_err, rtol=0.15)


def test_failed_draws_are_counted():
    @dataclass(frozen=True)
    class Flaky:
        def matrix(self, sample):
            matrix = sample.correlation.copy()
            if sample.shape[1:] == (100,):
                matrix[:, ::10] = np.nan
            return matrix

    fit = xcorrfit.synthetic().corrfit.fit("cosh", correlation=Flaky(), n_calibration=100)
    assert fit.n_failed == fit.energy_samples.isnull().sum() == 10
    assert (fit.p_value * 91).round(9) % 1 == 0
    assert "10 of the draws" in fit.corrfit.summary()


def test_very_bad_fits_keep_their_order():
    data = xcorrfit.synthetic(200, t=range(1, 25), energies=(MASS, 0.85), spread=0.01)
    scan = data.corrfit.scan(
        "cosh", t_min=[1, 3, 5], correlation=["smoothed", "full"], n_calibration=50
    )
    assert np.isfinite(scan.chi2_equivalent).all()
    assert (scan.chi2_equivalent.diff("t_min") < 0).all()


@pytest.mark.parametrize(
    ("noise", "model", "naive_is_off"),
    [
        ("lognormal", "smoothed", False),
        ("gaussian", "full", True),
        ("lognormal", "uncorrelated", True),
        ("pion", "tridiagonal", True),
        ("proton", "smoothed", False),
    ],
)
def test_true_fits_are_calibrated(noise, model, naive_is_off, request):
    if noise in ("pion", "proton"):
        request.getfixturevalue("reference_data")
    found = verdicts(trials(noise, 500).corrfit.fit("cosh", correlation=model, n_calibration=199))
    assert found["failed"] == 0
    assert in_bands(found), found
    if naive_is_off:
        assert not in_bands({**found, "rejected": found["naive"]})


def test_more_points_than_configurations_are_calibrated():
    data = trials("gaussian", 400, n=15, t=range(15, 25), operators=2)
    assert in_bands(verdicts(data.corrfit.fit("cosh", n_calibration=199)), most_covered=81)


def test_a_truth_drawn_from_the_priors_is_calibrated():
    priors = {"log_gap": [(np.log(MASS), 0.2), (np.log(0.5), 0.3)], "amplitude": (1, 0.25)}
    data, truth = trials_from_priors("gaussian", 400, priors, t=range(14, 25))
    fit = data.corrfit.fit("cosh(states=2)", priors=priors, n_calibration=199)
    assert in_bands(verdicts(fit, truth))


def test_a_range_that_reaches_an_excited_state_is_rejected():
    data = trials("gaussian", 60, t=range(4, 15), energies=(MASS, 0.85))
    assert verdicts(data.corrfit.fit("cosh", n_calibration=199))["rejected"] > 90


def test_subtracting_the_bias_removes_the_shift_of_skewed_noise():
    fit = trials("lognormal", 1500).corrfit.fit("cosh", n_calibration=19)
    scatter = fit.energy.std()
    assert (fit.energy.mean() - MASS) / scatter > 0.3
    assert abs((fit.energy - fit.energy_bias).mean() - MASS) / scatter < 0.1


@pytest.mark.parametrize(
    ("model", "expected"),
    [
        ("uncorrelated", 0.45),
        ("full", 14.0),
        ("tridiagonal", 5.0),
        ("pentadiagonal", 9.4),
        ("smoothed(keep=4)", 8.2),
        ("smoothed(keep=5)", 9.6),
        ("smoothed(keep=8)", 12.5),
        ("truncated(keep=6)", 4.2),
    ],
)
def test_mean_chi2_of_the_stand_in(model, expected):
    """The expected figures are from an independent NumPy run of as many samples."""
    chi2 = trials("gaussian", 1500).corrfit.fit("cosh", correlation=model, **naive.HESSIAN).chi2
    assert abs(chi2.mean() - expected) < 3 * chi2.std() * (2 / 1500) ** 0.5
