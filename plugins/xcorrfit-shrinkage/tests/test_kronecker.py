import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays
from numpy.testing import assert_allclose
from xcorrfit_shrinkage import Kronecker

import xcorrfit
from xcorrfit.protocols import Points, Sample

T = np.arange(6)
TRUTH = np.kron([[1, 0.8, -0.3], [0.8, 1, 0.1], [-0.3, 0.1, 1]], 0.9 ** np.abs(T[:, None] - T))
RANGES = {
    "equal": np.ones((3, 6), bool),
    "nested": np.array([T >= 0, T >= 2, (T >= 1) & (T < 5)]),
    "gaps": np.array([T != 3, T >= 0, T % 2 == 0]),
}


def modelled(values, present, model=None):
    """The model's matrix for `values` (N, D) at the points `present` (operators, times)."""
    operator, t = np.nonzero(present)
    labels = tuple((index,) for index in range(len(present)))
    sample = Sample.of(values[None], Points(t.astype(float), operator, labels, ("operator",)))
    return (model or Kronecker()).weight(sample).dense()[0]


def draw(n_config, present, exact=False):
    """Samples and their true correlation; with `exact`, that is their sample correlation too."""
    truth = TRUTH[np.ix_(present.ravel(), present.ravel())]
    white = np.random.default_rng(0).normal(size=(n_config, len(truth)))
    if exact:
        white = np.linalg.qr(white - white.mean(axis=0))[0]
    return white @ np.linalg.cholesky(truth).T, truth


@pytest.mark.parametrize("name", ["kronecker", "kronecker(keep=2)"])
def test_conformance(name):
    xcorrfit.testing.check_correlation_model(name)


@pytest.mark.parametrize("ranges", RANGES)
def test_it_recovers_a_true_kronecker_matrix_at_large_n(ranges):
    values, truth = draw(40_000, RANGES[ranges])
    # A sample correlation has a standard error of at most 1 / sqrt(N) = 0.005.
    assert_allclose(np.linalg.inv(modelled(values, RANGES[ranges])), truth, atol=0.015, rtol=0)


@pytest.mark.parametrize("ranges", RANGES)
def test_an_exact_product_gives_its_own_sub_matrix(ranges):
    values, truth = draw(100, RANGES[ranges], exact=True)
    assert_allclose(np.linalg.inv(modelled(values, RANGES[ranges])), truth, atol=1e-8, rtol=0)


def test_the_time_factor_is_smoothed():
    values, _ = draw(100, RANGES["equal"], exact=True)
    matrix = np.linalg.inv(modelled(values, RANGES["equal"], Kronecker(keep=2)))
    eigenvalues, vectors = np.linalg.eigh(TRUTH[:6, :6])
    raised = np.maximum(eigenvalues, eigenvalues[:4].mean())
    in_time = (vectors * raised * 6 / raised.sum()) @ vectors.T
    assert_allclose(matrix, np.kron(TRUTH[::6, ::6], in_time), atol=1e-8, rtol=0)


def test_with_one_operator_it_is_smoothed():
    data = xcorrfit.synthetic()
    found, expected = (data.corrfit.correlation(x) for x in ("kronecker", "smoothed"))
    assert_allclose(found["model_matrix"], expected["model_matrix"], atol=1e-9, rtol=0)


@settings(max_examples=150, deadline=None, derandomize=True, database=None)
@given(
    present=arrays(bool, array_shapes(min_dims=2, max_dims=2, max_side=6), fill=st.nothing()),
    n_config=st.integers(2, 30),
    independent=st.sampled_from([0, 1e-6, 0.1, 10]),
    keep=st.none() | st.integers(0, 8),
    seed=st.integers(0, 2**32),
)
def test_it_is_always_positive_definite(present, n_config, independent, keep, seed):
    """For any ranges, even with every point a copy of one."""
    rng = np.random.default_rng(seed)
    present[~present.any(axis=1), 0] = True
    values = rng.normal(size=(n_config, 1)) * rng.choice([-1, 1], present.sum())
    values += independent * rng.normal(size=values.shape)
    weight = modelled(values, present, Kronecker(keep))
    assert np.isfinite(weight).all()
    assert np.linalg.eigvalsh(weight).min() > 0


def test_a_fit_with_unequal_ranges_and_few_configurations_finds_the_mass():
    data = xcorrfit.synthetic(12, operators=["a", "b", "c"])
    ranges = {"a": (14, 24), "b": (17, 24), "c": (14, 19)}
    result = data.corrfit.fit("cosh", t=ranges, correlation="kronecker", n_calibration=199)
    assert (result["dof"], result["n_failed"]) == (11 + 8 + 6 - 4, 0)
    assert abs(result["energy"] - 0.351) < 3 * result["energy_err"] < 0.06


@pytest.mark.parametrize("keep", [-1, 2.5, True, "3"])
def test_a_bad_keep_is_refused(keep):
    with pytest.raises(ValueError, match="keep must be a whole number"):
        Kronecker(keep)
