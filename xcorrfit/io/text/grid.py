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
from xcorrfit.io.text.blocks import block_labels, number_blocks
from xcorrfit.io.text.plan import Plan
from xcorrfit.io.text.table import Table
from xcorrfit.io.vocabulary import PARTS, listing

Codes = NDArray[np.intp]
ALWAYS_DIMS = ("t", "config", "operator", "source", "sink", "ensemble")


def fill_grid(table: Table, plan: Plan, options: ReadOptions) -> dict[str, xr.DataArray]:
    """The correlators of `table`. In `plan.index`, column -1 stands for the row's own number."""
    codes: dict[str, Codes] = {}
    labels: dict[str, NDArray[Any]] = {}
    for name, position in plan.index.items():
        if position < 0:
            codes[name] = np.arange(len(table.lines))
        else:
            codes[name], labels[name] = _factorise(table, position, name)
    if "config" in labels and (np.diff(pd.unique(codes["config"])) < 0).any():
        options.note("The configurations are not in the order of their numbers, and are sorted.")
    coords = _merge_replicas(codes, labels)
    coords |= _demote(codes, labels, options)
    present = {*codes, *([plan.along] if plan.across else [])}
    if plan.across and plan.along in codes:
        raise ValueError(
            f"both a column and the row lie along {plan.along}. Check dims=, columns=."
        )
    if "t" not in present:
        codes["t"] = _occurrence(_combined(codes, list(codes), len(table.lines)))
    elif "config" not in present and -1 not in plan.index.values():
        _count_configurations(table, codes, labels, options)
    _check_complete(table, codes, labels)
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
    first, last = plan.across[0], plan.across[-1]
    contiguous = last - first + 1 == len(plan.across)
    values = table.numbers[:, slice(first, last + 1) if contiguous else list(plan.across)]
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


