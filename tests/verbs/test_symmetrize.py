"""The verb `symmetrize`."""

import numpy as np
import pytest
import xarray as xr


def test_symmetrize_goes_by_label():
    values = np.random.default_rng(0).normal(size=(5, 3, 3, 2)) @ [1, 1j]
    labels = {"source": list("abc"), "sink": list("abc")}
    matrix = xr.DataArray(values, labels, ("config", "source", "sink"))
    found = matrix.sel(sink=list("cab")).corrfit.symmetrize()
    np.testing.assert_allclose(found, (values + values.conj().transpose(0, 2, 1)) / 2)
    upper = matrix.real.where(matrix.source <= matrix.sink).corrfit.symmetrize()
    np.testing.assert_array_equal(upper[:, 2, 0], values[:, 0, 2].real)
    with pytest.raises(ValueError, match="not square"):
        matrix.isel(sink=[0, 1]).corrfit.symmetrize()
