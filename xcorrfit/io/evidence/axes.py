"""Naming an array's axes: by `dims`, by the file's own names, or by the evidence."""

import re
from collections.abc import Callable, Hashable, Mapping
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from xcorrfit.io.evidence.verdict import find_axes, is_imaginary_part, is_noise
from xcorrfit.io.lazy import as_complex
from xcorrfit.io.protocol import ReadOptions
from xcorrfit.io.vocabulary import PARTS, is_counter, is_unnamed, listing, meaning

_OTHER_ROLES = ("operator", "source", "sink", "separation", "ensemble")
# In the attrs of an array made complex on trial: what to ask if its values do not bear that out.
UNPROVEN = "unproven_imaginary_part"


class UnsettledError(ValueError):
    """The file does not say which axis is which."""


def name_axes(arrays: Mapping[str, xr.DataArray], options: ReadOptions) -> dict[str, xr.DataArray]:
    """Those of `arrays` that are correlators, each with the dims `config` and `t`."""
    named: dict[str, xr.DataArray] = {}
    doubts = {}
    for name, array in arrays.items():
        # One array's evidence stands for the rest.
        note = options.note if not named else lambda sentence: None
        try:
            named[name] = _name(array, options.dims, note)
            if not (options.dims or options.lazy) and _is_interleaved(named[name]):
                options.warn(
                    "Every other time is noise about zero, like an imaginary part. If it is one, "
                    "join them: x[:, 0::2].values + 1j * x[:, 1::2].values."
                )
        except UnsettledError as doubt:
            doubts[name] = doubt
    whole = [name for name in named if arrays[name].dtype.kind in "iu"]
    if options.key is None and 0 < len(whole) < len(named):
        lengths = {named[name].sizes["t"] for name in named if name not in whole}
        if settings := [name for name in whole if named[name].sizes["t"] not in lengths]:
            options.note(f"Left out, as whole numbers such as a momentum: {listing(settings)}.")
            named = {name: array for name, array in named.items() if name not in settings}
    lone = dict.fromkeys(name for name in named if arrays[name].ndim == 1)
    if 0 < len(lone) < len(named):
        # Beside whole ensembles, a function of t alone is a mean or a weight.
        options.note(f"Left out, with no configurations: {listing(lone)}.")
        named = {name: array for name, array in named.items() if name not in lone}
    kinds = {(array.dims, array.shape): array for array in named.values()}
    models = list(kinds.values()) if options.dims is None else []
    for name in list(doubts):
        if (follower := like_siblings(arrays[name], models)) is not None:
            options.note(f"{name!r} is taken to be laid out like the arrays beside it.")
            named[name] = follower
            del doubts[name]
    if not named:
        name = max(doubts, key=lambda name: arrays[name].size)
        numbered = len(doubts) > 1 and re.search(r"\d{3}", name)
        hint = " If a number in the names counts configurations, put {config} for it in key=."
        found = f"{doubts[name]}{hint * bool(numbered)}"
        raise UnsettledError(f"{name!r}: {found}" if name else found)
    if doubts:
        small = all(arrays[name].ndim < 2 or arrays[name].dtype.kind in "iu" for name in doubts)
        (options.note if small else options.warn)(
            f"Left out, with no clear axes config and t: {listing(doubts)}. "
            "To read one, give key= and dims=."
        )
    return {name: named[name] for name in arrays if name in named}


def like_siblings(array: xr.DataArray, models: list[xr.DataArray]) -> xr.DataArray | None:
    """`array` with the dims of the models of its rank, if they agree and have its N."""
    alike = [model for model in models if model.ndim == array.ndim > 1]
    if len({model.dims for model in alike}) != 1 or array.dtype.kind in "iu":
        return None
    dims = alike[0].dims
    if any(not is_unnamed(old) and old != new for old, new in zip(array.dims, dims, strict=True)):
        return None
    if array.shape[dims.index("config")] not in {model.sizes["config"] for model in alike}:
        return None
    return _renamed(array, dict(zip(array.dims, dims, strict=True)))


def _name(
    array: xr.DataArray, dims: tuple[str, ...] | None, note: Callable[[str], None]
) -> xr.DataArray:
    array = _by_spelling(array, note)
    if dims is not None:
        array = _by_argument(array, dims)
    elif array.dims != ("t",) and not {"config", "t"} <= set(array.dims):
        array = _by_evidence(array, note)
    if UNPROVEN in array.attrs:
        array = _proven_complex(array, note)
    if dims is None and _ends_in_parts(array):
        note("The last axis holds the real and imaginary parts: the second is noise about zero.")
        array = _renamed(array, {array.dims[-1]: PARTS})
    if PARTS in array.dims:
        array = as_complex(array, PARTS)
    if spare := [dim for dim in array.dims if is_unnamed(dim)]:
        note(f"Nothing names the axes {listing(spare)}: they are fitted apart unless dims= does.")
    return array if "config" in array.dims else array.expand_dims("config")


def _ends_in_parts(array: xr.DataArray) -> bool:
    if not (is_unnamed(array.dims[-1]) and array.shape[-1] == 2 and array.dtype.kind == "f"):
        return False
    return is_imaginary_part(*np.moveaxis(_corner(array), -1, 0))


def _is_interleaved(array: xr.DataArray) -> bool:
    bare = array.dims == ("config", "t") and "t" not in array.coords and array.dtype.kind == "f"
    if not bare or array.shape[0] < 4 or array.shape[1] < 8 or array.shape[1] % 2:
        return False
    values = _corner(array)
    return bool(values[:, 0].any()) and is_imaginary_part(values[:, 0::2], values[:, 1::2])


