"""Time is told from configurations in noisy correlators, and never in data that do not show it."""

import numpy as np
import pytest
import xarray as xr
from scipy.signal import lfilter

from xcorrfit.io.evidence.verdict import find_axes
from xcorrfit.io.read import read

DRAWS = 10


def noise(rng, shape, memory=0.9, axis=1):
    white = rng.normal(size=shape)
    start = memory * rng.normal(size=np.take(white, [0], axis).shape)
    return lfilter([np.sqrt(1 - memory**2)], [1, -memory], white, axis, start)[0]


def correlators(rng, n, period):
    t = np.arange(period)
    u, shape = np.minimum(t, period - t), (n, period)
    return {
        "pion": np.exp(-0.3 * u) * (1 + 0.15 * noise(rng, shape)),
        "slow chain": np.exp(-0.3 * u + 0.15 * noise(rng, (n, 1), axis=0) + noise(rng, shape) / 20),
        "sinh": np.sinh(0.4 * (period / 2 - t)) * (1 + 0.1 * noise(rng, shape)),
        "baryon": np.exp(-0.7 * t)
        - np.exp(t - period) / 3
        + 0.3 * np.exp(-0.3 * u) * noise(rng, shape),
        "staggered": np.exp(-0.5 * u) * (1 + 3 * (-1) ** t) + np.exp(-0.3 * u) * noise(rng, shape),
        "glueball": np.exp(-0.8 * u) + 0.02 * noise(rng, shape, 0),
    }


@pytest.mark.parametrize("shape", [(8, 24), (32, 32), (64, 64), (300, 24), (100, 96)])
def test_noisy_correlators_settle_either_way_round(shape):
    rng = np.random.default_rng(0)
    for _ in range(DRAWS):
        for name, values in correlators(rng, *shape).items():
            assert find_axes(xr.Variable(("a", "b"), values)).axes == (0, 1), name
            assert find_axes(xr.Variable(("a", "b"), values.T)).axes == (1, 0), name


@pytest.mark.parametrize("shape", [(16, 16), (32, 32), (200, 24), (100, 8)])
@pytest.mark.parametrize("memory", [0, 0.5, 0.9])
def test_a_wandering_chain_is_not_taken_for_time(shape, memory):
    rng = np.random.default_rng(0)
    for _ in range(DRAWS):
        plateau = np.exp(0.3 * noise(rng, (shape[0], 1), memory, 0) + noise(rng, shape) / 30)
        assert find_axes(xr.Variable(("a", "b"), plateau)).axes is None


def test_rows_wrapped_over_several_lines_are_refused(tmp_path):
    np.savetxt(tmp_path / "a", correlators(np.random.default_rng(0), 40, 32)["pion"].reshape(-1, 4))
    with pytest.raises(ValueError, match="nothing settles"):
        read(tmp_path / "a")


def test_sources_are_not_taken_for_configurations(tmp_path):
    values = np.exp(-0.3 * np.arange(32) + np.random.default_rng(0).normal(size=(8, 24, 32)) / 20)
    np.save(tmp_path / "a.npy", values)
    with pytest.raises(ValueError, match=r"as little along another.*dims="):
        read(tmp_path / "a.npy")


def test_many_quiet_sources_are_not_taken_for_configurations(tmp_path):
    rng = np.random.default_rng(0)
    scatter = rng.normal(size=(10, 1, 1)) / 5 + rng.normal(size=(10, 32, 64)) / 50
    np.save(tmp_path / "a.npy", np.exp(-0.3 * np.arange(64) + scatter))
    with pytest.raises(ValueError, match=r"also little along that of length 10.*dims="):
        read(tmp_path / "a.npy")
