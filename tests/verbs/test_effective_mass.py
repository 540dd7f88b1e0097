"""The verb `effective_mass`."""

import numpy as np
import pytest
import xarray as xr

import xcorrfit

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


@pytest.mark.parametrize("held", [xr.DataArray.compute, xr.DataArray.chunk])
def test_no_logarithm_is_taken_across_the_middle(held):
    data = xcorrfit.synthetic(t=[18, 19, 20, 44, 45, 46], spread=0.01)
    masses = held(data).corrfit.effective_mass().effective_mass
    np.testing.assert_allclose(masses, [0.351, 0.351, np.nan, -0.351, -0.351, np.nan], atol=0.01)


@pytest.mark.parametrize("held", [xr.DataArray.compute, xr.DataArray.chunk])
def test_an_imaginary_signal_has_no_effective_mass(held):
    signal = xcorrfit.synthetic(t=range(30), spread=0.05)  # most of its times are noise
    signal = signal + 0.02 * np.random.default_rng(0).normal(size=signal.shape)
    noise = (signal - signal.mean("config")).roll(config=1) + 1e-3
    real, imaginary = signal + 1j * noise, noise + 1j * signal
    with pytest.raises(xcorrfit.FitError, match=r"imaginary part.*data\.imag"):
        held(imaginary).corrfit.effective_mass().compute()
    with pytest.warns(UserWarning, match="imaginary part"):
        held(imaginary).corrfit.autocorrelation().compute()
    with pytest.warns(UserWarning, match="at p=1 failed"):
        masses = held(xr.concat([real, imaginary], "p")).corrfit.effective_mass().compute()
    assert masses.effective_mass.isnull().all("t").values.tolist() == [False, True]
    assert (masses.warnings > 0).values.tolist() == [False, True]
