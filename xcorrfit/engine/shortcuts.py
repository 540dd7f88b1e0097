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


def dataset(
    variables: Variables, coordinates: Mapping[Hashable, Any], attrs: Mapping[str, Any]
) -> xr.Dataset:
    """`xr.Dataset` of these."""
    if variables.keys() & coordinates.keys() or not _are_sound():
        return xr.Dataset(variables, coordinates, attrs)
    return _dataset(variables, coordinates, attrs)


def at_times(data: xr.DataArray, span: slice) -> xr.DataArray:
    """`data.isel(t=span)`."""
    return _at_times(data, span) if _are_sound() else data.isel(t=span)


def _dataset(
    variables: Variables, coordinates: Mapping[Hashable, Any], attrs: Mapping[str, Any]
) -> xr.Dataset:
    every, indexes = dict(variables), {}
    for name, given in coordinates.items():
        own = {name: given} if isinstance(given, xr.Variable) else {}
        if own and given.dims != (name,):
            every |= own
            continue
        labels = np.asarray(given.data if own else given)
        if labels.dtype.kind not in "iufU" or labels.ndim != 1:
            return xr.Dataset(variables, coordinates, attrs)
        indexes[name] = _index(name, labels)
        every |= indexes[name].create_variables(own)
    return xr.Dataset._construct_direct(every, set(coordinates), None, dict(attrs), {**indexes})


def _at_times(data: xr.DataArray, span: slice) -> xr.DataArray:
    coordinates, variable = dict(data._coords), data.variable
    along = [name for name, x in coordinates.items() if "t" in x.dims]
    if type(variable._data) is not np.ndarray or along != ["t"] or "t" not in data._indexes:
        return data.isel(t=span)
    index = _index("t", coordinates["t"].values[span])
    coordinates |= index.create_variables(coordinates)
    values = variable._data[(slice(None),) * variable.dims.index("t") + (span,)]
    variable = xr.Variable(variable.dims, values, variable.attrs, variable.encoding, fastpath=True)
    indexes = {**data._indexes, "t": index}
    return xr.DataArray(variable, coordinates, name=data.name, indexes=indexes, fastpath=True)


def _index(dim: Hashable, labels: Array) -> PandasIndex:
    own = _shared_index(dim, labels.tobytes(), labels.dtype).view()
    return PandasIndex(own, dim, labels.dtype, fastpath=True)


@lru_cache(maxsize=32)
def _shared_index(dim: Hashable, labels: bytes, kind: np.dtype[Any]) -> pd.Index:
    return xr.Coordinates({dim: np.frombuffer(labels, kind)}).indexes[dim]


@cache
def _are_sound() -> bool:
    parts: Any = {"y": xr.Variable("t", [1.0, 2.0])}, {"t": np.array(["a", "b"])}, {"n": 1}
    try:
        usual = xr.Dataset(*parts)
        cut = _at_times(usual["y"], slice(1, 2)).sel(t=["b"])
        return _dataset(*parts).sel(t=["a", "b"]).identical(usual) and cut.identical(usual.y[1:])
    except Exception:
        return False
