"""`three_point`, against lsqfit and against data whose matrix elements are known."""

import gvar
import lsqfit
import numpy as np
import pytest
import xarray as xr

from tests.channels import (
    FUNCTIONS,
    RANGES,
    A,
    B,
    E,
    F,
    T,
    V,
    form_factor,
    noisy,
    pulls,
    three_point,
    two_point,
)
from tests.naive import HESSIAN

FULL = {"correlation": "full", **HESSIAN}
SAME = {
    "pion": "cosh(states=2)",
    "vertex": "three_point(source='pion', sink='pion', symmetric=True)",
}


def test_a_symmetric_fit_with_one_channel_at_both_ends_is_lsqfits():
    data = noisy({"pion": two_point(E, A), "vertex": three_point(V + V.T, sink=(E, A))})
    priors = {"matrix_element": "0(2)", "amplitude": "1(1)", "log_gap": (-1, 1)}
    ranges = {"pion": (2, 16), "vertex": (2, -2)}
    fit = data.corrfit.joint_fit(SAME, t=ranges, priors=priors, **FULL)

    pairs = [(separation, t) for separation in (8, 11) for t in range(2, separation - 1)]
    columns = [data.vertex.sel(separation=separation, t=t) for separation, t in pairs]
    values = np.column_stack([data.pion.sel(t=slice(2, 16)), *columns])

    def model(p):
        energy, v = np.cumsum(np.exp(p["gap"])), p["v"][[[0, 1], [1, 2]]]
        leg = [np.sqrt(p["a"]) * np.exp(-energy * t) for t in range(12)]
        three = [leg[t] @ v @ leg[separation - t] for separation, t in pairs]
        return np.r_[two_point(energy, p["a"], [1, 1], np.arange(2, 17)), three]

    other = lsqfit.nonlinear_fit(
        data=gvar.gvar(values.mean(axis=0), np.cov(values.T) / len(values)),
        fcn=model,
        prior=gvar.gvar({"gap": ["-1(1)"] * 2, "a": ["1(1)"] * 2, "v": ["0(2)"] * 3}),
        tol=1e-12,
    )
    vertex, expected = fit["vertex"], other.p["v"][[[0, 1], [1, 2]]]
    assert pulls(vertex, "matrix_element", gvar.mean(expected)).max() < 1e-3
    np.testing.assert_allclose(vertex["matrix_element_err"], gvar.sdev(expected), rtol=1e-4)
    np.testing.assert_allclose(vertex["covariance"], gvar.evalcov(expected.ravel()), rtol=1e-3)
    assert (vertex["dof"], vertex["n_parameters"]) == (other.dof, 7)
    assert vertex["chi2"] == pytest.approx(other.chi2, abs=1e-5)
    assert vertex["log_evidence"] == pytest.approx(other.logGBF, abs=1e-4)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("symmetric", [False, True])
def test_oscillating_states_at_both_ends(sign, symmetric):
    elements, alternating = V + V.T * symmetric, sign * (-1.0) ** T
    separation = xr.DataArray([9, 12], {"separation": [9, 12]})
    vertex = sum(
        elements[n, m]
        * (A[n] * np.exp(-E[n] * T) * alternating**n)
        * (A[m] * np.exp(-E[m] * (separation - T)) * (sign * (-1.0) ** (separation - T)) ** m)
        for n, m in np.ndindex(2, 2)
    )
    pion = two_point(E[:1], A[:1]) + alternating * two_point(E[1:], A[1:])
    functions = {
        "pion": f"cosh(oscillating=1, factorized=True, oscillating_sign={sign})",
        "vertex": f"three_point(source='pion', sink='pion', symmetric={symmetric})",
    }
    data = noisy({"pion": pion, "vertex": vertex})
    fit = data.corrfit.joint_fit(functions, t={"pion": (1, 16), "vertex": (1, -1)}, **FULL)[
        "vertex"
    ]
    for suffix, truth in zip(("", "_no", "_on", "_oo"), elements.flat, strict=True):
        assert pulls(fit, f"matrix_element{suffix}", truth) < 4
    assert fit["matrix_element_on"].dims == ("initial_oscillating", "final")
    assert fit["n_parameters"] == 8 - symmetric
    assert (fit["matrix_element_on"].item() == fit["matrix_element_no"].item()) == symmetric


