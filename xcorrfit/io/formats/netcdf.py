"""netCDF, in any of its formats, with groups.

The netCDF library is not thread-safe, and xarray locks only part of opening a file. So every
call to it is made here, whole, under the lock that xarray's own reads take.
"""

import mmap
from collections.abc import Hashable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from xarray.backends.netCDF4_ import NETCDF4_PYTHON_LOCK

from xcorrfit.io import stand_ins
from xcorrfit.io.formats.hdf5 import SIGNATURE, as_numbers, refuse_unsuited
from xcorrfit.io.labelling.assembly import FILE_ATTRS
from xcorrfit.io.labelling.keys import label_role, select
from xcorrfit.io.lazy import Key, Location, deferred, stamp_of
from xcorrfit.io.limits import check_expansion, check_nesting
from xcorrfit.io.protocol import ReadOptions
from xcorrfit.io.write import TRUE_NAME, UNNAMED

CLASSIC = (b"CDF\x01", b"CDF\x02", b"CDF\x05")
# The library writes one of these with the first dim; plain HDF5 has neither.
MARKS, MARKS_WITHIN = (b"_NCProperties", b"_Netcdf4"), 2**22


class NetCdf:
    """netCDF, as xarray and `xcorrfit convert` write it."""

    def recognises(self, path: Path, head: bytes) -> bool:
        if not head.startswith(SIGNATURE):
            return head.startswith(CLASSIC)
        with path.open("rb") as file:
            start = file.read(MARKS_WITHIN)
        return any(mark in start for mark in MARKS)

    def read(self, path: Path, options: ReadOptions) -> dict[str, xr.DataArray]:
        refuse_unsuited(path, options)
        stamp = stamp_of(path)
        with _open(path) as file:
            if file.data_model.startswith("NETCDF3"):
                _check_classic_length(file, stamp[0])
            groups = list(_walk(file, (), {}, path.resolve(), stamp))
        top = groups[0][2]
        original = stand_ins.originals(top)
        kept = {k: v for k, v in top.items() if k not in (stand_ins.ATTRIBUTE, "coordinates")}
        arrays = {}
        for parts, variables, attrs in groups:
            dataset = _decoded(variables, attrs, stamp[0])
            if {"chi2", "p_value"} <= set(dataset.data_vars) and "config" not in dataset.dims:
                raise ValueError(
                    "it holds a fit result, not correlators. Open it with xarray.open_dataset."
                )
            for name, array in stand_ins.renamed(dataset, original).data_vars.items():
                name = top.get(TRUE_NAME, "") if name == UNNAMED else name
                array.encoding[FILE_ATTRS] = kept
                if "period" in attrs:
                    array.attrs.setdefault("period", attrs["period"])
                arrays["/".join([*(original.get(part, part) for part in parts), str(name)])] = array
        labels = [name for name, array in arrays.items() if label_role(name, array.ndim)]
        arrays = {name: arrays[name] for name in [*select(arrays, options.key), *labels]}
        if options.lazy:
            return arrays
        size = sum(array.nbytes for array in arrays.values())
        check_expansion(size, stamp[0], "Pick less with key=, or read lazily with chunks=.")
        return arrays


@contextmanager
def _open(path: Path) -> Iterator[Any]:
    import netCDF4

    with ExitStack() as stack:
        raw = stack.enter_context(path.open("rb"))
        image = None
        if raw.read(4) not in CLASSIC:
            # Through a memory map, HDF5 shares nothing with a handle that the user holds on the
            # same file. By name it does, and then crashes on the second read of string labels.
            image = mmap.mmap(raw.fileno(), 0, access=mmap.ACCESS_READ)
            stack.callback(_unmap, image)
        stack.enter_context(NETCDF4_PYTHON_LOCK)
        file = stack.enter_context(netCDF4.Dataset(path, memory=image))
        file.set_auto_maskandscale(False)
        file.set_auto_chartostring(False)
        yield file


