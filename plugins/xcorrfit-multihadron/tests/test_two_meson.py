import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import xcorrfit


def squared_cosh(mass, amplitude, times, period):
    """Noisy configurations whose mean is exactly the square of a cosh."""
    t = xr.DataArray(list(times), coords={"t": list(times)})
    noise = xr.DataArray(np.random.default_rng(0).normal(size=(30, len(t))), dims=("config", "t"))
    meson = amplitude * (np.exp(-mass * t) + np.exp(-mass * (period - t)))
    return (meson**2 * (1 + 0.01 * (noise - noise.mean("config")))).assign_coords(period=period)


@pytest.mark.parametrize("constant", [1e-3, 0.0, -1e-4])
def test_conformance(constant):
    parameters = {"energy": 0.3, "amplitude": 2.0, "constant": constant}
    xcorrfit.testing.check_fit_function("two_meson", parameters)


@settings(max_examples=30, deadline=None, derandomize=True, database=None)
@given(
    mass=st.floats(0.05, 0.6),
    scale=st.integers(-10, 10),
    period=st.sampled_from([32, 48, 96]),
    first=st.integers(1, 8),
    folded=st.booleans(),
)
def test_the_square_of_a_cosh_gives_twice_the_mass(mass, scale, period, first, folded):
    amplitude, last = 10.0**scale, period // 2 if folded else period - first
    data = squared_cosh(mass, amplitude, range(first, last + 1), period)
    result = data.corrfit.fit("two_meson", errors="hessian", n_calibration=0)
    assert_allclose(result["energy"], 2 * mass, rtol=1e-6)
    assert_allclose(result["amplitude"], amplitude**2, rtol=1e-5)
    assert_allclose(result["constant"], 2 * amplitude**2 * np.exp(-mass * period), rtol=1e-5)


def test_operators_share_the_energy_alone():
    amplitudes = xr.DataArray([1.0, 3.0], coords={"operator": ["local", "wall"]})
    noise = xcorrfit.synthetic(t=range(8, 25), operators=["local", "wall"], spread=0.01)
    data = squared_cosh(0.14, amplitudes, range(8, 25), 64).mean("config")
    result = (noise / noise.mean("config") * data).corrfit.fit("two_meson")
    assert_allclose(result["energy"], 0.28, rtol=1e-6)
    assert_allclose(result["constant"], 2 * amplitudes**2 * np.exp(-0.14 * 64), rtol=1e-5)


def test_with_noise_it_is_right_where_a_cosh_is_not():
    data = xcorrfit.synthetic(100, energies=0.14, t=range(8, 33), spread=0.02) ** 2
    right, wrong = (data.corrfit.fit(name).squeeze() for name in ("two_meson", "cosh"))
    assert abs(right["energy"] - 0.28) < 3 * right["energy_err"] < 0.003
    assert right["p_value"] > 0.01 > wrong["p_value"]


def test_it_never_guesses_the_period():
    with pytest.raises(ValueError, match=r"two_meson.*period"):
        xcorrfit.synthetic().drop_vars("period").corrfit.fit("two_meson")
