"""From a table's rows to a labelled grid, with each cell filled exactly once."""

import math
import re
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from xcorrfit.io.labelling.labels import config_coords, whole_if_possible
from xcorrfit.io.lazy import joined
from xcorrfit.io.limits import check_expansion
from xcorrfit.io.protocol import ReadOptions
from xcorrfit.io.text.blocks import Codes, first_twins, number_blocks, stated_numbers
from xcorrfit.io.text.plan import Plan
from xcorrfit.io.text.table import Table
from xcorrfit.io.vocabulary import PARTS, is_parameter, is_setting, is_source, listing

Index = dict[str, Codes]
Labels = dict[str, Any]
ALWAYS_DIMS = ("t", "config", "operator", "source", "sink", "ensemble")


def fill_grid(table: Table, plan: Plan, options: ReadOptions) -> dict[str, xr.DataArray]:
    """The correlators of `table`. In `plan.index`, column -1 stands for the row's own number."""
    for i in set(table.words) & {*plan.across, *(i for at in plan.values.values() for i in at)}:
        raise ValueError(
            f"line {table.lines[0]}: column {i + 1} should hold numbers, but has "
            f"{table.words[i][0][:40]!r}. Mend the file, or name the columns with columns=."
        )
    codes: Index = {}
    labels: Labels = {}
    for name, position in plan.index.items():
        if position >= 0:
            codes[name], labels[name] = _factorise(table, position, name)
    channels = [name for name, position in plan.index.items() if position in plan.channels]
    for name in set(plan.index) - set(codes):
        codes = {name: _occurrence(_combined(codes, channels, len(table.lines)))} | codes
    if "config" in labels and (np.diff(pd.unique(codes["config"])) < 0).any():
        options.note("The configurations are not in the order of their numbers, and are sorted.")
    coords = _merge_replicas(codes, labels)
    coords |= _demote(codes, labels, channels, options)
    for name in filter(is_source, set(labels) if "config" in codes else ()):
        coords |= _number_sources(name, codes, labels)
    along = plan.along if plan.across else None
    if along in codes:
        raise ValueError(f"a column and the row both lie along {along}. Check columns=.")
    if "t" not in (*codes, along):
        codes["t"] = _occurrence(_combined(codes, list(codes), len(table.lines)))
    elif "config" not in (*codes, along) and "t" in labels:
        _count_configurations(table, codes, labels, options)
    _label_by_headings(table, codes, labels, options)
    _check_complete(table, codes, labels, options)
    dims = sorted(codes, key=lambda dim: {"config": 0, "t": 1}.get(dim, 2))
    shape = [int(codes[dim].max()) + 1 for dim in dims]
    check_expansion(8 * math.prod(shape), 8 * len(table.lines), "Check the index columns.")
    coords = {dim: labels[dim] for dim in dims if dim in labels} | coords
    cells = np.ravel_multi_index([codes[dim] for dim in dims], shape)

    def spread(values: NDArray[Any]) -> NDArray[Any]:
        grid = np.full((math.prod(shape), *values.shape[1:]), np.nan, values.dtype)
        grid[cells] = values
        return grid.reshape(*shape, *values.shape[1:])

    if not plan.across:
        parts = {name: [table.numbers[:, i] for i in at] for name, at in plan.values.items()}
        return {
            name: xr.DataArray(spread(joined(*part) if part[1:] else part[0]), coords, dims)
            for name, part in parts.items()
        }
    values = table.columns(plan.across)
    if PARTS in (options.dims or ()):
        if values.shape[1] % 2 or values.dtype.kind == "c":
            raise ValueError(f"{values.shape[1]} columns are not pairs of real numbers: see dims=.")
        values = joined(values[:, 0::2], values[:, 1::2])
    elif plan.labels is not None:
        order = np.argsort(plan.labels, kind="stable")
        values, coords[plan.along] = values[:, order], plan.labels[order]
    array = xr.DataArray(spread(values), coords, [*dims, plan.along])
    return {"": array.transpose("config", "t", ..., missing_dims="ignore")}


