"""Each model against a dense version and the paper's closed forms."""

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, stats

import xcorrfit
from tests import naive
from xcorrfit.correlations.full import Hotelling
from xcorrfit.correlations.pentadiagonal import match, two_exponentials


def exactly_correlated(matrix, t, count=60):
    """Data whose sample correlation matrix is `matrix`."""
    noise = np.random.default_rng(0).normal(size=(count, len(t)))
    white = np.linalg.qr(noise - noise.mean(axis=0))[0]
    return xr.DataArray(1 + white @ np.linalg.cholesky(matrix).T, {"t": t}, ("config", "t"))


def truncated(matrix, keep):
    values, vectors = naive.descending_modes(matrix)
    return vectors[:, :keep] / values[:keep] @ vectors[:, :keep].T


def svdcut(matrix, cut):
    values, vectors = naive.descending_modes(matrix)
    return vectors / np.maximum(values, cut * values[0]) @ vectors.T


def tridiagonal(matrix, lag):
    steps = np.arange(len(matrix))
    return np.linalg.inv(np.diag(matrix, lag).mean() ** (abs(steps - steps[:, None]) / lag))


def pentadiagonal(matrix):
    lags, steps = np.array([1, 4]), np.arange(len(matrix))
    wanted = [np.diag(matrix, lag).mean() for lag in lags]
    alphas = optimize.fsolve(lambda a: naive.two_exponentials(*a, lags) - wanted, [0.95, 0.3])
    return np.linalg.inv(naive.two_exponentials(*alphas, abs(steps - steps[:, None])))


ANY_SIZE = {
    "uncorrelated": lambda r: np.eye(len(r)),
    "smoothed": lambda r: np.linalg.inv(naive.smoothed(r, 5)),
    "smoothed(keep=2)": lambda r: np.linalg.inv(naive.smoothed(r, 2)),
    "truncated(keep=7)": lambda r: truncated(r, 7),
    "svdcut(cut=0.003)": lambda r: svdcut(r, 0.003),
}
ONE_OPERATOR = {
    "full": np.linalg.inv,
    "smoothed(keep=10)": np.linalg.inv,
    "truncated": lambda r: truncated(r, 5),
    "tridiagonal": lambda r: tridiagonal(r, 4),
    "tridiagonal(lag=2)": lambda r: tridiagonal(r, 2),
    "pentadiagonal": pentadiagonal,
}


@pytest.mark.parametrize(
    ("model", "operators"),
    [*((model, 1) for model in ANY_SIZE | ONE_OPERATOR), *((model, 4) for model in ANY_SIZE)],
)
def test_fit_equals_a_dense_fit(model, operators):
    data = xcorrfit.synthetic(30, operators=operators)  # with 4 operators, N < D
    samples, t = data.values.reshape(30, -1), data.t.values
    w = naive.weight(samples, (ANY_SIZE | ONE_OPERATOR)[model])
    start = np.r_[0.35, np.ones(operators)]
    values, chi2, jacobian = naive.fit(
        lambda p: np.outer(naive.cosh(t, p[0]), p[1:]).ravel(), samples.mean(axis=0), w, start
    )
    fit = data.corrfit.fit("cosh", correlation=model, **naive.HESSIAN)
    np.testing.assert_allclose(np.r_[fit.energy, fit.amplitude[:, 0]], values, rtol=1e-6)
    np.testing.assert_allclose(fit.chi2, chi2, rtol=1e-7)
    covariance = np.linalg.inv(jacobian.T @ w @ jacobian)
    np.testing.assert_allclose(fit.covariance, covariance, rtol=1e-5)
    band = np.sqrt(np.diag(jacobian @ covariance @ jacobian.T))
    np.testing.assert_allclose(fit.fitted_err.values.ravel(), band, rtol=1e-5)


