"""pyerrors' json.gz, back to one sample for each configuration.

Each entry of `obsdata` has a `layout`, its central values in `value`, and for each replica rows
of [configuration number, delta, delta, ...]. A sample is the central value plus its delta.
"""

import json
import re
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from xcorrfit.io.files.compression import text_of
from xcorrfit.io.labelling.keys import select
from xcorrfit.io.labelling.labels import config_coords, whole_if_possible
from xcorrfit.io.limits import check_nesting
from xcorrfit.io.protocol import ReadOptions
from xcorrfit.io.vocabulary import listing

_NOT_BRACKETS = bytes(set(range(256)) - set(b"[]{}"))


class Pyerrors:
    """pyerrors' JSON, with replicas and gaps in the configuration numbers."""

    def recognises(self, path: Path, head: bytes) -> bool:
        is_object = head.lstrip(b"\xef\xbb\xbf \t\r\n").startswith(b"{")
        return is_object and (b'"obsdata"' in head or b'"pyerrors' in head)

    def read(self, path: Path, options: ReadOptions) -> dict[str, xr.DataArray]:
        if options.columns is not None:
            raise ValueError("it holds arrays, not a table: give dims=, not columns=.")
        document = _parse(text_of(path))
        entries = document["obsdata"]
        options.note("A sample is pyerrors' central value plus that configuration's delta.")
        names = _names(document)
        if len(entries) > 1 and all(entry["type"] == "Obs" for entry in entries) and not names:
            # A list of Obs given to dump_to_json is written as so many entries.
            own = [_tag(entry) for entry in entries]
            if (labels := _as_times(own, options)) is None:
                raise ValueError(_not_times(own))
            options.note("The file is a list of single observables, taken as successive times.")
            times = [_samples(entry, options, named=False) for entry in entries]
            if (
                any(not time.coords.equals(times[0].coords) for time in times)
                or len(set(map(_replicas, entries))) > 1
            ):
                raise ValueError("its observables are on different configurations.")
            values = np.stack([time.values for time in times], axis=1)
            return {
                "": xr.DataArray(values, times[0].coords, ("config", "t")).assign_coords(labels)
            }
        tags = [names.get(i) or _tag(entry) for i, entry in enumerate(entries)]
        if len(tags) > 1:
            uses = Counter(tags)
            tags = [tag if tag and uses[tag] == 1 else str(i) for i, tag in enumerate(tags)]
        by_tag = dict(zip(tags, entries, strict=True))
        picked = {tag: by_tag[tag] for tag in select(by_tag, options.key)}
        named = len({_replicas(entry) for entry in picked.values() if entry["type"] != "Obs"}) > 1
        arrays = {}
        for tag, entry in picked.items():
            own = [str(x or "") for x in entry.get("tag") or ()] if entry["type"] == "List" else []
            if (labels := _as_times(own, options)) is not None:
                arrays[tag] = _samples(entry, options, named=named).assign_coords(labels)
            elif len(picked) == 1:
                raise ValueError(_not_times(own))
            else:
                options.warn(f"Left out {tag!r}: {_not_times(own)}")
        return arrays


def _as_times(tags: list[str], options: ReadOptions) -> dict[str, list[int]] | None:
    """The labels of t, if any, for observables with these tags; None if they are no times."""
    found = [
        re.fullmatch(r"(?i)(.*(?:(?<![a-z])(?:t|x0|tau|time)[ _=]*|[(\[]))(\d+)[)\]]?", x)
        for x in tags
    ]
    matches = [match for match in found if match]
    if len(set(tags)) > 1 and len(matches) == len(tags) and len({x[1] for x in matches}) == 1:
        return {"t": [int(match[2]) for match in matches]}
    return {} if len(set(tags)) < 2 or options.dims else None


def _not_times(tags: list[str]) -> str:
    return (
        f"its observables have different tags ({listing(map(repr, tags), 4)}), so they are not "
        "the times of one correlator. If they are, give dims=('config', 't')."
    )


