"""The pictures of a report show the right numbers."""

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import xcorrfit
from tests.channels import FUNCTIONS, RANGES, form_factor
from tests.markup import parsed, text
from tests.plot.artists import marks
from tests.reporting.pages import DATA, QUICK, drawn, figures, page_of
from xcorrfit.plot.canvas import matplotlib
from xcorrfit.reporting.chart import Chart, Panel

FIT = DATA.corrfit.fit("exp(states=2)", t=(4, 16), **QUICK)


def within_a_pixel(found, wanted, span=None):
    assert_allclose(found, wanted, rtol=0, atol=(span or np.ptp(np.asarray(wanted))) / 200)


@given(st.floats(-1e3, 1e3), st.floats(1e-6, 1e3), st.integers(-60, 60))
def test_an_axis_tells_the_truth_at_any_scale(start, span, power):
    y = (start + span * np.array([0, 0.3, 1])) * 10.0**power
    panel = Panel("y", [y])
    panel.marks([1, 2, 4], y, np.nan, 0)
    x, found = drawn(parsed(Chart("", "x", [1, 4], [panel]).html()), "marks s0")
    within_a_pixel(x, [1, 2, 4])
    within_a_pixel(found, y)


@pytest.mark.parametrize("data", [None, DATA], ids=["alone", "with its data"])
def test_the_effective_mass_of_the_data_and_of_the_fit(tmp_path, data):
    figure = figures(page_of(FIT, tmp_path, data))["Effective mass"]
    mean, jack = DATA.values.mean(axis=0), (DATA.values.sum(axis=0) - DATA.values) / 39
    mass, error = -np.diff(np.log(mean)), np.diff(np.log(jack)).std(axis=0) * 39**0.5
    t, found = drawn(figure, "marks s0")
    assert np.rint(t).tolist() == list(range(4, 16) if data is None else range(24))
    plateau = (t > 7.5) & (t < 15.5)
    assert_allclose(found[plateau], mass[8:16], atol=1e-4)
    bars = np.diff(drawn(figure, "bars s0")[1].reshape(-1, 2))[plateau, 0]
    assert_allclose(bars / 2, error[8:16], rtol=0.05)
    curve = -np.diff(np.log(FIT["fitted"].values))
    assert_allclose(drawn(figure, "dashed s0")[1][4:], curve[4:], atol=1e-4)
    energy, width = FIT["energy"][0].item(), FIT["energy_err"][0].item()
    assert_allclose(drawn(figure, "band")[1], energy + width * np.array([1, 1, -1, -1]), atol=1e-4)


def test_an_odd_operator_takes_the_sinh_form(tmp_path):
    t = DATA["t"].where(DATA["t"] > 0, drop=True)
    noise = DATA / DATA.mean("config")
    shapes = [np.exp(-0.1 * t) + sign * np.exp(-0.1 * (64 - t)) for sign in (1, -1)]
    parts = [x * (1 + (noise.roll(config=n) - 1) / 50) for n, x in enumerate(shapes)]
    data = xr.concat(parts, "operator").assign_coords(operator=["p", "a"])
    fit = data.corrfit.fit("cosh(odd=['a'])", t=(14, 24), **QUICK)
    figure = figures(page_of(fit, tmp_path))["Effective mass"]
    for series in ("s0", "s1"):
        assert_allclose(drawn(figure, f"marks {series}")[1], 0.1, rtol=1e-3)


@pytest.mark.parametrize("scale", [1, -1e-40])
def test_the_fit_and_its_residuals(tmp_path, scale):
    fit = (DATA * scale).corrfit.fit("exp", t=(4, 20), **QUICK)
    figure = figures(page_of(fit, tmp_path))["Fit"]
    values = DATA.values[:, 4:21] * scale
    mean, error = values.mean(axis=0), values.std(axis=0, ddof=1) / 40**0.5
    curve = fit["amplitude"].item() * np.exp(-fit["energy"].item() * np.arange(4, 21))
    assert_allclose(drawn(figure, "marks s0" if scale > 0 else "marks open s0")[1], abs(mean), 0.01)
    assert_allclose(drawn(figure, "line s0")[1], abs(curve), rtol=0.01)
    within_a_pixel(drawn(figure, "marks s0", 1)[1], (mean - curve) / error)


