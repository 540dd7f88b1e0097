"""The XML of Chroma's HADRON_SPECTRUM measurement, parsed as a stream.

Within `<hadspec>`, `Wilson_hadron_measurements` has an `elem` for each pair of propagators. That
holds the masses, the propagators' headers, and a group each for mesons, currents and baryons.
"""

import re
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from xml.parsers import expat

from xcorrfit.io.lazy import joined
from xcorrfit.io.limits import check_nesting
from xcorrfit.io.production import (
    ProductionReader,
    Record,
    check_rows,
    damaged,
    head_text,
    numbers_in,
    opened,
)
from xcorrfit.io.production.records import Values
from xcorrfit.io.protocol import ReadOptions

_CORRELATORS = {"mesprop", "barprop", "vector_current", "axial_current"}
_INDICES = ("gamma_value", "baryon_num", "current_value")
_DEFINING = {"Source", "Sink", "FermionAction"}
_MOVING = {"t_srce", "t_source", "ran_seed", "Seed"}
_NEXT_DOCUMENT = expat.errors.codes[expat.errors.XML_ERROR_JUNK_AFTER_DOC_ELEMENT]


class Chroma(ProductionReader):
    """Chroma's hadspec XML, with a channel for each smearing, masses, hadron and momentum."""

    code = "Chroma's hadspec"

    def recognises(self, path: Path, head: bytes) -> bool:
        text = head_text(head).lstrip()
        # Other programs of Chroma, such as hmc, begin with a copy of their input.
        marks = r"<(hadspec|chroma)[\s>]|>HADRON_SPECTRUM<"
        return text.startswith("<") and re.search(marks, text) is not None

    def records(self, path: Path, options: ReadOptions) -> Iterator[Record]:
        with opened(path) as stream:
            start = stream.read(2**16)
            piece, fed = start.lstrip(), 0
            document = _Document(1 + start.count(b"\n", 0, len(start) - len(piece)), options.warn)
            while True:
                try:
                    document.parser.Parse(piece, not piece)
                except expat.ExpatError as error:
                    line = document.first_line + error.lineno - 1
                    if error.code != _NEXT_DOCUMENT:
                        found = f"the XML breaks off ({expat.ErrorString(error.code)})"
                        raise damaged(f"line {line}", found) from None
                    yield from document.found
                    # Files were concatenated. The next may have begun in an earlier piece.
                    junk = document.parser.ErrorByteIndex - fed + len(document.tail)
                    piece = (document.tail + piece)[junk:]
                    document, fed = _Document(line, options.warn), 0
                    continue
                yield from document.found
                document.found.clear()
                if not piece:
                    return
                document.tail, fed = (document.tail + piece)[-(2**16) :], fed + len(piece)
                piece = stream.read(2**16)


