"""The verb `gevp`."""

import numpy as np
import pytest
import scipy.linalg
import xarray as xr

import xcorrfit

FEW = {"n_calibration": 99}


def matrix(energies, noise=1e-3):
    rng, t = np.random.default_rng(0), np.arange(10)
    z = rng.normal(size=(3, len(energies)))
    amplitudes = 1 + noise * rng.normal(size=(40, 10, len(energies)))
    values = np.einsum("in,jn,ctn->ctij", z, z, amplitudes * np.exp(-np.outer(t, energies)))
    return xr.DataArray(values, dims=("config", "t", "source", "sink"))


@pytest.mark.parametrize("t_ref", [None, 1, 5])
def test_gevp_orders_its_levels_on_both_sides_of_t0(t_ref):
    levels = matrix([0.3, 0.6, 1.0]).corrfit.gevp(t0=3, t_ref=t_ref)
    masses = levels.corrfit.effective_mass().effective_mass[:-1]
    np.testing.assert_allclose(masses, np.tile([0.3, 0.6, 1.0], (9, 1)), atol=2e-3)
    fit = levels.corrfit.fit("exp", **FEW)
    assert (abs(fit.energy[:, 0] - [0.3, 0.6, 1.0]) < 4 * fit.energy_err[:, 0]).all()


def test_gevp_means_are_scipys_eigenvalues():
    data = matrix([0.3, 0.6, 1.0, 1.2, 2.0])
    mean = data.mean("config").values
    expected = [scipy.linalg.eigvalsh(mean[t], mean[1])[::-1] for t in range(1, 10)]
    np.testing.assert_allclose(data.corrfit.gevp(1).mean("config")[1:], expected, rtol=1e-8)


def test_gevp_with_a_singular_metric():
    data = matrix([0.3, 0.6])
    with pytest.raises(xcorrfit.FitError, match=r"not positive definite.*drop=1"):
        data.corrfit.gevp(2)
    masses = data.corrfit.gevp(2, drop=1).corrfit.effective_mass().effective_mass
    np.testing.assert_allclose(masses[4], [0.3, 0.6], atol=2e-3)
    with pytest.warns(UserWarning, match="at mass=0 failed"):
        levels = xr.concat([data, matrix([0.3, 0.6, 1.0])], "mass").corrfit.gevp(2)
    assert levels.isnull().any(["config", "t", "level"]).values.tolist() == [True, False]


def test_gevp_warns_of_a_mode_that_is_noise():
    data = matrix([0.3, 0.6])
    noise = np.random.default_rng(1).normal(size=(40, 10, 1, 1))
    noisy = data + 1e-5 * (noise - noise.mean(axis=0) + 0.1) * np.eye(3)
    with pytest.warns(UserWarning, match="within 3 errors of zero.*drop=1"):
        noisy.corrfit.gevp(2)
    assert noisy.corrfit.gevp(2, drop=1).sizes["level"] == 2


@pytest.mark.parametrize("chunks", [None, {"config": 15}])
@pytest.mark.parametrize("t_ref", [None, 4])
def test_normalized_levels_have_the_jackknife_error_of_the_eigenvalues(chunks, t_ref):
    shared = 1 + 0.01 * np.random.default_rng(2).normal(size=(40, 1, 1, 1))
    data = matrix([0.3, 0.6, 1.0]) * shared
    means = (data.sum("config") - data).transpose(*data.dims).values / 39
    samples = [[scipy.linalg.eigvalsh(c[t], c[1])[::-1] for t in range(2, 10)] for c in means]
    data = data if chunks is None else data.chunk(chunks)
    plain, levels = (data.corrfit.gevp(1, t_ref, normalize=x) for x in (False, True))
    errors = levels.std("config", ddof=1) / 40**0.5
    np.testing.assert_allclose(errors[2:], np.std(samples, axis=0) * 39**0.5, rtol=0.01)
    np.testing.assert_allclose(levels.mean("config"), plain.mean("config"), rtol=1e-9)
    assert (levels.sel(t=1) == 1).all()


def test_one_triangle_is_enough():
    phases = np.exp(1j * np.arange(3))
    whole = matrix([0.3, 0.6, 1.0]) * np.outer(phases, phases.conj())
    triangle = whole.where(whole.source <= whole.sink)
    np.testing.assert_allclose(triangle.corrfit.gevp(1, 3), whole.corrfit.gevp(1, 3), rtol=1e-9)
