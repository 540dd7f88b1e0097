"""From named arrays to what `read` returns: loaded or chunked, and one object."""

from collections.abc import Hashable, Mapping
from typing import Any, Literal

import numpy as np
import xarray as xr

from xcorrfit.io.evidence.descriptions import FILE_ATTRS
from xcorrfit.io.evidence.doubts import doubts_about
from xcorrfit.io.labelling.joining import on_one_chain, with_counts
from xcorrfit.io.limits import check_expansion
from xcorrfit.io.protocol import ReadOptions
from xcorrfit.io.vocabulary import listing

Chunks = Mapping[str, Any] | int | Literal["auto"] | None


def assemble(
    arrays: Mapping[str, xr.DataArray], chunks: Chunks, options: ReadOptions
) -> xr.DataArray | xr.Dataset:
    """One array as it is; several as a Dataset, padded with NaN to common labels."""
    dims = {dim: None for array in arrays.values() for dim in array.dims}
    if isinstance(chunks, Mapping) and (unknown := [dim for dim in chunks if dim not in dims]):
        raise ValueError(f"chunks names {unknown[0]!r}, but the dims are {listing(dims)}.")
    ready = {}
    doubted: dict[str, list[str]] = {}
    for name, array in arrays.items():
        array = array.compute() if chunks is None else _chunked(array, chunks)
        if array.dtype.kind in "iu":
            array = array.astype(np.float64)
        ready[name] = array.drop_encoding().rename(name or None)
        for doubt in doubts_about(ready[name]) if chunks is None else ():
            doubted.setdefault(doubt, []).append(name)
    for doubt, names in doubted.items():
        options.warn(f"In {listing(map(repr, names), 3)}: {doubt}" if any(names) else doubt)
    if len(ready) == 1:
        return next(iter(ready.values()))
    attrs = next(iter(arrays.values())).encoding.get(FILE_ATTRS, {})
    return _dataset(ready, options).assign_attrs(attrs)


def members(dataset: xr.Dataset) -> dict[Hashable, xr.DataArray]:
    """The arrays of `dataset`. Asking it for each would go over all the others each time."""
    coords = dataset.coords.to_dataset()
    return {
        name: coords.assign({name: variable})[name]
        for name, variable in dataset.variables.items()
        if name not in coords.variables
    }


def _chunked(array: xr.DataArray, chunks: Any) -> xr.DataArray:
    if isinstance(chunks, Mapping):
        stored = array.encoding.get("chunksizes")
        if not chunks and stored and len(stored) == array.ndim:
            chunks = dict(zip(array.dims, stored, strict=True))
        chunks = {dim: size for dim, size in chunks.items() if dim in array.dims}
    # The data alone: coordinates are small, and stay in memory.
    bare = xr.DataArray(array.variable).chunk(chunks)
    return bare.assign_coords(array.coords)


def _dataset(arrays: dict[str, xr.DataArray], options: ReadOptions) -> xr.Dataset:
    sizes: dict[Hashable, set[int]] = {}
    for array in arrays.values():
        for dim, size in array.sizes.items():
            sizes.setdefault(dim, set()).add(size)
    placed, chain = on_one_chain(with_counts(list(arrays.values())))
    arrays = dict(zip(arrays, placed, strict=True))
    if clash := [name for name in arrays if name in sizes]:
        raise ValueError(f"the correlator {clash[0]!r} has a dim's name. Pick one with key=.")
    if len({"period" in array.coords for array in arrays.values()}) > 1:
        raise ValueError(
            "only some correlators have a period. Pick one with key=, or give period=."
        )
    if not options.lazy:
        padded = sum(
            array.dtype.itemsize * np.prod([float(max(sizes[dim])) for dim in array.dims])
            for array in arrays.values()
        )
        stored = sum(array.nbytes for array in arrays.values())
        check_expansion(int(padded), stored, "Pick one correlator with key=.")
    try:
        dataset = xr.merge(
            arrays.values(), join="outer", compat="no_conflicts", combine_attrs="drop"
        )
    except (ValueError, TypeError) as error:
        raise ValueError(
            f"{listing(arrays)} have labels or periods that cannot share one Dataset "
            f"({str(error).partition('.')[0]}). Pick one with key=."
        ) from None
    if chain:
        options.note("The configurations are matched by their replica and number together.")
        dataset = dataset.assign_coords(chain)
    merged = dataset.variables
    for name, array in arrays.items():
        merged[name].attrs = array.attrs
    if short := [name for name in arrays if arrays[name].shape != merged[name].shape]:
        options.note(f"Padded with NaN to the labels of the others: {listing(short)}.")
    return dataset