def _unmap(image: mmap.mmap) -> None:
    # netCDF4 keeps hold of the memory of a file that it failed to open.
    with suppress(BufferError):
        image.close()


def _check_classic_length(file: Any, stored: int) -> None:
    """The library reads zeros past the end of a classic file, so hold its length to its header."""
    count = 8 if file.data_model == "NETCDF3_64BIT_DATA" else 4
    offset = 4 if file.data_model == "NETCDF3_CLASSIC" else 8

    def field(value: Any) -> int:
        size = (
            len(value.replace("\ufffd", "?").encode())
            if isinstance(value, str)
            else np.asarray(value).nbytes
        )
        return count + size + -size % 4

    def attributes(node: Any) -> int:
        return 4 + count + sum(field(n) + 4 + field(node.getncattr(n)) for n in node.ncattrs())

    least = 12 + 3 * count + sum(field(name) + count for name in file.dimensions) + attributes(file)
    for name, node in file.variables.items():
        least += field(name) + (node.ndim + 2) * count + attributes(node) + 4 + offset
        least += int(node.size) * node.dtype.itemsize
    if stored < least:
        raise ValueError(
            f"it has {stored:,} bytes of {least:,}, so it is cut short. Copy it again."
        )


def _fetch(path: Path, name: str, key: Key) -> NDArray[Any]:
    with _open(path) as file:
        return as_numbers(np.asarray(file[name][key]))


def _walk(
    group: Any,
    parts: tuple[str, ...],
    inherited: dict[str, xr.Variable],
    path: Path,
    stamp: tuple[int, int],
) -> Iterator[tuple[tuple[str, ...], dict[str, xr.Variable], dict[Hashable, Any]]]:
    """Each group's path, undecoded variables and attributes."""
    check_nesting(len(parts))
    variables = {
        name: _variable(node, Location(_fetch, path, "/".join([*parts, name]), stamp))
        for name, node in group.variables.items()
    }
    used = {pair for variable in variables.values() for pair in variable.sizes.items()}
    own = {dim: index for dim, index in inherited.items() if (dim, index.size) in used}
    yield parts, own | variables, {name: group.getncattr(name) for name in group.ncattrs()}
    indexes = {name: variable for name, variable in variables.items() if variable.dims == (name,)}
    for name, child in group.groups.items():
        yield from _walk(child, (*parts, name), inherited | indexes, path, stamp)


def _variable(node: Any, place: Location) -> xr.Variable:
    attrs = {name: node.getncattr(name) for name in node.ncattrs()}
    if node.dtype is str or node.dimensions in ((), (node.name,)):
        # Labels: read while the file is open.
        check_expansion(8 * int(node.size), place.stamp[0], "Save the file without that array.")
        data = (
            np.asarray(node[...], str) if node.dtype is str else as_numbers(np.asarray(node[...]))
        )
    else:
        data = deferred(place, node.shape, as_numbers(np.empty(0, node.dtype)).dtype)
    # The same dim twice, as for a square matrix, is more than xarray can hold.
    dims = [
        f"dim_{axis}" if dim in node.dimensions[:axis] else dim
        for axis, dim in enumerate(node.dimensions)
    ]
    layout = node.chunking()
    return xr.Variable(
        dims, data, attrs, {"chunksizes": layout} if isinstance(layout, list) else {}
    )


def _decoded(
    variables: dict[str, xr.Variable], attrs: dict[Hashable, Any], stored: int
) -> xr.Dataset:
    raw = xr.Dataset(variables, attrs=attrs)
    dataset = xr.decode_cf(raw, decode_times=False, decode_timedelta=False)
    size = sum(coord.nbytes for coord in dataset.coords.values())
    check_expansion(size, stored, "Save the file with smaller coordinates.")
    return dataset.assign_coords({name: c.variable.compute() for name, c in dataset.coords.items()})