def _factorise(table: Table, position: int, name: str) -> tuple[Codes, NDArray[Any]]:
    """Numbers in ascending order; words in the order that they come."""
    column = table.column(position)
    if position not in table.words:
        if len(bad := np.flatnonzero(~np.isfinite(column))):
            raise ValueError(f"line {table.lines[bad[0]]}: {name} is {column[bad[0]]}. Mend it.")
        codes, labels = pd.factorize(column, sort=True)
        return codes, whole_if_possible(labels)
    codes, labels = pd.factorize(column)
    if name in ("config", "t"):
        parts = pd.Series(labels).str.extract(r"^(.*?)(\d{1,15})(\D*)$")
        numbered = parts[1].notna().all() and parts[0].nunique() == parts[2].nunique() == 1
        if numbered and (name == "config" or not re.search(r"[\d.-]", parts[0][0])):
            return pd.factorize(parts[1].to_numpy(np.int64)[codes], sort=True)
    if name == "t":
        raise ValueError(f"line {table.lines[0]}: the time is {column[0]!r}, not a number.")
    return codes, labels.astype(str)


def _merge_replicas(codes: Index, labels: Labels) -> Labels:
    """Make one dim of (replica, config), and give its coordinates."""
    if not {"replica", "config"} <= set(labels) or len(labels["replica"]) == 1:
        return {}
    size = len(labels["config"])
    codes["config"], pairs = pd.factorize(codes.pop("replica") * size + codes["config"], sort=True)
    labels["config"] = labels["config"][pairs % size]
    return config_coords(labels["config"], labels.pop("replica")[pairs // size])


def _demote(codes: Index, labels: Labels, channels: list[str], options: ReadOptions) -> Labels:
    """Take out of `codes` the columns that are no dims, and give them as coordinates."""
    coords: Labels = {}
    for name in [name for name in codes if name in labels and name not in ("t", "config")]:
        size = len(labels[name])
        if size == 1:
            coords[name] = labels[name][0]
        elif name in ALWAYS_DIMS or name in channels:
            continue
        elif host := _host(name, codes, labels):
            coords[name] = (host, labels[name][_lookup(codes[host], codes[name])])
        elif size == len(codes[name]) and "t" in codes and codes["t"].max() + 1 < size:
            options.note(f"The column {name!r} only numbers the rows, and is skipped.")
        else:
            continue
        del codes[name], labels[name]
    return coords


def _number_sources(name: str, codes: Index, labels: Labels) -> Labels:
    """Count sources within each configuration, if all have as many but at other positions."""
    ranks = pd.Series(codes[name]).groupby(codes["config"]).rank("dense").astype(np.intp) - 1
    counts = ranks.groupby(codes["config"]).max() + 1
    if counts.nunique() > 1 or counts[0] in (1, len(labels[name])):
        return {}
    positions = np.empty((len(counts), counts[0]), labels[name].dtype)
    positions[codes["config"], ranks] = labels[name][codes[name]]
    codes[name], labels[name] = ranks.to_numpy(), np.arange(counts[0])
    return {f"{name}_position": (("config", name), positions)}


def _host(name: str, codes: Index, labels: Labels) -> str | None:
    """The dim whose label fixes that of the column `name`, as a configuration does its source."""
    for dim in codes:
        possible = dim != name and (dim in ALWAYS_DIMS or name == "period")
        if not (possible and _fixes(codes[dim], codes[name])):
            continue
        # A few long stretches of configurations are ensembles, which must not be mixed.
        along = _lookup(codes[dim], codes[name])
        restless = 2 * (np.count_nonzero(np.diff(along)) + 1) > len(along)
        setting = is_parameter(name) and 2 * len(labels[name]) <= len(along)
        if dim != "config" or name == "replica" or (restless and not setting):
            return dim
    return None


def _fixes(keys: Codes, values: Codes) -> bool:
    return np.array_equal(_lookup(keys, values)[keys], values)


def _lookup(keys: Codes, values: Codes) -> Codes:
    table = np.zeros(keys.max() + 1, np.intp)
    table[keys] = values
    return table


def _combined(codes: Index, dims: list[str], rows: int) -> Codes:
    """One code for each combination of the labels of `dims`."""
    combined = codes[dims[0]] if dims else np.zeros(rows, np.intp)
    for dim in dims[1:]:
        combined = pd.factorize(combined * (codes[dim].max() + 1) + codes[dim])[0]
    return combined


def _occurrence(keys: Codes) -> Codes:
    return pd.Series(keys).groupby(keys).cumcount().to_numpy()


def _count_configurations(table: Table, codes: Index, labels: Labels, options: ReadOptions) -> None:
    """With no column for them, each repetition of the times is a configuration."""
    others = [dim for dim in codes if dim != "t"]
    if others:
        blocks = np.empty_like(groups := _combined(codes, others, len(table.lines)))
        for rows in pd.Series(groups).groupby(groups).indices.values():
            blocks[rows] = number_blocks(codes["t"][rows], labels["t"], table.lines[rows])
    else:
        blocks = number_blocks(codes["t"], labels["t"], table.lines)
    if options.one_config:
        spare = [dim for dim in options.dims or () if dim not in (*codes, "config", PARTS)]
        if blocks.any() and not spare:
            raise ValueError(
                f"line {table.lines[np.argmax(blocks > 0)]}: the times start again, but each file "
                "of a glob is one configuration. Name the blocks, as in dims=('operator', 't')."
            )
        codes.update(dict.fromkeys(spare[:1], blocks))
        return
    unknown = [x for x in others if x not in ALWAYS_DIMS and _may_be_config(x, labels[x])]
    if unknown and not blocks.any() and options.columns is None:
        raise ValueError(
            f"no column is named config, and no time recurs within {listing(unknown)}. Say which "
            "column counts the configurations with columns=."
        )
    codes["config"] = blocks
    options.note(f"The times come {blocks.max() + 1} times over: once for each configuration.")


def _may_be_config(name: str, labels: NDArray[Any]) -> bool:
    """An unknown name may be, unless its labels are fractions; a lone letter, if they are large."""
    whole = labels.dtype.kind == "i"
    if is_parameter(name):
        return len(name) == 1 and whole and labels.min() >= 10
    return whole or (labels.dtype.kind != "f" and not all(map(is_setting, labels)))


def _label_by_headings(table: Table, codes: Index, labels: Labels, options: ReadOptions) -> None:
    guessed = "config" in codes and "config" not in labels and "t" in labels and not options.columns
    if guessed and stated_numbers(table, "t", codes["config"]) is not None:
        raise ValueError(
            "each block stands under a time, but the values do not bear that out. With columns=, "
            "call the column of labels 'config' if a block is one time, or else 't'."
        )
    for role in sorted({"config", "t"} & set(codes) - set(labels)):
        if (found := stated_numbers(table, role, codes[role])) is not None:
            options.note(f"The remark above each block gives its {role}.")
            order, labels[role] = pd.factorize(found, sort=True)
            codes[role] = order[codes[role]]


def _check_complete(table: Table, codes: Index, labels: Labels, options: ReadOptions) -> None:
    """A configuration that has a correlator must have each of its times, once."""
    rows = len(table.lines)

    def describe(row: int, dims: list[str]) -> str:
        found = ((d, labels[d][codes[d][row]] if d in labels else codes[d][row]) for d in dims)
        return listing(f"{dim} {label}" for dim, label in found)

    within = [dim for dim in codes if dim != "config"]
    points = _combined(codes, within, rows)
    config = codes["config"] if "config" in codes else np.zeros(rows, np.intp)
    cells = config * (points.max() + 1) + points
    if twins := first_twins(cells):
        earlier, later = table.lines[twins]
        raise ValueError(
            f"line {later}: {describe(twins[1], list(codes))} is a duplicate of line {earlier}. "
            "Remove one, or name with columns= what tells them apart."
        )
    if rows == (config.max() + 1) * (points.max() + 1):
        return
    others = [dim for dim in within if dim != "t"]
    channel = _combined(codes, others, rows)
    measured = pd.factorize(channel * (config.max() + 1) + config)[0]
    length = np.bincount(_lookup(points, channel))[channel]
    # Ensembles share no configurations.
    apart = "ensemble" in codes or any(_fixes(config, codes[dim]) for dim in others)
    stray = np.flatnonzero(np.bincount(points)[points] == 1)
    if len(stray) and config.max() > 1 and not apart:
        raise ValueError(
            f"line {table.lines[stray[0]]}: no other configuration has "
            f"{describe(stray[0], within)}. Mend the label, or remove the row."
        )
    if len(short := np.flatnonzero(np.bincount(measured)[measured] < length)):
        own = np.flatnonzero(measured == measured[short[0]])
        lacking = np.argmax((channel == channel[own[0]]) & ~np.isin(points, points[own]))
        raise ValueError(
            f"line {table.lines[own[-1]]}: {describe(own[0], ['config'])} ends without "
            f"{describe(int(lacking), within)}, which line {table.lines[lacking]} has for another. "
            "Complete or remove that configuration."
        )
    if not apart:
        options.warn(f"Not every configuration has each {listing(others)}. The gaps are NaN.")
