"""One measurement of one correlator, with all that its file says of where it belongs."""

import re
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Values = NDArray[Any]
# A Markov chain's name, which may be empty, and a configuration's number in it.
Label = tuple[str, int]

REPLICA = re.compile(r"(?i)(?<![a-z])(?:r|rep|replica|stream|chain)[_.-]?(\d+)")
# A run is a replica in the name of a gauge field, but may be a job in that of a log or a folder.
REPLICA_OR_RUN = re.compile(REPLICA.pattern.replace("rep|", "rep|run|"))


@dataclass(slots=True)
class Record:
    """What a reader finds. Whatever the file leaves unsaid stays at its default.

    Attributes
    ----------
    name
        The channel, with "/" between its parts.
    place
        As in "line 12", for messages.
    parse
        Gives the value at each time. It is called at once if `key` picks the channel, else never.
    label
        The configuration.
    field
        Something that changes with the configuration and only with it, such as its plaquette.
    job
        The run of the program that wrote it.
    source
        The position or number of its source.
    kind
        What defines the correlator besides its name. Two kinds are never averaged.
    lattice
        The lattice's extents, time last, if that is the period.
    first_time
        The time of the first value.
    count
        The job's own count of configurations, which labels them if nothing else does.
    origin
        The file that it was in, where files were joined under their names.
    source_time
        The time of its source, if the program may have left the values unshifted.
    """

    name: str
    place: str
    parse: Callable[[], Values]
    label: Label | None = None
    field: Hashable = None
    job: Hashable = None
    source: Hashable = None
    kind: Hashable = None
    lattice: tuple[int, ...] = ()
    first_time: int = 0
    count: int | None = None
    origin: str | None = None
    source_time: int | None = None


class Measured(NamedTuple):
    """A record's file, and its values. Without them it only shows that a configuration exists."""

    path: Path
    record: Record
    values: Values | None

    @property
    def place(self) -> str:
        return f"{self.path}, {self.record.place}"


def alike(one: Values, other: Values) -> bool:
    """Whether one is a repeat of the other, which agrees only to the precision of the solver."""
    sizes = np.abs(other)
    if one.shape != other.shape or abs(one[top := sizes.argmax()] - other[top]) > 1e-4 * sizes[top]:
        return False
    floor = 1e-9 * np.nan_to_num(sizes[top])
    return bool(np.allclose(one, other, rtol=1e-4, atol=floor, equal_nan=True))


def gauge_label(path: str) -> Label | None:
    """The chain and number of a gauge field that is named like ".../run1_b6.0n1200"."""
    folder, _, name = path.strip().rpartition("/")
    match = re.fullmatch(r"(.*?)n?(\d{1,15})(?:\.[a-z]\w*|\D*)", name)
    if not match:
        return None
    # Fields get moved, so of their folder only a replica's number counts.
    marks = [] if REPLICA.search(name) else [mark[0] for mark in REPLICA.finditer(folder)]
    return "/".join([*marks[-1:], match[1].rstrip("_")]), int(match[2])
