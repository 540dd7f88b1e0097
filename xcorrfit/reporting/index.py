"""The table with which a campaign's report opens."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from xcorrfit.results.display.markup import Markup, tag
from xcorrfit.results.display.rows import MASKED
from xcorrfit.results.display.synopsis import Synopsis

_GRAVITIES = (
    *("failed", "with warnings", "with an upper bound", "with no signal"),
    *("in good order", MASKED),
)
_VERDICTS = ("upper_bound", "no_signal")
_NUMBER = re.compile(r"(?:<=? ?)?(-?[\d.]+)(?:\([\d.?]+\))?(e[-+]\d+)?(?:/(\d+))?")


@dataclass(frozen=True, eq=False)
class Entry:
    """A fit's `row` of `table`, its `notes`, and the `anchor` of its pictures."""

    row: dict[Any, Any]
    notes: Sequence[str]
    anchor: str

    @property
    def doubts(self) -> list[str]:
        """Those that its notes warn of: among many fits, a rejection may be a matter of chance."""
        if self.row.get("status"):
            return [self.row["outcome"]]
        warned = any(note.startswith("Warning") for note in self.notes)
        return list(self.row["doubts"].split()) if warned else []

    @property
    def gravity(self) -> int:
        """Its place among `_GRAVITIES`."""
        if self.row.get("outcome") == MASKED:
            return len(_GRAVITIES) - 1
        doubts = self.doubts
        holds = [
            self.row.get("status"),
            {*doubts} - {*_VERDICTS},
            *(x in doubts for x in _VERDICTS),
        ]
        return next((rank for rank, own in enumerate(holds) if own), len(holds))

    def badges(self) -> list[Markup]:
        kind = "failed" if self.row.get("status") else "warning" if self.doubts else "good"
        kind = "note" if self.doubts == [MASKED] else kind
        names = self.doubts or ["none"]
        return [tag("span", name.replace("_", " "), class_=f"badge {kind}") for name in names]


def index(synopsis: Synopsis, entries: Sequence[Entry], labels: Sequence[str]) -> Markup:
    """The columns of the summary, with the doubts after those that are `labels`."""
    titles, *cells = synopsis.grid()
    first = [at for at, title in enumerate(titles) if title in labels]
    rest = [at for at, title in enumerate(titles) if title not in labels and title != "verdict"]
    heads = [*(titles[at] for at in first), "doubts", *(titles[at] for at in rest)]
    rows = []
    for entry, own in sorted(zip(entries, cells, strict=True), key=lambda x: x[0].gravity):
        links = [_cell(own[at], tag("a", own[at], href=f"#{entry.anchor}")) for at in first]
        doubts = tag("td", [(badge, " ") for badge in entry.badges()], data_key=entry.gravity)
        values = [_cell(own[at], own[at].replace("<=", "≤")) for at in rest]
        rows.append(tag("tr", links, doubts, values))
    head = tag("tr", [tag("th", tag("button", title), scope="col") for title in heads])
    return tag("table", tag("thead", head), tag("tbody", rows), id="index")


def tally(gravities: Sequence[int]) -> str:
    """Such as "12 channels: 1 failed, 2 with warnings, 9 in good order"."""
    counts = [(gravities.count(rank), words) for rank, words in enumerate(_GRAVITIES)]
    return f"{len(gravities)} channels: {', '.join(f'{n} {said}' for n, said in counts if n)}."


def _cell(text: str, content: str) -> Markup:
    """With the number by which it sorts: 0.35 for 0.35(2), and chi2 over dof."""
    key = math.nan
    if (match := _NUMBER.fullmatch(text)) and match[1].count(".") < 2 and match[1].strip("-."):
        key = float(match[1] + (match[2] or "")) / max(int(match[3] or 1), 1)
    return tag("td", content, data_key=f"{key:.12g}" if math.isfinite(key) else None)
