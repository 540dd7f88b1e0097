"""An array for each channel, with the mean over its sources for each configuration."""

from collections.abc import Callable, Hashable
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from xcorrfit.io.labelling.labels import config_coords
from xcorrfit.io.limits import check_expansion
from xcorrfit.io.production.records import Label, Measured, Record, Values, alike
from xcorrfit.io.production.sources import doubt_of
from xcorrfit.io.protocol import ReadOptions
from xcorrfit.io.vocabulary import listing

Channel = dict[Label, list[Measured]]
# A repeat is looked for among so many earlier measurements, which keeps the time linear.
_COMPARED = 256


def arrays_of(
    channels: dict[str, Channel], known: set[Label], options: ReadOptions
) -> dict[str, xr.DataArray]:
    """The channels on common configurations, in the order of the chains. `known` is all seen."""
    present = {label for channel in channels.values() for label in channel}
    order = sorted(present, key=lambda label: (len(label[0]), *label))
    if absent := sorted(known - present):
        options.warn(f"Left out, with nothing that key= picks: {_named(absent)}.")
    if short := [name for name in channels if len(channels[name]) < len(order)]:
        lacking = [label for label in order if label not in channels[short[0]]]
        options.warn(
            f"{listing(map(repr, short), 3)} is missing from {_named(lacking)}, as when a job is "
            "cut short, and is NaN there."
        )
    chains, numbers = zip(*order, strict=True)
    coords = xr.Coordinates(config_coords(numbers, chains if len(set(chains)) > 1 else None))
    position = {label: row for row, label in enumerate(order)}
    remarks: dict[str, str] = {}
    shared: dict[Hashable, xr.Coordinates] = {}
    arrays, stored, padded = {}, 0, 0
    runs = {(x[0].path, x[0].record.job) for channel in channels.values() for x in channel.values()}
    if "config" in (options.dims or ()):
        settled = len(runs) == 1
    else:
        settled = len({path for path, _ in runs}) == 1 < len(order)
    for name, channel in channels.items():
        model = _model(name, channel)
        rows = [
            _averaged(
                name,
                own,
                len(order) == 1,
                remarks,
                partial(doubt_of, name, label, options=options, settled=settled),
            )
            for label, own in channel.items()
        ]
        if len(counts := {count for _, count in rows}) > 1:
            remarks.setdefault(
                "uneven",
                f"{name!r} has from {min(counts)} to {max(counts)} sources on a configuration. "
                "Each configuration is their mean, and all weigh the same.",
            )
        elif max(counts) > 1:
            options.note(f"A configuration's {max(counts)} sources are averaged.")
        if _unshifted(channel):
            remarks.setdefault(
                "unshifted",
                f"{name!r} peaks at the time of each source, so its rows do not count from there, "
                "and its mean is no correlator. Read the files of each source time apart, and "
                "shift them with .roll.",
            )
        block = np.array([row for row, _ in rows])
        if real := _real_among_complex(channel):
            block = block.real
            remarks.setdefault(
                "real", f"{name!r} has no imaginary part in {real.place}, so none is kept."
            )
        stored, padded = stored + block.nbytes, padded + len(order) * block[0].nbytes
        check_expansion(padded, stored, "Pick correlators that go together with key=.")
        values = np.full((len(order), block.shape[1]), np.nan, block.dtype)
        values[[position[label] for label in channel]] = block
        axis = (model.first_time, block.shape[1], model.lattice)
        if axis not in shared:
            own: dict[str, Any] = {"t": model.first_time + np.arange(block.shape[1])}
            shared[axis] = coords.assign(
                own | ({"period": model.lattice[-1]} if model.lattice else {})
            )
        arrays[name] = xr.DataArray(values, shared[axis], ("config", "t"))
    for remark in remarks.values():
        options.warn(remark)
    return arrays


def _model(name: str, channel: Channel) -> Record:
    """The channel's first record, whose times all the others must have."""
    first, *others = (each for own in channel.values() for each in own)
    for each in others:
        if (times := _times(each)) != _times(first):
            raise ValueError(
                f"{each.place}: {name!r} has t = {times[0]} to {times[1]}, but {_times(first)[0]} "
                f"to {_times(first)[1]} in {first.place}. One may be cut short: mend or remove it."
            )
    return first.record


def _real_among_complex(channel: Channel) -> Measured | None:
    everything = (each for own in channel.values() for each in own)
    kinds = {each.values.dtype.kind: each for each in everything if each.values is not None}
    return kinds["f"] if len(kinds) > 1 else None


def _unshifted(channel: Channel) -> bool:
    """Whether the peak follows the source, in too many measurements for that to be noise."""
    times = []
    for each in (each for own in channel.values() for each in own):
        if each.values is None or (time := each.record.source_time) is None:
            return False
        if (np.abs(each.values).argmax() - time + 1) % len(each.values) > 2:
            return False
        times.append((time + 2) % len(each.values))
    return len(times) >= 6 and len(set(times)) > 1 and max(times) > 4


def _times(each: Measured) -> tuple[int, int]:
    assert each.values is not None
    return each.record.first_time, each.record.first_time + len(each.values) - 1


def _averaged(
    name: str,
    own: list[Measured],
    alone: bool,
    remarks: dict[str, str],
    doubted: Callable[[list[Measured]], str | None],
) -> tuple[Values, int]:
    """The mean over one configuration's sources, and their number."""
    sources: dict[Hashable, list[tuple[Measured, Values]]] = {}
    distinct, again = [], None
    for each in own:
        assert each.values is not None
        if len(own) == 1:
            return each.values, 1
        earlier = sources.setdefault(each.record.source, [])
        twin = next((x for x, y in earlier[-_COMPARED:] if alike(each.values, y)), each)
        if twin is each:
            again = again or (_again(name, each, earlier[0][0], alone) if earlier else None)
            earlier.append((each, each.values))
            distinct.append(each)
        else:
            remarks.setdefault(
                "copy", f"{name!r} in {each.place} is a copy of {twin.place}, and counts once."
            )
    if doubt := doubted(distinct):
        remarks.setdefault("joined", doubt)
    elif again:
        remarks.setdefault("again", again)
    values = [values for earlier in sources.values() for _, values in earlier]
    return np.mean(values, axis=0), len(values)


def _again(name: str, each: Measured, same: Measured, alone: bool) -> str | None:
    """The words for a measurement with the source of an earlier one, and other values."""
    if each.record.label is None and alone and each.path == same.path:
        return (
            f"{name!r} comes again in {each.record.place}, and is averaged as a source on the same "
            "configuration. If the file joins several configurations, read their files with a "
            "glob, or give dims=('config', 't')."
        )
    if each.record.source is None and each.record.label is None:
        return None
    return (
        f"{name!r} in {each.place} has the configuration and source of {same.place}, but other "
        "values. They are averaged, as noise vectors. If they are replicas, mark them in the glob "
        "with {replica}; if a sloppy and an exact solve, read them apart."
    )


def _named(labels: list[Label]) -> str:
    words = [f"{number} of {chain}" if chain else number for chain, number in labels]
    return f"configuration{'s' * (len(words) > 1)} {listing(words, 6)}"