@pytest.mark.parametrize("debias", [False, True])
def test_a_scan_shows_its_average_and_its_fit_of_most_weight(tmp_path, debias):
    scan = DATA.corrfit.scan("cosh", t_min=[10, 12, 14, 16], **QUICK)
    mean, page = scan.corrfit.average(debias=debias), page_of(scan, tmp_path, debias=debias)
    assert text(page.find(".//b")) == mean.corrfit.summary().split("energy[0]")[1].split()[0]
    assert ("less the bias" in text(page)) == debias
    found = figures(page)
    for panel, wanted in enumerate([scan["energy"][:, 0], scan["p_value"], mean["weight"]]):
        within_a_pixel(drawn(found["Scan"], "marks s0", panel)[1], wanted, 1 if panel else 0.005)
    first = mean["weight"].idxmax().item()
    assert f"t_min={first:g}." in text(found["Fit"])
    assert drawn(found["Fit"], "marks s0")[0][0] == pytest.approx(first, abs=0.05)


def test_the_chain_is_drawn_in_its_order_whatever_that_of_the_data(tmp_path):
    series = np.convolve(np.random.default_rng(0).normal(size=207), np.ones(8), "valid")
    noise = np.random.default_rng(1).normal(size=(200, 4))
    data = xr.DataArray(5 + series[:, None] + noise / 10, {"config": range(200), "t": range(4)})
    shuffled = data.isel(config=np.random.default_rng(2).permutation(200))
    fit = shuffled.corrfit.fit("constant", correlation="uncorrelated", **QUICK)
    found = figures(page_of(fit, tmp_path))
    history = drawn(found["History"], "line s0")[1]
    assert np.corrcoef(history, series)[0, 1] > 0.99
    centred = history - history.mean()
    rho = [np.mean(centred[lag:] * centred[: 200 - lag]) / centred.var() for lag in range(10)]
    within_a_pixel(drawn(found["Autocorrelation"], "line s0")[1][:10], rho)


def test_without_influences_the_data_gives_the_autocorrelation(tmp_path):
    fit = DATA.corrfit.fit("cosh", t=(12, 20), errors="hessian", n_calibration=0)
    assert "keep_samples=True" in text(figures(page_of(fit, tmp_path))["Autocorrelation"])
    history = figures(page_of(fit, tmp_path, DATA))["History"]
    within_a_pixel(drawn(history, "line s0")[1], DATA.sel(t=16))


@pytest.mark.parametrize("measured", [False, True])
def test_a_joint_fit_has_each_channel_and_the_ratio_of_the_plot(tmp_path, measured):
    data = form_factor(n=60)
    fit = data.corrfit.joint_fit(FUNCTIONS, t=RANGES, n_calibration=19)
    page = page_of(fit, tmp_path, data if measured else None)
    assert [text(x) for x in page.iter("h3")] == list(FUNCTIONS)
    assert [text(x) for x in page.iter("h4")].count("Effective mass") == 2
    ax = matplotlib("figure").Figure().subplots()
    data.corrfit.plot.ratio(fit=fit, ax=ax) if measured else fit.corrfit.plot.ratio(ax=ax)
    x, y = drawn(figures(page)["Ratio"], "marks s0")
    within_a_pixel(x, marks(ax)[0])
    within_a_pixel(y, marks(ax)[1], 0.2)


def test_a_regression_is_drawn_against_its_abscissa(tmp_path):
    noise = np.random.default_rng(0).normal(size=(40, 4))
    data = xr.DataArray(noise + np.array([1, 7, 3, 5]), {"config": range(40), "p2": [0, 3, 1, 2]})
    fit = xcorrfit.regress(data, lambda p2, a, b: a + b * p2, over="p2", **QUICK)
    x, y = drawn(figures(page_of(fit, tmp_path))["Fit"], "marks s0")
    within_a_pixel(x, range(4))
    within_a_pixel(y, data.mean("config").sortby("p2"))
