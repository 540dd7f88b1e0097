"""HDF5 with a dataset for each tag, in any groups. Hadrons' meson files are of this kind.

Hadrons writes `<stem>.<trajectory>.h5`, with a compound (re, im) dataset `meson/meson_<i>/corr`
for each channel, whose group has the attributes `gamma_snk` and `gamma_src`.
"""

import errno
import math
import os
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from xcorrfit.extras import require
from xcorrfit.io.evidence.descriptions import DESCRIPTION
from xcorrfit.io.files.compression import opener_of
from xcorrfit.io.labelling.keys import label_role, select
from xcorrfit.io.labelling.labels import whole_if_possible
from xcorrfit.io.lazy import Key, Location, deferred, joined, stamp_of
from xcorrfit.io.limits import check_expansion, check_nesting
from xcorrfit.io.protocol import ReadOptions
from xcorrfit.io.vocabulary import is_parameter, listing, meaning

SIGNATURE = b"\x89HDF\r\n\x1a\n"
GAMMAS = ("gamma_snk", "gamma_src")


class Hdf5:
    """HDF5 with a real or complex dataset for each tag, Hadrons' mesons among them."""

    def recognises(self, path: Path, head: bytes) -> bool:
        # A user block, such as MATLAB's, pushes the signature to 512, 1024, 2048, ...
        return any(head.startswith(SIGNATURE, at) for at in (0, *(512 << n for n in range(7))))

    def read(self, path: Path, options: ReadOptions) -> dict[str, xr.DataArray]:
        refuse_unsuited(path, options)
        with open_hdf5(path) as file:
            datasets = dict(_walk(file, "", {}, options))
            scales = {scale.id for node in datasets.values() for scale in _scales(node).values()}
            datasets = {name: node for name, node in datasets.items() if node.id not in scales}
            labels = [name for name, node in datasets.items() if label_role(name, node.ndim)]
            picked = _pick(datasets, options.key)
            if unfit := [name for name in picked if _number_type(picked[name].dtype) is None]:
                options.note(f"Left out, as no arrays of numbers: {listing(unfit)}.")
            picked |= {name: datasets[name] for name in labels}
            picked = {name: n for name, n in picked.items() if _number_type(n.dtype) is not None}
            loaded = picked.keys() & labels if options.lazy else picked.keys()
            size = sum(picked[name].nbytes for name in loaded)
            # A link may lead to another file.
            homes = {picked[name].file.filename for name in loaded} if size > 2**20 else ()
            stored = sum(Path(home).stat().st_size for home in homes)
            check_expansion(size, stored, "Pick less with key=, or read lazily with chunks=.")
            arrays, common = {}, _attrs(file)
            for name, node in picked.items():
                dtype = _number_type(node.dtype)
                if _has_gaps(node):
                    options.warn(f"Parts of {name!r} were never written, and are NaN.")
                    dtype = np.result_type(dtype, np.float32)
                if name in loaded:
                    data = values_of(node, (slice(None),) * node.ndim)
                else:
                    home = Path(node.file.filename).resolve()
                    place = Location(_fetch, home, node.name, stamp_of(home))
                    data = deferred(place, node.shape + node.dtype.shape, dtype)
                attrs = common | _attrs(*reversed(list(_holders(node))))
                dims = ["t"] if data.ndim == 1 and GAMMAS[0] in attrs else _dims(node)
                coords = {dims[axis]: _labels(scale) for axis, scale in _scales(node).items()}
                arrays[name] = xr.DataArray(xr.Variable(dims, data, attrs), coords)
                if options.one_config:
                    arrays[name].encoding[DESCRIPTION] = _parameters(file, *_holders(node))
            return arrays


def refuse_unsuited(path: Path, options: ReadOptions) -> None:
    """Refuse what cannot work for a file that is read in place."""
    if options.columns is not None:
        raise ValueError("it holds arrays, not a table: name their axes with dims=, not columns=.")
    if opener_of(path):
        raise ValueError("HDF5 and netCDF files are read in place. Decompress it first.")


