"""Three-point functions, whose length in time grows with the separation."""

from collections.abc import Mapping

import xarray as xr

from xcorrfit.io.evidence.verdict import find_axes
from xcorrfit.io.lazy import padded
from xcorrfit.io.protocol import ReadOptions
from xcorrfit.io.vocabulary import is_unnamed, meaning

SEPARATION = "separation"
Cells = Mapping[tuple[str, ...], xr.DataArray]


def of_one_length(cells: Cells, fields: list[str], options: ReadOptions) -> Cells:
    """The arrays under the labels of these `fields`, padded with NaN if their times differ.

    Anything else that differs is left for the stacking to refuse.
    """
    longest = max(cells.values(), key=lambda array: array.size)
    if len({array.dims for array in cells.values()}) > 1:
        return cells
    uneven = [dim for dim in longest.dims if len({x.sizes[dim] for x in cells.values()}) > 1]
    if len(uneven) != 1 or meaning(dim := uneven[0]) == "config":
        return cells
    grows = any(
        len({x.sizes[dim] - int(at[i]) if at[i].isdecimal() else at for at, x in cells.items()})
        == 1
        for i, field in enumerate(fields)
        if field not in ("config", "t")
    )
    if not (grows or (SEPARATION in fields and _is_time(longest, str(dim), options))):
        return cells
    labels = {name: coord for name, coord in longest.coords.items() if dim in coord.dims}
    options.note("The arrays differ in their number of times, and are padded with NaN.")
    result = {}
    for at, array in cells.items():
        start = {dim: slice(array.sizes[dim])}
        if not all(n in array.coords and array[n].equals(x[start]) for n, x in labels.items()):
            return cells
        whole = padded(array.variable, dim, longest.sizes[dim])
        result[at] = xr.DataArray(whole, {**array.coords, **labels})
        if is_unnamed(dim) and options.dims is None:
            result[at] = result[at].rename({dim: "t"})
    return result


def _is_time(array: xr.DataArray, dim: str, options: ReadOptions) -> bool:
    axis = array.dims.index(dim)
    if not is_unnamed(dim):
        return meaning(dim) == "t"
    if options.dims is not None:
        return options.dims[-array.ndim :][axis : axis + 1] == ("t",)
    return (find_axes(array.variable).axes or (None, None))[1] == axis
