"""The output of sfcf, the Schroedinger functional code.

`[run]` starts a configuration, and `[correlator]` a correlator. Both have lines of `name value`.
A correlator ends with `corr_t` and rows of `t re im`, or with `corr` and one row of `re im`.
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
    gauge_label,
    head_text,
    lines_of,
    timed_rows,
    title_in,
)
from xcorrfit.io.protocol import ReadOptions

Lines = list[tuple[int, str]]


class Sfcf(ProductionReader):
    """sfcf's output, with a channel for each name, quarks, offset and wave function."""

    code = "sfcf"
    yields_to_columns = True

    def recognises(self, path: Path, head: bytes) -> bool:
        text = head_text(head)
        section = re.search(r"(?m)^[ \t]*\[(run|correlator)\][ \t]*$", text)
        return bool(section and re.search(r"(?m)^[ \t]*(gauge_name\s|corr(_t)?[ \t]*$)", text))

    def records(self, path: Path, options: ReadOptions) -> Iterator[Record]:
        label, run, opened = None, 0, None
        lengths: dict[str, int] = {}
        for ((number, title), *lines), origin in _sections(path):
            place = f"line {number}"
            if title == "[run]":
                if opened:
                    options.warn(f"No correlator follows the [run] in {path}, {opened}.")
                label = gauge_label(_fields(lines).get("gauge_name", ""))
                run, opened = run + 1, place
            elif title == "[correlator]":
                marks = [i for i, (_, line) in enumerate(lines) if line in ("corr", "corr_t")]
                fields = _fields(lines[: marks[0]]) if marks else {}
                if "name" not in fields or not (rows := lines[marks[0] + 1 :]):
                    raise damaged(place, "this [correlator] has no name or no values")
                if (usual := lengths.setdefault(fields["name"], len(rows))) != len(rows):
                    found = f"{fields['name']} has {len(rows)} rows here, and {usual} before"
                    raise damaged(place, found)
                if lines[marks[0]][1] == "corr":
                    options.note("A correlator with no time, such as f_1, is put at t = 1.")
                    rows = [(at, f"1 {line}") for at, line in rows]
                time = rows[0][1].split()[0]
                first = 0 if time == "0" else 1
                parse = partial(timed_rows, rows, first, (3,))
                name = _name(fields)
                yield Record(name, place, parse, label, run, first_time=first, origin=origin)
                opened = None
        if opened:
            raise damaged(opened, "no correlator follows this [run]")


def _sections(path: Path) -> Iterator[tuple[Lines, str | None]]:
    """The lines of each, and the name of its file where files were joined under their names."""
    section: Lines = []
    origin = title = None
    for number, line in lines_of(path):
        title = title_in(line) or title
        if line[0] == "[":
            if line[-1] != "]":
                raise damaged(f"line {number}", f"{line[:40]!r} is no section's title")
            if section:
                yield section, origin
            section, origin = [(number, line)], title
        elif section and not line.startswith(REMARKS):
            section.append((number, line))
            check_rows(len(section), number)
        elif line in ("corr", "corr_t"):
            raise damaged(f"line {number}", "these values belong to no [correlator]")
    if section:
        yield section, origin


def _fields(lines: Lines) -> dict[str, str]:
    fields = {}
    for number, line in lines:
        name, *words = line.split()
        if name in ("corr", "corr_t"):
            raise damaged(f"line {number}", "these values belong to no [correlator]")
        fields[name] = " ".join(words)
    return fields


def _name(fields: dict[str, str]) -> str:
    """As in "F_V0/lquark_lquark/offset_0/wf_0/wf2_1"."""
    parts = [
        value if name in ("name", "quarks") else f"{name.replace('_', '')} {value}"
        for name, value in fields.items()
    ]
    return "/".join(parts).replace(" ", "_")
