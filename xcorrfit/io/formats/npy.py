"""NumPy's .npy and .npz. Nothing is ever unpickled."""

import io
import math
import zipfile
from pathlib import Path
from typing import IO, Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from xcorrfit.io.files.compression import contents_of, opener_of
from xcorrfit.io.formats.hdf5 import as_numbers
from xcorrfit.io.labelling.keys import select
from xcorrfit.io.limits import check_decompressed
from xcorrfit.io.protocol import ReadOptions
from xcorrfit.io.text.counting import counts, is_small_whole, is_whole
from xcorrfit.io.text.layout import correlators
from xcorrfit.io.text.table import Table
from xcorrfit.io.vocabulary import meaning

MAGIC = b"\x93NUMPY"


class PickledError(ValueError):
    """An array of Python objects."""


class Npy:
    """One NumPy array, from numpy.save."""

    def recognises(self, path: Path, head: bytes) -> bool:
        return head.startswith(MAGIC)

    def read(self, path: Path, options: ReadOptions) -> dict[str, xr.DataArray]:
        if opener_of(path):
            contents = contents_of(path)
            values = _load(io.BytesIO(contents), len(contents))
        else:
            with path.open("rb") as file:
                values = _load(file, path.stat().st_size)
        if values.ndim == 2 and values.dtype.kind == "f" and values.size:
            # A text table that was loaded and saved still has its column of labels.
            first = values[:, 0]
            labelled = is_whole(first) and (counts(first) or is_small_whole(first))
            if (labelled and not is_whole(values)) or options.columns is not None:
                return correlators([Table(values, np.arange(1, len(values) + 1))], options)
        if options.columns is not None:
            raise ValueError(f"its shape {values.shape} is no table's: give dims=, not columns=.")
        return {"": xr.DataArray(values)}


class Npz:
    """Named NumPy arrays, from numpy.savez."""

    def recognises(self, path: Path, head: bytes) -> bool:
        name_length = int.from_bytes(head[26:28], "little")
        return head.startswith(b"PK\x03\x04") and head[30 : 30 + name_length].endswith(b".npy")

    def read(self, path: Path, options: ReadOptions) -> dict[str, xr.DataArray]:
        if options.columns is not None:
            raise ValueError("it holds arrays, not a table: give dims=, not columns=.")
        arrays = {}
        with zipfile.ZipFile(path) as archive:
            members = {item.filename.removesuffix(".npy"): item for item in archive.infolist()}
            picked = select(members, options.key)
            labels = [name for name in members if meaning(name) in ("t", "config", "period")]
            wanted = {name: members[name] for name in picked + labels}
            check_decompressed(sum(m.file_size for m in wanted.values()), path.stat().st_size)
            for name, member in wanted.items():
                with archive.open(member) as file:
                    try:
                        arrays[name] = xr.DataArray(_load(file, member.file_size))
                    except PickledError:
                        if len(picked) == 1 and name in picked:
                            raise
                        options.warn(f"Left out {name!r}: Python objects are never unpickled.")
        return arrays


def _load(file: IO[bytes], size: int) -> NDArray[Any]:
    """The array in `size` bytes of .npy, whose header is checked before memory is set aside."""
    old = np.lib.format.read_magic(file) == (1, 0)
    header = np.lib.format.read_array_header_1_0 if old else np.lib.format.read_array_header_2_0
    shape, _, dtype = header(file)
    if dtype.hasobject:
        raise PickledError(
            "it holds pickled Python objects, which can run code and are never loaded. Save "
            "plain arrays of numbers, with numpy.savez for several."
        )
    needed, left = math.prod(shape) * dtype.itemsize, size - file.tell()
    if needed != left:
        cause = "it is cut short" if needed > left else "more was appended: use numpy.savez"
        raise ValueError(f"shape {shape} needs {needed:,} bytes, but {left:,} follow: {cause}.")
    file.seek(0)
    return as_numbers(np.lib.format.read_array(file, allow_pickle=False))
