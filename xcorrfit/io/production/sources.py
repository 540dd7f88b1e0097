"""Whether the measurements that share a configuration's label are sources on it, or only may be."""

import re
from collections import defaultdict
from collections.abc import Hashable, Sequence
from itertools import pairwise
from pathlib import Path

import numpy as np

from xcorrfit.io.production.records import Label, Measured, Record
from xcorrfit.io.protocol import ReadOptions

# A source, a sample or a stream. Only in tmLQCD's own names is it known which.
_SOURCE_OR_STREAM = re.compile(r"(?i)(?<![a-z0-9])(?<!onlinemeas\.)s(\d+)(?![a-z0-9])")
_SAME_PLAQUETTE = 1e-6  # as summed in single precision, in any order


def doubt_of(
    name: str, label: Label, own: Sequence[Measured], options: ReadOptions, *, settled: bool
) -> str | None:
    """Why these distinct measurements may be on several configurations.

    `settled` says that one file was split into configurations, with a warning of its own.
    """
    told = any(fields.config is not None for fields in (options.fields or {}).values())
    files: dict[Hashable, list[Measured]] = defaultdict(list)
    for each in own:
        files[each.path, each.record.origin].append(each)
    first, *others = (each[0] for each in files.values())
    for other in others:
        pair, same = f"{_file(first)} and {_file(other)}", _same_field(first.record, other.record)
        if same is False:
            return (
                f"{pair} are averaged as sources on one configuration, but their plaquettes "
                "differ. If they are streams, mark them in the glob with {replica}."
            )
        marks = (_SOURCE_OR_STREAM.findall(str(_file(each))) for each in (first, other))
        if not (told or same) and next(marks) != next(marks):
            return (
                f"{pair} are averaged as sources on one configuration, but s may also stand for a "
                "stream. If it does, mark it in the glob, as in 's{replica}'; if not, mark the "
                "configuration's number with {config}."
            )
    if told or settled:
        return None
    for part in files.values():
        record = part[0].record
        # A number that was passed over, or left at its default, vouches for nothing.
        if record.field is not None or (record.label and record.label[1] == label[1] != 0):
            continue
        if not (len(part) == 1 or is_one_round([x.record for x in part])):
            return (
                f"{name!r} comes {len(part)} times in {_file(part[0])}, and each is averaged as a "
                "source on one configuration. If they are on several, read a file for each with "
                "a glob, or all in one file with dims=('config', 't'). If not, put {config} for "
                "the number in the file's name; but read sloppy and exact solves apart."
            )
    return None


def is_one_round(records: Sequence[Record]) -> bool:
    """Whether one job has spread these sources evenly over the lattice, as on one configuration."""
    times = [x.source_time for x in records if x.source_time is not None]
    lattice = records[0].lattice
    if len(times) < len(records) or not lattice or len({x.job for x in records}) > 1:
        return False
    steps = {(later - earlier) % lattice[-1] * len(times) for earlier, later in pairwise(times)}
    return steps == {lattice[-1]}


def per_configuration(records: Sequence[Record]) -> int:
    """How many sources at a time are likely to share a configuration, in one job's channel."""
    sources, count = [record.source for record in records], len(records)
    sizes = [size for size in range(2, count // 2 + 1) if count % size == 0]
    for size in sizes:
        if all(is_one_round(records[at : at + size]) for at in range(0, count, size)):
            return size
    times = [record.source_time or 0 for record in records]
    extent = records[0].lattice[-1] if records[0].lattice else max(times) + 1
    # A source that moves by the same step each time also returns in the end.
    steady = len({(later - earlier) % extent for earlier, later in pairwise(times)}) == 1
    size = len(set(sources))
    fixed = size in sizes and sources == sources[:size] * (count // size)
    return size if fixed and not (steady and len(set(times)) > 1) else 1


def _file(each: Measured) -> Path:
    return each.path.parent / each.record.origin if each.record.origin else each.path


def _same_field(one: Record, other: Record) -> bool | None:
    """By their plaquettes, if both have one."""
    if not (isinstance(one.field, tuple) and isinstance(other.field, tuple)):
        return None
    return bool(np.isclose(one.field[0], other.field[0], rtol=_SAME_PLAQUETTE, atol=0))
