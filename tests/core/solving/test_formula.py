"""A user's own callable: its branch, and its arguments with defaults."""

import functools

import numpy as np
import pytest

import xcorrfit

DATA = xcorrfit.synthetic(60, t=range(14, 29), spread=0.01, ensembles=3)
QUICK = {"errors": "hessian", "n_calibration": 0}
held_either_way = pytest.mark.parametrize("data", [DATA, DATA.chunk(ensemble=1)])


def cosh(t, m, a):
    return a * (np.exp(-m * t) + np.exp(-m * (64 - t)))


@held_either_way
@pytest.mark.parametrize("guess", [0.01, 0.1, 0.2, 1.0, -0.1, -0.6])
def test_a_mass_keeps_the_sign_of_its_guess(data, guess):
    fit = data.corrfit.fit(cosh, guess={"m": guess, "a": 0.05}, **QUICK)
    expected = DATA.corrfit.fit("cosh", **QUICK).energy[:, 0]
    np.testing.assert_allclose(fit.m, np.sign(guess) * expected, rtol=1e-7)


@pytest.mark.parametrize("guess", [(0.2, 0.3), (0.3, 0.2), (0.9, 2.0), (2.0, 0.9), (0.05, 0.1)])
def test_two_states_keep_the_order_of_their_guesses(guess):
    def two(t, m, n, a=1, b=1):
        return cosh(t, m, a) + cosh(t, n, b)

    data = xcorrfit.synthetic(60, energies=[0.35, 0.85], t=range(2, 25), spread=0.005)
    fit = data.corrfit.fit(two, guess=dict(zip("mn", guess, strict=True)), **QUICK)
    expected = np.array([0.35, 0.85])[np.argsort(guess)]
    np.testing.assert_allclose([fit.m, fit.n], expected, rtol=0.02)


@held_either_way
@pytest.mark.parametrize("guess", [0.01, 0.1, 1.0, -0.1])
def test_a_regression_keeps_the_sign_of_its_guess(data, guess):
    fit = xcorrfit.regress(data, cosh, over="t", guess={"m": guess}, **QUICK)
    expected = DATA.corrfit.fit("cosh", **QUICK).energy[:, 0]
    np.testing.assert_allclose(fit.m, np.sign(guess) * expected, rtol=1e-7)


def test_a_guess_of_the_wrong_sign_yields_to_a_lower_chi2():
    data = xcorrfit.synthetic(t=range(5, 15), spread=0.01)
    fit = data.corrfit.fit(lambda t, m=-0.1, a=-1: a * np.exp(-m * t), **QUICK)
    np.testing.assert_allclose([fit.m, fit.a], [0.351, 1], rtol=0.02)


@held_either_way
@pytest.mark.parametrize("default", [True, np.True_, "both", (1, 2), np.cosh, None])
def test_a_default_that_is_no_number_is_named(data, default):
    def own(t, m=0.3, a=1.0, periodic=default):
        return cosh(t, m, a)

    with pytest.raises(ValueError, match="periodic"):
        data.corrfit.fit(own)
    fit = data.corrfit.fit(functools.partial(own, periodic=default), **QUICK)
    np.testing.assert_allclose(fit.m, 0.351, rtol=0.01)
