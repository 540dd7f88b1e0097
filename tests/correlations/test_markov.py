"""`markov` against one least-squares regression for each point."""

import tracemalloc

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import xcorrfit
from tests import naive
from xcorrfit.core.data.weight import complete
from xcorrfit.correlations.markov import Markov
from xcorrfit.protocols import Points, Sample, Weight
from xcorrfit.testing import check_correlation_model


def dense(values, t, operator, order):
    rows = (values - values.mean(axis=0)) / values.std(axis=0, ddof=1)
    factor = np.eye(len(t))
    for d in range(len(t)):
        times = np.unique(t[t < t[d]])[::-1][:order]
        used = np.isin(t, times) | ((t == t[d]) & (operator < operator[d]))
        for present in operator[t == t[d]]:
            used[np.flatnonzero((operator == present) & (t < t[d]))[::-1][:order]] = True
        slopes = np.linalg.lstsq(rows[:, used], rows[:, d])[0]
        left = rows[:, d] - rows[:, used] @ slopes
        factor[d, used] = -slopes
        factor[d] /= np.sqrt(left @ left / (len(rows) - 1 - used.sum()))
    return factor.T @ factor


def points_at(times):
    t = np.concatenate([sorted(x) for x in times]).astype(float)
    operator = np.repeat(np.arange(len(times)), [len(x) for x in times])
    return Points(t, operator, tuple((x,) for x in range(len(times))), ("operator",))


@given(st.lists(st.sets(st.integers(0, 25), min_size=1), min_size=1, max_size=4), st.integers(0, 2))
def test_the_weight_of_any_times_is_that_of_the_regressions(times, order):
    points = points_at(times)
    values = np.random.default_rng(0).normal(size=(2, 30, len(points))).cumsum(axis=-1)
    weight = Markov(order).weight(Sample.of(values, points))
    expected = np.stack([dense(x, points.t, points.operator, order) for x in values])
    np.testing.assert_allclose(weight.dense(), expected, rtol=1e-7, atol=1e-7)
    rows = values[:, :3]
    np.testing.assert_allclose(complete(weight, weight.whiten(rows)), rows @ expected, atol=1e-6)


@pytest.mark.parametrize("operators", [1, 4])
def test_fit_and_bias_equal_the_dense_ones(operators):
    data = xcorrfit.synthetic(30, operators=operators)  # with 4 operators, N < D
    samples, t = data.transpose(..., "t").values.reshape(30, -1), data.t.values
    points = points_at([t] * operators)

    def weight(rows):
        error = rows.std(axis=0, ddof=1) / 30**0.5
        return dense(rows, points.t, points.operator, 1) / np.outer(error, error)

    def curve(p):
        return np.outer(p[1:], naive.cosh(t, p[0])).ravel()

    start = np.r_[0.35, np.ones(operators)]
    values, chi2, jacobian = naive.fit(curve, samples.mean(axis=0), weight(samples), start)
    each = [
        naive.response(jacobian, weight(np.delete(samples, n, 0))) @ (samples[n] - curve(values))
        for n in range(30)
    ]
    fit = data.corrfit.fit("cosh", correlation="markov", n_calibration=49)
    np.testing.assert_allclose(fit.energy, values[0], rtol=1e-6)
    np.testing.assert_allclose(fit.chi2, chi2, rtol=1e-7)
    np.testing.assert_allclose(fit.energy_bias, -np.mean(each, axis=0)[0], rtol=1e-4)


@pytest.mark.parametrize(("operators", "block_size"), [(1, 1), (4, 1), (2, 3)])
def test_calibration_equals_that_of_the_dense_matrix(operators, block_size):
    class Dense:
        def matrix(self, sample):
            t, operator = sample.points.t, sample.points.operator
            sets = sample.standardised.reshape(-1, sample.n_rows, len(t))
            found = [np.linalg.inv(dense(rows, t, operator, 1)) for rows in sets]
            return np.reshape(found, (*sample.shape, len(t), len(t)))

    data = xcorrfit.synthetic(30, operators=operators)
    options = {"n_calibration": 19, "block_size": block_size}
    ours, other = (data.corrfit.fit("cosh", correlation=x, **options) for x in ("markov", Dense()))
    for name in ("chi2_expected", "p_value", "energy_samples", "amplitude_err"):
        np.testing.assert_allclose(ours[name], other[name], rtol=1e-6)


def test_a_fit_is_the_same_alone_and_in_a_batch():
    one = xcorrfit.synthetic(30, operators=3)
    batch = xr.concat([xcorrfit.synthetic(30, operators=3, rng=5), one], "channel")
    alone, both = (
        x.corrfit.fit("cosh", correlation="markov", n_calibration=49) for x in (one, batch)
    )
    for name in ("energy", "energy_err", "chi2", "chi2_expected"):
        np.testing.assert_array_equal(both[name].isel(channel=1), alone[name])


def test_no_matrix_of_all_points_is_formed():
    values = np.random.default_rng(0).normal(size=(12, 3000))
    tracemalloc.start()
    weight = Markov().weight(Sample.of(values))
    complete(weight, weight.whiten(values))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * 3000**2 / 10


def test_too_few_configurations_are_refused_with_the_number_needed():
    data = xcorrfit.synthetic(11, operators=4)
    assert data.corrfit.fit("cosh", correlation="markov", n_calibration=49).status == 0
    with pytest.raises(xcorrfit.FitError, match=r"7 others.*at least 11 conf.*N = 10.*smoothed"):
        data.isel(config=slice(10)).corrfit.fit("cosh", correlation="markov")


def test_a_point_that_its_neighbours_determine_is_singular():
    data = xcorrfit.synthetic(30, operators=3)
    data[{"operator": 2}] = data.isel(operator=0) + data.isel(operator=1)
    with pytest.raises(xcorrfit.FitError, match="singular"):
        data.corrfit.fit("cosh", correlation="markov")


@pytest.mark.parametrize("order", [0, 2])
def test_other_orders_conform(order):
    check_correlation_model(Markov(order))


@pytest.mark.parametrize("neighbours", [[[-1], [1]], [[-1], [2]], [[-1.0], [0.0]], [[-1, -1]]])
def test_wrong_neighbours_are_refused(neighbours):
    with pytest.raises(ValueError, match="neighbours"):
        Weight.from_regressions(neighbours, np.zeros((2, 1)), np.ones(2))
