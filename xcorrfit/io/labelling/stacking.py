"""Arrays that belong together: one for each file of a glob, or for each label in a name."""

import itertools
import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

import numpy as np
import xarray as xr

from xcorrfit.io.evidence.axes import UNPROVEN
from xcorrfit.io.evidence.descriptions import DESCRIPTION, differences
from xcorrfit.io.evidence.verdict import find_axes
from xcorrfit.io.labelling.keys import template
from xcorrfit.io.labelling.separations import SEPARATION, of_one_length
from xcorrfit.io.lazy import stack
from xcorrfit.io.protocol import ReadOptions
from xcorrfit.io.vocabulary import CONFIG_WORD, is_parameter, is_unnamed, listing

_CONFIG_IN_NAME = re.compile(rf"[/_.]?(?<![a-z]){CONFIG_WORD}[_.-]?(\d+)", re.IGNORECASE)
_NUMBER_IN_PATH = re.compile(r"(?:^|/)(?:t[_=]?)?(\d{1,15})(?=/|$)")
# Hadrons does not promise the same order of channels in every run.
_IDENTITY = ("gamma_snk", "gamma_src", "period")


def stack_files(
    contents: Mapping[Path, Mapping[str, xr.DataArray]], numbers: list[int], options: ReadOptions
) -> dict[str, xr.DataArray]:
    """The arrays of several files, whose names have these `numbers`, along `config`."""
    if len({frozenset(arrays) for arrays in contents.values()}) > 1:
        if len(settings := {_settings_in(arrays) for arrays in contents.values()}) > 1:
            options.warn(
                f"The arrays' names differ from file to file ({listing(sorted(settings), 3)}), "
                "like different correlators. If they are, narrow the glob."
            )
        contents = _under_common_names(contents, numbers, options)
    (first, model), *_ = contents.items()
    for path, arrays in contents.items():
        if odd := sorted(set(arrays) ^ set(model)):
            raise ValueError(
                f"Only one of {first} and {path} holds {listing(map(repr, odd))}. Leave out the "
                "odd file, or pick with key= what they all hold."
            )
    stacked = {
        name: _stacked(
            [_one_config(arrays[name], path) for path, arrays in contents.items()],
            [f"{name!r} in {path}" if name else str(path) for path in contents],
            "config",
            options.lazy,
        )
        for name in model
    }
    for name, array in stacked.items():
        for difference in differences([arrays[name] for arrays in contents.values()], numbers):
            options.warn(difference)
        bare = array.ndim == 2 and array.dims[1] not in array.coords and array.shape[1] > 1
        if bare and len(numbers) > 1 and all(array[i, 0] == n for i, n in enumerate(numbers)):
            options.note("Each file begins with its configuration number, which is no value.")
            stacked[name] = array[:, 1:]
    _doubt_files(next(iter(stacked.values())), options)
    return stacked


def _settings_in(names: Iterable[str]) -> str:
    """The parameters in these names, as in "pion_p100" or "mass_0.1/pion"."""
    fields = re.finditer(r"([a-zA-Z]+)[_=]?-?\d+(\.\d+)?", " ".join(sorted(names)))
    return " ".join(dict.fromkeys(field[0] for field in fields if is_parameter(field[1])))


def _doubt_files(array: xr.DataArray, options: ReadOptions) -> None:
    """Warn if a file seems to be a time or an ensemble, and not a configuration."""
    if options.dims or options.lazy or array.ndim > 3:
        return
    if not (axes := find_axes(array.variable).axes):
        return
    if axes[1] == 0 and array.shape[0] >= 8:
        options.warn(
            "The values decay from file to file, and only scatter within one, as if each file "
            "were a time. If so, swap the names: .rename(config='t', t='config')."
        )
    elif axes[0] > 0 and is_unnamed(array.dims[axes[0]]) and array.shape[axes[0]] >= 8:
        options.warn(
            f"Each file is read as one configuration, but holds {array.shape[axes[0]]} samples. If "
            "those are the configurations, read the files one by one and join them with "
            "xarray.concat; if not, name the axes with dims=."
        )


def _under_common_names(
    contents: Mapping[Path, Mapping[str, xr.DataArray]], numbers: list[int], options: ReadOptions
) -> Mapping[Path, Mapping[str, xr.DataArray]]:
    """`contents`, with names that hold the configuration's number or source made the same."""
    renamed = {}
    for (path, arrays), number in zip(contents.items(), numbers, strict=True):
        own = rf"(?i)[/_.-]?(?:{CONFIG_WORD}[_.-]?|(?<![a-z\d]))0*{number}(?!\d)"
        renamed[path] = {re.sub(own, "", n, count=1).strip("/._"): a for n, a in arrays.items()}
        if len(renamed[path]) < len(arrays):
            return contents
    if len({frozenset(arrays) for arrays in renamed.values()}) == 1:
        options.note("The names of the arrays hold the configuration number, which is dropped.")
        return renamed
    outlines = {re.sub(r"\d+", "0", name) for arrays in contents.values() for name in arrays}
    if options.key and len(outlines) == 1 and all(len(found) == 1 for found in contents.values()):
        options.note("key= picks one array in each file, under names that differ in numbers.")
        return {path: {options.key: next(iter(found.values()))} for path, found in contents.items()}
    return contents


def stack_by_name(
    arrays: Mapping[str, xr.DataArray], options: ReadOptions
) -> dict[str, xr.DataArray]:
    """Make dims of the fields in `key`, or else of a configuration number in every name."""
    pattern = template(options.key)
    if pattern is not None and options.key not in arrays:
        name = re.sub(r"\{\w+\}", "", str(options.key)).replace("/*", "").strip("/._- ")
        return {name: _by_template(arrays, pattern, options)}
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
    return result if options.one_config or options.dims else _by_bare_numbers(result, options)


