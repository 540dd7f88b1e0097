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


def test_the_summary_warns_of_autocorrelation_and_rarely_without():
    fits = xcorrfit.synthetic(60, ensembles=400).corrfit.fit("cosh", n_calibration=9)
    warned = ["not independent" in fits.isel(ensemble=i).corrfit.summary() for i in range(400)]
    assert np.mean(warned) < 0.05
    sticky = xcorrfit.synthetic(300).rolling(config=6).mean()[5:]
    assert "corrfit.bin(" in sticky.corrfit.fit("cosh").corrfit.summary()
    scan = sticky.corrfit.scan("cosh", t_min=range(14, 20), n_calibration=9)
    assert scan.corrfit.summary().count("corrfit.bin(") == 1
    assert f"tau_int = {scan.tau_int.max():.2g}" in scan.corrfit.summary()
