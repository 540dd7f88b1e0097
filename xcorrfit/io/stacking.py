"""Arrays that belong together: one for each file of a glob, or for each label in a name."""

import itertools
import re
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
import xarray as xr

from xcorrfit.io.keys import template
from xcorrfit.io.lazy import stack
from xcorrfit.io.protocol import ReadOptions
from xcorrfit.io.vocabulary import CONFIG_WORD, listing

_CONFIG_IN_NAME = re.compile(rf"[/_.]?(?<![a-z]){CONFIG_WORD}[_.-]?(\d+)", re.IGNORECASE)
# Hadrons does not promise the same order of channels in every run.
_IDENTITY = ("gamma_snk", "gamma_src")


def stack_files(
    contents: Mapping[Path, Mapping[str, xr.DataArray]], *, lazy: bool
) -> dict[str, xr.DataArray]:
    """The arrays of several files, along `config`."""
    (first, model), *_ = contents.items()
    for path, arrays in contents.items():
        if odd := sorted(set(arrays) ^ set(model)):
            raise ValueError(
                f"Only one of {first} and {path} holds {listing(map(repr, odd))}. Leave out the "
                "odd file, or pick with key= what they all hold."
            )
    return {
        name: _stacked(
            [_one_config(arrays[name], path) for path, arrays in contents.items()],
            [f"{name!r} in {path}" if name else str(path) for path in contents],
            "config",
            lazy,
        )
        for name in model
    }


def stack_by_name(
    arrays: Mapping[str, xr.DataArray], options: ReadOptions
) -> dict[str, xr.DataArray]:
    """Make dims of the fields in `key`, or else of a configuration number in every name."""
    pattern = template(options.key)
    if pattern is not None and options.key not in arrays:
        name = re.sub(r"\{\w+\}", "", str(options.key)).strip("/._- ")
        return {name: _by_template(arrays, pattern, options.lazy)}
    groups: dict[str, dict[int, str]] = {}
    for name, array in arrays.items():
        match = _CONFIG_IN_NAME.search(name)
        if match and "config" not in array.dims and not options.one_config:
            rest = (name[: match.start()] + name[match.end() :]).strip("/._")
            groups.setdefault(rest, {})[int(match[1])] = name
    result = dict(arrays)
    for rest, names in groups.items():
        if len(names) > 1 and rest not in result:
            options.note("The configurations are numbered in the names of the arrays.")
            numbers = sorted(names)
            members = [names[number] for number in numbers]
            parts = [result.pop(member) for member in members]
            result[rest] = _stacked(parts, members, "config", options.lazy)
            result[rest].coords["config"] = numbers
    return result


def _by_template(
    arrays: Mapping[str, xr.DataArray], pattern: re.Pattern[str], lazy: bool
) -> xr.DataArray:
    names = {match.groups(): name for name in arrays if (match := pattern.fullmatch(name))}
    labels = {}
    for position, field in enumerate(pattern.groupindex):
        found = list(dict.fromkeys(groups[position] for groups in names))
        labels[field] = sorted(found, key=int) if all(map(str.isdecimal, found)) else found
    for cell in itertools.product(*labels.values()):
        if cell not in names:
            missing = dict(zip(labels, cell, strict=True))
            raise ValueError(f"no array has {missing}, so key= does not fill a grid. Narrow it.")

    def build(cell: tuple[str, ...]) -> tuple[xr.DataArray, str]:
        if cell in names:
            return arrays[names[cell]].drop_attrs(deep=False), repr(names[cell])
        field, values = list(labels.items())[len(cell)]
        parts, places = zip(*(build((*cell, value)) for value in values), strict=True)
        coord = np.array(values, dtype=int if field in ("config", "t") else str)
        return _stacked(parts, places, field, lazy).assign_coords({field: coord}), places[0]

    return build(())[0]


def _one_config(array: xr.DataArray, path: Path) -> xr.DataArray:
    if array.sizes.get("config", 1) > 1:
        raise ValueError(
            f"{path} holds {array.sizes['config']} configurations, but a glob is one for each "
            "file. Read the files one by one and join them with xarray.concat."
        )
    if "config" in array.dims:
        return array.isel(config=0, drop=True)
    return array.drop_vars("config") if "config" in array.coords else array


def _stacked(
    parts: Sequence[xr.DataArray], places: Sequence[str], dim: str, lazy: bool
) -> xr.DataArray:
    first = parts[0]
    if dim in first.dims:
        raise ValueError(f"{places[0]} has a dim {dim!r} already. Choose another name in key=.")
    model = first.coords.variables
    moving = set()
    for part, place in zip(parts, places, strict=True):
        coords = part.coords.variables
        if (part.dims, part.shape, set(coords)) != (first.dims, first.shape, set(model)):
            raise ValueError(
                f"{place} has {_layout(part)}, but {places[0]} has {_layout(first)}. "
                "One of them may be cut short: mend it or leave it out."
            )
        differing = [name for name in model if not coords[name].equals(model[name])]
        moving |= {name for name in differing if not model[name].dims and name != "period"}
        differing += [name for name in _IDENTITY if part.attrs.get(name) != first.attrs.get(name)]
        if odd := [name for name in differing if name not in moving]:
            raise ValueError(
                f"{place} and {places[0]} differ in {odd[0]}, so they are not the same "
                "correlator. Leave one out, or pick the correlator with key=."
            )
    result = xr.DataArray(stack([part.variable for part in parts], dim, lazy=lazy), first.coords)
    return result.assign_coords(
        {name: (dim, np.array([part[name].values for part in parts])) for name in moving}
    )


def _layout(array: xr.DataArray) -> str:
    labelled = f" with labels for {listing(array.coords)}" if array.coords else ""
    return f"shape {array.shape}{labelled}"
