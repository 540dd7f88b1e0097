import numpy as np
from hypothesis import example, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from sklearn.covariance import ledoit_wolf
from xcorrfit_shrinkage import LedoitWolf

import xcorrfit
from xcorrfit.protocols import Sample


def reference(values):
    """scikit-learn divides by N, so samples standardised that way give it a unit diagonal."""
    return ledoit_wolf((values - values.mean(axis=0)) / values.std(axis=0))[0]


def test_conformance():
    xcorrfit.testing.check_correlation_model("ledoit_wolf")


@settings(max_examples=40, deadline=None, derandomize=True, database=None)
@given(st.integers(3, 60), st.integers(1, 40), st.floats(0, 5), st.integers(0, 2**32))
@example(12, 11, 1.0, 0)
@example(12, 12, 1.0, 0)
@example(200, 5, 0.0, 0)
def test_it_equals_scikit_learn(n_config, size, common, seed):
    rng = np.random.default_rng(seed)
    values = rng.standard_t(5, (2, n_config, size)) + common * rng.normal(size=(2, n_config, 1))
    values *= np.logspace(0, -12, size)
    found = np.linalg.inv(LedoitWolf().weight(Sample.of(values)).dense())
    assert_allclose(found, [reference(member) for member in values], atol=1e-10, rtol=0)


def test_a_joint_fit_with_fewer_configurations_than_points_uses_that_matrix():
    data = xcorrfit.synthetic(20, operators=3)
    result = data.corrfit.fit("cosh", correlation="ledoit_wolf")
    pull = ((result["observed"] - result["fitted"]) / result["observed_err"]).values.ravel()
    matrix = reference(data.values.reshape(20, 33))
    assert_allclose(result["chi2"], pull @ np.linalg.solve(matrix, pull), rtol=1e-9)


def test_two_rows_give_the_identity():
    values = np.random.default_rng(0).normal(size=(1, 2, 4))
    assert_allclose(LedoitWolf().weight(Sample.of(values)).dense()[0], np.eye(4), atol=1e-12)