def _merge_replicas(codes: dict[str, Codes], labels: dict[str, NDArray[Any]]) -> dict[str, Any]:
    """Make one dim of (replica, config), and give its coordinates."""
    if not {"replica", "config"} <= set(labels) or len(labels["replica"]) == 1:
        return {}
    size = len(labels["config"])
    codes["config"], pairs = pd.factorize(codes.pop("replica") * size + codes["config"], sort=True)
    labels["config"] = labels["config"][pairs % size]
    return config_coords(labels["config"], labels.pop("replica")[pairs // size])


def _demote(
    codes: dict[str, Codes], labels: dict[str, NDArray[Any]], options: ReadOptions
) -> dict[str, Any]:
    """Take out of `codes` the columns that are no dims, and give them as coordinates."""
    coords: dict[str, Any] = {}
    for name in [name for name in codes if name in labels and name not in ("t", "config")]:
        size = len(labels[name])
        if size == 1:
            coords[name] = labels[name][0]
        elif name in ALWAYS_DIMS:
            continue
        elif host := _host(name, codes, labels):
            coords[name] = (host, labels[name][_lookup(codes[host], codes[name])])
        elif size == len(codes[name]) and "t" in codes and codes["t"].max() + 1 < size:
            options.note(f"The column {name!r} only numbers the rows, and is skipped.")
        else:
            continue
        del codes[name], labels[name]
    return coords


def _host(name: str, codes: dict[str, Codes], labels: dict[str, NDArray[Any]]) -> str | None:
    """The dim whose label fixes that of the column `name`, as a configuration does its source."""
    for dim in codes:
        if dim == name or (dim not in ALWAYS_DIMS and name != "period"):
            continue
        along = _lookup(codes[dim], codes[name])
        if not np.array_equal(along[codes[dim]], codes[name]):
            continue
        # A few long stretches of configurations are ensembles, which must not be mixed.
        stretches = np.count_nonzero(np.diff(along)) + 1
        if dim != "config" or name == "replica" or 2 * stretches > len(along):
            return dim
    return None


def _lookup(keys: Codes, values: Codes) -> Codes:
    table = np.zeros(keys.max() + 1, np.intp)
    table[keys] = values
    return table


def _combined(codes: dict[str, Codes], dims: list[str], rows: int) -> Codes:
    """One code for each combination of the labels of `dims`."""
    combined = codes[dims[0]] if dims else np.zeros(rows, np.intp)
    for dim in dims[1:]:
        combined = pd.factorize(combined * (codes[dim].max() + 1) + codes[dim])[0]
    return combined


def _occurrence(keys: Codes) -> Codes:
    return pd.Series(keys).groupby(keys).cumcount().to_numpy()


def _count_configurations(
    table: Table, codes: dict[str, Codes], labels: dict[str, NDArray[Any]], options: ReadOptions
) -> None:
    """With no column for them, each repetition of the times is a configuration."""
    others = [dim for dim in codes if dim != "t"]
    groups = _combined(codes, others, len(table.lines))
    blocks = number_blocks(codes["t"], labels.get("t"), groups, table.lines)
    if options.one_config:
        spare = [dim for dim in options.dims or () if dim not in (*codes, "config", PARTS)]
        if blocks.any() and not spare:
            raise ValueError(
                f"line {table.lines[np.argmax(blocks > 0)]}: the times start again, but each file "
                "of a glob is one configuration. Name the blocks, as in dims=('operator', 't')."
            )
        codes.update(dict.fromkeys(spare[:1], blocks))
        return
    if not blocks.any() and (unknown := [dim for dim in others if dim not in ALWAYS_DIMS]):
        raise ValueError(
            f"no column is named config, and no time recurs within {listing(unknown)}. Say which "
            "column counts the configurations with columns=."
        )
    codes["config"] = blocks
    options.note(f"The times come {blocks.max() + 1} times over: once for each configuration.")
    if not others and (found := block_labels(table, blocks, options)) is not None:
        order, labels["config"] = pd.factorize(found, sort=True)
        codes["config"] = order[blocks]


def _check_complete(table: Table, codes: dict[str, Codes], labels: dict[str, NDArray[Any]]) -> None:
    """Each configuration of an ensemble must have every point of that ensemble, once."""
    rows = len(table.lines)

    def describe(row: int, dims: list[str]) -> str:
        found = ((d, labels[d][codes[d][row]] if d in labels else codes[d][row]) for d in dims)
        return listing(f"{dim} {label}" for dim, label in found)

    within = [dim for dim in codes if dim != "config"]
    points = _combined(codes, within, rows)
    config = codes["config"] if "config" in codes else np.zeros(rows, np.intp)
    cells = config * (points.max() + 1) + points
    if not (cells[1:] > cells[:-1]).all() and len(
        twice := np.flatnonzero(pd.Index(cells).duplicated())
    ):
        earlier = table.lines[np.argmax(cells == cells[twice[0]])]
        raise ValueError(
            f"line {table.lines[twice[0]]}: {describe(twice[0], list(codes))} is a duplicate of "
            f"line {earlier}. Remove one, or name with columns= what tells them apart."
        )
    if rows == (config.max() + 1) * (points.max() + 1):
        return
    apart = [
        dim
        for dim in within
        if dim == "ensemble"
        or (dim not in ALWAYS_DIMS and (_lookup(config, codes[dim])[config] == codes[dim]).all())
    ]
    ensemble = _combined(codes, apart, rows)
    sample = pd.factorize(ensemble * (config.max() + 1) + config)[0]
    expected = np.bincount(ensemble[np.unique(points, return_index=True)[1]])[ensemble]
    short = np.flatnonzero(np.bincount(sample)[sample] < expected)
    if not len(short):
        return
    holders = np.bincount(points)[points]
    if len(stray := np.flatnonzero(holders == 1)) and sample.max() > 1 and not apart:
        raise ValueError(
            f"line {table.lines[stray[0]]}: no other configuration has "
            f"{describe(stray[0], within)}. Mend the label, or remove the row."
        )
    own = np.flatnonzero(sample == sample[short[0]])
    lacking = np.flatnonzero((ensemble == ensemble[own[0]]) & ~np.isin(points, points[own]))
    raise ValueError(
        f"line {table.lines[own[-1]]}: {describe(own[0], ['config'])} ends without "
        f"{describe(lacking[0], within)}, which line {table.lines[lacking[0]]} has for another. "
        "The file may be cut short: complete or remove that configuration."
    )
