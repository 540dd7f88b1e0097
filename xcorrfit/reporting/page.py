"""The whole of a report: one channel, or a table of many above their sections."""

import base64
import hashlib
import re
from collections.abc import Iterator, Mapping, Sequence
from importlib import resources
from typing import Any

import xarray as xr

from xcorrfit.reporting import settings
from xcorrfit.reporting.channels import Node, channels_of, groups_of
from xcorrfit.reporting.index import Entry, index, tally
from xcorrfit.reporting.sections import Section
from xcorrfit.results.display import notes
from xcorrfit.results.display.markup import Content, Markup, tag
from xcorrfit.results.display.printing import printable
from xcorrfit.results.display.rows import rows_from
from xcorrfit.results.display.synopsis import listing
from xcorrfit.results.joint import channel_of
from xcorrfit.verbs.summary import synopsis_of
from xcorrfit.version import __version__


def page(
    result: xr.Dataset | xr.DataTree, data: Any, title: str, debias: bool, command: str = ""
) -> str:
    """The text of the file. `command` is the command line that made the result, if one did."""
    groups = groups_of(result, data, debias)
    each = [_settings(group) for group in groups]
    if len(groups) == 1 and not groups[0][0].batch:
        ((_, nodes),) = channels_of(groups[0])
        body: Content = Section(nodes, each[0]).html()
        script = ""
    else:
        body, script = list(_campaign(groups, each)), _asset("page.js")
    # The browser itself then refuses the network, and every script but ours.
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    policy = f"default-src 'none'; style-src 'unsafe-inline'; script-src 'sha256-{digest}'"
    head = Markup(
        '<meta charset="utf-8"><meta name="viewport" content="width=device-width">'
        f'<meta http-equiv="Content-Security-Policy" content="{policy}">'
    )
    whole = tag(
        "html",
        tag("head", head, tag("title", title), tag("style", Markup(_asset("page.css")))),
        tag(
            "body",
            tag("h1", title),
            body,
            tag("section", tag("h2", "Command"), tag("pre", command)) if command else None,
            tag("footer", f"Written by xcorrfit {__version__}."),
            tag("script", Markup(script)) if script else None,
        ),
        lang="en",
    )
    return f"<!DOCTYPE html>\n{whole}\n"


def _campaign(groups: Sequence[list[Node]], each: Sequence[Mapping[str, str]]) -> Iterator[Markup]:
    # Taken together, as among many fits a few are rejected by chance.
    parts = rows_from([(node.path, node.outcome) for group in groups for node in group])
    synopsis, remarks, shared = (
        synopsis_of(parts),
        iter(notes.on_each(parts)),
        settings.common(each),
    )
    labels = list(dict.fromkeys(printable(name) for part in parts for name in part.labels))
    entries: list[Entry] = []
    sections: list[tuple[int, Section]] = []
    remaining = iter(parts)
    for group, given in zip(groups, each, strict=True):
        records = [next(remaining).records() for _ in group]
        said = [[next(remarks) for _ in own] for own in records]
        anchors: dict[int, Entry] = {}
        for rows, nodes in channels_of(group):
            anchor = f"channel-{len(sections) + 1}"
            for row in rows:
                texts = dict.fromkeys(x.replace("{}", "", 1) for own in said for x in own[row])
                doubts = dict.fromkeys(x for own in records for x in own[row]["doubts"].split())
                anchors[row] = Entry(
                    {**records[0][row], "doubts": " ".join(doubts)}, [*texts], anchor
                )
            cells, scanned = synopsis.rows[len(entries) + rows[0]], group[0].scanned
            title = _title({x: cells[x] for x in labels if x in cells and x not in scanned})
            own = {name: x for name, x in given.items() if name not in shared}
            section = Section(
                nodes, own, title or f"Fit {len(sections) + 1}", anchor, anchors[rows[0]].notes
            )
            sections.append((min(anchors[row].gravity for row in rows), section))
        entries += [anchors[row] for row in sorted(anchors)]

    yield tag("p", tally([gravity for gravity, _ in sections]), " Click a heading to sort by it.")
    if len(synopsis.headings) <= 6:
        yield from (tag("p", line, class_="muted") for line in synopsis.headings)
    yield tag("div", index(synopsis, entries, labels), class_="wide")
    yield from (section.html() for _, section in sorted(sections, key=lambda pair: pair[0]))
    yield tag("section", tag("h2", "Settings"), tag("div", listing(shared), class_="wide"))


def _title(labels: Mapping[str, str]) -> str:
    """A name speaks for itself, and a number needs its dim."""
    named = (f"{dim} {x}" if re.fullmatch(r"[-+\d.e]+", x) else x for dim, x in labels.items())
    return ", ".join(named)


def _settings(group: Sequence[Node]) -> dict[str, str]:
    """Of a joint fit: what its channels share, and then what each has for itself."""
    each = [settings.settings_of(node) for node in group]
    shared = settings.common(each)
    return shared | {
        f"{channel_of(node.fits)}/{name}": text
        for node, own in zip(group, each, strict=True)
        for name, text in own.items()
        if name not in shared
    }


def _asset(name: str) -> str:
    return resources.files("xcorrfit.reporting").joinpath(name).read_text(encoding="utf-8")