def _corner(array: xr.DataArray) -> NDArray[Any]:
    """The first values, with the configurations along axis 0."""
    corner = array.variable[{dim: slice(64 if dim in ("config", "t") else 2) for dim in array.dims}]
    return corner.set_dims(["config", *(dim for dim in array.dims if dim != "config")]).values


def _proven_complex(array: xr.DataArray, note: Callable[[str], None]) -> xr.DataArray:
    """`array`, if its two columns are as real and imaginary parts are. All files have a say."""
    values = _corner(array)
    if is_noise(values.imag, values.real) or is_noise(values.real, values.imag):
        note("The two columns of values are the real and imaginary parts: one is noise about zero.")
    elif _has_one_phase(values[np.isfinite(values)]):
        note("The two columns of values are the real and imaginary parts: their phase is fixed.")
    else:
        raise ValueError(array.attrs[UNPROVEN])
    proven = array.copy(deep=False)
    del proven.attrs[UNPROVEN]
    return proven


def _has_one_phase(values: NDArray[Any]) -> bool:
    """Whether the parts are in one ratio, as two correlators never are. An error's is positive."""
    if values.size < 4:
        return False
    turned = values / (largest := values[np.argmax(np.abs(values))])
    size = min(abs(largest.real), abs(largest.imag)) / abs(largest)
    return bool(np.sign(largest.real) * largest.imag < 0 and np.abs(turned.imag).max() < size / 5e3)


def _by_spelling(array: xr.DataArray, note: Callable[[str], None]) -> xr.DataArray:
    for role in ("config", "t", *_OTHER_ROLES):
        spelt = [dim for dim in array.dims if meaning(dim) == role]
        if role == "config" and not spelt:
            spelt = [dim for dim in array.dims if is_counter(dim) and len(str(dim)) > 1]
        if len(spelt) == 1 and role not in {*array.dims, *array.coords}:
            note(f"The dim {spelt[0]!r} is {role}.")
            array = _renamed(array, {spelt[0]: role})
    return array


def _by_argument(array: xr.DataArray, dims: tuple[str, ...]) -> xr.DataArray:
    old = list(array.dims)
    if set(dims) - {PARTS} in (set(old) - {PARTS}, set(old) - {PARTS, "config"}):
        return array
    new = list(dims)
    if "config" in old and len(old) == len(new) + ("config" not in new):
        # The configurations are known, as in a glob, so `dims` may name just the other axes.
        old.remove("config")
        new = [dim for dim in new if dim != "config"]
    if len(bare := list(filter(is_unnamed, old))) == len(new) and not set(new) & set(old):
        old = bare  # the fields of a key have named the others
    if len(old) != len(new):
        raise UnsettledError(
            f"dims={dims} names {len(dims)} axes, but the array has shape {array.shape}. "
            "Give one name for each axis."
        )
    if "t" in old and new[old.index("t")] != "t":
        raise ValueError(f"dims={dims} contradicts the file, which has the dims {array.dims}.")
    return _renamed(array, dict(zip(old, new, strict=True)))


def _by_evidence(array: xr.DataArray, note: Callable[[str], None]) -> xr.DataArray:
    one = array.isel(dict.fromkeys(_OTHER_ROLES, 0), missing_dims="ignore")
    dims = list(one.dims)
    config, t = (dims.index(role) if role in dims else None for role in ("config", "t"))
    free = [dim for dim in dims if dim not in ("config", "t", PARTS) and array.sizes[dim] > 1]
    if (config, t) != (None, None) and len(free) == 1 and is_unnamed(free[0]):
        return _renamed(array, {free[0]: "t" if t is None else "config"})
    verdict = find_axes(one.variable, config, t)
    found = dict(zip((dims[axis] for axis in verdict.axes or ()), ("config", "t"), strict=False))
    # A dim with a name of its own, such as `momentum` or `boot`, is not ours to call config.
    if not found or any(
        new == "config" != old and not is_unnamed(old) for old, new in found.items()
    ):
        shown = array.shape if all(map(is_unnamed, array.dims)) else dict(array.sizes)
        raise UnsettledError(
            f"nothing settles which axis of {shown} is config and which is t: {verdict.seen}. "
            f"Name the axes in order with dims={_ways(array)}."
        )
    note(f"Time is the axis along which the values change most: {verdict.seen}.")
    return _renamed(array, found)


def _ways(array: xr.DataArray) -> str:
    """The values of `dims` that could be right, where there are few enough to list them all."""
    if array.ndim == 1 and "config" not in array.dims:
        return ": if it is one configuration, dims=('t',)"
    if array.ndim == 2 and array.shape[1] == 2 and all(map(is_unnamed, array.dims)):
        return ": if it is one configuration, in real and imaginary parts, dims=('t', 'reim')"
    ways = [("config", "t"), ("t", "config")] if array.ndim == 2 else []
    ways = [
        way
        for way in ways
        if all(dim not in way or way[i] == dim for i, dim in enumerate(array.dims))
    ]
    named = [dim for dim in array.dims if not is_unnamed(dim) and dim not in ("config", "t")]
    if not ways or named:
        return ", calling one 'config' and one 't'"
    return ": " + " or ".join(f"dims={way}" for way in ways)


def _renamed(array: xr.DataArray, names: Mapping[Hashable, Hashable]) -> xr.DataArray:
    return array.rename({old: new for old, new in names.items() if old != new})
