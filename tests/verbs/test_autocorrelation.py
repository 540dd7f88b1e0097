"""The verb `autocorrelation`."""

import numpy as np
import pytest
import xarray as xr
from scipy.signal import lfilter

import xcorrfit


def test_autocorrelation_of_an_ar1_chain():
    chains = lfilter([1], [1, -0.8], np.random.default_rng(0).normal(size=(50, 4000)))
    found = xr.DataArray(chains, dims=("chain", "config")).corrfit.autocorrelation()
    assert found.tau_int.mean() == pytest.approx(4.5, rel=0.05)
    assert found.tau_int_err.mean() == pytest.approx(found.tau_int.std().item(), rel=0.3)
    assert found.error.mean() == pytest.approx(5 / 4000**0.5, rel=0.05)
    np.testing.assert_allclose(found.rho.mean("chain")[:4], 0.8 ** np.arange(4), atol=0.01)


def test_autocorrelation_never_crosses_the_end_of_a_replica():
    values = np.random.default_rng(1).normal(size=40)
    data = xr.DataArray(values, {"replica": ("config", np.arange(40) // 25)}, "config")
    x = values - values.mean()
    lagged = (x[:24] @ x[1:25] + x[25:39] @ x[26:]) / 38
    assert data.corrfit.autocorrelation().rho[1] == pytest.approx(lagged / x.var())


STICKY = xcorrfit.synthetic(300).rolling(config=6).mean()[5:]


def words(result):
    return " ".join(result.corrfit.summary().split())


def test_independent_chains_are_rarely_warned_of():
    data = xcorrfit.synthetic(60, ensembles=400)
    doubts = data.corrfit.fit("cosh", errors="hessian", n_calibration=9).corrfit.table().doubts
    assert doubts.str.contains("autocorrelation_ignored|short_chain").mean() < 0.02


@pytest.mark.parametrize(
    "options", [{"errors": "jackknife"}, {"errors": "bootstrap"}, {"block_size": 1}]
)
def test_errors_that_ignore_autocorrelation_are_warned_of_once(options):
    fit = words(STICKY.corrfit.fit("cosh", n_calibration=9, **options))
    assert all(x in fit for x in ("not independent", "corrfit.bin(", "errors='calibrated'"))
    scan = STICKY.corrfit.scan("cosh", t_min=range(14, 20), n_calibration=9, **options)
    assert words(scan).count("corrfit.bin(") == 1
    assert f"tau_int = {scan.tau_int.max():.2g}" in words(scan)


def test_hessian_errors_are_warned_of_without_a_time():
    said = words(STICKY.corrfit.fit("cosh", errors="hessian", n_calibration=9))
    assert "not independent" in said
    assert "tau_int" not in said
    assert "in the p-value only" in said


def test_a_calibrated_fit_says_what_it_allowed_for():
    fit = STICKY.corrfit.fit("cosh", n_calibration=99)
    assert f"block_size {fit.block_size.item()} (allows for autocorrelation)" in words(fit)
    assert "not independent" not in words(fit)
    assert "better weight" not in words(fit)
    scan = STICKY.corrfit.scan("cosh", t_min=[14, 15], n_calibration=99)
    assert scan.corrfit.summary().splitlines()[1].endswith("block_size")
    assert "block_size" not in words(xcorrfit.synthetic().corrfit.fit("cosh", block_size=1))


def test_a_long_chain_is_told_that_binning_can_help():
    chain = xcorrfit.synthetic(1001).rolling(config=2).mean()[1:]
    said = words(chain.corrfit.fit("cosh", block_size=8, n_calibration=99))
    assert "better weight: data.corrfit.bin(8)" in said
    assert "not independent" not in said


def test_a_fit_of_format_1_is_still_told_to_bin():
    old = STICKY.corrfit.fit("cosh", n_calibration=9).drop_vars(["warnings", "block_size"])
    assert "the p-value is unreliable. Bin them first, with a bin size of" in words(old)
