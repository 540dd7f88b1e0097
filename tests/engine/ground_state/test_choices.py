"""What `mass` makes of correlators of every shape, and the calls that repeat it."""

import numpy as np
import pytest
import xarray as xr
from hypothesis import example, given, settings
from hypothesis import strategies as st

import xcorrfit
from tests.curves import FEW, T, finding, noisy, pull, repeated, state

EVEN = noisy(state(0.3) + state(0.8))
ODD = noisy(state(0.3, -1) + state(0.8, -1), floor=1e-5, seed=1)
BARYON = np.exp(-0.3 * T) + np.exp(-0.8 * T) - 0.5 * np.exp(-0.45 * (48 - T))
MIXED = xr.concat([EVEN, ODD], "operator").assign_coords(operator=["pp", "ap"])
MATRIX = xr.concat(
    [
        xr.concat([noisy(state(0.3) + a * b * state(0.8), seed=2 * a + b) for b in (0, 1)], "sink")
        for a in (0, 1)
    ],
    "source",
)
NONE = {"parity": 0, "period": np.nan, "folded": 0}

# The data, and the choices that differ from those for EVEN.
SHAPES = {
    "even": (EVEN, {}),
    "odd": (ODD, {"parity": -1, "t_max": 23}),
    "even and odd": (MIXED, {"parity": [1, -1]}),
    "even and odd to the middle": (
        xr.concat([EVEN, noisy(state(0.3, -1), 40, 0.06, 1e-9, seed=1)], "operator"),
        {"parity": [1, -1], "t_max": 24},
    ),
    "gaps": (EVEN.drop_sel(t=[10, 11, 30]), {}),
    "a source near the end": (EVEN.roll(t=40), {"period": 32}),
    "a source at the middle": (
        EVEN.roll(t=24).assign_coords(period=48),
        {"period": 96, "folded": 0},
    ),
    "zero at odd times": (
        noisy((1 + (-1.0) ** T) * state(0.3), floor=0.03 * state(0.3)),
        {"oscillating": 1},
    ),
    "folded": (EVEN.corrfit.fold(period=48).drop_vars("period"), {"folded": 0}),
    "folded, odd": (ODD.corrfit.fold(period=48, odd=True), {"parity": -1, "folded": 0}),
    "folded, both": (MIXED.corrfit.fold(period=48, odd=["ap"]), {"parity": [1, -1], "folded": 0}),
    "three quarters": (EVEN[:, :36], {}),
    "a late source": (EVEN.roll(t=5), {"period": 58, "t_first": 6}),
    "an early source": (EVEN.roll(t=-2), {"period": 44}),
    "a wrong period": (EVEN.assign_coords(period=64), {}),
    "a baryon": (noisy(BARYON), NONE),
    "open": (noisy(np.exp(-0.3 * T) + np.exp(-0.8 * T)), NONE),
    "oscillating": (noisy(state(0.3) + 0.5 * (-1.0) ** T * state(0.5)), {"oscillating": 1}),
    "imaginary": (1j * EVEN + noisy(0 * T, floor=1e-9), {"imaginary": 1}),
    "normalised": (EVEN / EVEN.sel(t=3, drop=True), {"masked_points": 1}),
    "a matrix": (MATRIX, {"symmetrized": 1}),
    "a lopsided matrix": (MATRIX * xr.DataArray([1, 2], dims="sink"), {"symmetrized": 0}),
}


@pytest.mark.parametrize(("data", "own"), SHAPES.values(), ids=SHAPES)
def test_it_finds_the_shape_and_the_energy_and_says_how_to_repeat_that(data, own):
    result = data.corrfit.mass(**FEW)
    wanted = {"parity": 1, "period": 48, "folded": 1, "oscillating": 0} | own
    np.testing.assert_array_equal(result.parity, wanted.pop("parity"))
    np.testing.assert_equal({name: finding(result, name) for name in wanted}, wanted)
    assert (result.verdict, result.warnings) == (0, 0)
    assert pull(result, 0.3) < 3
    assert result.energy_err < 0.003
    again = repeated(data, result).isel(state=0)
    assert pull(result, again.energy) < 0.01
    assert again.energy_err == pytest.approx(result.energy_err.item(), rel=0.01)


def test_a_baryon_is_fitted_before_its_backward_state_is_felt():
    last = int(finding(noisy(BARYON).corrfit.mass(**FEW), "t_max"))
    assert 15 < last < 28
    assert abs(BARYON[last] / np.exp(-0.3 * last) - 1) < 0.005


VERDICTS = {
    "drowned early": (noisy(sum(map(state, (0.3, 0.6, 0.9, 1.2))), floor=0.5), 1, "no_plateau"),
    "cut short": (noisy((state(0.3) + state(0.6))[:8], relative=0.001), 1, "no_plateau"),
    "noise": (noisy(0 * T, floor=1), 2, "noise"),
    "zero": (0 * EVEN, 2, "noise"),
    "copies": (0 * EVEN + EVEN[0].values, 2, "copies"),
    "flat": (noisy(1.0 + 0 * T), 2, "no_decay"),
    "growing": (noisy(np.exp(0.3 * T)), 2, "no_decay"),
    "from below": (noisy((state(0.6) - 0.9 * state(0.8))[:9], relative=0.001), 2, "rising"),
    "all oscillating": (noisy((-1.0) ** T * state(0.5)), 2, "only_oscillating"),
    "an outlier": (EVEN * xr.where(EVEN.config == 3, 30, 1), 2, "outlier"),
}


