"""`mass` where the data does not plainly show its period, or contradicts the one that is given."""

import numpy as np
import pytest
import xarray as xr

from tests.curves import FEW, T, finding, noisy, pull, state

LIGHT = noisy(state(0.08) + state(0.6))
EVEN = noisy(state(0.3) + state(0.8))


def doubts(result):
    return result.corrfit.table().doubts[0].split()


@pytest.mark.parametrize(
    ("data", "truth"),
    [
        (noisy(state(0.02) + state(0.5))[:, :25], 0.02),
        (LIGHT[:, :25].assign_coords(period=64), 0.08),
    ],
    ids=["folded and very light", "folded, with a wrong period"],
)
def test_an_energy_that_rests_on_the_period_is_doubted_until_that_is_given(data, truth):
    result = data.corrfit.mass(**FEW)
    assert pull(result, truth) > 3
    assert "doubtful_period" in doubts(result)
    assert f"with a period of {finding(result, 'rival_period'):g}" in result.corrfit.summary()
    told = data.corrfit.mass(period=48, **FEW)
    assert pull(told, truth) < 3
    assert "doubtful_period" not in doubts(told)


def test_a_correlator_that_is_said_to_have_no_symmetry_is_not_doubted():
    data = noisy(np.exp(-0.08 * T) + np.exp(-0.6 * T))[:, :16]
    assert "doubtful_period" not in doubts(data.corrfit.mass(symmetry="none", **FEW))


@pytest.mark.parametrize("period", [24, 64])
def test_a_period_that_the_halves_contradict_is_doubted(period):
    result = EVEN.corrfit.mass(period=period, **FEW)
    assert "doubtful_period" in doubts(result)
    assert finding(result, "rival_period") == 48


def test_a_late_source_contradicts_no_period():
    result = EVEN.roll(t=8).corrfit.mass(period=48, **FEW)
    assert (result.warnings, finding(result, "period"), finding(result, "folded")) == (0, 64, 1)
    assert pull(result, 0.3) < 3


def test_the_halves_of_a_slow_chain_agree():
    rng, trials = np.random.default_rng(0), []
    for _ in range(3):
        z = rng.normal(size=(200, 48))
        for n in range(1, 200):
            z[n] = 0.95 * z[n - 1] + (1 - 0.95**2) ** 0.5 * z[n]
        trials.append(xr.DataArray(state(0.3) * (1 + 0.03 * z), {"t": T}, ("config", "t")))
    result = xr.concat(trials, "trial").corrfit.mass(**FEW)
    assert (result.findings.sel(finding="period") == 48).all()
    assert not any("resamples" in x for x in result.corrfit.table().doubts)