def _by_bare_numbers(
    arrays: dict[str, xr.DataArray], options: ReadOptions
) -> dict[str, xr.DataArray]:
    """Join rows named like "pion/1010" or "pion/t12", if their values show what is numbered."""
    groups: dict[str, dict[int, str]] = {}
    for name, array in arrays.items():
        row = array.ndim == 1 or (array.shape[1:] == (2,) and array.shape[0] > 2)
        if row and not array.coords and (match := _NUMBER_IN_PATH.search(name)):
            rest = (name[: match.start()] + name[match.end() :]).strip("/")
            groups.setdefault(rest, {})[int(match[1])] = name
    for rest, names in groups.items():
        numbers = sorted(names)
        members = [names[number] for number in numbers]
        # A few small numbers may as well be momenta.
        if len(names) < 2 or numbers[-1] < 10 or rest in arrays:
            continue
        if len({(arrays[member].dims, arrays[member].shape) for member in members}) > 1:
            continue
        rows = _stacked([arrays[member] for member in members], members, "row", options.lazy)
        if axes := find_axes(rows.variable[..., 0] if rows.ndim > 2 else rows.variable).axes:
            dims = ("config", "t") if axes == (0, 1) else ("t", "config")
            if rows.dims[1] != dims[0]:
                options.note(f"The numbers in the names of the arrays are {dims[0]}.")
                if dims[0] == "config" and re.search(r"(^|/)t[_=]?\d", members[0]):
                    options.warn(
                        f"{listing(members, 3)} are read as configurations, but named like "
                        "sources. If they are on one configuration, average them."
                    )
                for member in members:
                    del arrays[member]
                arrays[rest] = rows.rename(dict(zip(rows.dims, dims, strict=False)))
                arrays[rest].coords[dims[0]] = numbers
    return arrays


def _by_template(
    arrays: Mapping[str, xr.DataArray], pattern: re.Pattern[str], options: ReadOptions
) -> xr.DataArray:
    matches: dict[tuple[str, ...], list[str]] = {}
    for name in arrays:
        if match := pattern.fullmatch(name):
            matches.setdefault(match.groups(), []).append(name)
    fields, names = list(pattern.groupindex), {at: own[0] for at, own in matches.items()}
    if (most := max(map(len, matches.values()), default=1)) > 1:
        if "src" in fields or any(len(own) < most for own in matches.values()):
            own = max(matches.values(), key=len)
            raise ValueError(
                f"key= gives {listing(own, 3)} the same labels. They can be counted as a dim src "
                "only if all labels have as many, and no field has that name. Narrow it."
            )
        options.note("The arrays that differ only where key= has * are counted as the dim src.")
        names = {(*at, str(i)): name for at, own in matches.items() for i, name in enumerate(own)}
        fields.append("src")
    labels = {}
    for position, field in enumerate(fields):
        found = list(dict.fromkeys(groups[position] for groups in names))
        labels[field] = sorted(found, key=int) if all(map(str.isdecimal, found)) else found
    for cell in itertools.product(*labels.values()):
        if cell not in names:
            missing = dict(zip(labels, cell, strict=True))
            raise ValueError(
                f"no array has {missing}, so key= does not fill a grid. Narrow it, or put * for a "
                "part of the path that moves, such as a source."
            )
    cells = of_one_length({cell: arrays[name] for cell, name in names.items()}, [*labels], options)

    def build(cell: tuple[str, ...]) -> tuple[xr.DataArray, str]:
        if cell in names:
            return _bare(cells[cell]), repr(names[cell])
        field, values = list(labels.items())[len(cell)]
        parts, places = zip(*(build((*cell, value)) for value in values), strict=True)
        counted = field in ("config", "t") or (field == SEPARATION and "".join(values).isdecimal())
        counted |= field not in pattern.groupindex
        coord = np.array(values, dtype=int if counted else str)
        return _stacked(parts, places, field, options.lazy).assign_coords({field: coord}), places[0]

    return build(())[0]


def _bare(array: xr.DataArray) -> xr.DataArray:
    """Without the attrs that tell it from the others, which its labels now do."""
    kept = {name: array.attrs[name] for name in ("period", UNPROVEN) if name in array.attrs}
    return array.drop_attrs(deep=False).assign_attrs(kept)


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
                "They cannot be joined: leave one out, or read them one by one."
            )
        differing = [name for name in model if not coords[name].equals(model[name])]
        moving |= {name for name in differing if not model[name].dims and name != "period"}
        differing += [
            name for name in _IDENTITY if np.any(part.attrs.get(name) != first.attrs.get(name))
        ]
        if odd := [name for name in differing if name not in moving]:
            raise ValueError(
                f"{place} and {places[0]} differ in {odd[0]}, so they are not the same "
                "correlator. Leave one out, or pick the correlator with key=."
            )
    result = xr.DataArray(stack([part.variable for part in parts], dim, lazy=lazy), first.coords)
    result.encoding[DESCRIPTION] = first.encoding.get(DESCRIPTION, {})
    return result.assign_coords(
        {name: (dim, np.array([part[name].values for part in parts])) for name in moving}
    )


def _layout(array: xr.DataArray) -> str:
    labelled = f" with labels for {listing(array.coords)}" if array.coords else ""
    return f"shape {array.shape}{labelled}"
