"""Real data against other programs' answers: lsqfit 13.3.1, pyerrors 2.17.0 and SciPy."""

import numpy as np
import pytest
import xarray as xr

import xcorrfit

# data, configurations, function, range, model, energies, error, chi2, dof, exact p-value
ANSWERS = [
    ("etas", None, "cosh", (12, 32), "full", [0.4163129], 1.1555e-4, 22.1854, 19, 0.3800),
    ("etas", None, "cosh(states=2)", (5, 32), "full", [0.4163111, 1.1415502],
     1.1349e-4, 26.0069, 24, 0.5043),
    ("etas", 30, "cosh", (12, 32), "uncorrelated", [0.4162175], 1.5065e-4, 0.3005, 19, None),
    ("etas", 30, "cosh", (12, 32), "full", [0.4165737], 1.1857e-4, 52.0899, 19, 0.4906),
    ("etas", 30, "cosh", (12, 32), "tridiagonal", [0.4164922], 1.5795e-4, 13.7918, 19, None),
    ("etas", 30, "cosh", (12, 32), "smoothed(keep=5)", [0.4163855], 2.1044e-4, 20.1930, 19, None),
    ("etas", 30, "cosh", (12, 32), "truncated(keep=6)", [0.4163793], 2.3357e-4, 4.2944, 4, None),
    ("etas", 30, "cosh", (12, 32), "svdcut(cut=0.01)", [0.4162568], 2.5250e-4, 1.5156, 19, None),
    ("pion", None, "cosh", (10, 25), "full", [0.1342298], 7.3326e-5, 32.7059, 29, 0.3326),
    ("pion", 30, "cosh", (10, 25), "smoothed(keep=5)", [0.1339234], 4.3210e-4, 22.3612, 29, None),
    ("proton", None, "exp", (9, 14), "full", [0.6205661], 2.7511e-3, 18.1420, 9, 0.0364),
    ("pure", None, "cosh", (10, 53), "full", [0.2950030], 3.7016e-4, 95.2122, 42, 0.0003),
]  # fmt: skip
HESSIAN = {"errors": "hessian", "n_calibration": 0}


@pytest.mark.parametrize("row", ANSWERS, ids=lambda row: "-".join(map(str, row[:5])))
def test_fit_matches_lsqfit(sets, row):
    name, count, function, t, model, energies, error, chi2, dof, p_value = row
    data = sets[name].isel(config=slice(count))
    fit = data.corrfit.fit(function, t=t, correlation=model, **HESSIAN)
    assert (abs(fit.energy - energies) < 0.002 * fit.energy_err).all()
    assert fit.energy_err[0] == pytest.approx(error, rel=0.002)
    assert fit.chi2 == pytest.approx(chi2, abs=0.002)
    assert fit.dof == dof
    if p_value is None:
        assert np.isnan(fit.p_value)
    else:
        assert fit.p_value == pytest.approx(p_value, abs=1e-4)


@pytest.mark.parametrize("row", ANSWERS, ids=lambda row: "-".join(map(str, row[:5])))
def test_a_reference_fit_gets_no_false_warning(sets, row):
    name, count, function, t, model, *_, p_value = row
    data = sets[name].isel(config=slice(count))
    fit = data.corrfit.fit(function, t=t, correlation=model, n_calibration=199)
    true = {"rejected"} if p_value is not None and p_value <= 0.05 else set()
    assert set(fit.corrfit.table().doubts[0].split()) <= true


def gaps(lowest, states):
    return [(np.log(lowest), 1)] + [(np.log(0.5), 1)] * (states - 1)


def check(fit, energies, chi2, dof):
    for (name, state), (energy, error) in energies.items():
        assert fit[name][state] == pytest.approx(energy, abs=0.02 * error)
        assert fit[f"{name}_err"][state] == pytest.approx(error, rel=0.01)
    assert fit.chi2 == pytest.approx(chi2, abs=0.01)
    assert fit.dof == dof


def test_three_states_with_priors(sets):
    priors = {"amplitude": "0(1)", "log_gap": gaps(0.5, 3)}
    fit = sets["etas"].corrfit.fit(
        "cosh(states=3)", t=(5, 32), correlation="full", priors=priors, **HESSIAN
    )
    check(fit, {("energy", 0): (0.416230, 1.218e-4), ("energy", 1): (1.0038, 0.1495)}, 18.3881, 28)


def test_oscillating_states_with_priors(sets):
    priors = {
        "amplitude": (0, 1),
        "amplitude_oscillating": (0, 1),
        "log_gap": gaps(1.2, 3),
        "log_gap_oscillating": gaps(1.5, 3),
    }
    fit = sets["Ds"].corrfit.fit(
        "cosh(states=3, oscillating=3)", t=(5, 32), correlation="full", priors=priors, **HESSIAN
    )
    energies = {("energy", 0): (1.201651, 1.921e-4), ("energy_oscillating", 0): (1.47018, 0.01291)}
    check(fit, energies, 20.9138, 28)


def test_factorized_matrix_with_priors(sets):
    fit = xcorrfit.fit(
        sets["etab"].corrfit.symmetrize(),
        "exp(states=5, factorized=True)",
        t=(3, 12),
        correlation="svdcut(cut=0.007)",
        priors={"overlap": (0, 1), "log_gap": gaps(0.25, 5)},
        **HESSIAN,
    )
    check(
        fit, {("energy", 0): (0.255214, 6.580e-4), ("energy", 1): (0.77743, 0.01826)}, 19.4370, 100
    )
    assert fit.used.sum() == 100


def test_gevp_levels(sets):
    masses = sets["etab"].corrfit.gevp(t0=1).corrfit.effective_mass().effective_mass.sel(t=4)
    np.testing.assert_allclose(masses, [0.2565, 0.7502, 1.0181, np.nan], atol=1e-4)


def test_average_of_thirty_configurations(sets):
    scan = sets["etas"].isel(config=slice(30)).corrfit.scan("cosh", t_min=range(3, 29), t_max=32)
    average = scan.corrfit.average()
    assert abs(average.energy - 0.41631) < 2 * average.energy_err
    assert average.energy_err < 1e-3
    assert average.weight.sel(t_min=[3, 4, 5]).sum() < 1e-6


def test_autocorrelated_pion(reference_data):
    pion = xr.load_dataarray(reference_data / "hadron-pion.nc")
    found = pion.corrfit.autocorrelation().sel(t=12)
    assert (round(found.tau_int.item()), round(found.tau_int_err.item())) == (11, 4)
    assert (round(found.error.item(), 2), round(found.error_naive.item(), 2)) == (0.80, 0.17)
    assert "not independent" in pion.corrfit.fit("cosh", t=(12, 24), block_size=1).corrfit.summary()
