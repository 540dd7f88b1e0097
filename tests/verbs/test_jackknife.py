"""The verb `jackknife`."""

import numpy as np
import pytest
import xarray as xr

import xcorrfit
from tests.naive import HESSIAN

DATA = xcorrfit.synthetic(24, t=range(16), period=16, operators=["even", "odd"])


def test_jackknife_and_its_inverse():
    samples = DATA.corrfit.jackknife()
    np.testing.assert_allclose(samples[5], DATA.drop_sel(config=5).mean("config"))
    xr.testing.assert_allclose(samples.corrfit.from_jackknife(), DATA)
    padded = DATA.reindex(config=range(30)).corrfit.jackknife()
    xr.testing.assert_allclose(padded, samples.reindex(config=range(30)))


def test_a_ratio_of_means_is_fitted_with_its_jackknife_error():
    means = DATA.sel(t=slice(3, 8)).corrfit.jackknife()
    ratio = means.sel(operator="odd", drop=True) / means.sel(operator="even", drop=True)
    fit = ratio.corrfit.from_jackknife().corrfit.fit("constant", **HESSIAN)
    np.testing.assert_allclose(fit.observed_err, ratio.std("config") * 23**0.5)
    with pytest.warns(UserWarning, match="N - 1 times too small"):
        wrong = ratio.corrfit.fit("constant", **HESSIAN)
    np.testing.assert_allclose(fit.constant_err / wrong.constant_err, 23)


def test_jackknife_samples_are_not_taken_for_configurations():
    samples = DATA.corrfit.jackknife()
    with pytest.raises(ValueError, match=r"jackknife samples.*from_jackknife"):
        samples.corrfit.bin(2)
    for verb in (samples.corrfit.effective_mass, samples.corrfit.autocorrelation):
        with pytest.warns(UserWarning, match="N - 1 times too small"):
            verb()
