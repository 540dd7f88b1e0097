"""The search for starting values, against SciPy started from the truth."""

import numpy as np
import pytest
import xarray as xr
from scipy.optimize import least_squares

import xcorrfit

PERIOD, TIMES = 64, np.arange(2, 25)


def model(parameters, signs):
    energies, amplitudes = np.split(parameters, 2)
    t = TIMES[:, None]
    return (signs**t * amplitudes * (np.exp(-energies * t) + np.exp(-energies * (PERIOD - t)))).sum(
        1
    )


def problems(count, states, oscillating, seed):
    """Random problems in which each energy's Hessian error is under 20% of its gap."""
    rng = np.random.default_rng(seed)
    signs = np.array([1] * states + [-1] * oscillating)
    noise = xcorrfit.synthetic(
        60, t=TIMES, ensembles=12 * count, energies=0, amplitudes=0.5, rng=rng
    )
    for unit in noise.values - 1:
        gaps = np.r_[rng.uniform(0.1, 0.9), rng.uniform(0.2, 0.9, states - 1)]
        energies = np.r_[gaps.cumsum(), gaps[0] + rng.uniform(0.05, 0.6, oscillating)]
        amplitudes = 10 ** rng.uniform(-0.7, 0.7, len(signs)) * 10 ** rng.uniform(-8, 3)
        amplitudes[1:] *= rng.choice([1, 1, 1, -1], len(signs) - 1)
        truth = np.r_[energies, amplitudes]
        envelope = model(abs(truth), abs(signs))
        data = model(truth, signs) + envelope * unit * 10 ** rng.uniform(-2.5, 0)
        error = data.std(axis=0, ddof=1) / len(data) ** 0.5
        white = np.linalg.inv(np.linalg.cholesky(np.corrcoef(data.T))) / error

        def residuals(scaled, truth=truth, white=white, data=data):
            return white @ (model(scaled * truth, signs) - data.mean(axis=0))

        steps = 1 + 1e-20j * np.eye(len(truth))
        jacobian = np.stack([residuals(step).imag / 1e-20 for step in steps], axis=1)
        errors = np.sqrt(np.diag(np.linalg.inv(jacobian.T @ jacobian)))[: len(signs)] * energies
        if (errors < 0.2 * np.r_[gaps, energies[states:]]).all():
            with np.errstate(all="ignore"):
                yield data, 2 * least_squares(residuals, np.ones(len(truth)), method="lm").cost
            if (count := count - 1) == 0:
                return
    raise AssertionError("too few problems met the condition")


@pytest.mark.parametrize(
    ("states", "oscillating", "count", "least"),
    [(1, 0, 500, 0.99), (2, 0, 500, 0.99), (3, 0, 100, 0.95), (2, 1, 300, 0.95)],
)
def test_no_guess_reaches_the_minimum_near_the_truth(states, oscillating, count, least):
    data, chi2 = zip(*problems(count, states, oscillating, seed=states), strict=True)
    batch = xr.DataArray(np.array(data), {"t": TIMES, "period": PERIOD}, ("problem", "config", "t"))
    fit = batch.corrfit.fit(
        f"cosh(states={states}, oscillating={oscillating})",
        correlation="full",
        errors="hessian",
        n_calibration=0,
    )
    reached = (fit.chi2 <= np.array(chi2) + 1e-4).mean().item()
    print(f"{states} + {oscillating} states: {reached:.1%} of {count}")
    assert reached >= least
