"""`plot.fit` draws a regression's numbers, against any of its abscissas."""

import numpy as np
import pytest
import xarray as xr

import xcorrfit
from tests.ensembles import MOMENTA, SPACING, chiral, dispersion, energies, measured
from tests.plot.artists import band, legend, marks
from xcorrfit import plot, regress

RHO, PION = measured()
FEW = {"n_calibration": 99}
FIT = regress(RHO, chiral, "ensemble", {"mpi": PION}, **FEW)


def test_data_and_its_reopened_result_show_the_means_and_the_fit(tmp_path):
    data = energies()
    (fit := regress(data, dispersion, **FEW)).corrfit.save(tmp_path / "fit.nc")
    top, bottom = xr.load_dataset(tmp_path / "fit.nc").corrfit.plot.fit()
    mean, error = data.mean("config"), data.std("config", ddof=1) / 30**0.5
    np.testing.assert_allclose(marks(top), [MOMENTA, mean, error])
    np.testing.assert_allclose(marks(bottom)[1], (mean - fit.fitted) / error)
    np.testing.assert_allclose(band(top)[2], fit.fitted + fit.fitted_err)
    assert (top.get_ylabel(), bottom.get_xlabel()) == ("energy", "momentum")
    x, low, high = band(data.chunk().corrfit.plot.fit(dispersion, over="momentum", **FEW)[0])
    np.testing.assert_allclose((low + high) / 2, dispersion(x, float(fit.mass), float(fit.c2)))
    assert len(x) > 100


def test_points_move_to_the_physical_pion_and_the_curve_reaches_the_continuum():
    top, _ = plot.fit(FIT, chiral, at={"mpi": 0.135})
    moved = FIT.observed + FIT.slope * (0.135**2 - FIT.mpi_fitted**2)
    np.testing.assert_allclose(marks(top)[:2], [list(SPACING.values()), moved])
    x, low, high = (edge[0] for edge in band(top))
    slopes = np.array([1, 0, 0.135**2])
    assert (x, (low + high) / 2) == (0, pytest.approx(float(FIT.m0 + FIT.slope * 0.135**2)))
    assert (high - low) / 2 == pytest.approx((slopes @ FIT.covariance.values @ slopes) ** 0.5)


def test_a_measured_abscissa_has_error_bars_and_a_label_has_ticks():
    top, _ = plot.fit(FIT, against="mpi")
    widths = [np.ptp(x.lines[2][0].get_segments()[0][:, 0]) / 2 for x in top.containers]
    np.testing.assert_allclose(widths, FIT.mpi_observed_err.sortby("a"))
    assert legend(top)[0] == "a 0.06"
    top, bottom = plot.fit(FIT, against="ensemble")
    assert [x.get_text() for x in bottom.get_xticklabels()] == list(RHO)
    np.testing.assert_allclose(marks(top)[1], FIT.observed)


def test_a_batch_is_several_series():
    batch = xr.concat([energies(), 2 * energies(seed=2), np.nan * energies()], "channel")
    top, _ = plot.fit(regress(batch, dispersion, **FEW), dispersion)
    assert [entry[:17] for entry in legend(top)] == ["channel 0: mass =", "channel 1: mass ="]


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: plot.fit(FIT, against="volume"), "not an abscissa.*'a', 'mpi'"),
        (lambda: plot.fit(FIT, at={"mpi": 0.1}), "needs the function"),
        (lambda: plot.fit(FIT, chiral, at={"a": 0}), r"the other abscissas are \['mpi'\]"),
        (lambda: plot.fit(FIT, dispersion), "no argument 'm0'"),
        (lambda: plot.fit(FIT, lambda a, mpi, m0, c, slope: m0 + c * a), "misses the fitted"),
        (lambda: plot.fit(FIT, correlation="full"), "already a result of `regress`"),
        (lambda: plot.fit(FIT, chiral, over="ensemble"), "already a result of `regress`"),
        (lambda: plot.fit(energies(), over="momentum"), "needs the function"),
        (lambda: plot.fit(xcorrfit.synthetic(20), "cosh", against="t"), "result of `regress`"),
    ],
)
def test_a_wrong_call_says_what_to_do(call, words):
    with pytest.raises(ValueError, match=words):
        call()