@pytest.mark.parametrize(("data", "verdict", "reason"), VERDICTS.values(), ids=VERDICTS)
def test_a_verdict_is_no_failure_and_is_printed(data, verdict, reason):
    result = data.corrfit.mass(**FEW)
    row, text = result.corrfit.table().iloc[0], result.corrfit.summary()
    assert (result.status, result.verdict, row.reason) == (0, verdict, reason)
    assert row.verdict in row.doubts.split()
    if verdict == 1:
        assert result.energy > 0.3
        assert "energy[0]     <= 0." in text
        assert "Warning: this is only an upper bound" in text
    else:
        assert np.isnan(result.energy)
        assert "Warning: there is no signal" in text
    np.testing.assert_equal(result.bad_config.item(), 3 if reason == "outlier" else np.nan)


def test_pure_noise_has_no_signal():
    noise = xr.concat([noisy(0 * T, n=30, floor=1, seed=seed) for seed in range(100)], "trial")
    assert (noise.corrfit.mass(**FEW).verdict == 2).mean() >= 0.95


def test_a_few_configurations_do_not_take_the_first_time_for_a_plateau():
    assert finding(noisy(state(0.3) + state(0.8), n=8).corrfit.mass(**FEW), "t_plateau") > 4


@pytest.fixture(scope="module")
def plain():
    return EVEN.corrfit.mass(**FEW)


@settings(max_examples=4)
@given(st.floats(-40, 40), st.sampled_from([1, -1]))
@example(-40, -1)
def test_the_scale_and_the_sign_change_only_amplitudes(plain, power, sign):
    result = ((scale := sign * 10**power) * EVEN).corrfit.mass(**FEW)
    for name in ("energy", "energy_err", "energy_samples", "weight"):
        np.testing.assert_allclose(result[name], plain[name], rtol=1e-6)
    for name in ("amplitude", "amplitude_samples", "amplitude_influence", "observed", "fitted"):
        np.testing.assert_allclose(result[name], scale * plain[name], rtol=1e-5)
    for name in ("amplitude_err", "observed_err", "fitted_err"):
        np.testing.assert_allclose(result[name], abs(scale) * plain[name], rtol=1e-5)
    np.testing.assert_allclose(np.diag(result.covariance)[1], result.amplitude_err[0] ** 2)


def test_times_may_be_in_any_unit(plain):
    result = EVEN.assign_coords(t=0.09 * T).corrfit.mass(**FEW)
    assert pull(plain, 0.09 * result.energy.item()) < 0.01
    np.testing.assert_allclose(0.09 * result.energy_err, plain.energy_err, rtol=0.01)


def test_every_choice_can_be_overridden():
    options = {"t_min": [3, 4], "t_max": 14, "states": [2, 3], "correlation": "smoothed", "rng": 5}
    gaps = {"log_gap": [None, (-0.7, 0.3), None], "amplitude": [(1, 0.5), None, None]}
    result = EVEN.corrfit.mass(symmetry="none", oscillating=False, priors=gaps, **options, **FEW)
    assert (result.parity, finding(result, "folded")) == (0, 0)
    assert result.t[result.used].max() == 14
    assert set(result.t_min[result.weight.any("n_states")].values) <= {3, 4}
    assert result.prior_width.sel(prior="log_gap[1]") == 0.3
    assert result.prior_mean.sel(prior="amplitude[0]") == pytest.approx(1, rel=1e-3)
    assert result.corrfit.summary().count("as asked") == 3
    assert pull(result, repeated(EVEN, result).energy[0]) < 0.01


@pytest.mark.parametrize(
    ("data", "options", "doubt"),
    [
        (noisy(BARYON), {"symmetry": "even", "period": 48}, "halves_disagree"),
        (SHAPES["a lopsided matrix"][0], {"symmetrize": True}, "not_hermitian"),
    ],
)
def test_an_override_that_the_data_contradicts_is_a_doubt(data, options, doubt):
    assert doubt in data.corrfit.mass(**options, **FEW).corrfit.table().doubts[0]


@pytest.mark.parametrize(
    ("data", "options", "error", "words"),
    [
        (EVEN, {"symmetry": "even"}, ValueError, "period"),
        (EVEN, {"symmetry": "cosh"}, ValueError, "symmetry"),
        (EVEN, {"states": []}, ValueError, "states is empty"),
        (EVEN, {"t_min": (3, 6)}, ValueError, "ambiguous"),
        (EVEN, {"priors": {"energy": "0.3(1)"}}, ValueError, "log_gap"),
        (EVEN, {"t_min": 99}, ValueError, "t_min reaches 99"),
        (EVEN, {"t_max": 2}, xcorrfit.FitError, "t_max = 2 leaves fewer than 3 times"),
        (EVEN, {"n_calibration": 0}, ValueError, "n_calibration must be"),
        (EVEN[:, :2], {}, ValueError, "at least 3 times"),
        (EVEN, {"t_min": 30}, xcorrfit.FitError, "up to t = 24 .too few points"),
        (EVEN.where((EVEN.config != 3) | (EVEN.t != 7)), {}, xcorrfit.FitError, "config=3, t=7"),
    ],
)
def test_a_wrong_call_says_what_is_wrong(data, options, error, words):
    with pytest.raises(error, match=words):
        data.corrfit.mass(**FEW | options)
