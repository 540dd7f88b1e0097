"""What the verbs that average a correlator with its mirror image share."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from xcorrfit.engine import roles


def square(data: xr.DataArray, needs: Sequence[str]) -> xr.DataArray:
    """A checked matrix, with its sinks in the order of its sources."""
    data = roles.correlator(data, (*needs, "source", "sink"))
    sources, sinks = roles.labels_of(data, "source"), roles.labels_of(data, "sink")
    if len(sources) != len(sinks) or set(sources) != set(sinks):
        raise ValueError(
            f"The matrix is not square: its sources are {sources} and its sinks {sinks}. "
            "Select, or relabel to, the same operators on both sides."
        )
    return data if sources == sinks else data.sel(sink=sources)


def mean_of_present(first: xr.Variable, second: xr.Variable) -> xr.Variable:
    """Their mean, or either where the other is NaN in all configurations. A stray NaN stays."""
    no_first, no_second = (x.isnull().all("config") for x in (first, second))
    return (first.where(~no_first, second) + second.where(~no_second, first)) / 2


def floating(values: xr.Variable) -> xr.Variable:
    return values.astype(np.result_type(values.dtype, np.float64), copy=False)
