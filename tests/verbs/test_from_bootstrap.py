"""The verb `from_bootstrap`."""

import numpy as np
import pytest
import xarray as xr

import xcorrfit
from tests.naive import HESSIAN

DATA = xcorrfit.synthetic(200)
PICKS = np.random.default_rng(0).integers(200, size=(1500, 200))
SAMPLES = xr.DataArray(DATA.values[PICKS].mean(axis=1), {"t": DATA.t, "period": 64}, DATA.dims)


@pytest.mark.parametrize("samples", [SAMPLES, SAMPLES.pad(config=(0, 9)).chunk(config=400)])
def test_the_mean_has_the_samples_mean_and_covariance(samples):
    found = samples.corrfit.from_bootstrap().dropna("config")
    np.testing.assert_allclose(found.mean("config"), SAMPLES.mean("config"))
    np.testing.assert_allclose(np.cov(found.values.T) / 1500, np.cov(SAMPLES.values.T))


def test_a_fit_has_the_error_of_the_configurations():
    call = {"correlation": "full", **HESSIAN}
    fits = [x.corrfit.fit("cosh", **call) for x in (SAMPLES.corrfit.from_bootstrap(), DATA)]
    np.testing.assert_allclose(fits[0].energy_err, fits[1].energy_err, rtol=0.06)


def test_jackknife_samples_are_refused():
    with pytest.raises(ValueError, match="from_jackknife"):
        DATA.corrfit.jackknife().corrfit.from_bootstrap()
