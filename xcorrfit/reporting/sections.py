"""One channel's part of the page: its numbers, notes, pictures and settings."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from xcorrfit.plot.series import Quantity
from xcorrfit.reporting.channels import Node
from xcorrfit.reporting.chart import Chart
from xcorrfit.reporting.pictures import chains, fits, masses, ratios, scans
from xcorrfit.results.display.markup import Content, Markup, tag
from xcorrfit.results.display.rows import rows_from
from xcorrfit.results.display.synopsis import Synopsis, listing, note
from xcorrfit.results.joint import channel_of
from xcorrfit.verbs.summary import synopsis_of

_KINDS = {"Failed": "failed", "Warning": "warning"}
"""The class of a note by its first word. Any other is a plain note."""


@dataclass(frozen=True, eq=False)
class Section:
    """A channel, or those of one joint fit.

    In a campaign it has an `anchor`, and the `notes` that hold among so many fits.
    """

    nodes: Sequence[Node]
    settings: Mapping[str, str]
    title: str = ""
    anchor: str | None = None
    notes: Sequence[str] | None = None

    def html(self) -> Markup:
        joint = len(self.nodes) > 1
        parts = [(str(channel_of(x.fits)) * joint, x.outcome) for x in self.nodes]
        synopsis = synopsis_of(rows_from(parts))
        if self.notes is not None and synopsis.lone:
            synopsis = replace(synopsis, notes=self.notes)
        back = tag("a", "Back to the table", href="#index")
        return tag(
            "section",
            tag("header", tag("h2", self.title), back) if self.anchor else None,
            self._numbers(synopsis),
            [tag("p", line, class_="muted") for line in synopsis.headings],
            [note(x, _KINDS.get(x.split()[0].rstrip(":"), "note")) for x in synopsis.notes],
            tag("div", self._pictures(), self._tables(synopsis), class_="figures"),
            synopsis.steps(),
            self._scan(),
            id=self.anchor,
        )

    def _numbers(self, synopsis: Synopsis) -> Content:
        """In large print: each channel's first parameter, and how good the fit is."""
        if not synopsis.lone:
            return None
        (cells,), joint = synopsis.rows, len(self.nodes) > 1
        names = [
            f"{channel_of(x.fits)}/" * joint + str(Quantity.of(x.outcome, None)) for x in self.nodes
        ]
        shown = {name: cells.get(name, "-") for name in (*names, "verdict", "p")}
        values = {name: x.partition("  ")[0].replace("<=", "≤") for name, x in shown.items()}
        boxes = [
            tag("div", tag("small", name), tag("b", x.replace("_", " ")))
            for name, x in values.items()
            if x != "-"
        ]
        return tag("div", boxes, class_="numbers")

    def _pictures(self) -> Iterator[Content]:
        for node in self.nodes:
            with np.errstate(all="ignore"):
                drawn = [x.html() if isinstance(x, Chart) else x for x in self._charts(node)]
            if drawn and len(self.nodes) > 1:
                yield tag("h3", str(channel_of(node.fits)))
            yield drawn

    def _charts(self, node: Node) -> Iterator[Chart | Markup]:
        if "status" in node.fits and node.fits["status"].isnull().all():  # masked by `where`
            return
        if (fit := node.shown()) is not None:
            yield from masses.effective_mass(node, fit)
            yield from ratios.ratio(node, self.nodes)
            yield from fits.fit_and_residuals(node, fit)
        yield from scans.scan(node)
        if fit is not None:
            yield from chains.autocorrelation(node, fit)

    def _tables(self, synopsis: Synopsis) -> Iterator[Markup]:
        tables = {
            "Result": synopsis.table(),
            "Choices": listing(synopsis.choices) if synopsis.choices else None,
            "Its own settings" if self.anchor else "Settings": listing(self.settings)
            if self.settings
            else None,
        }
        for title, table in tables.items():
            if table:
                broad = "broad" if title == "Result" and not synopsis.lone else None
                yield tag("div", tag("h4", title), tag("div", table, class_="wide"), class_=broad)

    def _scan(self) -> Iterator[Markup]:
        for node in self.nodes:
            if node.average is not None:
                every = synopsis_of(rows_from([("", node.fits)]))
                words = f"The {len(every.rows)} fits of the scan"
                yield tag("details", tag("summary", words), every.table(), map(note, every.notes))
