"""Data whose entries along `config` are resamples, not measurements."""

import warnings

import numpy as np
import xarray as xr

from xcorrfit.engine import roles


def holds_samples(data: xr.DataArray) -> bool:
    """Whether `data` still bears the mark that `jackknife` gave it."""
    return bool(data.attrs.get("xcorrfit_samples") == "jackknife")


def warn_of_samples(data: xr.DataArray) -> None:
    """For the verbs that take each entry along `config` for a measurement."""
    if holds_samples(data):
        warnings.warn(
            "This data holds jackknife samples, and taking them for configurations gives errors "
            "N - 1 times too small. Call .corrfit.from_jackknife() first.",
            stacklevel=2,
        )


def rescaled(data: xr.DataArray, *, inverse: bool) -> xr.DataArray:
    """Both directions scale the deviations from the mean, by -1 / (N - 1) or by -(N - 1)."""
    data = roles.correlator(data, ("config",))
    if data.sizes["config"] < 2:
        raise ValueError("A jackknife needs at least 2 configurations, and the data has 1.")
    values = data.variable.astype(np.result_type(data.dtype, np.float64))
    finite = abs(values) < np.inf
    count = finite.sum("config")
    count = count.where(count > 1)
    mean = values.where(finite, 0).sum("config", skipna=False) * (1 / count)
    factor = 1 - count if inverse else 1 / (1 - count)
    scaled = ((values.where(finite, 0) - mean) * factor + mean).where(finite, values)
    result = data.copy(data=scaled.transpose(*data.dims).data).drop_encoding()
    attrs = {name: value for name, value in data.attrs.items() if name != "xcorrfit_samples"}
    result.attrs = attrs if inverse else {**attrs, "xcorrfit_samples": "jackknife"}
    return result
