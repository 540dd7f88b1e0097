"""Each fit function recovers the parameters of data made from its formula."""

import math

import numpy as np
import pytest
import xarray as xr

import xcorrfit
from tests.naive import HESSIAN, cosh

T = xr.DataArray(np.arange(2, 30), dims="t", coords={"t": np.arange(2, 30)})


def noisy(truth, size=None):
    """Data whose mean is exactly `truth`."""
    noise = np.random.default_rng(0).normal(size=(40, *truth.shape))
    noise = xr.DataArray(noise - noise.mean(axis=0), dims=("config", *truth.dims))
    return (truth + 1e-3 * noise * (abs(truth) if size is None else size)).assign_coords(period=64)


def by_operator(*values):
    return xr.DataArray(list(values), {"operator": list("abc")[: len(values)]})


def sinh(t, energy):
    return np.exp(-energy * t) - np.exp(-energy * (64 - t))


@pytest.mark.parametrize(
    ("function", "truth", "energies", "amplitudes"),
    [
        ("exp", 3 * np.exp(-0.4 * T), [0.4], [3]),
        ("exp", -3 * np.exp(0.2 * T), [-0.2], [-3]),
        ("exp", np.exp(-4.0 * T), [4], [1]),
        ("cosh", 2 * cosh(T, 0.02), [0.02], [2]),
        ("sinh(states=2)", sinh(T, 0.1) - 2 * sinh(T, 0.5), [0.1, 0.5], [1, -2]),
        ("cosh(states=3)", sum(cosh(T, e) for e in (0.2, 0.5, 1.1)), [0.2, 0.5, 1.1], [1, 1, 1]),
        (
            "cosh(odd=['b'])",
            by_operator(2, 0) * cosh(T, 0.1) + by_operator(0, 3) * sinh(T, 0.1),
            [0.1],
            [[2], [3]],
        ),
    ],
)
def test_sums_of_states(function, truth, energies, amplitudes):
    fit = noisy(truth).corrfit.fit(function, **HESSIAN)
    np.testing.assert_allclose(fit.energy, energies, rtol=1e-6)
    np.testing.assert_allclose(fit.amplitude, amplitudes, rtol=1e-6)
    np.testing.assert_allclose(fit.fitted.transpose(*truth.dims), truth, rtol=1e-6)


def test_oscillating_states():
    truth = cosh(T, 0.3) - 0.5 * (-1.0) ** T * cosh(T, 0.45)
    fit = noisy(truth).corrfit.fit("cosh(oscillating=1)", **HESSIAN)
    found = [fit[name].item() for name in ("energy", "energy_oscillating", "amplitude_oscillating")]
    np.testing.assert_allclose(found, [0.3, 0.45, -0.5], rtol=1e-6)
    assert fit.energy_oscillating.dims == ("state_oscillating",)


@pytest.mark.parametrize("symmetric", [False, True])
def test_factorized_matrix(symmetric):
    z = xr.DataArray([[1, 0.3], [-0.5, 0.9], [0.2, -0.4]], {"source": list("abc")}, ("source", "n"))
    decay = np.exp(-xr.DataArray([0.3, 0.7], dims="n") * T)
    data = noisy((z * z.rename(source="sink") * decay).sum("n"), decay[0])
    data = data.corrfit.symmetrize() if symmetric else data
    fit = data.corrfit.fit("exp(states=2, factorized=True)", **HESSIAN)
    np.testing.assert_allclose(fit.overlap.sel(operator=list("abc")), z, rtol=1e-6)
    assert fit.dof == (6 if symmetric else 9) * len(T) - 8
    assert "overlap[b,1]" in fit.param


def test_constant_is_the_weighted_mean():
    data = xcorrfit.synthetic(energies=0)
    inverse = np.linalg.inv(np.cov(data.values.T) / 30).sum(axis=0)
    fit = data.corrfit.fit("constant", correlation="full", **HESSIAN)
    np.testing.assert_allclose(fit.constant, inverse @ data.mean("config").values / inverse.sum())
    np.testing.assert_allclose(fit.constant_err, inverse.sum() ** -0.5)


def with_math(t, mass, scale, period):
    return [scale * (math.exp(-mass * x) + math.exp(-mass * (period - x))) for x in t]


def with_a_reduction(t, mass, scale):
    return np.mean(scale) * cosh(t, np.max(mass))


@pytest.mark.parametrize(
    "function", [lambda t, mass, scale: scale * cosh(t, mass), with_math, with_a_reduction]
)
def test_a_callable_equals_the_built_in(function):
    data, call = (
        xcorrfit.synthetic(operators=2, ensembles=2),
        {"errors": "jackknife", "n_calibration": 0},
    )
    fit = data.corrfit.fit(
        function, guess={"mass": 0.5, "scale": 2}, per_operator=["scale"], **call
    )
    expected = data.corrfit.fit("cosh", **call).isel(state=0)
    for own, theirs in (("mass", "energy"), ("scale", "amplitude"), ("mass_err", "energy_err")):
        np.testing.assert_allclose(fit[own], expected[theirs], rtol=1e-6)


def test_a_callable_with_a_parameter_at_zero():
    fit = noisy(1e-18 * np.exp(-0.3 * T)).corrfit.fit(
        lambda t, a=1e-17, m=0.5, c=0: a * np.exp(-m * t) + c, **HESSIAN
    )
    np.testing.assert_allclose([fit.a * 1e18, fit.m, fit.c / fit.c_err], [1, 0.3, 0], atol=1e-5)
