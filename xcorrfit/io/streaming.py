"""Filling a netCDF file: first what is in memory, then the lazy variables, slab by slab.

Only this process writes. Letting Dask's workers do so, as `to_netcdf` does, needs a shared disk,
and can hang or crash a worker that also reads netCDF.
"""

from collections.abc import Hashable, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from xarray.backends import NetCDF4DataStore
from xarray.backends.netCDF4_ import NETCDF4_PYTHON_LOCK


class _HeldBack(list[tuple[Any, Any]]):
    """A writer for xarray that only takes note of the values, and of where they go."""

    def add(self, source: Any, target: Any) -> None:
        self.append((source, target))


def write_groups(path: Path, groups: Mapping[str, xr.Dataset]) -> None:
    """Make a file of Datasets in memory, by the paths of their groups, as `to_netcdf` would.

    All is defined before any value is written. The library goes over the whole file at each turn
    from defining to writing, and `to_netcdf` takes one for each variable.
    """
    held = _HeldBack()
    with NetCDF4DataStore.open(path, "w", auto_complex=True) as root:
        for name, group in groups.items():
            group.dump_to_store(root if name == "/" else root.get_child_store(name), writer=held)
        for source, target in held:
            target[...] = source


def streamable(dataset: xr.Dataset) -> list[Hashable]:
    """The lazy arrays of numbers in `dataset`, which netCDF stores just as they are."""
    return [
        name
        for name, array in dataset.variables.items()
        if name not in dataset.coords and array.chunks and array.size and array.dtype.kind in "iufc"
    ]


def append_in_slabs(path: Path, group: str, dataset: xr.Dataset, slab_bytes: int) -> None:
    """Add the variables of `dataset` to a group of the file, about `slab_bytes` at a time."""
    import netCDF4

    for corner, slab in _slabs(dataset, slab_bytes):
        slab = slab.compute()
        with NETCDF4_PYTHON_LOCK, netCDF4.Dataset(path, "a", auto_complex=True) as file:
            home = file if group == "/" else file[group]
            for name in slab.variables:
                if name not in home.variables:
                    _create(home, str(name), dataset.variables[name])
            for name, part in slab.variables.items():
                node = home.variables[str(name)]
                node.set_auto_maskandscale(False)
                node[tuple(corner.get(dim, slice(None)) for dim in part.dims)] = part.values


def _slabs(dataset: xr.Dataset, size: int) -> Iterator[tuple[dict[Hashable, slice], xr.Dataset]]:
    """Cuts at the edges of chunks. Variables are cut together, since they may share their work."""
    cuts = [
        (dim, chunks)
        for variable in dataset.variables.values()
        for dim, chunks in variable.chunksizes.items()
        if len(chunks) > 1
    ]
    if dataset.nbytes <= size or not cuts:
        yield {}, dataset
        return
    dim, chunks = max(cuts, key=lambda cut: len(cut[1]))
    whole = [name for name, variable in dataset.variables.items() if dim not in variable.dims]
    if whole:
        yield from _slabs(dataset[whole], size)
    edges = np.cumsum([0, *chunks])
    step = max(1, len(chunks) * size // dataset.nbytes)
    for first in range(0, len(chunks), step):
        start, stop = int(edges[first]), int(edges[min(first + step, len(chunks))])
        part = dataset.drop_vars(whole).isel({dim: slice(start, stop)})
        for corner, slab in _slabs(part, size):
            inner = corner.get(dim, slice(0, stop - start))
            yield corner | {dim: slice(start + inner.start, start + inner.stop)}, slab


def _create(group: Any, name: str, variable: xr.Variable) -> None:
    for dim, size in variable.sizes.items():
        owner = group
        while owner is not None and dim not in owner.dimensions:
            owner = owner.parent
        if owner is None:
            group.createDimension(dim, size)
    attrs = dict(variable.attrs)
    fill = attrs.pop("_FillValue", np.nan if variable.dtype.kind == "f" else None)
    layout = variable.encoding.get("chunksizes")
    node = group.createVariable(
        name, variable.dtype, variable.dims, chunksizes=layout, fill_value=fill
    )
    node.setncatts(attrs)
