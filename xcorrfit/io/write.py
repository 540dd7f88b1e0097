"""netCDF and CSV output. A write that fails leaves the old file whole and nothing else behind."""

import json
import os
import re
from collections.abc import Hashable, Mapping
from typing import Any, Literal

import numpy as np
import pandas as pd
import xarray as xr

from xcorrfit.io import stand_ins
from xcorrfit.io.output import replacing
from xcorrfit.io.streaming import append_in_slabs, streamable, write_groups

DiskChunks = Mapping[str, int] | Literal["auto"] | None

# xarray's own convention for a DataArray that cannot be stored under its name.
UNNAMED = "__xarray_dataarray_variable__"
TRUE_NAME = "__xarray_dataarray_name__"
# Lazy data is computed, brought to this process and written in pieces of about this size.
GATHER_BYTES = 2**28
AUTO_CHUNK_BYTES = 2**22

FORMULA = re.compile(r"'*\s*[=+\-@]|'*[\t\r]")
_NUMBER = re.compile(r"[+-](\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")


def write_netcdf(
    obj: xr.DataArray | xr.Dataset | xr.DataTree,
    path: str | os.PathLike[str],
    *,
    chunks: DiskChunks = None,
) -> None:
    """Write eager or lazy data to a netCDF-4 file.

    `chunks` lays the file out in chunks of so many elements along the named dims (the others,
    and any given as -1, stay whole), or, with "auto", of at most 4 MiB. A MultiIndex is stored
    as its levels, and an attribute that netCDF cannot hold as JSON. Names that netCDF forbids
    are replaced in the file, and `read` restores them.
    """
    if isinstance(obj, xr.DataArray):
        obj = _as_dataset(obj)
    with replacing(path) as draft:
        nodes = obj.subtree if isinstance(obj, xr.DataTree) else [obj]
        _check_chunks(chunks, {dim for node in nodes for dim in node.dims})
        if obj.nbytes <= GATHER_BYTES:
            obj = obj.compute()
        groups = _groups(obj, chunks)
        lazy = {name: streamable(group) for name, group in groups.items()}
        rest = {name: group.drop_vars(lazy[name]).compute() for name, group in groups.items()}
        write_groups(draft, rest)
        for name, group in groups.items():
            if lazy[name]:
                bare = xr.Dataset({key: group.variables[key] for key in lazy[name]})
                append_in_slabs(draft, name, bare, GATHER_BYTES)


def write_csv(frame: pd.DataFrame, path: str | os.PathLike[str]) -> None:
    """Write a table as UTF-8 CSV, with its index if that is named.

    Text that a spreadsheet would run as a formula gets a leading apostrophe.
    """
    if any(name is not None for name in frame.index.names):
        frame = frame.reset_index()
    table = frame.copy()
    for position, dtype in enumerate(frame.dtypes):
        if not pd.api.types.is_numeric_dtype(dtype):
            table.isetitem(position, frame.iloc[:, position].astype(object).map(_as_text))
    table = table.rename(columns=_as_text)
    with replacing(path) as draft:
        table.to_csv(draft, index=False, lineterminator="\r\n", errors="backslashreplace")


def _as_text(cell: object) -> object:
    if isinstance(cell, str) and FORMULA.match(cell) and not _NUMBER.fullmatch(cell):
        return f"'{cell}"
    return cell


def _as_dataset(array: xr.DataArray) -> xr.Dataset:
    if array.name is None:
        return array.to_dataset(name=UNNAMED)
    if array.name in array.coords or array.name in array.dims:
        return array.to_dataset(name=UNNAMED).assign_attrs({TRUE_NAME: str(array.name)})
    return array.to_dataset()


def _groups(obj: xr.Dataset | xr.DataTree, chunks: DiskChunks) -> dict[str, xr.Dataset]:
    """What to store in each group of the file, under names that netCDF allows."""
    nodes: dict[tuple[str, ...], xr.Dataset] = {}
    if isinstance(obj, xr.DataTree):
        for node in obj.subtree:
            parts = () if node is obj else tuple(node.relative_to(obj).split("/"))
            nodes[parts] = node.to_dataset(inherit=node is obj)
    else:
        nodes[()] = obj
    nodes = {parts: _storable(node, chunks) for parts, node in nodes.items()}
    swaps = stand_ins.stand_ins(nodes.values(), [part for parts in nodes for part in parts])
    nodes[()] = nodes[()].assign_attrs(stand_ins.record(swaps))
    return {
        "/" + "/".join(swaps.get(part, part) for part in parts): stand_ins.renamed(node, swaps)
        for parts, node in nodes.items()
    }


def _storable(dataset: xr.Dataset, chunks: DiskChunks) -> xr.Dataset:
    """A shallow copy without whatever `to_netcdf` would refuse or, worse, apply again."""
    stacked = [d for d in dataset.dims if isinstance(dataset.indexes.get(d), pd.MultiIndex)]
    dataset = dataset.reset_index(stacked).drop_encoding().copy()
    for name, variable in list(dataset.variables.items()):
        if isinstance(variable.dtype, pd.api.extensions.ExtensionDtype):
            dataset[name] = (variable.dims, np.asarray(variable.values), variable.attrs)
        elif variable.dtype == np.float16:
            dataset[name] = variable.astype(np.float32)
    dataset.attrs = _storable_attrs(dataset.attrs)
    for name, variable in dataset.variables.items():
        variable.attrs = _storable_attrs(variable.attrs)
        numeric = variable.dtype.kind in "iufc" and variable.ndim and variable.size
        if chunks is not None and numeric and name in dataset.data_vars:
            variable.encoding = {"chunksizes": _chunk_shape(variable, chunks)}
    return dataset


def _storable_attrs(attrs: Mapping[Hashable, Any]) -> dict[Hashable, Any]:
    def fits(value: object) -> bool:
        try:
            array = np.asarray(value)
        except ValueError:
            return False
        return array.dtype.kind in "iufSU" and array.ndim <= 1

    return {
        str(name): value if fits(value) else json.dumps(value, default=_plain)
        for name, value in attrs.items()
    }


def _plain(value: object) -> object:
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else str(value)


def _check_chunks(chunks: DiskChunks, dims: set[Hashable]) -> None:
    if chunks is None or chunks == "auto":
        return
    if not isinstance(chunks, Mapping):
        raise ValueError(f"chunks={chunks!r}: give 'auto' or sizes by dim, as {{'config': 100}}.")
    for dim, size in chunks.items():
        if dim not in dims:
            known = ", ".join(sorted(map(str, dims)))
            raise ValueError(f"chunks names {dim!r}, but the dims are {known}.")
        if not isinstance(size, int | np.integer) or (size < 1 and size != -1):
            raise ValueError(f"The chunk size of {dim!r} must be positive or -1, not {size!r}.")


def _chunk_shape(variable: xr.Variable, chunks: DiskChunks) -> tuple[int, ...]:
    sizes = dict(variable.sizes)
    if isinstance(chunks, Mapping):
        wanted = {dim: chunks.get(str(dim), -1) for dim in sizes}
        return tuple(n if wanted[dim] == -1 else min(n, wanted[dim]) for dim, n in sizes.items())
    # A fit reads every configuration and operator of a few times: cut batch dims, then t.
    last = {"t": 1, "config": 2, "operator": 3, "source": 3, "sink": 3}
    for dim in sorted(sizes, key=lambda dim: last.get(str(dim), 0)):
        excess = np.prod(list(sizes.values())) * variable.dtype.itemsize / AUTO_CHUNK_BYTES
        if excess > 1:
            sizes[dim] = max(1, int(sizes[dim] / excess))
    return tuple(sizes.values())