def _replicas(entry: dict[str, Any]) -> tuple[str, ...]:
    return tuple(x["name"] for ensemble in entry.get("data", []) for x in ensemble["replica"])


def _parse(contents: bytes) -> Any:
    brackets = np.frombuffer(contents.translate(None, _NOT_BRACKETS), np.uint8)
    steps = np.where(np.isin(brackets, list(b"[{")), np.int8(1), np.int8(-1))
    check_nesting(int(np.cumsum(steps, dtype=np.int32).max(initial=0)))
    try:
        return json.loads(contents)
    except json.JSONDecodeError as error:
        raise ValueError(
            f"line {error.lineno}: the JSON is damaged or cut short ({error.msg})."
        ) from None


def _names(document: dict[str, Any]) -> dict[int, str]:
    """The entries' keys, in a file from dump_dict_to_json."""

    def walk(node: object, path: tuple[str, ...]) -> Iterator[tuple[int, str]]:
        if isinstance(node, dict | list):
            for key, child in node.items() if isinstance(node, dict) else enumerate(node):
                yield from walk(child, (*path, str(key)))
        elif match := re.fullmatch(r"DICTOBS(\d+)", str(node)):
            yield int(match[1]), "/".join(path)

    description = document.get("description")
    return dict(walk(description.get("OBSDICT"), ())) if isinstance(description, dict) else {}


def _tag(entry: dict[str, Any]) -> str:
    tags = entry.get("tag")
    tags = tags.get("tag") if isinstance(tags, dict) else tags
    if entry["type"] in ("Corr", "Obs") and tags and tags[-1] not in (None, "None"):
        return str(tags[-1])
    return ""


def _samples(entry: dict[str, Any], options: ReadOptions, *, named: bool) -> xr.DataArray:
    """With `named`, even a lone replica is a coordinate: other entries have others."""
    ensembles = entry.get("data", [])
    if len(ensembles) != 1:
        raise ValueError(
            f"an observable depends on {len(ensembles)} ensembles "
            f"({listing(ensemble['id'] for ensemble in ensembles) or 'it is a constant'}), so it "
            "has no samples of its own. Save each ensemble's correlator, or pick one with key=."
        )
    if sources := [source["id"] for source in entry.get("cdata", [])]:
        options.warn(f"The errors from {listing(sources)} are in no sample, and are left out.")
    if entry.get("reweighted"):
        options.note("The observable is reweighted: its samples are linearised about the mean.")
    central = np.array(entry["value"], dtype=float)
    blocks, replicas = [], []
    for replica in ensembles[0]["replica"]:
        if {len(row) for row in replica["deltas"]} != {len(central) + 1}:
            raise ValueError(
                f"each row of replica {replica['name']!r} should hold a configuration number "
                f"and {len(central)} deltas, but not all do. Write the file again."
            )
        blocks.append(np.array(replica["deltas"], dtype=float))
        replicas += [replica["name"]] * len(blocks[-1])
    rows = np.concatenate(blocks)
    shape = [int(size) for size in str(entry.get("layout", "1")).split(",") if size.strip()]
    dims = [f"dim_{axis + 1}" for axis in range(len(shape))]
    if entry["type"] == "Obs":
        shape, dims = [], []
    elif len(shape) == 1 or (entry["type"] == "Corr" and set(shape[1:]) == {1}):
        shape, dims = shape[:1], ["t"]
    elif entry["type"] == "Corr" and len(shape) == 3:
        options.note("Element [i, j] of the matrix is source i, sink j.")
        dims = ["t", "source", "sink"]
    coords = config_coords(whole_if_possible(rows[:, 0]), replicas if named or blocks[1:] else None)
    samples = (central + rows[:, 1:]).reshape(len(rows), *shape)
    return xr.DataArray(samples, coords, ["config", *dims], attrs={"ensemble": ensembles[0]["id"]})
