"""What a summary says, laid out as text or as HTML."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Self

from xcorrfit.results.display.markup import Content, Markup, joined, tag

_LEFT = "text-align:left"  # a notebook aligns cells to the right


@dataclass(frozen=True)
class Synopsis:
    """A row of cells for each fit. A `lone` fit is listed downwards, with what `mass` chose.

    In a cell, a remark on the value follows it after two spaces.
    """

    headings: Sequence[str]
    rows: Sequence[Mapping[str, str]]
    lone: bool
    notes: Sequence[str]
    choices: Mapping[str, str] = field(default_factory=dict)
    calls: Sequence[str] = ()

    def text(self) -> str:
        lines = [*self.headings, *(_listed(self.rows[0]) if self.lone else self._tabulated())]
        if self.choices:
            lines += ["Choices", *_listed(self.choices)]
        if self.calls:
            lines += [CALLS, *(f"  {line}" for line in self.calls)]
        return "\n".join([*lines, *self.notes])

    def html(self) -> Markup:
        """For a notebook, whose own style it takes."""
        return tag(
            "div",
            [tag("div", tag("strong", line)) for line in self.headings],
            self.table(),
            [tag("strong", "Choices"), listing(self.choices)] if self.choices else None,
            self.steps(),
            map(note, self.notes),
            class_="tex2jax_ignore mathjax_ignore",  # or a label between two $ would be typeset
        )

    def table(self) -> Markup:
        if self.lone:
            return listing(self.rows[0])
        titles, *rows = self.grid()
        head = tag("tr", [tag("th", title, style=_LEFT) for title in titles])
        body = [tag("tr", [tag("td", cell, style=_LEFT) for cell in row]) for row in rows]
        return tag("table", tag("thead", head), tag("tbody", body))

    def steps(self) -> Markup:
        calls = tag("details", tag("summary", CALLS), tag("pre", "\n".join(self.calls)))
        return calls if self.calls else joined()

    def grid(self) -> list[list[str]]:
        """The titles of the columns, and then the rows."""
        titles: list[str] = []
        for own in dict.fromkeys(tuple(row) for row in self.rows):
            at = 0
            for title in own:  # a column that only some rows have goes after its neighbour there
                if title not in titles:
                    titles.insert(at, title)
                at = titles.index(title) + 1
        return [titles, *([row.get(title, "-") for title in titles] for row in self.rows)]

    def _tabulated(self) -> list[str]:
        cells = self.grid()
        widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
        return ["  " + "  ".join(map(str.ljust, line, widths)).rstrip() for line in cells]


CALLS = "The same, step by step"


class Summary(str):
    """Text that a notebook shows as a table. A copy or a pickle of it is a plain `str`."""

    _synopsis: Synopsis

    @classmethod
    def of(cls, synopsis: Synopsis) -> Self:
        text = cls(synopsis.text())
        text._synopsis = synopsis
        return text

    def _repr_html_(self) -> str:
        return str(self._synopsis.html())

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(str(self))

    def __reduce__(self) -> tuple[type, tuple[str]]:
        return str, (str(self),)


def listing(cells: Mapping[str, str]) -> Markup:
    """A table with a row for each name."""
    rows = [
        tag("tr", tag("th", name, style=_LEFT), tag("td", _remarked(text), style=_LEFT))
        for name, text in cells.items()
    ]
    return tag("table", tag("tbody", rows))


def note(text: str, kind: str | None = None) -> Markup:
    """A note of a summary as one paragraph, with its first word in bold."""
    first, _, rest = text.replace("\n  ", " ").partition(" ")
    return tag("p", tag("strong", first), " ", rest, class_=kind)


def _remarked(cell: str) -> Iterable[Content]:
    value, _, remark = cell.partition("  (")
    return [value, " ", tag("small", f"({remark}")] if remark else [value]


def _listed(cells: Mapping[str, str]) -> list[str]:
    width = max(map(len, cells))
    return [f"  {name:<{width}}  {text}" for name, text in cells.items()]
