"""From tables to correlators: split by heading and by tag, settle the columns, fill the grid."""

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Hashable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xcorrfit.io.evidence.axes import UNPROVEN
from xcorrfit.io.labelling.joining import join_labelled
from xcorrfit.io.protocol import ReadOptions, ignore
from xcorrfit.io.text.blocks import with_times
from xcorrfit.io.text.dialect import COMMENT
from xcorrfit.io.text.grid import fill_grid
from xcorrfit.io.text.headings import WORDS, labelled
from xcorrfit.io.text.naming import ENDS_IN_A_NUMBER
from xcorrfit.io.text.rules import choose_plan
from xcorrfit.io.text.table import Column, Table
from xcorrfit.io.vocabulary import CONFIG_WORD, is_parameter, listing

Arrays = dict[str, xr.DataArray]


def correlators(tables: list[Table], options: ReadOptions) -> Arrays:
    """The correlators in a file's rows, by name."""
    tables, labels = labelled(tables, options)
    if labels.empty:
        return _of_one_heading(tables, options)
    options.note(f"Titles or comments tell correlators apart, by their {listing(labels)}.")
    codes, kinds = pd.MultiIndex.from_frame(labels).factorize()
    parts = _split(tables, lambda x: codes[np.searchsorted(labels.index, x.lines, "right") - 1])
    cells: dict[str, dict[tuple[str, ...], xr.DataArray]] = defaultdict(dict)
    for code, part in parts.items():
        own = dict(zip(labels, kinds[code], strict=True))
        title = own.pop(WORDS, "")
        for tag, array in _of_one_heading(part, options).items():
            cells[f"{title}/{tag}" if title and tag else title or tag][(*own.values(),)] = array
        options = replace(options, note=ignore)
    pieces = {" ".join([name, *at]).strip(): x for name in cells for at, x in cells[name].items()}
    _check_in_step(pieces, options)
    return {name: join_labelled(found, list(own)) for name, found in cells.items()}


def _of_one_heading(tables: list[Table], options: ReadOptions) -> Arrays:
    table = tables[0]
    tagged = 0 in table.words and not (options.columns or _header_has_index(table))
    if not tagged or (len(tables) == 1 and _tags_are_configurations(table, options)):
        return _read(_of_one_width(tables, "fields", "the other rows have"), options, tagged=False)
    options.note("Each row begins with the tag of its correlator.")
    arrays, each = {}, options
    for tag, part in _split(tables, lambda x: x.words[0]).items():
        rows = _of_one_width(list(map(_untagged, part)), f"values for {tag!r}", "the others have")
        if rows.width == 1 and not options.one_config:
            arrays[tag] = xr.DataArray(rows.numbers[:, 0], dims="config")
        else:
            for name, array in (found := _read(rows, each, tagged=True)).items():
                arrays[f"{tag}/{name}" if len(found) > 1 else tag] = array
            each = replace(each, note=ignore)
    if len(tables) == 1 and _tags_name_streams(arrays, options):
        return _read(table, options, tagged=False)
    _check_in_step(arrays, options)
    return arrays


def _read(table: Table, options: ReadOptions, *, tagged: bool) -> Arrays:
    table = with_times(table, options)
    plan = choose_plan(table, options, tagged=tagged)
    arrays = fill_grid(table, plan, options)
    first = next(iter(arrays.values()))
    if not _check_counts_in_header(table, first, options) and plan.question:
        first.attrs[UNPROVEN] = plan.question
    return arrays


def _split(tables: list[Table], keys: Callable[[Table], Column]) -> dict[Any, list[Table]]:
    """The rows under each key, in the order in which the keys first come."""
    parts: dict[Hashable, list[Table]] = defaultdict(list)
    for table in tables:
        for key, rows in pd.Series(table.lines).groupby(keys(table)).indices.items():
            parts[key].append(table.take(rows))
    return dict(sorted(parts.items(), key=lambda item: min(x.lines[0] for x in item[1])))


def _untagged(table: Table) -> Table:
    words = {i - 1: column for i, column in table.words.items() if i}
    header, bare = table.header and table.header[1:], frozenset(i - 1 for i in table.bare)
    return replace(table, numbers=table.numbers[:, 1:], words=words, header=header, bare=bare)


def _of_one_width(tables: list[Table], what: str, others: str) -> Table:
    usual, *rest = sorted(tables, key=lambda x: (-len(x.lines), -x.width))
    if odd := min(rest, key=lambda x: x.lines[0], default=None):
        cut = odd.width < usual.width and odd.lines[0] == max(x.lines[-1] for x in tables)
        raise ValueError(
            f"line {odd.lines[0]}: {odd.width} {what}, where {others} {usual.width}. "
            f"{'The row may be cut short. ' * int(cut)}Mend it, or put # before it."
        )
    return usual


def _header_has_index(table: Table) -> bool:
    """Whether the header names more than a tag and the times of a row."""
    first, *rest = table.header or ("tag",)
    numbered = all(map(ENDS_IN_A_NUMBER.search, rest))
    return not (numbered and first.lower() in ("tag", "key", "name", "label"))


def _tags_are_configurations(table: Table, options: ReadOptions) -> bool:
    tags = pd.unique(table.words[0])
    if all(re.fullmatch(rf"(?i)(.*[\W_])?{CONFIG_WORD}[\W_]?\d+", tag) for tag in tags):
        return True
    distinct = len(tags) == len(table.lines) > 2 and not options.one_config
    return distinct and len(_outlines(list(tags))) == 1


def _tags_name_streams(arrays: Arrays, options: ReadOptions) -> bool:
    """Whether the tags are like a.1010 and b.2020, with one configuration to each."""
    if options.one_config or any(array.sizes.get("config", 1) > 1 for array in arrays.values()):
        return False
    outlines = _outlines(list(arrays))
    return len(set(map(len, outlines))) == 1 and min(outlines.values()) > 2


def _outlines(tags: list[str]) -> Counter[str]:
    """The tags without their numbers, but for those of a setting, as in pion_p100 or m0.05."""

    def blank(field: re.Match[str]) -> str:
        return field[0] if is_parameter(field[1]) else f"{field[1]}0"

    return Counter(re.sub(r"([a-zA-Z]*[_=]?)\d+(?:\.\d+)?", blank, tag) for tag in tags)


def _check_in_step(arrays: Arrays, options: ReadOptions) -> None:
    sizes = {tag: array.sizes.get("config", 1) for tag, array in arrays.items() if array.ndim > 1}
    if len(set(sizes.values())) > 1 and options.key not in arrays:
        few = min(sizes, key=sizes.__getitem__)
        order = " Rows are matched in order, so they are out of step unless the last are missing."
        options.warn(
            f"{few!r} has {sizes[few]} configurations, where another has {max(sizes.values())}."
            + order * ("config" not in arrays[few].coords)
        )


def _check_counts_in_header(table: Table, array: xr.DataArray, options: ReadOptions) -> bool:
    """Hold a first line "N T 1 L 1" against what follows. True if its third number says complex."""
    n, t, *rest = table.counts
    if not n or not t or array.sizes.get("t") not in (t, t // 2 + 1):
        return False
    found, line = array.sizes.get("config", n), min(table.remarks)
    if n > found and not (options.one_config or COMMENT.match(table.remarks[line])):
        options.warn(f"Line {line} seems to promise {n} configurations, but {found} follow.")
    return rest[:3:2] == [1, 1]
