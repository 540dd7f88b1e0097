"""The correlator files of MILC's `ks_spectrum` and `clover_invert2`.

A stanza is `---`, lines of `name: value`, and `...`. A header holds until the next one. The stanza
of a correlator is followed by a row `t re im` for each time, counted from the source.
"""

import re
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from xcorrfit.io.production import (
    REMARKS,
    ProductionReader,
    Record,
    check_rows,
    damaged,
    head_text,
    lines_of,
    timed_rows,
    title_in,
)
from xcorrfit.io.protocol import ReadOptions

Stanza = tuple[int, dict[str, str], list[tuple[int, str]], str | None]

# The key is made of labels that the user chose, so it need not tell these apart.
_PARAMETER = re.compile(
    r"\w*quark\d?_(mass|kappa|epsilon|charge|source_(type|mom|r0)|\w+_ops|sink_type)"
    r"|momentum|spin_taste\w*|gamma_\w+|baryon_type"
    r"|gb_baryon_\w+|sink_type|construction|quark_content|blind_short_tag"
)
# Of the operators at a source or sink. Their times and files may move with the source.
_OPERATOR = re.compile(
    r"\{?\s*(operation|r0|iters|stride|dir\d?|disp|weights|d1|gamma|spin_taste\w*|mom\w*):"
)
_POSITION = re.compile(r"\w*source_(t0|origin)")


class Milc(ProductionReader):
    """MILC's correlator files, with a channel for each `correlator_key`."""

    code = "MILC"
    yields_to_columns = True

    def recognises(self, path: Path, head: bytes) -> bool:
        text = head_text(head)
        marks = r"(?m)^[ \t]*(correlator_key:|JobID:(?s:.{0,400})lattice_size:)"
        return bool(re.search(r"(?m)^[ \t]*---[ \t]*$", text) and re.search(marks, text))

    def records(self, path: Path, options: ReadOptions) -> Iterator[Record]:
        job = source = label = opened = None
        parameters: tuple[tuple[str, str], ...] = ()
        lattice: tuple[int, ...] = ()
        for number, fields, rows, origin in _stanzas(path):
            place = f"line {number}"
            name = fields.get("correlator_key") or fields.get("correlator")
            # Programs that imitate the format may make one stanza of header and correlator.
            if not name or "lattice_size" in fields:
                position = tuple(fields[x] for x in fields if _POSITION.fullmatch(x))
                # A baryon's header omits the source, which is that of the mesons before it.
                source = position or (source if fields.get("JobID") == job else None)
                job, opened, parameters = fields.get("JobID"), place, _parameters(fields)
                lattice = tuple(map(int, re.findall(r"\d+", fields.get("lattice_size", ""))))
                series, trajectory = fields.get("series", ""), fields.get("trajectory", "")
                label = (series, int(trajectory)) if trajectory.isdecimal() else None
            if name:
                if "correlator_key" not in fields and "momentum" in fields:
                    name += f"_{fields['momentum']}"
                if not rows or (lattice and len(rows) != lattice[-1]):
                    extent = f", where the lattice has {lattice[-1]} times" if lattice else ""
                    raise damaged(place, f"{name!r} has {len(rows)} rows{extent}")
                parse, kind = partial(timed_rows, rows, 0, (3, 2)), parameters + _parameters(fields)
                record = Record(name, place, parse, label, None, job, source, kind, lattice)
                times = re.findall(r"\d+", source[0]) if source else []
                record.origin, record.source_time = origin, int(times[-1]) if times else None
                yield record
                opened = None
            elif rows:
                raise damaged(f"line {rows[0][0]}", "rows follow a stanza with no correlator_key")
        if opened:
            raise damaged(opened, "no correlator follows this header")


def _parameters(fields: dict[str, str]) -> tuple[tuple[str, str], ...]:
    return tuple(item for item in fields.items() if _PARAMETER.fullmatch(item[0]))


def _stanzas(path: Path) -> Iterator[Stanza]:
    """Each stanza's first line, its fields, the numbered rows after it, and its file's title."""
    stanza: Stanza | None = None
    inside, depth, origin, field = False, 0, None, ""
    for number, line in lines_of(path):
        if line == "---":
            if stanza and inside:
                break
            if stanza:
                yield stanza
            stanza, inside, depth = (number, {}, [], origin), True, 0
        elif line.startswith(REMARKS):
            origin = title_in(line) or origin
        elif stanza is None:
            if line == "..." or re.fullmatch(r"\d+(\s+[-+.\deE]+){1,2}", line):
                raise damaged(f"line {number}", "the start of this stanza is missing")
        elif not inside:
            stanza[2].append((number, line))
            check_rows(len(stanza[2]), number)
        elif line == "...":
            inside = False
        else:
            name, colon, value = line.partition(":")
            if colon and not depth:
                stanza[1][field := name.strip()] = value.strip().strip('"')
            elif field in stanza[1] and _OPERATOR.match(line):
                stanza[1][field] += " ".join(line.split())
            depth = max(0, depth + line.count("[") - line.count("]"))
    if stanza and inside:
        raise damaged(f"line {stanza[0]}", "this stanza has no closing '...'")
    if stanza:
        yield stanza