@pytest.mark.parametrize("factorized", [False, True])
def test_source_and_sink_channels_that_are_matrices(factorized):
    def over(dim, rows):
        return [xr.DataArray(row, {dim: ["l", "s"]}) for row in rows]

    a, b = np.array([A, [0.5, 0.2]]).T, np.array([B, [0.9, 0.3]]).T
    truth = {
        "light": two_point(E, over("source", a), over("sink", a)),
        "heavy": two_point(F, over("source", b), over("sink", b)),
        "vertex": three_point(V, (E, over("source", a)), (F, over("sink", b))),
    }
    data = noisy(truth, n=60)
    data["light"] = data.light.corrfit.symmetrize()
    functions = FUNCTIONS | dict.fromkeys(("light", "heavy"), f"cosh(states=2, {factorized=})")
    fit = data.corrfit.joint_fit(functions, t=RANGES, **HESSIAN)
    assert pulls(fit["vertex"], "matrix_element", V).max() < 4
    assert (fit["vertex"]["matrix_element_err"] < 0.1 * abs(V)).all()
    assert fit["vertex"]["n_modes"] == 3 * 15 + 4 * 13 + 4 * (5 + 8)
    for name in ("fitted", *["amplitude"] * (not factorized)):
        mirror = fit["light"][name].rename(source="sink", sink="source")
        assert (fit["light"][name] == mirror).all()


def test_currents_fitted_together_as_operators_or_as_channels():
    one, other = form_factor(), form_factor(V.T, seed=1).vertex
    currents = xr.concat([one.vertex, other], xr.DataArray(["S", "V"], dims="operator"))
    together = one.assign(vertex=currents).corrfit.joint_fit(FUNCTIONS, t=RANGES, **FULL)
    apart = one.assign(V=other).corrfit.joint_fit(
        FUNCTIONS | {"V": FUNCTIONS["vertex"]}, t=RANGES | {"V": (2, -2)}, **FULL
    )
    for label, channel in (("S", "vertex"), ("V", "V")):
        found = together["vertex"]["matrix_element"].sel(operator=label)
        assert pulls(apart[channel], "matrix_element", found).max() < 1e-3


def test_channels_that_share_their_energies():
    data = noisy(
        {"light": two_point(E, A), "heavy": two_point(E, B), "vertex": three_point(V, sink=(E, B))}
    )
    fit = data.corrfit.joint_fit(FUNCTIONS, t=RANGES, shared=["energy"], **FULL)
    assert pulls(fit["vertex"], "matrix_element", V).max() < 4
    assert fit["vertex"]["n_parameters"] == 10
    assert fit["vertex"]["p_value_naive"] > 0.001


def test_matrix_elements_follow_states_that_cross_and_overlaps_that_change_sign():
    data = form_factor()
    expected = data.corrfit.joint_fit(FUNCTIONS, t=RANGES, **FULL)
    guess = {
        "light": {"energy": E[::-1], "overlap": A[::-1] * [1, -1]},
        "heavy": {"energy": F, "overlap": -B},
        "vertex": {"matrix_element": V[::-1] * [[-1], [1]]},
    }
    crossed = {"light": {"energy": [(0.8, 0.2), (0.3, 0.2)]}}
    for options in ({"guess": guess}, {"priors": crossed}):
        fit = data.corrfit.joint_fit(FUNCTIONS, t=RANGES, **options, **FULL)
        assert (
            pulls(fit["vertex"], "matrix_element", expected["vertex"]["matrix_element"]).max() < 0.1
        )
        assert pulls(fit["light"], "overlap", expected["light"]["overlap"]).max() < 0.1


def test_one_separation_as_a_scalar_and_a_callable_for_a_leg():
    def pion(t, energy=0.4, amplitude=1.0):
        return amplitude * np.exp(-energy * t)

    truth = {"pion": pion(T, 0.3, 0.81), "vertex": three_point([[0.8]], *[([0.3], [0.9])] * 2)}
    data = noisy(truth).sel(separation=8)
    fit = data.corrfit.joint_fit(SAME | {"pion": pion}, t={"pion": None, "vertex": (1, -1)}, **FULL)
    assert pulls(fit["vertex"], "matrix_element", 0.8) < 4
    assert (fit["pion"]["used"].sum(), fit["vertex"]["used"].sum()) == (17, 7)
