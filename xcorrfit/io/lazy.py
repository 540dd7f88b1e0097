"""Arrays that stay on disk. Each holds a path and no handle, so it pickles and has a token."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from xarray.backends import BackendArray
from xarray.core import indexing

Key = tuple[int | slice, ...]


@dataclass(frozen=True)
class Location:
    """An array in a file, as that file was when it was opened."""

    fetch: Callable[[Path, str, Key], NDArray[Any]]
    path: Path
    name: str
    stamp: tuple[int, int]

    def __call__(self, key: Key) -> NDArray[Any]:
        if stamp_of(self.path) != self.stamp:
            raise ValueError(f"{self.path} has changed since it was opened. Read it again.")
        try:
            return self.fetch(self.path, self.name, key)
        except (OSError, RuntimeError) as error:
            raise ValueError(f"{self.path}: cannot read {self.name!r} ({error}).") from error


def stamp_of(path: Path) -> tuple[int, int]:
    """What changes when a file does."""
    status = path.stat()
    return status.st_size, status.st_mtime_ns


def deferred(read: Callable[[Key], NDArray[Any]], shape: tuple[int, ...], dtype: Any) -> Any:
    """Data for an xarray Variable, which calls `read` for the slices that are asked of it."""
    return indexing.LazilyIndexedArray(_Deferred(read, shape, np.dtype(dtype)))


def stack(parts: list[xr.Variable], dim: str, *, lazy: bool) -> xr.Variable:
    """Variables of equal dims along a new first one."""
    first = parts[0]
    dtype = np.result_type(*{part.dtype for part in parts})
    if lazy:
        data = deferred(_Stack(tuple(parts)), (len(parts), *first.shape), dtype)
    else:
        data = np.stack([part.values for part in parts])
    return xr.Variable((dim, *first.dims), data, first.attrs)


def padded(part: xr.Variable, dim: Hashable, size: int) -> xr.Variable:
    """`part`, with NaN after its end along `dim`."""
    shape = tuple(size if own == dim else length for own, length in part.sizes.items())
    data = deferred(_Padded(part, shape), shape, np.result_type(part.dtype, np.float32))
    return xr.Variable(part.dims, data, part.attrs)


def as_complex(array: xr.DataArray, dim: Hashable) -> xr.DataArray:
    """One complex array from the real and imaginary parts along `dim`."""
    if array.sizes[dim] != 2 or array.dtype.kind == "c":
        raise ValueError(
            f"{dim!r} must be an axis of two real numbers, but has {array.sizes[dim]} of type "
            f"{array.dtype}. Check dims=."
        )
    real, imaginary = (array.isel({dim: part}, drop=True) for part in (0, 1))
    dtype = np.result_type(array.dtype, np.complex64)
    data = deferred(_Complex(real.variable, imaginary.variable), real.shape, dtype)
    return xr.DataArray(xr.Variable(real.dims, data), real.coords, attrs=array.attrs)


def joined(real: NDArray[Any], imaginary: NDArray[Any]) -> NDArray[Any]:
    """real + i imaginary, without the arithmetic that would spread a NaN to the other part."""
    values = np.empty(np.shape(real), np.result_type(real, imaginary, np.complex64))
    values.real, values.imag = real, imaginary
    return values


@dataclass(frozen=True, eq=False)
class _Deferred(BackendArray):
    read: Callable[[Key], NDArray[Any]]
    shape: tuple[int, ...]
    dtype: np.dtype[Any]

    def __getitem__(self, key: indexing.ExplicitIndexer) -> Any:
        return indexing.explicit_indexing_adapter(
            key, self.shape, indexing.IndexingSupport.BASIC, self._read
        )

    def _read(self, key: Key) -> NDArray[Any]:
        nothing = np.broadcast_to(np.zeros((), self.dtype), self.shape)[key]
        return np.asarray(self.read(key) if nothing.size else nothing, self.dtype)


@dataclass(frozen=True, eq=False)
class _Stack:
    parts: tuple[xr.Variable, ...]

    def __call__(self, key: Key) -> NDArray[Any]:
        if isinstance(key[0], slice):
            return np.stack([part[key[1:]].values for part in self.parts[key[0]]])
        return self.parts[key[0]][key[1:]].values


@dataclass(frozen=True, eq=False)
class _Padded:
    part: xr.Variable
    shape: tuple[int, ...]

    def __call__(self, key: Key) -> NDArray[Any]:
        spans = tuple(x if isinstance(x, slice) else slice(x, x + 1) for x in key)
        wanted = [len(range(size)[span]) for size, span in zip(self.shape, spans, strict=True)]
        values = np.full(wanted, np.nan, np.result_type(self.part.dtype, np.float32))
        found = self.part[spans].values
        values[tuple(map(slice, found.shape))] = found
        return values[tuple(slice(None) if isinstance(x, slice) else 0 for x in key)]


@dataclass(frozen=True, eq=False)
class _Complex:
    real: xr.Variable
    imaginary: xr.Variable

    def __call__(self, key: Key) -> NDArray[Any]:
        return joined(self.real[key].values, self.imaginary[key].values)