@pytest.mark.parametrize("count", [30, 8])
def test_correlation_gives_the_matrices_and_their_spectra(count):
    data = xcorrfit.synthetic(count)
    found, sample = data.corrfit.correlation("smoothed(keep=3)"), np.corrcoef(data.values.T)
    for name, matrix in (("sample", sample), ("model", naive.smoothed(sample, 3))):
        np.testing.assert_allclose(found[f"{name}_matrix"], matrix, atol=1e-10)
        spectrum = naive.descending_modes(matrix)[0]
        np.testing.assert_allclose(found[f"{name}_eigenvalues"], spectrum, atol=1e-10)
    assert np.isinf(data.corrfit.correlation("truncated(keep=4)").model_eigenvalues).sum() == 7


def test_tridiagonal_inverse_is_the_papers():
    t, a = np.arange(8), 0.9
    found = exactly_correlated(a ** abs(t - t[:, None]), t).corrfit.correlation("tridiagonal")
    expected = np.diag(np.r_[1, np.full(6, 1 + a**2), 1]) - a * (abs(t - t[:, None]) == 1)
    np.testing.assert_allclose(np.linalg.inv(found.model_matrix), expected / (1 - a**2), atol=1e-8)


def test_pentadiagonal_inverse_is_the_papers():
    t = np.arange(9)
    matrix = naive.two_exponentials(0.95, 0.4, abs(t - t[:, None]))
    found = exactly_correlated(matrix, t).corrfit.correlation("pentadiagonal")
    p1, p2 = matrix[0, 1:3]
    d = 1 - 2 * p1**2 + 2 * p1**2 * p2 - p2**2
    first, second = -p1 * (1 - p2) ** 2 / (d * (1 - p1**2)), (p1**2 - p2) / d
    expected = np.select(
        [abs(t - t[:, None]) == lag for lag in range(3)],
        [1 - 2 * p1 * first - 2 * p2 * second, first, second],
    )
    for end, inner in ((0, 1), (-1, -2)):
        expected[end, end] = (1 - p1**2) / d
        expected[inner, inner] = (1 - p1**2) / d - p1 * first
        expected[end, inner] = expected[inner, end] = -p1 * (1 - p2) / d
    np.testing.assert_allclose(np.linalg.inv(found.model_matrix), expected, atol=1e-6)


@pytest.mark.parametrize("t", [np.arange(2, 22, 3), np.array([1, 2, 3, 7, 9, 10]), np.arange(3)])
@pytest.mark.parametrize(("model", "second"), [("tridiagonal", 0), ("pentadiagonal", 0.5)])
def test_banded_distances_go_by_label(t, model, second):
    matrix = naive.two_exponentials(0.9, second, abs(t - t[:, None]))
    found = exactly_correlated(matrix, t).corrfit.correlation(model)
    np.testing.assert_allclose(found.model_matrix, matrix, atol=1e-8)


def test_equal_alphas_follow_the_recurrence():
    a, expected = 0.8, [1, 1.6 / 1.64]
    for _ in range(8):
        expected.append(2 * a * expected[-1] - a**2 * expected[-2])
    np.testing.assert_allclose(two_exponentials(np.array(a), 1.0, np.arange(10)), expected)


@given(st.floats(-0.3, 0.999), st.floats(-0.5, 0.999))
def test_pentadiagonal_match_is_no_worse_than_a_fine_grid(near, far):
    def misfit(a1, a2):
        r = [np.ones_like(a1), (a1 + a2) / (1 + a1 * a2)]
        for _ in range(3):
            r.append((a1 + a2) * r[-1] - a1 * a2 * r[-2])
        return (r[1] - near) ** 2 + (r[4] - far) ** 2

    with np.errstate(all="ignore"):
        alpha, ratio = match(1, np.array([near]), 4, np.array([far]))
    grid = np.linspace(0, 0.9999, 400)
    assert 0 <= alpha[0] < 1
    assert 0 <= ratio[0] <= 1
    assert misfit(alpha, alpha * ratio)[0] <= misfit(*np.meshgrid(grid, grid)).min() + 1e-9


def test_hotelling_is_an_f_distribution():
    exact, chi2 = stats.f(9, 21, scale=9 * 29 / 21), np.array([0.5, 9, 40, 1e4])
    np.testing.assert_allclose(Hotelling(9, 30).log_tail(chi2), exact.logsf(chi2), rtol=1e-9)
    assert Hotelling(9, 30).mean == pytest.approx(exact.mean())
