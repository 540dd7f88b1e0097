"""From tables to correlators: split by tag, settle the columns, fill the grid."""

import re
from collections import Counter
from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr

from xcorrfit.io.evidence.verdict import find_axes
from xcorrfit.io.protocol import ReadOptions, ignore
from xcorrfit.io.text.blocks import with_times
from xcorrfit.io.text.grid import fill_grid
from xcorrfit.io.text.inference import infer_plan
from xcorrfit.io.text.plan import plan_from_names
from xcorrfit.io.text.table import Table
from xcorrfit.io.vocabulary import CONFIG_WORD


def correlators(tables: list[Table], options: ReadOptions) -> dict[str, xr.DataArray]:
    """The correlators in a file's rows, by name."""
    if not tables:
        raise ValueError("it has no rows of numbers.")
    table = tables[0]
    named = options.columns or table.header
    tagged = 0 in table.words and not (options.columns or _header_has_index(table))
    if len(tables) == 1 and (not tagged or _tags_are_configurations(table, options)):
        return _read(table, options, tagged=False)
    if named and options.columns:
        raise ValueError("its rows have several lengths, which columns= cannot name. Leave it out.")
    options.note("Each row begins with the tag of its correlator.")
    arrays, first_options = {}, options
    for tag, rows in _by_tag(tables).items():
        if rows.width == 1 and not options.one_config:
            arrays[tag] = xr.DataArray(rows.numbers[:, 0], dims="config")
        else:
            (arrays[tag],) = _read(rows, options, tagged=True).values()
            if len(arrays) == 1 and not (options.dims or options.one_config):
                _check_rows_are_configurations(tag, arrays[tag])
            options = replace(options, note=ignore)
    if len(tables) == 1 and _tags_name_streams(arrays, options):
        return _read(table, first_options, tagged=False)
    sizes = {tag: array.sizes.get("config", 1) for tag, array in arrays.items() if array.ndim > 1}
    if len(set(sizes.values())) > 1 and options.key is None:
        few, many = min(sizes, key=sizes.__getitem__), max(sizes.values())
        options.warn(
            f"The tag {few!r} has {sizes[few]} configurations, where another has {many}. Rows are "
            "matched in order, so the tags are out of step if any but the last are missing."
        )
    return arrays


def _read(table: Table, options: ReadOptions, *, tagged: bool) -> dict[str, xr.DataArray]:
    table = with_times(table, options)
    plan = plan_from_names(table, options) or infer_plan(table, options, tagged=tagged)
    arrays = fill_grid(table, plan, options)
    _check_counts_in_header(table, next(iter(arrays.values())), options)
    return arrays


def _header_has_index(table: Table) -> bool:
    """Whether the header names more than a tag and the times of a row."""
    if table.header is None:
        return False
    first, *rest = table.header
    numbered = all(re.search(r"\d\W?$", name) for name in rest)
    return not (numbered and first.lower() in ("tag", "key", "name", "label"))


def _tags_are_configurations(table: Table, options: ReadOptions) -> bool:
    tags = pd.unique(table.words[0])
    if all(re.fullmatch(rf"(?i)(.*[\W_])?{CONFIG_WORD}[\W_]?\d+", tag) for tag in tags):
        return True
    distinct = len(tags) == len(table.lines) > 2 and not options.one_config
    return distinct and len({re.sub(r"\d+", "0", tag) for tag in tags}) == 1


def _check_rows_are_configurations(tag: str, array: xr.DataArray) -> None:
    if not array.coords and array.ndim == 2 and find_axes(array.variable).axes == (1, 0):
        raise ValueError(
            f"a tagged row is a configuration, but the values of {tag!r} change from row to row "
            "as they do in time. Give dims=('t', 'config') for a row per time, or else "
            "dims=('config', 't')."
        )


def _tags_name_streams(arrays: dict[str, xr.DataArray], options: ReadOptions) -> bool:
    """Whether the tags are like a.1010 and b.2020, with one configuration to each."""
    if options.one_config or any(array.sizes.get("config", 1) > 1 for array in arrays.values()):
        return False
    outlines = Counter(re.sub(r"\d+", "0", tag) for tag in arrays)
    return min(outlines.values()) > 2 and len({len(outline) for outline in outlines}) == 1


def _by_tag(tables: list[Table]) -> dict[str, Table]:
    found: dict[str, Table] = {}
    for table in tables:
        codes, tags = pd.factorize(table.words[0])
        order = np.argsort(codes, kind="stable")
        rest = replace(
            table,
            numbers=table.numbers[:, 1:],
            words={i - 1: column for i, column in table.words.items() if i},
            header=table.header and table.header[1:],
            bare=frozenset(i - 1 for i in table.bare),
        )
        for tag, rows in zip(tags, np.split(order, np.cumsum(np.bincount(codes))), strict=False):
            part = rest.take(rows)
            if tag in found:
                odd, usual = sorted((part, found[tag]), key=lambda x: (len(x.lines), -x.lines[0]))
                raise ValueError(
                    f"line {odd.lines[0]}: {odd.width} values for {tag!r}, where line "
                    f"{usual.lines[0]} has {usual.width}. The row may be cut short: mend it, or "
                    "put # before it."
                )
            found[tag] = part
    return dict(sorted(found.items(), key=lambda item: item[1].lines[0]))


def _check_counts_in_header(table: Table, array: xr.DataArray, options: ReadOptions) -> None:
    """Hold a first line "N T ..." against what follows: it shows a loss of whole blocks."""
    number, line = next(iter(table.remarks.items()), (0, ""))
    match = re.fullmatch(r"(\d+)[\s,;]+(\d+)([\s,;][\d\s,;.+-]*)?", line)
    if not match or table.header or not {"config", "t"} <= set(array.dims) or options.one_config:
        return
    promised, extent = int(match[1]), int(match[2])
    if array.sizes["t"] in (extent, extent // 2 + 1) and promised > array.sizes["config"]:
        options.warn(
            f"Line {number} seems to promise {promised} configurations, but "
            f"{array.sizes['config']} follow. The file may be cut short."
        )
