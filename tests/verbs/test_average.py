"""The verb `average`."""

import numpy as np
import pytest
import xarray as xr

import xcorrfit
from tests.naive import HESSIAN

FEW = {"n_calibration": 99}
TWO = xcorrfit.synthetic(t=range(4, 25), energies=(0.351, 0.85))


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


def test_a_squeezed_scan_can_be_averaged():
    scan = (TWO / TWO.mean("config")).corrfit.scan("constant", t_min=[14, 15], **FEW)
    assert scan.squeeze().corrfit.average().constant_err == scan.corrfit.average().constant_err


def test_average_warns_of_weight_on_a_spurious_lowest_state():
    precise = xcorrfit.synthetic(t=range(4, 25), energies=(0.351, 0.85), spread=0.01)
    scan = precise.corrfit.scan("cosh(states=2)", t_min=[4, 5], **FEW)
    share = scan.corrfit.average().weight.sel(t_min=5).item()
    scan["amplitude"] = scan.amplitude.where((scan.t_min == 4) | (scan.state == 1), 1e-4)
    with pytest.warns(UserWarning, match=f"spurious hold {share:.0%} of the weight"):
        average = scan.corrfit.average()
    assert average.weight.values.tolist() == [1, 0]
    assert (average.n_spurious, average.warnings) == (1, 0)
    np.testing.assert_allclose(average.energy, scan.energy.sel(t_min=4))
    with pytest.warns(UserWarning, match="hold 100%.*Fit fewer states"):
        assert "spurious" in scan.sel(t_min=[5]).corrfit.average().corrfit.summary()


@pytest.mark.filterwarnings("ignore:Fits")
def test_two_state_fits_do_not_spoil_the_average_of_a_real_proton(reference_data):
    h5py = pytest.importorskip("h5py")
    with h5py.File(reference_data / "callat_a12m220XL_test.h5") as file:
        values = file["spec/proton"][:, :17, 0, 0].real.reshape(20, 50, 17)
    data = xr.DataArray(values, dims=("ensemble", "config", "t"))
    options = {"t_min": range(3, 11), "t_max": 15, "n_calibration": 49, "keep_samples": False}
    scan = data.corrfit.scan(["exp", "exp(states=2)"], **options)
    both, one = (
        x.corrfit.average().energy[:, 0] - 0.6115 for x in (scan, scan.sel(function="exp"))
    )
    assert np.linalg.norm(both) < 1.5 * np.linalg.norm(one)
