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


@pytest.mark.parametrize("chunked", [False, True])
@pytest.mark.parametrize(
    "thinned",
    [
        lambda x: x[:12].corrfit.jackknife() / x.corrfit.jackknife(),
        lambda x: x.corrfit.jackknife() / x[:12].corrfit.jackknife(),
        lambda x: x[2:].corrfit.jackknife() / x[:-2].corrfit.jackknife(),
        lambda x: x.corrfit.jackknife()[1:],
    ],
)
def test_samples_that_have_lost_members_are_refused(thinned, chunked):
    with pytest.raises(ValueError, match="are left"):
        thinned(DATA.chunk() if chunked else DATA).corrfit.from_jackknife()


def test_samples_of_two_jackknives_are_warned_of():
    joined = xr.concat([x.corrfit.jackknife() for x in (DATA[:10], DATA[10:])], "config")
    with pytest.warns(UserWarning, match="made 10 samples, and there are 24"):
        joined.corrfit.from_jackknife()


def test_members_may_be_lost_to_nan_but_padding_is_no_loss():
    both = xr.Dataset({"a": DATA, "b": DATA[:12]}).corrfit.jackknife()
    with pytest.raises(ValueError, match="made 24 samples, and only 12"):
        (both.b / both.a).corrfit.from_jackknife()
    xr.testing.assert_allclose(both.b.dropna("config").corrfit.from_jackknife(), DATA[:12])