class _Document:
    """The state of the parser in one XML document, and the records `found` but not yet taken."""

    def __init__(self, first_line: int, warn: Callable[[str], None]) -> None:
        self.first_line, self.tail, self.warn = first_line, b"", warn
        self.found: list[Record] = []
        self.path: list[str] = []
        self.text: list[str] = []
        # The last text under each tag, within the present pair of propagators or above it.
        self.run: dict[str, str] = {}
        self.pair: dict[str, str] = {}
        self.kind: list[tuple[str, str]] = []
        self.parts: dict[str, list[str]] | None = None
        self.depth, self.line = 0, 0
        self.parser = expat.ParserCreate()
        self.parser.buffer_text = True
        self.parser.StartElementHandler = self._start
        self.parser.EndElementHandler = self._end
        self.parser.CharacterDataHandler = self.text.append
        self.parser.StartDoctypeDeclHandler = self._refuse

    def _refuse(self, *declaration: object) -> None:
        raise ValueError(
            f"line {self._here()}: the XML has a DOCTYPE, which Chroma never writes. Its entities "
            "are not expanded: remove it."
        )

    def _here(self) -> int:
        return self.first_line + self.parser.CurrentLineNumber - 1

    def _start(self, tag: str, attributes: object) -> None:
        self.path.append(tag)
        self.text.clear()
        check_nesting(len(self.path))
        if self.parts is not None:
            return
        if tag == "hadspec":
            self.run.pop("update_no", None)
        elif self.path[-2:-1] == ["Wilson_hadron_measurements"]:
            self.pair, self.kind, self.depth = {}, [], len(self.path)
        elif self.depth and tag in _CORRELATORS:
            self.parts, self.line = {"re": [], "im": []}, self._here()

    def _end(self, tag: str) -> None:
        text = "".join(self.text).strip()
        self.text.clear()
        self.path.pop()
        if self.parts is not None:
            self.parts["im" if tag == "im" else "re"] += text.split(maxsplit=2**17)
            check_rows(max(map(len, self.parts.values())), self.line)
            if tag in _CORRELATORS:
                # MESON_SPECTRUM has the masses too, but names its particles in another way.
                if "hadspec" in self.path or {"Mass_1", _index(tag)} <= set(self.pair):
                    self.found.append(self._record(tag, self.parts))
                else:
                    self.warn(f"Left out <{self.path[self.depth - 3]}>, which is not hadspec.")
                self.parts = None
        elif len(self.path) < self.depth:
            self.depth = 0
        elif not text or "Config_info" in self.path:
            return
        elif self.depth:
            self.pair[tag] = text = " ".join(text.split())
            if _DEFINING.intersection(self.path) and not _MOVING.intersection([tag, *self.path]):
                self.kind.append((tag, text))
        elif tag == "update_no" and self.path[-1:] == ["hadspec"]:
            self.run[tag] = text
        elif tag in ("latt_size", "w_plaq"):
            # A later measurement of the same update may be on a smeared copy of the field.
            self.run.setdefault(tag, text)

    def _record(self, tag: str, parts: dict[str, list[str]]) -> Record:
        place, pair = f"line {self.line}", self.pair
        index = _index(tag)
        if missing := [name for name in ("Mass_1", "Mass_2", index) if name not in pair]:
            raise damaged(place, f"no <{missing[0]}> comes before this <{tag}>")
        words = [self.path[self.depth], f"mass {pair['Mass_1']} {pair['Mass_2']}"]
        if index == "current_value":
            words += [f"{tag} {pair[index]}"]
        else:
            words += [f"{index} {pair[index]}", f"sink_mom {pair.get('sink_mom', '0 0 0')}"]
        sizes = [int(x) for x in numbers_in(self.run.get("latt_size", "").split(), place)]
        if (decay := pair.get("j_decay", "")).isdecimal() and int(decay) < len(sizes):
            sizes.append(sizes.pop(int(decay)))
        update, plaquette = self.run.get("update_no", ""), self.run.get("w_plaq", "").split()
        return Record(
            "/".join(words).replace(" ", "_"),
            place,
            partial(_values, parts, place, sizes),
            label=("", int(update)) if update.isdecimal() else None,
            # Its last digits depend on the order of the sum.
            field=tuple(numbers_in(plaquette, place).round(10)) or None,
            job=self.first_line,
            source=(pair.get("t0"), pair.get("t_srce")),
            kind=tuple(self.kind),
            lattice=tuple(sizes),
        )


def _index(tag: str) -> str:
    """The tag that numbers the correlators under this one."""
    return _INDICES[("mesprop", "barprop", tag).index(tag)]


def _values(parts: dict[str, list[str]], place: str, sizes: list[int]) -> Values:
    real, imaginary = (numbers_in(parts[name], place) for name in ("re", "im"))
    times = sizes[-1] if sizes else len(real)
    if not times or len(real) != times or len(imaginary) not in (0, times):
        found = f"{len(real)} real and {len(imaginary)} imaginary parts"
        raise damaged(place, f"there are {found}, for {times} times")
    return joined(real, imaginary) if len(imaginary) else real
