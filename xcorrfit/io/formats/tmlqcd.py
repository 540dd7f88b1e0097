"""tmLQCD's online measurements: rows of `type 1 t C(t) C(T - t)`, for t from 0 to T/2."""

import re
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

from xcorrfit.io.production import (
    ProductionReader,
    Record,
    check_rows,
    damaged,
    head_text,
    lines_of,
    numbers_in,
)
from xcorrfit.io.production.records import Values
from xcorrfit.io.protocol import ReadOptions

Row = tuple[int, list[str]]

TYPES = {"1": "PP", "2": "PA", "6": "P4"}
_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_ROW = re.compile(rf"(\d+)\s+(\d+)\s+(\d+)\s+({_NUMBER})\s+({_NUMBER})")
# As `head`, `tail` or a script writes it between the files that it joins.
_TITLE = re.compile(r"(?<!\S)\S*?onlinemeas\.(?:[st](\d+)\.)?(\d+)")
# As `grep` writes it before each row.
_PREFIX = re.compile(r"(?m)^\S*onlinemeas\.[\w.]+:(?=\d)")


class TmLqcd(ProductionReader):
    """tmLQCD's `onlinemeas` files, with the channels PP, PA and P4 at all times."""

    code = "tmLQCD"
    yields_to_columns = True

    def recognises(self, path: Path, head: bytes) -> bool:
        text = _PREFIX.sub("", head_text(head))
        lines = [x for x in map(str.strip, text.split("\n")[:2000]) if x[:1].isdigit()]
        rows = [match.groups() for line in lines if (match := _ROW.fullmatch(line))]
        if len(rows) < max(2, 0.8 * len(lines)) or {row[1] for row in rows} != {"1"}:
            return False
        types = {row[0] for row in rows}
        if not types <= set(TYPES) or any(float(row[4]) for row in rows if row[2] == "0"):
            return False
        if types == set(TYPES) or "onlinemeas" in path.name:
            return True
        # Five columns may be many things. Here the last is the pion again, from the other side.
        pairs = [(float(row[3]), float(row[4])) for row in rows[1:3]]
        return rows[0][:3] == ("1", "1", "0") and all(0 < a / 2 < b < 2 * a for a, b in pairs)

    def records(self, path: Path, options: ReadOptions) -> Iterator[Record]:
        options.note("The last column is the value at T - t, so nothing is folded yet.")
        seen: set[str] = set()
        turn, extent = 0, None
        for rows, title in _blocks(path):
            place, name = f"line {rows[0][0]}", TYPES[rows[0][1][0]]
            extent = extent or 2 * (len(rows) - 1)
            last = numbers_in(rows[-1][1][4:], f"line {rows[-1][0]}")
            if len(rows) < 2 or last[0] != 0:
                raise damaged(f"line {rows[-1][0]}", f"{name} stops before half the period")
            if 2 * (len(rows) - 1) != extent:
                raise damaged(place, f"{name} has {len(rows)} rows, the first {extent // 2 + 1}")
            if name in seen:
                turn, seen = turn + 1, set()
            seen.add(name)
            parse = partial(_unfolded, rows)
            record = Record(name, place, parse, field=turn, lattice=(extent,))
            if title:
                record.origin, record.source, record.label = title[0], title[1], ("", int(title[2]))
            yield record


def _blocks(path: Path) -> Iterator[tuple[list[Row], re.Match[str] | None]]:
    """The rows of each correlator, and the title above it, with its source and trajectory."""
    rows: list[Row] = []
    above = None
    started = False
    for number, line in _titled_lines(path):
        fields, title = line.split(), None if line[0].isdigit() else _TITLE.search(line)
        if not title and (line[0] == "#" or not (started or line[0].isdigit())):
            continue
        if rows and (title or fields[2:3] == ["0"]):
            yield rows, above
            rows = []
        if title:
            above = title
            continue
        types = rows[0][1][:1] if rows else list(TYPES)
        if len(fields) != 5 or fields[0] not in types or fields[1:3] != ["1", str(len(rows))]:
            expected = f"'{'|'.join(types)} 1 {len(rows)}' and two numbers"
            raise damaged(f"line {number}", f"expected {expected}, but found {line[:60]!r}")
        rows.append((number, fields))
        check_rows(len(rows), number)
        started = True
    if rows:
        yield rows, above


def _titled_lines(path: Path) -> Iterator[tuple[int, str]]:
    title = None
    for number, line in lines_of(path):
        prefix = _PREFIX.match(line)
        if prefix and prefix[0] != title:
            yield number, f"# {(title := prefix[0])}"
        yield number, line[prefix.end() :] if prefix else line


def _unfolded(rows: list[Row]) -> Values:
    table = np.array([numbers_in(fields[3:], f"line {number}") for number, fields in rows])
    return np.concatenate([table[:, 0], table[-2:0:-1, 1]])
