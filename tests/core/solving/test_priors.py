"""The kinds of prior, against lsqfit."""

import gvar
import lsqfit
import numpy as np
import pytest
import xarray as xr

import xcorrfit
from tests.naive import HESSIAN

DATA = xcorrfit.synthetic(200, energies=(0.4, 0.9), t=range(3, 16), spread=0.02)
FULL = {"correlation": "full", **HESSIAN}
GAP = (np.log(0.5), 0.3)


def peer(prior, energies, amplitudes, start=None):
    """lsqfit's fit, and the gvars of its energies and amplitudes."""
    t, values = DATA.t.values, DATA.transpose("config", "t").values

    def model(p):
        states = zip(energies(p), amplitudes(p), strict=True)
        return sum(a * (np.exp(-e * t) + np.exp(-e * (64 - t))) for e, a in states)

    mean = gvar.gvar(values.mean(axis=0), np.cov(values.T) / len(values))
    fit = lsqfit.nonlinear_fit(data=mean, fcn=model, prior=prior, p0=start, tol=1e-12)
    return fit, np.array([*energies(fit.p), *amplitudes(fit.p)])


def assert_same(fit, other, numbers, coupling="amplitude"):
    values, errors = (np.r_[fit["energy" + x], fit[coupling + x]] for x in ("", "_err"))
    assert np.all(np.abs(values - gvar.mean(numbers)) <= 1e-3 * errors)
    np.testing.assert_allclose(errors, gvar.sdev(numbers), rtol=1e-3)
    assert (fit.chi2, fit.dof) == (pytest.approx(other.chi2, abs=1e-5), other.dof)


def test_a_logarithm_of_any_parameter():
    priors = {"log_energy": [(-1, 0.5), (0, 0.1)], "log_amplitude": (-2, 0.7)}
    prior = {"e": gvar.gvar([-1, 0], [0.5, 0.1]), "a": gvar.gvar([-2, -2], [0.7, 0.7])}
    start = {"e": np.log([0.4, 0.9]), "a": np.zeros(2)}
    other = peer(prior, lambda p: np.exp(p["e"]), lambda p: np.exp(p["a"]), start)
    assert_same(DATA.corrfit.fit("cosh(states=2)", priors=priors, **FULL), *other)


def test_a_gaussian_lowest_energy_with_log_normal_gaps():
    priors = {"energy": ["0.39(1)", None, None], "log_gap": [None, GAP, GAP], "amplitude": "1(1)"}
    prior = {
        "e": gvar.gvar("0.39(1)"),
        "gap": [gvar.gvar(*GAP), gvar.gvar(*GAP)],
        "a": gvar.gvar(["1(1)"] * 3),
    }
    other = peer(prior, lambda p: np.cumsum([p["e"], *np.exp(p["gap"])]), lambda p: p["a"])
    assert_same(DATA.corrfit.fit("cosh(states=3)", priors=priors, **FULL), *other)


def test_correlated_gvars_also_between_parameters():
    energies = np.cumsum(gvar.gvar(["0.40(2)", "0.47(1)"]))
    amplitudes = gvar.gvar(["1.0(3)", "1.0(1)"]) + 5 * (energies[1] - 0.87)
    other = peer({"e": energies, "a": amplitudes}, lambda p: p["e"], lambda p: p["a"])
    priors = {"energy": energies, "amplitude": amplitudes}
    assert_same(DATA.corrfit.fit("cosh(states=2)", priors=priors, **FULL), *other)


def test_one_gvar_for_all_states_ties_none():
    one, other = (
        DATA.corrfit.fit("cosh(states=2)", priors={"amplitude": prior}, **FULL)
        for prior in (gvar.gvar("1.0(1)"), "1.0(1)")
    )
    xr.testing.assert_equal(one, other)


def test_a_list_by_state_of_arrays_over_operators():
    data = xcorrfit.synthetic(80, energies=(0.4, 0.9), t=range(3, 16), operators=list("abc"))
    means = xr.DataArray([0.7, 0.2, 1.1], {"operator": list("cab")})
    rows = [[(m, 0.1), (2 * m, 0.3)] for m in means.sortby("operator").values]
    expected = data.corrfit.fit("cosh(states=2)", priors={"amplitude": rows}, **HESSIAN)
    for prior in ([(means, 0.1), (2 * means, 0.3)], ([means, 2 * means], [0.1, 0.3])):
        fit = data.corrfit.fit("cosh(states=2)", priors={"amplitude": prior}, **HESSIAN)
        xr.testing.assert_equal(fit, expected)


@pytest.mark.parametrize("function", ["exp", "cosh", "sinh"])
def test_the_oscillating_sign_lets_overlaps_describe_a_negative_amplitude(function):
    t = DATA.t
    data = DATA - 0.3 * (-1.0) ** t * np.exp(-0.6 * t)
    free = data.corrfit.fit(f"{function}(states=2, oscillating=1)", **FULL)
    name = f"{function}(states=2, oscillating=1, factorized=True, oscillating_sign=-1)"
    fit = data.corrfit.fit(name, **FULL)
    assert fit.chi2 == pytest.approx(free.chi2.item())
    np.testing.assert_allclose(fit.overlap_oscillating**2, -free.amplitude_oscillating, rtol=1e-6)
