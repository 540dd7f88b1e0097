"""The kinds of prior, against lsqfit."""

import gvar
import lsqfit
import numpy as np
import pytest
import xarray as xr

import xcorrfit
from tests.naive import HESSIAN, cosh

DATA = xcorrfit.synthetic(200, energies=(0.4, 0.9), t=range(3, 16), spread=0.02)
FULL = {"correlation": "full", **HESSIAN}
GAP = (np.log(0.5), 0.3)


def peer(prior, energies, amplitudes, start=None, **options):
    """lsqfit's fit, and the gvars of its energies and amplitudes."""
    t, values = DATA.t.values, DATA.transpose("config", "t").values

    def model(p):
        states = zip(energies(p), amplitudes(p), strict=True)
        return sum(a * (np.exp(-e * t) + np.exp(-e * (64 - t))) for e, a in states)

    mean = gvar.gvar(values.mean(axis=0), np.cov(values.T) / len(values))
    fit = lsqfit.nonlinear_fit(data=mean, fcn=model, prior=prior, p0=start, tol=1e-12, **options)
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


@pytest.mark.parametrize("errors", ["jackknife", "bootstrap", "calibrated"])
def test_correlated_priors_move_together_in_every_resample(errors):
    energies = np.cumsum(gvar.gvar(["1.5(1)", "0.50(1)"]))
    priors = {"energy": [None, None, *energies], "amplitude": [None, None, *["0.010(1)"] * 2]}
    fit = DATA.corrfit.fit("cosh(states=4)", priors=priors, correlation="full", errors=errors)
    splitting = fit.energy_samples.diff("state").isel(state=-1).values
    scale = (len(splitting) - 1) ** 0.5 if errors == "jackknife" else 1
    assert splitting.std() * scale == pytest.approx(0.01, rel=0.15)


@pytest.mark.parametrize("correlation", ["full", "svdcut(cut=0.05)"])
def test_the_evidence_is_lsqfits(correlation):
    tied = np.cumsum(gvar.gvar(["0.0(3)", "0.0(2)"]))
    priors = {"log_gap": [(-1, 0.5), GAP], "log_amplitude": tied}
    fit = DATA.corrfit.fit("cosh(states=2)", priors=priors, correlation=correlation, **HESSIAN)
    other, _ = peer(
        {"gap": [gvar.gvar(-1, 0.5), gvar.gvar(*GAP)], "a": tied},
        lambda p: np.cumsum(np.exp(p["gap"])),
        lambda p: np.exp(p["a"]),
        svdcut=1e-12 if correlation == "full" else 0.05,
    )
    assert fit.log_evidence == pytest.approx(other.logGBF, abs=1e-4)
    assert "log_evidence" not in DATA.corrfit.fit("cosh", priors={"energy": "0(1)"}, **HESSIAN)


def test_a_held_value_is_as_if_it_were_written_in():
    priors = {"log_gap": GAP, "amplitude": "1(1)"}
    fit = DATA.corrfit.fit("cosh(states=2)", priors=priors, fixed={"energy": [0.4, None]}, **FULL)
    prior = {"gap": gvar.gvar(*GAP), "a": gvar.gvar(["1(1)"] * 2)}
    other = peer(prior, lambda p: [0.4, 0.4 + np.exp(p["gap"])], lambda p: p["a"])
    assert_same(fit, *other)
    assert fit.log_evidence == pytest.approx(other[0].logGBF, abs=1e-4)


@pytest.mark.parametrize("errors", ["calibrated", "jackknife", "bootstrap", "hessian"])
def test_a_held_parameter_has_no_error_and_changes_no_other(errors):
    def written_in(t, second=0.8, a=1.0, b=1.0):
        return a * cosh(t, 0.4) + b * cosh(t, second)

    options = {"errors": errors, "correlation": "full", "n_calibration": 99, "n_bootstrap": 50}
    fit = DATA.corrfit.fit("cosh(states=2)", fixed={"energy": [0.4, None]}, **options)
    other = DATA.corrfit.fit(written_in, **options)
    assert (fit.energy[0], fit.energy_err[0], abs(fit.covariance[0]).max()) == (0.4, 0, 0)
    assert fit.energy_err[1] == pytest.approx(other.second_err.item(), rel=1e-4)
    for name in {"chi2", "dof", "n_parameters", "p_value", "tau_int"} & set(other):
        assert fit[name] == pytest.approx(other[name].item(), rel=1e-4)
    np.testing.assert_allclose(fit.fitted_err, other.fitted_err, rtol=0.02)
    assert "energy[0]     0.4" in fit.corrfit.summary()


def test_held_values_by_batch_in_a_scan_and_all_at_once():
    held = xr.DataArray([0.4, 0.41], {"flavour": ["u", "s"]})
    data = DATA.expand_dims(flavour=["s", "u"])
    options = {"fixed": {"energy": [held, None]}, "n_calibration": 49}
    scan = data.corrfit.scan(["cosh", "cosh(states=2)"], t_min=[3, 4], **options)
    assert (scan.energy.isel(state=0) == held).all()
    average = scan.sel(flavour="u").corrfit.average()
    assert (average.energy[0], average.energy_err[0]) == (pytest.approx(0.4), pytest.approx(0))
    fixed = {"energy": [0.4, 0.9], "amplitude": 1}
    fit = DATA.corrfit.fit("cosh(states=2)", fixed=fixed, n_calibration=49)
    assert (fit.dof, fit.p_value > 0.02) == (13, True)
