"""The verb `symmetrize`: averaging a matrix with its mirror image."""

import xarray as xr

from xcorrfit.engine.campaigns import Correlators, transform
from xcorrfit.engine.halves import floating, mean_of_present, square


def symmetrize(data: Correlators) -> Correlators:
    """Average the element [i, j] of a matrix with [j, i], conjugated if it is complex.

    A fit of the result counts each independent element once. An element whose mirror image is
    absent is copied there.
    """
    return transform(data, lambda member: _symmetrize(member.data), ("source", "sink"))


def _symmetrize(data: xr.DataArray) -> xr.DataArray:
    data = square(data, ("config", "t") if "t" in data.dims else ("config",))
    own = floating(data.variable)
    swapped = [{"source": "sink", "sink": "source"}.get(str(dim), dim) for dim in own.dims]
    mirror = xr.Variable(swapped, own.data.conj())
    return data.copy(data=mean_of_present(own, mirror).transpose(*own.dims).data).drop_encoding()
