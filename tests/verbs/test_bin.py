"""The verb `bin`."""

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import xcorrfit

DATA = xcorrfit.synthetic(24, t=range(16), period=16, operators=["even", "odd"])


@given(st.integers(1, 4), st.integers(1, 3), st.integers(12, 24))
def test_binning_twice_composes(first, second, split):
    data = DATA.assign_coords(replica=DATA.config >= split)
    twice = data.corrfit.bin(first, remainder="drop").corrfit.bin(second, remainder="drop")
    xr.testing.assert_allclose(twice, data.corrfit.bin(first * second, remainder="drop"))


def test_bins_stay_within_replicas_and_report_the_remainder():
    data = DATA.assign_coords(replica=("config", ["b"] * 10 + ["a"] * 14))
    with pytest.warns(UserWarning, match="4 of 24 configurations"):
        binned = data.corrfit.bin(4)
    assert binned.config.values.tolist() == [0, 4, 10, 14, 18]
    np.testing.assert_allclose(binned[2], DATA[10:14].mean("config"))
    with pytest.raises(ValueError, match="remainder"):
        data.corrfit.bin(4, remainder="raise")
    with pytest.raises(ValueError, match="longest chain"):
        data.corrfit.bin(15)


def test_each_padded_ensemble_is_binned_within_its_own_replicas():
    parts = [
        DATA[:n].assign_coords(replica=("config", ["a"] * split + ["b"] * (n - split)), ensemble=n)
        for n, split in ((24, 7), (15, 8))
    ]
    padded = xr.concat(parts, "ensemble", join="outer", coords="different", compat="equals")
    binned = padded.corrfit.bin(3, remainder="drop")
    for index, part in enumerate(parts):
        expected = part.corrfit.bin(3, remainder="drop")
        np.testing.assert_array_equal(binned[index].dropna("config", how="all"), expected)


def test_bin_names_the_remainder_of_each_ensemble():
    padded = xr.concat([DATA, DATA.isel(config=slice(13))], "ensemble", join="outer")
    with pytest.warns(UserWarning, match="4 of 24 and 3 of 13"):
        padded.corrfit.bin(5)
