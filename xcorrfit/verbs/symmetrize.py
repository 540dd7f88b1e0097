"""The verb `symmetrize`: averaging a matrix with its mirror image."""

import xarray as xr

from xcorrfit.engine import marks
from xcorrfit.engine.campaigns import Correlators, transform
from xcorrfit.engine.halves import floating, hermitian_doubts, mean_of_present, square, transposed


def symmetrize(data: Correlators) -> Correlators:
    """Average the element [i, j] of a matrix with [j, i], conjugated if it is complex.

    A fit of the result counts each independent element once. An element whose mirror image is
    absent is copied there. If the two plainly disagree, a warning says so, here and in the
    `warnings` of a later fit.
    """
    return transform(data, lambda member: _symmetrize(member.data), ("source", "sink"))


def _symmetrize(data: xr.DataArray) -> xr.DataArray:
    data = square(data, ("config", "t") if "t" in data.dims else ("config",))
    own = floating(data.variable)
    mean = mean_of_present(own, transposed(own)).transpose(*own.dims)
    return marks.marked(data.copy(data=mean.data).drop_encoding(), hermitian_doubts(data))
