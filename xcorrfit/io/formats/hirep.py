"""HiRep's logs, in which a correlator is one line among many others.

[GEOMETRY_INIT][0]Global size is 32x16x16x16
[MAIN][0]Configuration from cnfg/run1_32x16x16x16nc2rFUNnf2b2.0m0.9n1200
[MAIN][0]conf #1 mass=-0.900000 DEFAULT_SEMWALL TRIPLET g5= 1.2e-01 3.4e-02 ...
"""

import re
from collections.abc import Callable, Hashable, Iterator
from functools import lru_cache, partial
from pathlib import Path

from xcorrfit.io.lazy import joined
from xcorrfit.io.production import (
    ProductionReader,
    Record,
    damaged,
    gauge_label,
    head_text,
    lines_of,
    numbers_in,
)
from xcorrfit.io.production.records import Label, Values
from xcorrfit.io.protocol import ReadOptions

_CORRELATOR = re.compile(r"conf #(\d+) +(m\w*=.*?)=(?=\s|$|[-+]?\d\.\d+e)")
_SIZE = re.compile(r"Global size is (\d+)x(\d+)x(\d+)x(\d+)")
_GAUGE = re.compile(r"\]Configuration (?:from (\S+)|\[(\S+)\] read)")
_STRAY = re.compile(r"(?:^|conf #.*\s)[-+]?\d\.\d+e\S+\s+[-+]?\d\.\d+e")
# What mpirun, srun or grep may put before each line.
_TAG = re.compile(r"(?m)^[ \t]*\S*:[ \t]*(?=\[[A-Z]\w*\]\[-?\d+\])")
_TRAJECTORY = re.compile(r"\]Trajectory #(\d+)")


class HiRep(ProductionReader):
    """HiRep's logs, with a channel for each source type, gamma structure, mass and momentum."""

    code = "HiRep"
    yields_to_columns = True

    def recognises(self, path: Path, head: bytes) -> bool:
        text, tags = _TAG.subn("", tagged := head_text(head))
        if not re.search(r"(?m)^[ \t]*\[(MAIN|SYSTEM|GEOMETRY\w*)\]\[-?\d+\]", text):
            return False
        # Lines of one job that were picked with grep are a table, which the text reader takes.
        lines = [line for line in text.split("\n")[:-1] if line.strip()]
        titles = [match.groups() for match in map(_CORRELATOR.search, lines) if match]
        if len(titles) < len(lines) or len({len(line.split()) for line in lines}) != 1:
            return True
        # So are those of jobs that had one configuration each, and all count 1 or name a file.
        if tags and ">:[" not in tagged:
            return False
        again, counted = len(set(titles)) < len(titles), len({count for count, _ in titles}) > 1
        return again == counted or "_im" in text or " src " in text

    def records(self, path: Path, options: ReadOptions) -> Iterator[Record]:
        # Older versions print the real parts for all masses before the imaginary ones.
        waiting: dict[Hashable, Record] = {}
        field = None
        for record, imaginary in _lines(path, options):
            which = (record.name, record.source)
            if record.field != field or (which in waiting and not imaginary):
                yield from waiting.values()
                waiting, field = {}, record.field
            if not imaginary:
                waiting[which] = record
            elif real := waiting.pop(which, None):
                real.parse = partial(_complex, real.parse, record.parse, record.place)
                yield real
            else:
                record.name += "/im"
                yield record
        yield from waiting.values()


def _lines(path: Path, options: ReadOptions) -> Iterator[tuple[Record, bool]]:
    """A record for each line of values, and whether it is an imaginary part."""
    lattice: tuple[int, ...] = ()
    label: Label | None = None
    # `conf #` counts within a job. `turn` counts its changes, and those of the gauge field.
    counter, turn, job, unmeasured, gauge = None, 0, 0, None, None
    matrices = 0
    for number, line in lines_of(path):
        if not (line[0] == "[" and line[1:2].isupper()) and (tag := _TAG.match(line)):
            line = line[tag.end() :]
        if line.startswith("[CORR_") or " p_in(" in line[:200]:
            matrices = matrices or number
            continue
        if line[0] == "[" and not ("onf" in line or "Global" in line or "Traj" in line):
            continue
        if match := _CORRELATOR.search(line, 0, 400):
            if counter not in (None, match[1]):
                turn, label, gauge = turn + 1, None, None
            counter, unmeasured = match[1], None
            name, source, imaginary = _channel(match[2])
            place = f"line {number}"
            # With periodic and antiperiodic propagators combined, there are 3 T values.
            own = () if "EXTENDED" in name else lattice
            parse = partial(_values, line[match.end() :], place, own)
            record = Record(name, place, parse, label, gauge or turn, job, source, lattice=own)
            record.count = int(counter)
            yield record, imaginary
        elif match := _GAUGE.search(line):
            if counter is None and gauge == (match[1] or match[2]):
                continue
            if unmeasured and match[1]:
                options.warn(f"No correlator follows the configuration in {unmeasured}.")
            gauge = match[1] or match[2]
            counter, turn, label = None, turn + 1, gauge_label(gauge)
            unmeasured = f"{path}, line {number}" if match[1] else None
        elif match := _TRAJECTORY.search(line):
            counter, turn, label, gauge = None, turn + 1, ("", int(match[1])), None
        elif match := _SIZE.search(line):
            time, *space = map(int, match.groups())
            lattice, job = (*space, time), job + 1
            counter, turn, label, gauge = None, turn + 1, None, None
        elif _STRAY.search(line):
            options.warn(f"Left out {path}, line {number}, whose values have no channel's name.")
    if unmeasured:
        options.warn(f"No correlator follows the configuration in {unmeasured}.")
    if matrices:
        (options.note if options.key else options.warn)(
            f"Left out the spin matrices of baryons or vertices, as in {path}, line {matrices}."
        )


@lru_cache(maxsize=2**16)
def _channel(title: str) -> tuple[str, int | None, bool]:
    """The name, the number of the noise vector, and whether this is the imaginary part."""
    noise = re.search(r" src (\d+)", title)
    words = re.sub(r" src \d+", "", title).split()
    masses = [re.sub(r"(\.\d+?)0+$", r"\1", word) for word in words if "=" in word]
    momenta = [word for word in words if "(" in word]
    names = "/".join(word for word in words if "=" not in word and "(" not in word)
    parts = [re.sub(r"_(re|im)$", "", names), *masses, *momenta]
    name = re.sub(r"[=(,]", "_", "/".join(parts)).replace(")", "")
    return name, int(noise[1]) if noise else None, names.endswith("_im")


def _values(text: str, place: str, lattice: tuple[int, ...]) -> Values:
    values = numbers_in(text.split(), place)
    if not len(values) or (lattice and len(values) != lattice[-1]):
        extent = f", where the lattice has {lattice[-1]} times" if lattice else ""
        raise damaged(place, f"there are {len(values)} values{extent}")
    return values


def _complex(real: Callable[[], Values], imaginary: Callable[[], Values], place: str) -> Values:
    first, second = real(), imaginary()
    if len(first) != len(second):
        raise damaged(place, f"{len(second)} imaginary parts follow {len(first)} real ones")
    return joined(first, second)
