"""The verb `compare`."""

import xarray as xr

import xcorrfit

FEW = {"n_calibration": 99}


def test_compare_holds_each_models_own_fit():
    data = xcorrfit.synthetic(20, operators=2)
    found = data.corrfit.compare("cosh", **FEW)
    assert found.correlation.values.tolist() == [
        "uncorrelated",
        "full",
        "smoothed",
        "truncated",
        "svdcut",
        "markov",
    ]
    xr.testing.assert_equal(
        found.sel(correlation="smoothed", drop=True), data.corrfit.fit("cosh", **FEW)
    )
    assert "full refused these N = 20 configurations at D = 22" in found.corrfit.summary()
