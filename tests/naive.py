"""Dense, looping versions of the statistics, written from the formulas. They share no code with
the package, and the tests hold it to them."""

import numpy as np
from scipy.optimize import least_squares

HESSIAN = {"errors": "hessian", "n_calibration": 0}


def cosh(t, energy, period=64):
    return np.exp(-energy * t) + np.exp(-energy * (period - t))


def descending_modes(matrix):
    values, vectors = np.linalg.eigh(matrix)
    return values[::-1], vectors[:, ::-1]


def smoothed(matrix, keep):
    values, vectors = descending_modes(matrix)
    raised = np.maximum(values, values[keep:].mean())
    return vectors @ np.diag(raised / raised.mean()) @ vectors.T


def two_exponentials(a1, a2, distance):
    """The paper's formula, section 4."""
    top = (1 - a2**2) * a1 ** (distance + 1) - (1 - a1**2) * a2 ** (distance + 1)
    return top / ((a1 - a2) * (1 + a1 * a2))


def weight(samples, inverse, n_config=None):
    """W for the mean of `n_config` configurations, where `inverse` inverts the modelled R."""
    error = samples.std(axis=0, ddof=1) / np.sqrt(n_config or len(samples))
    return inverse(np.corrcoef(samples.T)) / np.outer(error, error)


def fit(function, mean, w, start):
    """Parameters, chi2 and the Jacobian (D, P) at the minimum."""
    values, vectors = np.linalg.eigh(w / np.outer(np.sqrt(w.diagonal()), np.sqrt(w.diagonal())))
    white = (vectors * np.sqrt(values.clip(0))).T * np.sqrt(w.diagonal())
    tight = dict.fromkeys(("xtol", "ftol", "gtol"), 1e-15)
    found = least_squares(
        lambda p: white @ (function(p) - mean), start, "cs", x_scale="jac", **tight
    )
    steps = found.x + 1e-30j * np.eye(len(start))
    return found.x, 2 * found.cost, np.stack([function(p).imag / 1e-30 for p in steps], axis=1)


def response(jacobian, w):
    return np.linalg.solve(jacobian.T @ w @ jacobian, jacobian.T @ w)


def calibrate(samples, fitted, jacobian, inverse, signs):
    """Each draw's chi2, its shift sigma u, and the bias."""
    n, residuals = len(samples), samples - fitted

    def sigma(g, rows):
        return np.sqrt(np.diag(g @ np.cov(rows.T) @ g.T) / n)

    own = sigma(response(jacobian, weight(samples, inverse)), samples)
    chi2, shifts = [], []
    for sign in signs:
        rows = sign[:, None] * residuals
        w = weight(rows, inverse)
        g, mean = response(jacobian, w), rows.mean(axis=0)
        left = mean - jacobian @ g @ mean
        chi2.append(left @ w @ left)
        shifts.append(own * (g @ mean) / sigma(g, rows))
    group = np.arange(n) % 64
    each = [
        response(jacobian, weight(samples[group != group[i]], inverse, n)) @ residuals[i]
        for i in range(n)
    ]
    return np.array(chi2), np.array(shifts), -np.mean(each, axis=0)
