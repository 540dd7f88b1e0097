"""Data whose entries along `config` are resamples, not measurements."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr

from xcorrfit.engine import roles
from xcorrfit.engine.marks import holds_samples, passed_on
from xcorrfit.engine.mixing import screened

_MEMBERS = "xcorrfit_jackknife_of_"
"""Begins an attribute that counts the samples in its name: arithmetic drops a value in conflict."""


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
    factor = (lambda n: 1 - n) if inverse else (lambda n: 1 / (1 - n))
    result, count = stretched(data, factor, "A jackknife needs at least 2 configurations")
    marks = ("xcorrfit_samples", _MEMBERS)
    result.attrs = {n: x for n, x in data.attrs.items() if not str(n).startswith(marks)}
    counts = [data.sizes["config"]]
    if count.chunks is None:
        counts = [int(x) for x in np.unique(count.values) if x > 1] or counts
    if inverse:
        _require_whole(data, counts)
        # Samples that nobody had marked as such were compared with far too small errors.
        return passed_on(data, result, sure=not holds_samples(data))
    result.attrs |= {"xcorrfit_samples": "jackknife", f"{_MEMBERS}{counts[0]}": 1}
    return screened(data, result)


def stretched(
    data: xr.DataArray, factor: Callable[[Any], Any], needs: str
) -> tuple[xr.DataArray, xr.Variable]:
    """`data` with its deviations from the mean times `factor` of their count, and that count."""
    data = roles.correlator(data, ("config",))
    if data.sizes["config"] < 2:
        raise ValueError(f"{needs}, and the data has 1.")
    values = data.variable.astype(np.result_type(data.dtype, np.float64))
    finite = abs(values) < np.inf
    count = finite.sum("config")
    count = count.where(count > 1)
    mean = values.where(finite, 0).sum("config", skipna=False) * (1 / count)
    scaled = ((values.where(finite, 0) - mean) * factor(count) + mean).where(finite, values)
    return data.copy(data=scaled.transpose(*data.dims).data).drop_encoding(), count


def _require_whole(data: xr.DataArray, counts: list[int]) -> None:
    names = [str(name) for name in data.attrs if str(name).startswith(_MEMBERS)]
    if (made := max((int(name.removeprefix(_MEMBERS)) for name in names), default=0)) > counts[-1]:
        raise ValueError(
            f"jackknife made {made} samples, and only {counts[-1]} are left, which would give "
            "wrong errors. A selection loses some, and so does arithmetic with data on other "
            "configurations. Select the common ones before jackknife: a, b = xr.align(a, b). If "
            "these are all the samples of a smaller ensemble, call .drop_attrs() first."
        )
    if 0 < made < counts[0]:
        warnings.warn(
            f"jackknife made {made} samples, and there are {counts[0]}. If the samples of several "
            "chains were joined along config, the errors will be wrong: call from_jackknife on "
            "each, and join those.",
            stacklevel=2,
        )
