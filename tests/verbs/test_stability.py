"""The verb `stability`."""

import xarray as xr

import xcorrfit

FEW = {"n_calibration": 99}


def test_stability_fits_each_block_beside_the_whole():
    data = xcorrfit.synthetic(100)
    found = data.corrfit.stability("cosh", n=30, correlations=["full", "smoothed"], **FEW)
    block = data.isel(config=slice(60, 90)).corrfit.fit("cosh", **FEW)
    own = found.sel(correlation="smoothed", block=2, drop=True).dropna("config")
    xr.testing.assert_equal(own[list(block)], block)
    assert own.chi2_all == data.corrfit.fit("cosh", **FEW).chi2
    assert (found.sizes["block"], own.n_config_all) == (3, 100)
