"""From the arguments `guess` and `priors` to numbers for each parameter."""

import re
from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
import xarray as xr

from xcorrfit.core.data.points import Key, Parameter, Points, keys_of, spell_element
from xcorrfit.core.solving.priors import Row
from xcorrfit.engine.roles import aligned, batch_sizes, labels_of
from xcorrfit.extras import require

_NUMBER = r"[+-]?(?:\d+\.?\d*|\.\d+)"
_COMPACT = re.compile(rf"\s*({_NUMBER})\s*\(({_NUMBER})\)\s*(?:[eE]([+-]?\d+))?\s*")
_SPELT_OUT = re.compile(rf"\s*({_NUMBER}(?:[eE][+-]?\d+)?)\s*(?:\+/?-|±)\s*(\S+)\s*")


def axes_of(parameter: Parameter, data: xr.DataArray, points: Points) -> dict[str, list[Any]]:
    """The dims of a parameter's variable in the result, with their labels."""
    joint = {dim: labels_of(data, dim) for dim in points.dims} if parameter.per_operator else {}
    return {**joint, **{dim: list(labels) for dim, labels in parameter.axes.items()}}


@dataclass(frozen=True, eq=False)
class Reader:
    """Reads guesses and priors for these parameters. With `spare`, surplus states are ignored."""

    parameters: Sequence[Parameter]
    data: xr.DataArray
    points: Points
    spare: bool

    def guesses(self, guess: Mapping[str, Any] | None) -> dict[Key, xr.Variable]:
        """A value over batch dims for each number that `guess` covers."""
        named = {parameter.name: parameter for parameter in self.parameters}
        found = {}
        for name, value in _by_name(guess, "guess", list(named)).items():
            what = f"guess[{name!r}]"
            for key, leaf in self._leaves(value, named[name], what, pairs=False):
                found[key] = self._number(leaf, what)
        return found

    def priors(
        self, priors: Mapping[str, Any] | None
    ) -> dict[Row, tuple[xr.Variable, xr.Variable]]:
        """A mean and a width over batch dims for each number that has a prior."""
        named = {name: p for p in self.parameters for name in (p.name, p.gaps) if name is not None}
        given = _by_name(priors, "priors", list(named))
        found, gvars = {}, {}
        for name in [name for name in named if name in given]:
            parameter, what = named[name], f"priors[{name!r}]"
            if (log := name == parameter.gaps) and parameter.name in given:
                raise ValueError(f"Give priors on {parameter.name!r} or on {name!r}, not on both.")
            keys = keys_of([parameter], self.points)
            below = dict(zip(keys[1:], keys, strict=False)) if log else {}
            for key, leaf in self._leaves(given[name], parameter, what, pairs=True):
                gvars.update({id(leaf): leaf} if hasattr(leaf, "sdev") else {})
                mean, width = (self._number(part, what) for part in _pair(leaf, what))
                if not (width.values > 0).all():
                    where = spell_element(name, key[1] + key[2])
                    raise ValueError(f"The prior on {where} needs a positive width.")
                found[Row(key, log, below.get(key))] = mean, width
        _refuse_correlated(list(gvars.values()))
        return found

    def _number(self, value: Any, what: str) -> xr.Variable:
        variable = aligned(value, self.data, what, list(batch_sizes(self.data)))
        if not np.isfinite(variable.values).all():
            raise ValueError(f"{what} must be finite.")
        return variable

    def _leaves(
        self, value: Any, parameter: Parameter, what: str, *, pairs: bool
    ) -> Iterator[tuple[Key, Any]]:
        """Each number of the parameter with its part of `value`, which broadcasts as in NumPy."""
        axes = axes_of(parameter, self.data, self.points)
        shape = tuple(map(len, axes.values()))
        table = _table(value, axes, what, pairs)
        if self.spare and table.ndim and (parameter.axes or not shape):
            table = table[..., : shape[-1] if shape else 1]
        if isinstance(value, list) and table.shape == (1,) and shape[-1:] > (1,):
            raise ValueError(
                f"{what} lists one value, and the parameter has {shape[-1]} along "
                f"{list(axes)[-1]!r}. Give it without the list to serve them all, or fill the "
                "list with None."
            )
        try:
            table = np.broadcast_to(table.reshape(()) if table.size == 1 else table, shape)
        except ValueError:
            sizes = " x ".join(f"{n} along {dim!r}" for dim, n in zip(axes, shape, strict=True))
            raise ValueError(
                f"{what} has the shape {table.shape}, but the parameter has {sizes or 'one value'}."
            ) from None
        for key, leaf in zip(keys_of([parameter], self.points), table.flat, strict=True):
            if leaf is not None:
                yield key, leaf


def packed(values: Sequence[xr.Variable]) -> tuple[xr.Variable, list[Hashable]]:
    """The values side by side along a core dim, as a kernel's input."""
    sizes = {dim: size for value in values for dim, size in value.sizes.items()}
    columns = [value.set_dims(sizes).values for value in values]
    return xr.Variable((*sizes, "_row"), np.stack(columns, -1) if values else np.empty(0)), ["_row"]


def _by_name(given: Mapping[str, Any] | None, what: str, names: list[str]) -> Mapping[str, Any]:
    if given is None:
        return {}
    if not hasattr(given, "items"):
        raise TypeError(f"{what} must be a dict by parameter, with keys among {names}.")
    if unknown := [name for name in given if name not in names]:
        raise ValueError(f"{what} names {unknown[0]!r}, but the parameters are {names}.")
    return given


def _table(value: Any, axes: dict[str, list[Any]], what: str, pairs: bool) -> np.ndarray[Any, Any]:
    """`value` as an array of objects, each of which describes one number."""
    if pairs and _is_pair(value):
        means, widths = np.broadcast_arrays(*(_table(part, axes, what, False) for part in value))
        return np.asarray(np.frompyfunc(_Pair, 2, 1)(means, widths), dtype=object)
    if isinstance(value, xr.DataArray) and set(value.dims) & set(axes):
        table = np.empty([len(x) if dim in value.dims else 1 for dim, x in axes.items()], object)
        own = {dim: labels for dim, labels in axes.items() if dim in value.dims}
        try:
            value = value.sel(own)
        except (KeyError, IndexError):
            raise ValueError(f"{what} must have a value for each of {own}.") from None
        for index in np.ndindex(table.shape):
            table[index] = value.isel({d: i for d, i in zip(axes, index, strict=True) if d in own})
        return table
    if isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.ndim):
        parts = [_table(part, {}, what, pairs) for part in value]
        if len({part.shape for part in parts}) != 1:
            raise ValueError(f"{what} is empty, or its rows have different lengths.")
        return np.stack(parts)
    table = np.empty((), object)
    table[()] = value
    return table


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


def _pair(leaf: Any, what: str) -> tuple[Any, Any]:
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


def _refuse_correlated(gvars: list[Any]) -> None:
    if len(gvars) > 1:
        correlation = require("gvar", extra="gvar", purpose="A gvar prior").evalcorr(gvars)
        if np.abs(correlation - np.eye(len(gvars))).max() > 1e-9:
            raise ValueError(
                "Some of the gvars in priors are correlated, and priors must be independent. "
                "Pass (g.mean, g.sdev) to ignore that, or use 'log_gap' to tie the energies."
            )
