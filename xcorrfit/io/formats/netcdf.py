"""netCDF, in any of its formats, with groups.

The netCDF library is not thread-safe, and xarray locks only part of opening a file. So every
call to it is made here, whole, under the lock that xarray's own reads take.
"""

import mmap
import sys
import warnings
from collections.abc import Callable, Hashable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from xarray.backends.netCDF4_ import NETCDF4_PYTHON_LOCK

from xcorrfit.io import stand_ins
from xcorrfit.io.evidence.descriptions import FILE_ATTRS
from xcorrfit.io.formats.hdf5 import SIGNATURE, as_numbers, open_hdf5, refuse_unsuited, values_of
from xcorrfit.io.labelling.assembly import members
from xcorrfit.io.labelling.keys import label_role, select
from xcorrfit.io.lazy import Key, Location, deferred, stamp_of
from xcorrfit.io.limits import check_expansion, check_nesting
from xcorrfit.io.protocol import ReadOptions
from xcorrfit.io.write import TRUE_NAME, UNNAMED

CLASSIC = (b"CDF\x01", b"CDF\x02", b"CDF\x05")
# The library writes one of these with the first dim; plain HDF5 has neither.
MARKS, MARKS_WITHIN = (b"_NCProperties", b"_Netcdf4"), 2**22
FEW_VARIABLES = 16
# Labels and whole numbers of up to so many elements are read at once.
SMALL = 2**14

Parts = tuple[str, ...]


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
            groups = dict(_walk(file, ()))
            attrs = {parts: _attrs(group) for parts, group in groups.items()}
            original = stand_ins.originals(attrs[()])
            for group in groups.values():
                _refuse_result(group)
            nodes = {
                (*parts, name): node
                for parts, group in groups.items()
                for name, node in group.variables.items()
            }
            at_once = _to_load(nodes, original, options, stamp[0])
            variables: dict[Parts, dict[str, xr.Variable]] = {parts: {} for parts in groups}
            for parts, node in nodes.items():
                fetch = _fetcher(node, len(nodes))
                place = Location(fetch, path.resolve(), "/".join(parts), stamp)
                variables[parts[:-1]][parts[-1]] = _variable(node, place, parts in at_once, options)
        top = attrs[()]
        kept = {k: v for k, v in top.items() if k not in (stand_ins.ATTRIBUTE, "coordinates")}
        arrays = {}
        for parts in groups:
            dataset = _decoded(_with_inherited(variables, parts), attrs[parts], stamp[0])
            for name, array in members(stand_ins.renamed(dataset, original)).items():
                name = top.get(TRUE_NAME, "") if name == UNNAMED else name
                array.encoding[FILE_ATTRS] = kept
                for holder in (attrs[parts[:depth]] for depth in range(len(parts), -1, -1)):
                    if "period" in holder:
                        array.attrs.setdefault("period", holder["period"])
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
        try:
            file = stack.enter_context(netCDF4.Dataset(path, memory=image))
        except RecursionError:
            check_nesting(sys.getrecursionlimit())
            raise
        except OSError:
            # A file that is being written looks damaged. HDF5 itself knows of the lock.
            with suppress(OSError, ImportError):
                open_hdf5(path).close()
            raise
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


def _fetch_alone(shape: tuple[int, ...], path: Path, name: str, key: Key) -> NDArray[Any]:
    """Through HDF5, which need not look at the other variables, and knows what it has stored."""
    with suppress(KeyError, OSError), open_hdf5(path, locking=False) as file:
        if file[name].shape == shape:
            return values_of(file[name], key)
    return _fetch(path, name, key)


def _fetcher(node: Any, count: int) -> Callable[[Path, str, Key], NDArray[Any]]:
    in_hdf5 = node.group().data_model.startswith("NETCDF4") and node.dtype is not str
    numbers = in_hdf5 and node.dtype.kind in "fcV" and node.name not in node.dimensions
    alone = numbers and (count > FEW_VARIABLES or _fill(node) is None)
    return partial(_fetch_alone, node.shape) if alone else _fetch


