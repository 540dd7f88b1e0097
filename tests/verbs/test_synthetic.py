"""The synthetic data has the properties that it promises."""

import numpy as np
import pytest

import xcorrfit
from tests.naive import cosh


def test_the_default_stands_in_for_the_papers_data():
    data = xcorrfit.synthetic(100_000)
    spectrum = np.linalg.eigvalsh(np.corrcoef(data.values.T))
    np.testing.assert_allclose(spectrum[[0, -1]], [0.00438, 9.82], rtol=0.02)
    spread = data.std("config") / cosh(data.t, 0.351)
    np.testing.assert_allclose(spread, 0.2 * np.exp(0.1 * np.arange(11)), rtol=0.01)


@pytest.mark.parametrize("noise", ["gaussian", "lognormal"])
def test_the_mean_is_the_truth(noise):
    data = xcorrfit.synthetic(
        20_000,
        energies=[0.2, 0.7],
        amplitudes=[[1, 2], [3, -4]],
        t=range(2, 9),
        operators=2,
        noise=noise,
    )
    truth = cosh(data.t.values[:, None], np.array([0.2, 0.7])) @ np.array([[1, 2], [3, -4]]).T
    np.testing.assert_allclose(data.mean("config"), truth, rtol=0.004)