def open_hdf5(path: Path, **settings: Any) -> Any:
    """The file, open for reading."""
    try:
        h5py = require("h5py", extra="hdf5", purpose=f"Reading {path}")
        return h5py.File(path, "r", **settings)
    except OSError as error:
        if error.errno in (errno.EAGAIN, errno.EWOULDBLOCK) or "open for write" in str(error):
            raise ValueError(
                "it is locked by a program that has it open for writing. Wait for that to close "
                "it. If the program has died, `h5clear -s` lifts the lock."
            ) from None
        if "unable to lock" in str(error).lower():
            raise ValueError(
                "its disk cannot lock files. Set HDF5_USE_FILE_LOCKING=FALSE in the environment."
            ) from None
        raise


def _fetch(path: Path, name: str, key: Key) -> NDArray[Any]:
    with open_hdf5(path) as file:
        node = file[name]
        return values_of(node, key[: node.ndim])[(..., *key[node.ndim :])]


def values_of(node: Any, key: Key) -> NDArray[Any]:
    """A dataset's numbers at `key`, with NaN where HDF5 would make them up from its fill value."""
    values = as_numbers(np.asarray(node[key]))
    fill = 0 if node.dtype.kind not in "iuf" else node.fillvalue
    if not (missing := values == fill).any():
        return values
    if fill == 0 or values.dtype.kind != "f":
        # Zeros may be data, so only the file's record of what it has stored can tell.
        if not _has_gaps(node):
            return values
        missing = _unwritten(node, key)[(..., *[None] * len(node.dtype.shape))]
    return np.where(missing, np.nan, values)