def _fill(node: Any) -> Any:
    """What stands in the cells that were never written, unless that is zero or may be data."""
    plain = node.dtype is not str and node.dtype.kind in "iuf" and node.dtype.itemsize > 1
    return node.get_fill_value() if plain else None


def _walk(group: Any, parts: Parts) -> Iterator[tuple[Parts, Any]]:
    check_nesting(len(parts))
    yield parts, group
    for name, child in group.groups.items():
        yield from _walk(child, (*parts, name))


def _attrs(holder: Any) -> dict[Hashable, Any]:
    return {name: holder.getncattr(name) for name in holder.ncattrs()}


def _refuse_result(group: Any) -> None:
    nodes = group.variables
    fit = all(x in nodes and "config" not in nodes[x].dimensions for x in ("chi2", "p_value"))
    if fit or any({f"{name}_err", f"{name}_influence"} <= nodes.keys() for name in nodes):
        raise ValueError(
            "it holds a fit result, not correlators. Open it with xarray.open_dataset."
        )


def _to_load(
    nodes: dict[Parts, Any], original: dict[Hashable, str], options: ReadOptions, stored: int
) -> set[Parts]:
    """What will be wanted, and is best read while the file is open: each opening sees all of it."""
    names = {"/".join(original.get(part, part) for part in parts): parts for parts in nodes}
    with suppress(ValueError):  # which `read` raises later, of the correlators alone
        wanted = set() if options.lazy else {names[name] for name in select(names, options.key)}
        numbers = [nodes[parts] for parts in wanted if nodes[parts].dtype is not str]
        check_expansion(sum(int(node.size) * node.dtype.itemsize for node in numbers), stored, "")
        return wanted
    return set()


def _with_inherited(
    variables: dict[Parts, dict[str, xr.Variable]], parts: Parts
) -> dict[str, xr.Variable]:
    """A group's variables, and the labels that the groups above it have for its dims."""
    own = variables[parts]
    sizes = {str(dim): size for variable in own.values() for dim, size in variable.sizes.items()}
    inherited = {
        dim: above[dim]
        for above in (variables[parts[:depth]] for depth in range(len(parts)))
        for dim, size in sizes.items()
        if dim in above and above[dim].sizes == {dim: size}
    }
    return inherited | own


def _variable(node: Any, place: Location, wanted: bool, options: ReadOptions) -> xr.Variable:
    attrs, fill = _attrs(node), _fill(node)
    labels = node.dtype is str or node.dimensions in ((), (node.name,))
    small = node.ndim < 2 or node.dtype is str or node.dtype.kind in "iu"
    if labels or (small and node.size <= SMALL) or (wanted and fill is not None):
        check_expansion(8 * int(node.size), place.stamp[0], "Save the file without that array.")
        data = np.asarray(node[...], str if node.dtype is str else None)
        data = data if node.dtype is str else as_numbers(data)
        if fill is not None and "_FillValue" not in attrs and (data == fill).any():
            attrs["_FillValue"] = fill
            if wanted and node.ndim:
                options.warn(f"Parts of {place.name!r} were never written, and are NaN.")
    else:
        data = deferred(place, node.shape, as_numbers(np.empty(0, node.dtype)).dtype)
        if fill is not None:
            attrs.setdefault("_FillValue", fill)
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
    with warnings.catch_warnings():
        # A missing_value beside the fill value is no conflict: both are missing.
        warnings.filterwarnings("ignore", ".*multiple fill values")
        dataset = xr.decode_cf(raw, decode_times=False, decode_timedelta=False)
    coords = dataset.coords.variables
    size = sum(coord.nbytes for coord in coords.values())
    check_expansion(size, stored, "Save the file with smaller coordinates.")
    return dataset.assign_coords({name: coord.compute() for name, coord in coords.items()})
