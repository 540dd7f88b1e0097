"""The effective mass, the fit and the scan, against plain NumPy."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import xcorrfit
from tests.plot.artists import band, labelled, legend, marks

DATA = xcorrfit.synthetic(energies=[0.35, 0.9], t=range(25), spread=0.05)
HESSIAN = {"errors": "hessian", "n_calibration": 0}


def test_effective_mass_with_its_jackknife_error(ax):
    DATA.corrfit.plot.effective_mass(ax=ax)
    mean, jack = DATA.values.mean(axis=0), (DATA.values.sum(axis=0) - DATA.values) / 29
    mass, error = -np.diff(np.log(mean)), np.diff(np.log(jack)).std(axis=0) * 29**0.5
    assert_allclose(np.array(marks(ax))[:, :-1], [range(24), mass, error])
    assert ax.get_ylim()[0] < mass.min() < mass.max() < ax.get_ylim()[1]


def test_a_fit_is_a_band_over_its_range_and_frames_the_plateau(ax):
    fit = DATA.corrfit.fit("cosh", t=(12, 20), **HESSIAN)
    DATA.corrfit.plot.effective_mass("cosh", fit=fit, ax=ax)
    energy, error = fit["energy"].item(), fit["energy_err"].item()
    assert_allclose(band(ax), [[12, 20], [energy - error] * 2, [energy + error] * 2])
    (low, high), mass = ax.get_ylim(), marks(ax)[1]
    assert low < mass[12:20].min() < mass[12:20].max() < high < mass[0]


def test_each_level_has_one_legend_entry_with_its_energy(ax):
    levels = xr.concat([xcorrfit.synthetic(energies=e, spread=0.01) for e in (0.3, 0.6)], "level")
    fit = levels.corrfit.fit("cosh", **HESSIAN)
    levels.corrfit.plot.effective_mass("cosh", fit=fit, ax=ax)
    for level, words in enumerate(legend(ax)):
        assert words.startswith(f"level {level}: $E_{{0}}$ = ")
        shown = float(words.rpartition(" ")[2].partition("(")[0])
        assert shown == pytest.approx(0.3 * (level + 1), abs=0.003)
        assert band(ax, level)[1][0] < shown < band(ax, level)[2][0]
    assert len(legend(ax)) == 2


def test_a_symmetric_matrix_draws_each_element_once(ax):
    values = xcorrfit.synthetic(operators=4).values.reshape(30, 11, 2, 2)
    sides = {"source": ["a", "b"], "sink": ["a", "b"]}
    matrix = xr.DataArray(values, sides, ("config", "t", "source", "sink"))
    assert len(matrix.corrfit.plot.effective_mass().containers) == 4
    matrix.corrfit.symmetrize().corrfit.plot.effective_mass(ax=ax)
    assert legend(ax) == ["a, a", "a, b", "b, b"]


def test_noise_and_empty_times_do_not_widen_the_frame(ax):
    data = DATA.reindex(t=range(60))
    data[:, 24] *= 1 + 3 * (-1) ** np.arange(30)
    data.corrfit.plot.effective_mass(ax=ax)
    assert ax.get_xlim()[1] < 26
    assert ax.get_ylim()[0] > 0.25
    opacity = ax.containers[0][2][0].get_alpha()
    assert opacity[23] < opacity[22] == 1


def test_the_fit_its_band_and_its_residuals(ax):
    fit = DATA.corrfit.fit("exp", t=(10, 20), **HESSIAN)
    top, bottom = fit.corrfit.plot.fit(ax=ax)
    t, values = np.arange(10, 21), DATA.values[:, 10:21]
    mean, error = values.mean(axis=0), values.std(axis=0, ddof=1) / 30**0.5
    amplitude = fit["amplitude"].item()
    curve = amplitude * np.exp(-fit["energy"].item() * t)
    slopes = np.array([-t * curve, curve / amplitude])
    width = np.sqrt(np.diagonal(slopes.T @ fit["covariance"].values @ slopes))
    assert_allclose(marks(top), [t, mean, error])
    assert_allclose(top.lines[-1].get_ydata(), curve)
    assert_allclose(band(top), [t, curve - width, curve + width])
    assert_allclose(marks(bottom), [t, (mean - curve) / error, np.ones(11)])
    assert_allclose(band(bottom)[2], width / error)
    assert top.get_yscale() == "log"
    assert f"{fit['chi2'].item():.1f}/9" in top.get_title()
    assert "$p$" not in top.get_title()


def test_each_operator_shows_its_own_range(ax):
    data = xcorrfit.synthetic(operators=["a", "b"])
    top, _ = data.corrfit.plot.fit("cosh", t={"a": (14, 24), "b": (18, 21)}, ax=ax, **HESSIAN)
    assert legend(top) == ["a", "b"]
    assert_allclose(marks(top, 1)[:2], [range(18, 22), data.values[:, 4:8, 1].mean(axis=0)])


def test_negative_values_are_open_marks_on_the_log_axis(ax):
    top, _ = (-DATA).corrfit.plot.fit("cosh", t=(10, 20), ax=ax, **HESSIAN)
    (hollow,) = (line for line in top.lines if line.get_markerfacecolor() == "white")
    assert_allclose(hollow.get_ydata(), DATA.values[:, 10:21].mean(axis=0))
    assert top.get_ylabel() == "$|C(t)|$"


def test_the_title_tells_a_bound_from_a_p_value_and_names_a_failure():
    def title(data, first, **options):
        return data.corrfit.plot.fit("cosh", t=(first, 24), **options)[0].get_title()

    assert title(DATA, 1, n_calibration=99).endswith(r"$p$ $\leq$ 0.010")
    assert "$p$ = " in title(DATA, 14, n_calibration=99)
    assert "failed" in title(DATA[:8], 14, correlation="full", on_error="flag", **HESSIAN)


@pytest.fixture(scope="module")
def scan():
    return DATA.corrfit.scan("cosh", t_min=[8, 10, 12, 14, 24], n_calibration=99)


def test_the_scan_its_weights_and_its_average(ax, scan):
    top, middle, bottom = scan.corrfit.plot.scan(ax=ax)
    t, energy, error = (scan[n].values.ravel()[:4] for n in ("t_min", "energy", "energy_err"))
    # Each later first time cuts one more point.
    weight = np.exp(-scan["chi2_equivalent"].values[:4] / 2 - t)
    weight /= weight.sum()
    mean = weight @ energy
    spread = np.sqrt(weight @ (error**2 + (energy - mean) ** 2))
    assert_allclose(np.array(marks(top))[:, :4], [t, energy, error])
    assert_allclose(marks(middle)[1], scan["p_value"])
    assert_allclose(marks(bottom)[1], [*weight, np.nan])
    (span,) = top.patches
    assert_allclose([span.get_y(), span.get_height()], [mean - spread, 2 * spread])
    assert labelled(bottom, "failed").get_xydata().tolist() == [[24, 0]]


def test_another_parameter_of_a_scan(ax, scan):
    top, *_ = scan.corrfit.plot.scan(y="amplitude", ax=ax)
    assert_allclose(marks(top)[1], scan["amplitude"].values.ravel())
    with pytest.raises(ValueError, match=r"energy\[0\]"):
        scan.corrfit.plot.scan(y="mass")


def test_a_comparison_is_drawn_by_name_and_says_if_it_has_no_p(ax):
    models = ["smoothed", "tridiagonal"]
    compared = DATA.corrfit.compare("cosh", t=(14, 24), correlations=models, **HESSIAN)
    top, middle, bottom = compared.corrfit.plot.scan(ax=ax)
    assert [tick.get_text() for tick in bottom.get_xticklabels()] == models
    assert_allclose(marks(top)[1], compared["energy"].values.ravel())
    assert [text.get_text() for text in middle.texts] == ["not calibrated"]
    assert not top.patches
