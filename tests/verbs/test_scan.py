"""The verb `scan`."""

import numpy as np
import pytest
import xarray as xr

import xcorrfit
from tests.naive import HESSIAN

FEW = {"n_calibration": 99}
TWO = xcorrfit.synthetic(t=range(4, 25), energies=(0.351, 0.85))


def test_scan_holds_each_ranges_own_fit_and_flags_short_ones():
    scan = TWO.corrfit.scan(["cosh", "cosh(states=2)"], t_min=[5, 21, 30], t_max=[22, 24], **FEW)
    for function, first in (("cosh", 21), ("cosh(states=2)", 5)):
        fit = TWO.corrfit.fit(function, t=(first, 24), **FEW)
        own = scan.sel(function=function, t_min=first, t_max=24, drop=True)
        xr.testing.assert_equal(own.reindex_like(fit).astype(float), fit.astype(float))
    assert (scan.status.sel(t_min=[21, 30], t_max=22) == 2).all()
    assert scan.energy.sel(function="cosh", state=1).isnull().all()


def test_scanned_functions_share_priors_and_need_not_have_states():
    priors = {"log_gap": [(-1, 1), (-0.7, 1)], "amplitude": (0, 5)}

    def plain(t, energy=0.4, amplitude=1):
        return amplitude * np.exp(-energy * t)

    scan = TWO.corrfit.scan([plain, "exp", "exp(states=2)"], t_min=12, priors=priors, **HESSIAN)
    assert scan.dof.values.tolist() == [12, 13, 13]
    assert scan.energy.isnull().values.tolist() == [[False, True], [False, True], [False, False]]
    assert scan.covariance.sel(function="plain", param="energy[0]", param2="energy[0]") > 0
    with pytest.raises(ValueError, match="'mass', which none of the functions has"):
        TWO.corrfit.scan(["exp", "cosh"], t_min=12, guess={"mass": 1}, **HESSIAN)


def test_a_lowest_state_whose_error_spans_its_gap_fails():
    data = xcorrfit.synthetic(ensembles=200)
    fit = data.corrfit.fit("cosh(states=2)", **HESSIAN)
    fit = fit.isel(ensemble=fit.status == 0)
    assert fit.sizes["ensemble"] > 0
    assert (fit.energy_err[:, 0] < fit.energy[:, 1] - fit.energy[:, 0]).all()


def test_scan_takes_ends_by_operator_and_several_lambdas():
    data = xcorrfit.synthetic(operators=["a", "b"])
    scan = data.corrfit.scan("cosh", t_min=[14, 15], t_max={"a": 20, "b": 24}, **HESSIAN)
    fit = data.corrfit.fit("cosh", t={"a": (15, 20), "b": (15, 24)}, **HESSIAN)
    assert scan.chi2.sel(t_min=15) == fit.chi2
    lines = [lambda t, a=1: a * t, lambda t, a=1: a / t]
    assert data.corrfit.scan(lines, **HESSIAN).sizes["function"] == 2


def test_times_in_physical_units_survive_rounding():
    data = xcorrfit.synthetic(t=range(64))
    in_fm = data.assign_coords(t=data.t * 0.1, period=6.4).corrfit.fold()
    np.testing.assert_array_equal(in_fm, data.corrfit.fold())
    expected = data.corrfit.fold().corrfit.fit("cosh", t=slice(3, 23, 2), **HESSIAN)
    fit = in_fm.corrfit.fit("cosh", t=slice(0.3, 2.3, 0.2), **HESSIAN)
    np.testing.assert_allclose([fit.chi2, fit.dof], [expected.chi2, expected.dof])
    assert in_fm.corrfit.scan("cosh", t_min=[0.3, 0.6], t_max=2.3, **HESSIAN).dof[0] == 19
