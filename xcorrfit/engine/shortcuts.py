"""Putting xarray objects together from parts that need no aligning, several times as fast.

That takes private constructors, so any xarray in which they work otherwise gets the public ones.
"""

from collections.abc import Hashable, Mapping
from functools import cache, lru_cache
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from xarray.indexes import PandasIndex

from xcorrfit.core.arrays import Array

Variables = Mapping[Hashable, xr.Variable]


def variable(dims: tuple[Hashable, ...], array: Any, attrs: Any = None) -> xr.Variable:
    """`xr.Variable` of a NumPy or Dask array with these distinct dims. It keeps `attrs` itself."""
    if type(array) is np.ndarray and array.ndim == len(dims) and _are_sound():
        return _variable(dims, array, attrs)
    return xr.Variable(dims, array, attrs)


def dataset(
    variables: Variables, coordinates: Mapping[Hashable, Any], attrs: Mapping[str, Any]
) -> xr.Dataset:
    """`xr.Dataset` of these."""
    if variables.keys() & coordinates.keys() or not _are_sound():
        return xr.Dataset(variables, coordinates, attrs)
    return _dataset(variables, coordinates, attrs)


def labels(data: xr.DataArray | xr.Dataset, name: Hashable) -> Array:
    """The values of a coordinate."""
    own = data.coords.variables[name]
    return _labels(own) if type(own) is xr.IndexVariable and _are_sound() else own.values


def at_times(data: xr.DataArray, span: slice) -> xr.DataArray:
    """`data.isel(t=span)`."""
    return _at_times(data, span) if _are_sound() else data.isel(t=span)


def _variable(dims: tuple[Hashable, ...], array: Array, attrs: Any) -> xr.Variable:
    made = object.__new__(xr.Variable)
    made._dims, made._data, made._attrs, made._encoding = dims, array, attrs, None
    return made


def _labels(own: Any) -> Array:
    values, kind = own._data.array.values, own._data.dtype
    plain = type(values) is np.ndarray and kind.kind in "iuf" and values.dtype == kind
    found: Array = values if plain else own.values
    return found


def _dataset(
    variables: Variables, coordinates: Mapping[Hashable, Any], attrs: Mapping[str, Any]
) -> xr.Dataset:
    every, indexes = dict(variables), {}
    for name, given in coordinates.items():
        own = {name: given} if isinstance(given, xr.Variable) else {}
        if own and given.dims != (name,):
            every |= own
            continue
        values = np.asarray(given.data if own else given)
        if values.dtype.kind not in "iufU" or values.ndim != 1:
            return xr.Dataset(variables, coordinates, attrs)
        indexes[name] = _index(name, values)
        every |= indexes[name].create_variables(own)
    pairs = [pair for x in every.values() for pair in zip(x._dims, x._data.shape, strict=True)]
    if len(sizes := dict(pairs)) < len(set(pairs)):  # xarray has the words for that
        return xr.Dataset(variables, coordinates, attrs)
    return xr.Dataset._construct_direct(every, set(coordinates), sizes, dict(attrs), {**indexes})


def _at_times(data: xr.DataArray, span: slice) -> xr.DataArray:
    coordinates, whole = dict(data._coords), data.variable
    along = [name for name, x in coordinates.items() if "t" in x.dims]
    if type(whole._data) is not np.ndarray or along != ["t"] or "t" not in data._indexes:
        return data.isel(t=span)
    index = _index("t", _labels(coordinates["t"])[span])
    coordinates |= index.create_variables(coordinates)
    values = whole._data[(slice(None),) * whole.dims.index("t") + (span,)]
    part = xr.Variable(whole.dims, values, whole.attrs, whole.encoding, fastpath=True)
    indexes = {**data._indexes, "t": index}
    return xr.DataArray(part, coordinates, name=data.name, indexes=indexes, fastpath=True)


def _index(dim: Hashable, labels: Array) -> PandasIndex:
    own = _shared_index(dim, labels.tobytes(), labels.dtype).view()
    return PandasIndex(own, dim, labels.dtype, fastpath=True)


@lru_cache(maxsize=32)
def _shared_index(dim: Hashable, labels: bytes, kind: np.dtype[Any]) -> pd.Index:
    return xr.Coordinates({dim: np.frombuffer(labels, kind)}).indexes[dim]


@cache
def _are_sound() -> bool:
    coordinates: Any = {"t": np.array([3, 4]), "k": np.array(["a"])}
    parts = ("t", "k"), np.array([[1.0], [2.0]]), {"units": "a"}
    try:
        usual = xr.Dataset({"y": parts}, coordinates, {"n": 1})
        quick = _dataset({"y": _variable(*parts)}, coordinates, {"n": 1})
        cut = _at_times(quick["y"], slice(1, 2)).sel(t=[4])
        return quick.copy().sel(k=["a"]).identical(usual) and cut.identical(usual["y"][1:])
    except Exception:
        return False