def _has_gaps(node: Any) -> bool:
    if node.is_virtual:
        return sum(math.prod(shape) for _, shape in _stored_boxes(node)) < node.size
    if node.chunks is None:
        return bool(node.size) and not node.id.get_storage_size()
    whole = math.prod(-(-size // step) for size, step in zip(node.shape, node.chunks, strict=True))
    return node.id.get_num_chunks() < whole


def _unwritten(node: Any, key: Key) -> NDArray[np.bool_]:
    """Which elements at `key` lie in no stored chunk, or no source that can be found."""
    wanted = [np.atleast_1d(range(size)[part]) for size, part in zip(node.shape, key, strict=True)]
    missing = np.ones([len(indices) for indices in wanted], bool)

    def strike(corner: Sequence[int], shape: Sequence[int]) -> None:
        spans = zip(wanted, corner, shape, strict=True)
        missing[tuple(slice(*np.searchsorted(x, [at, at + n])) for x, at, n in spans)] = False

    if node.is_virtual:
        for box in _stored_boxes(node):
            strike(*box)
    elif node.chunks is not None:
        node.id.chunk_iter(lambda chunk: strike(chunk.chunk_offset, node.chunks))
    return missing[tuple(slice(None) if isinstance(part, slice) else 0 for part in key)]


def _stored_boxes(node: Any) -> Iterator[tuple[Sequence[int], Sequence[int]]]:
    """The corner and shape about each source of a virtual dataset, unless its file is gone."""
    folder = Path(node.file.filename).parent
    for source in node.virtual_sources():
        name = Path(source.file_name)
        # Where HDF5 looks. A prefix or a pattern may lead anywhere.
        found = any(path.exists() for path in (name, folder / name, folder / name.name))
        if found or "%" in source.file_name or os.environ.get("HDF5_VDS_PREFIX"):
            try:
                first, last = source.vspace.get_select_bounds()
            except (RuntimeError, TypeError, ValueError):  # it has no end, or is empty
                first, last = [0] * node.ndim, node.shape
            yield first, [end - start + 1 for start, end in zip(first, last, strict=True)]


def _walk(
    group: Any, prefix: str, seen: dict[Any, str], options: ReadOptions
) -> Iterator[tuple[str, Any]]:
    """Every dataset by its path. A group that is linked twice is entered once."""
    check_nesting(prefix.count("/"))
    seen[group.id] = prefix
    for name in group:
        path = f"{prefix}{name}"
        node = group.get(name)
        if node is None:
            options.warn(f"Left out {path!r}, which is damaged or a link that leads nowhere.")
        elif hasattr(node, "keys"):
            if node.id in seen:
                options.note(f"{path!r} is another name for '/{seen[node.id]}'.")
            else:
                yield from _walk(node, f"{path}/", seen, options)
        elif getattr(node, "shape", None) is not None:
            yield path, node


def _pick(datasets: dict[str, Any], key: str | None) -> dict[str, Any]:
    """The datasets that `key` names, by path or as Hadrons' "<sink gamma> <source gamma>"."""
    if key is not None and key not in datasets and len(pair := key.strip("()").split()) == 2:
        found = [n for n in datasets.values() if [_attrs(n.parent).get(g) for g in GAMMAS] == pair]
        if len(found) == 1:
            return {key: found[0]}
    return {name: datasets[name] for name in select(datasets, key)}


def _parts(dtype: np.dtype[Any]) -> tuple[str, str] | None:
    """The fields that hold the real and the imaginary part."""
    roles = {"im" if name.lower() == "i" else meaning(name): name for name in dtype.names or ()}
    if len(dtype.names or ()) == 2 and set(roles) == {"re", "im"}:
        return roles["re"], roles["im"]
    return None


def _number_type(dtype: np.dtype[Any]) -> np.dtype[Any] | None:
    dtype = dtype.base
    if (parts := _parts(dtype)) and all(dtype[part].kind in "iuf" for part in parts):
        return np.result_type(*(dtype[part] for part in parts), np.complex64)
    return dtype.newbyteorder("=") if dtype.kind in "iufc" else None


def as_numbers(values: NDArray[Any]) -> NDArray[Any]:
    """`values` in native byte order, with a compound (re, im) as complex numbers."""
    if parts := _parts(values.dtype):
        return joined(values[parts[0]], values[parts[1]])
    return values.astype(values.dtype.newbyteorder("="), copy=False)


def _dims(node: Any) -> list[str]:
    """Each axis by its label, or else by the name of its scale."""
    dims = [f"dim_{axis}" for axis in range(node.ndim + len(node.dtype.shape))]
    given = {}
    for axis, scale in _scales(node).items():
        name = scale.attrs.get("NAME") or scale.name.rpartition("/")[2]
        given[axis] = name.decode(errors="replace") if isinstance(name, bytes) else str(name)
    if "DIMENSION_LABELS" in node.attrs:
        given |= {axis: dim.label for axis, dim in enumerate(node.dims) if dim.label}
    names = list(given.values())
    return [given[i] if names.count(given.get(i, "")) == 1 else dim for i, dim in enumerate(dims)]


def _scales(node: Any) -> dict[int, Any]:
    """The dimension scale of each axis that has one of its length."""
    if "DIMENSION_LIST" not in node.attrs:
        return {}
    return {
        axis: scale
        for axis, dim in enumerate(node.dims)
        for scale in dim.values()[:1]
        if scale.shape == (node.shape[axis],) and scale.id.get_storage_size()
    }


def _labels(scale: Any) -> NDArray[Any]:
    stored = Path(scale.file.filename).stat().st_size
    check_expansion(scale.nbytes, stored, "Save the file with smaller dimension scales.")
    if scale.dtype.kind in "SO":
        return scale.asstr("utf-8", "replace")[()].astype(str)
    return whole_if_possible(values_of(scale, (slice(None),)))


def _holders(node: Any) -> Iterator[Any]:
    """A dataset, and the groups above it."""
    while node.name != "/":
        yield node
        node = node.parent


def _parameters(*holders: Any) -> dict[str, str]:
    """The attributes such as a mass or a momentum."""
    return {x: str(h.attrs[x]) for h in holders for x in h.attrs if is_parameter(x)}


def _attrs(*holders: Any) -> dict[str, Any]:
    """Hadrons' gamma matrices and the attribute `period`, each from the last holder with one."""
    found = {}
    for holder in holders:
        attrs = holder.attrs
        for name in sorted({*GAMMAS, "period"}.intersection(attrs)):
            if np.size(value := attrs[name]) == 1:
                value = np.asarray(value).item()
                found[name] = value.decode(errors="replace") if isinstance(value, bytes) else value
    return found
