"""The effective mass of a fitted curve, and that of the means which a result holds."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import xcorrfit
from tests.curves import FEW, T, noisy, state
from tests.plot.artists import marks
from xcorrfit.core.masses import masses_of_mean

DATA = xcorrfit.synthetic(60, energies=[0.35, 0.9], t=range(25), operators=["a", "b"], spread=0.02)
HESSIAN = {"errors": "hessian", "n_calibration": 0}


def curves(ax):
    return [line for line in ax.lines if line.get_gid() == "fitted mass"]


def test_each_operator_has_the_mass_of_its_own_states_over_its_own_range(ax):
    fit = DATA.corrfit.fit("exp(states=2)", t={"a": (2, 14), "b": (4, 12)}, **HESSIAN)
    DATA.corrfit.plot.effective_mass(fit=fit, ax=ax)
    assert len(curves(ax)) == 2
    for index, (line, t) in enumerate(zip(curves(ax), [range(2, 15), range(4, 13)], strict=True)):
        values = np.exp(-np.outer(t, fit["energy"])) @ fit["amplitude"].values[index]
        assert_allclose(line.get_ydata(), -np.diff(np.log(values)))
        assert_allclose(line.get_xdata(), marks(ax, index)[0][t[:-1]])
        assert line.get_color() == ax.containers[index][0].get_color()


def test_one_state_is_flat_in_its_own_form(ax):
    data = DATA.sel(operator="a").drop_vars("period")
    fit = data.corrfit.fit("cosh", t=(12, 24), period=64, **HESSIAN)
    data.corrfit.plot.effective_mass("cosh", period=64, fit=fit, ax=ax)
    assert_allclose(curves(ax)[0].get_ydata(), np.full(12, fit["energy"].item()))


@pytest.mark.parametrize("held", ["batch", "tree", "one of a batch", "one operator"])
def test_a_curve_goes_with_its_own_series(ax, held):
    pair = [xcorrfit.synthetic(energies=energy, spread=0.01) for energy in (0.3, 0.6)]
    data = (
        xr.Dataset(dict(zip("xy", pair, strict=True))) if held == "tree" else xr.concat(pair, "n")
    )
    wanted = [0.3, 0.6]
    if held == "one operator":
        data = xr.concat([pair[0], pair[0] * 2 + pair[1]], "operator").assign_coords(
            operator=[3, 4]
        )
    fit = data.corrfit.fit("cosh", **HESSIAN)
    if held == "one of a batch":
        data = data.assign_coords(n=[0, 1])
        fit, wanted = fit.assign_coords(n=[0, 1]).sel(n=1), [0.6]
    if held == "one operator":
        data, wanted = data.sel(operator=4), [0.3]
    data.corrfit.plot.effective_mass("cosh", fit=fit, ax=ax)
    assert_allclose([line.get_ydata()[0] for line in curves(ax)], wanted, rtol=0.02)


def test_an_average_has_no_curve(ax):
    mean = DATA.corrfit.scan("cosh", t_min=[12, 14], n_calibration=49).corrfit.average()
    DATA.corrfit.plot.effective_mass("cosh", fit=mean, ax=ax)
    assert not curves(ax)


def test_a_result_holds_the_correlation_of_each_point_with_the_next():
    times = {"a": [3, 4, 7, 9], "b": [5, 6, 7]}
    fit = DATA.corrfit.fit("exp", t=times, **HESSIAN)
    for operator, t in times.items():
        matrix = np.corrcoef(DATA.sel(operator=operator, t=t).transpose("t", "config"))
        found = fit["observed_correlation"].sel(operator=operator, t=t)
        assert_allclose(found, [*np.diag(matrix, 1), np.nan])


@pytest.mark.parametrize("form", ["log", "cosh"])
@pytest.mark.parametrize("verb", ["fit", "joint_fit", "mass"])
def test_those_give_the_jackknife_error_of_the_effective_mass(form, verb):
    data = DATA.isel(t=slice(0, None, 1 if verb == "mass" else 2))
    if verb == "joint_fit":
        functions = dict.fromkeys("ab", "cosh")
        one = data.to_dataset("operator").corrfit.joint_fit(functions, **HESSIAN)["a"]
    else:
        whole = (
            data.corrfit.mass(n_calibration=19)
            if verb == "mass"
            else data.corrfit.fit("cosh", **HESSIAN)
        )
        one = whole.sel(operator="a")
    mean, *known = (one[f"observed{x}"].values for x in ("", "_err", "_correlation"))
    mass, error = masses_of_mean(mean, one["t"].values, 64, form, *known)
    wanted = data.sel(operator="a").corrfit.effective_mass(form, block_size=1)
    assert_allclose(mass, wanted["effective_mass"])
    assert_allclose(error, wanted["effective_mass_err"], rtol=0.005)


@pytest.mark.parametrize("parity", [1, -1])
def test_a_mass_lends_its_form_and_its_period(ax, parity):
    data = noisy(state(0.3, parity), floor=1e-9)
    data.corrfit.plot.effective_mass(fit=data.corrfit.mass(**FEW), ax=ax)
    t, mass = ax.containers[0][0].get_data()
    np.testing.assert_allclose(mass[(t > 15) & (t < 22)], 0.3, atol=0.02)


def test_a_mass_with_no_signal_says_so(ax):
    noise = noisy(0 * T, floor=1)
    noise.corrfit.plot.effective_mass(fit=noise.corrfit.mass(**FEW), ax=ax)
    assert "no signal" in ax.get_legend_handles_labels()[1]
