"""The race between starts, and the steps that the solver takes."""

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import xcorrfit
from tests.naive import HESSIAN
from xcorrfit.core import linalg
from xcorrfit.core.solving import race
from xcorrfit.core.solving.priors import PriorRows, Row
from xcorrfit.core.solving.problems import Problems

PRIORS = {"amplitude": (0, 2), "log_gap": (np.log(0.5), 1)}


def channels(count, **options):
    data = xcorrfit.synthetic(
        40, energies=[0.35, 0.8], t=range(2, 25), spread=0.05, ensembles=count, **options
    )
    return data.rename(ensemble="channel")


@pytest.fixture
def evaluations(monkeypatch):
    counts, at = [], Problems.at
    monkeypatch.setattr(Problems, "at", lambda *x: counts.append(len(x[1])) or at(*x))
    return counts


def test_dropping_starts_saves_work_and_keeps_the_minima(monkeypatch, evaluations):
    data = channels(30)
    raced = data.corrfit.fit("cosh(states=3)", priors=PRIORS, **HESSIAN)
    work = sum(evaluations)
    monkeypatch.setattr(race, "_WITH_PRIORS", (10**6, 0))
    patient = data.corrfit.fit("cosh(states=3)", priors=PRIORS, **HESSIAN)
    np.testing.assert_allclose(raced.chi2, patient.chi2, atol=0.02)
    assert work < sum(evaluations) - work


@pytest.mark.parametrize(
    ("function", "operators", "model", "priors"),
    [
        ("cosh(states=3)", None, "full", PRIORS),
        ("cosh(states=3)", 2, "markov", PRIORS),
        ("cosh(states=2)", 5, "smoothed", PRIORS),
        ("cosh(states=2)", None, "uncorrelated", None),
        (
            "cosh(states=3, factorized=True)",
            None,
            "markov",
            {"overlap": (0, 2), "log_gap": (-1, 1)},
        ),
    ],
)
def test_a_search_is_the_same_alone_and_in_a_batch(function, operators, model, priors):
    data = channels(3, operators=operators)
    options = {"correlation": model, "priors": priors, "n_calibration": 19}
    together = data.corrfit.fit(function, **options)
    for channel in range(3):
        alone = data.isel(channel=channel).corrfit.fit(function, **options)
        xr.testing.assert_equal(together.isel(channel=channel), alone)


@given(st.lists(st.floats(-50, 50), min_size=4, max_size=4))
def test_a_step_keeps_every_gap_positive_and_is_straight_at_first(step):
    keys = [("energy", (), (n,)) for n in range(3)] + [("amplitude", (), ())]
    rows = [Row(keys[n], log=True, below=keys[n - 1] if n else None) for n in range(3)]
    priors, values = PriorRows([*rows, Row(keys[3])], keys), np.array([[0.3, 0.8, 0.9, 1.0]])
    moved = priors.moved(values, np.array([step]))[0]
    assert (np.diff(moved[:3], prepend=0) > 0).all()
    assert moved[3] == 1 + step[3]
    short = 1e-8 * np.array([step])
    np.testing.assert_allclose(priors.moved(values, short), values + short, rtol=0, atol=1e-10)


@pytest.mark.parametrize(("size", "many"), [(1, False), (4, True), (4, False), (9, True)])
def test_a_matrix_that_is_not_positive_gives_no_step(size, many):
    rng = np.random.default_rng(0)
    root, right = rng.normal(size=(4, size, 2 * size)), rng.normal(size=(4, size))
    stack, damping = root @ root.mT, np.array([0, 0.5, 0, 0])
    stack[2, -1, -1], stack[3] = -1, np.nan
    found = linalg.solve_positive(stack, right, damping, many=many)
    damped = stack * (1 + damping[:, None, None] * np.eye(size))
    np.testing.assert_allclose(found[:2], np.linalg.solve(damped[:2], right[:2, :, None])[..., 0])
    assert np.isnan(found[2:]).all()


@pytest.mark.parametrize("priors", [None, PRIORS])
def test_the_ranges_of_a_scan_share_a_stack_and_equal_their_lone_fits(priors, evaluations):
    data, options = channels(2), {"priors": priors, "n_calibration": 19, "on_error": "flag"}
    scan = data.corrfit.scan("cosh(states=2)", t_min=range(2, 6), **options)
    shared = len(evaluations)
    for first in range(2, 6):
        alone = data.corrfit.fit("cosh(states=2)", t=(first, 24), **options)
        for name in ("energy", "energy_err", "chi2", "status"):
            np.testing.assert_array_equal(scan[name].sel(t_min=first), alone[name])
    assert shared < len(evaluations) - shared
