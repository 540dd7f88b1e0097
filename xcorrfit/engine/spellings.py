"""The ways in which users write values and priors for an array of parameters."""

import re
from collections.abc import Hashable
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
import xarray as xr

from xcorrfit.core.arrays import Array

_NUMBER = r"[+-]?(?:\d+\.?\d*|\.\d+)"
_COMPACT = re.compile(rf"\s*({_NUMBER})\s*\(({_NUMBER})\)\s*(?:[eE]([+-]?\d+))?\s*")
_SPELT_OUT = re.compile(rf"\s*({_NUMBER}(?:[eE][+-]?\d+)?)\s*(?:\+/?-|±)\s*(\S+)\s*")


def table_of(value: Any, axes: dict[str, list[Any]], what: str, pairs: bool) -> Array:
    """`value` as an array of objects, each of which describes one number."""
    if pairs and _is_pair(value):
        means, widths = np.broadcast_arrays(*(table_of(part, axes, what, False) for part in value))
        return np.asarray(np.frompyfunc(_Pair, 2, 1)(means, widths), dtype=object)
    if isinstance(value, xr.DataArray) and set(value.dims) & set(axes):
        table = np.empty([len(x) if dim in value.dims else 1 for dim, x in axes.items()], object)
        own = {dim: labels for dim, labels in axes.items() if dim in value.dims}
        try:
            value = value.sel(own)
        except (KeyError, IndexError):
            raise ValueError(f"{what} must have a value for each of {own}.") from None
        for index in np.ndindex(table.shape):
            part = value.isel({d: i for d, i in zip(axes, index, strict=True) if d in own})
            table[index] = part.item() if part.ndim == 0 and part.dtype.kind in "OU" else part
        return table
    if isinstance(value, list | tuple) and (named := _dims_in(value) & set(axes)):
        return _listed([table_of(part, axes, what, pairs) for part in value], axes, named, what)
    if isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.ndim):
        parts = [table_of(part, {}, what, pairs) for part in value]
        if len({part.shape for part in parts}) != 1:
            raise ValueError(f"{what} is empty, or its rows have different lengths.")
        return np.stack(parts)
    table = np.empty((), object)
    table[()] = value
    return table


def _dims_in(value: Any) -> set[Hashable]:
    if isinstance(value, list | tuple):
        return {dim for part in value for dim in _dims_in(part)}
    return set(value.dims) if isinstance(value, xr.DataArray) else set()


def _listed(
    parts: list[Array], axes: dict[str, list[Any]], named: set[Hashable], what: str
) -> Array:
    """A list that holds DataArrays runs along the last axis that they leave unnamed."""
    along = [axis - len(axes) for axis, dim in enumerate(axes) if dim not in named][-1:]
    try:
        parts = list(np.broadcast_arrays(*parts))
    except ValueError:
        along = []
    if not along or parts[0].shape[along[0]] != 1:
        raise ValueError(
            f"{what} is a list of DataArrays over {sorted(map(str, named))}, which leaves no dim "
            f"among {list(axes)} for the list to run along. Give one DataArray over all of them."
        )
    return np.concatenate(parts, along[0])


@dataclass(frozen=True)
class _Pair:
    mean: Any
    width: Any


def _is_pair(value: Any) -> bool:
    """(mean, width), rather than two priors: a tuple of plain numbers or arrays, or two numbers."""

    def plain(part: Any) -> bool:
        if isinstance(part, list):
            return all(map(plain, part))
        return isinstance(part, Real | xr.DataArray) or (
            isinstance(part, np.ndarray) and part.dtype != object
        )

    if not isinstance(value, tuple | list) or len(value) != 2:
        return False
    return (
        all(map(plain, value))
        if isinstance(value, tuple)
        else all(isinstance(x, Real) for x in value)
    )


def mean_and_width(leaf: Any, what: str) -> tuple[Any, Any]:
    if isinstance(leaf, _Pair):
        return leaf.mean, leaf.width
    if hasattr(leaf, "sdev"):
        return leaf.mean, leaf.sdev
    if isinstance(leaf, str) and (match := _COMPACT.fullmatch(leaf)):
        mean, width, exponent = match[1], match[2], int(match[3] or 0)
        digits = 0 if "." in width else len(mean.partition(".")[2])
        return float(f"{mean}e{exponent}"), float(f"{width}e{exponent - digits}")
    if isinstance(leaf, str) and (match := _SPELT_OUT.fullmatch(leaf)):
        return float(match[1]), float(match[2])
    raise ValueError(
        f"{what} holds {leaf!r}. Write a prior as (mean, width), as '0.5(2)' or as a gvar, and "
        "give a list of those for one prior per state."
    )
