"""How a file separates its fields and spells its numbers."""

import csv
import re
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

# Not a spreadsheet's #DIV/0! or #N/A, which stand where a number should.
COMMENT = re.compile(r'"?#(?![A-Z/0]+[!?]|N/A\b)|[%!]|//')
# An empty row, or a line ruled across the table, or Grace's & between sets.
RULE = re.compile(r'[\s,;|=*_+"`&-]*')

_UNSIGNED = r"(?:(?:\d+(?:\.\d*)?|\.\d+)(?:[eEdD][+-]?\d+)?|\d*\.\d+[+-]\d{3}|nan|inf(?:inity)?)"
_REAL = rf"[+-]?{_UNSIGNED}"
_NUMBER = re.compile(rf"{_REAL}|\(?(?:{_REAL}\+?)?{_REAL}j\)?", re.IGNORECASE | re.ASCII)
_WHOLE = re.compile(r"[+-]?\d{1,15}(?:\.0*)?", re.ASCII)
_DECIMAL_COMMA = re.compile(r"[+-]?\d+,\d+(?:[eEdD]?[+-]?\d+)?")
# With its thousands grouped, or its sign behind it or as brackets.
_MISSPELT = re.compile(r"[(+-]?(?:\d{1,3}(?:[ .,']\d{3})+|\d+)[.,]\d+(?:[eE][+-]?\d+)?[)-]?")
# What programs write in place of a number: an overflow, an error, a missing value.
_NO_NUMBER = re.compile(r"(?i)\*+|#[A-Z/0]+[!?]|#?N/?A|null|[+-]?(nan\W?[a-z]+\W?|1\.#\w+)")
_PAIR = re.compile(rf"\( *({_REAL}) *, *({_REAL}) *\)", re.IGNORECASE)
# Not the number in "conf #12".
_INLINE_COMMENT = re.compile(r"[ \t,;][#!](?<![^ \t,;][,;][#!])(?!(?<=[a-z] #)\d).*")
# MATLAB's 1+2i, Julia's 1 + 2im, and 1+i(2).
_IMAGINARY_UNIT = re.compile(rf"(?<=[\d.]) ?([+-]) ?(?:({_UNSIGNED})im?(?!\w)|i\*?\(({_REAL})\))")
_COLON = re.compile(r"(?m)^([ \t]*\d+)(?::(?=[ \t]+[+-]?[\d.])|\|(?=[^|\s]+ +[+-]?\d[^|\n]*$))")
# "C(3) = 0.5", and the file's name that grep puts before a row.
_SHORT_ROW = r"(?=(?:[ \t]+\S+){1,3}[ \t]*$)"
_INDEXED = re.compile(
    rf"(?m)^([ \t]*[a-zA-Z]\w*)[(\[] *(?:t ?= *)?(\d+) *[)\]] *[=:]{_SHORT_ROW}"
    rf"|^((?=[^\s:]*[./_]\d{{3}})[a-zA-Z./][^\s:]*):(?=\d+{_SHORT_ROW}|[+-]?\d*\.\d)"
)
_ASSIGNMENT = re.compile(r"([^\s=,;]+)[ \t]*=[ \t]*([^\s=,;]+)[ \t,;]*")
_LOST_EXPONENT = re.compile(r"[+-](?<=\d[+-])\d{3}(?![\w.])")
_QUOTED_COMMA = re.compile(r'"([+-]?\d+),(\d+(?:[eEdD][+-]?\d+)?)"')
_SWAP = str.maketrans(",.", ".,")


@dataclass(frozen=True)
class Dialect:
    """`delimiter` is None for white space; `brackets` is gvar's [a, b]; `pairs` C++'s (re,im).

    `unit_i` is 1+2i, `colon` is "12: 0.5", `indexed` is "C(12) = 0.5", and `keys` are the names
    in "t=12 C=0.5". Under a header of so many `cells`, an empty one is a missing value.
    """

    delimiter: str | None = None
    decimal_comma: bool = False
    brackets: bool = False
    pairs: bool = False
    quoted_commas: bool = False
    unit_i: bool = False
    colon: bool = False
    indexed: bool = False
    keys: tuple[str, ...] = ()
    cells: int = 0

    def normalise(self, text: str) -> str:
        """`text`, line for line, with numbers as NumPy spells them, but for Fortran's."""
        if self.keys:
            fields = (rf"{re.escape(key)}[ \t]*=[ \t]*([^\s=,;]+)" for key in self.keys)
            row = r"(?m)^[ \t]*" + r"[ \t,;]+".join(fields) + r"[ \t,;]*$"
            text = re.sub(row, lambda match: " ".join(match.groups()), text)
        if self.colon:
            text = _COLON.sub(r"\1 ", text)
        if self.indexed:
            text = _INDEXED.sub(r"\1\3 \2", text)
        if self.unit_i:
            text = _IMAGINARY_UNIT.sub(r"\1\2\3j", text).replace("++", "+")
        if self.pairs:
            text = _PAIR.sub(r"\1+\2j", text).replace("++", "+")
        if self.brackets:
            # Only the outer pair: a nested list must not be flattened into times.
            text = re.sub(r"(?m)^(\S+[ \t]+|[ \t]*)\[(.*)\][ \t]*$", _unbracket, text)
        if self.quoted_commas:
            text = _QUOTED_COMMA.sub(r"\1.\2", text)
        mark = str(self.delimiter)
        if self.cells and any(gap in f"{text}\n" for gap in (mark * 2, f"{mark}\n", f"{mark}NA")):
            text = "\n".join(map(self._filled, text.split("\n")))
        # Swapped, not replaced: beside decimal commas a point groups thousands, and must fail.
        return text.translate(_SWAP) if self.decimal_comma else text

    def _filled(self, line: str) -> str:
        cells = [cell.strip() for cell in line.split(self.delimiter)]
        if len(cells) != self.cells or not any(is_number(x.replace(",", ".")) for x in cells):
            return line
        first, *rest = cells
        return str(self.delimiter).join([first, *("nan" if x in ("", "NA") else x for x in rest)])

    def as_written(self, word: str) -> str:
        """A field of normalised text, as the file has it."""
        return word.translate(_SWAP) if self.decimal_comma else word

    def comment(self, line: str) -> str:
        """The comment at the end of a row, if it has one."""
        marked = ("#" in line or "!" in line) and '"' not in line
        return found[0] if marked and (found := _INLINE_COMMENT.search(line)) else ""

    def trim(self, line: str) -> str:
        """A line without its trailing comment and separators."""
        return line.removesuffix(self.comment(line)).rstrip(f" \t{self.delimiter or ''}").strip()

    def split(self, line: str) -> list[str]:
        """The fields of a normalised line."""
        line = self.trim(line)
        if '"' not in line:
            fields = line.split(self.delimiter)
        elif self.delimiter is None:
            fields = [field.strip('"') for field in re.findall(r'"[^"]*"|\S+', line)]
        else:
            try:
                fields = next(csv.reader([line], delimiter=self.delimiter, skipinitialspace=True))
            except csv.Error:
                fields = line.split(self.delimiter)
        return [field.strip() for field in fields] if line else []

    def describe(self) -> str:
        names = {None: "white space", ",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars"}
        commas = ", with decimal commas" if self.decimal_comma or self.quoted_commas else ""
        return f"Fields are separated by {names[self.delimiter]}{commas}."


def is_number(field: str) -> bool:
    return len(field) < 400 and _is_number(field)


@lru_cache(maxsize=4096)
def _is_number(field: str) -> bool:
    return _NUMBER.fullmatch(field) is not None


def is_measurement(field: str) -> bool:
    """Whether `field` is a number that is not plainly a whole one."""
    return is_number(field) and _WHOLE.fullmatch(field) is None


def whole_number(field: str) -> int | None:
    """The number in `field` if it is whole, in any spelling: 10, 10.0 or 1.0D+01."""
    value = float(from_fortran(field)) if is_number(field) and "j" not in field.lower() else 0.5
    return int(value) if abs(value) < 2**31 and value.is_integer() else None


def is_word(field: str) -> bool:
    """Whether `field` could be a label, being no number in any spelling."""
    misspelt = len(field) > 5 and _MISSPELT.fullmatch(field)
    return not (is_number(field) or misspelt or _NO_NUMBER.fullmatch(field))


def is_ruled(line: str, width: int, length: int) -> bool:
    """Whether `line` is empty or ruled, and no row of `width` or `length` that overflowed."""
    stars = "*" in line and not line.strip("* \t,;|")
    overflowed = stars and (1 < width == len(re.findall(r"\*+", line)) or len(line) == length)
    return not overflowed and RULE.fullmatch(line) is not None


def outline(line: str) -> str:
    """`line` with every number made the same."""
    return re.sub(r"[+-]?\d+([.,]\d+)?([eE][+-]?\d+)?", "0", " ".join(line.split()))


def from_fortran(text: str) -> str:
    """`text` with 1.0D-05 and 1.0-105 as 1.0e-05 and 1.0e-105. Words in it are spoilt."""

    def restore(match: re.Match[str]) -> str:
        mantissa = text[max(0, match.start() - 40) : match.start()]
        return f"e{match[0]}" if mantissa.rstrip("0123456789").endswith(".") else match[0]

    return _LOST_EXPONENT.sub(restore, text).replace("D", "e").replace("d", "e")


def sniff(everything: list[str]) -> Dialect:
    """The dialect under which most of these lines, the file's first, are numbers."""
    lines = [line[:2000] for line in everything[-12:]]
    sample = "\n".join(lines)
    if keys := _keys(lines):
        return Dialect(keys=keys)
    pairs = 2 * sum(_PAIR.search(line) is not None for line in lines) >= len(lines)
    options = [Dialect(pairs=pairs)]
    if "\t" in sample:
        options += [Dialect("\t", pairs=pairs), Dialect("\t", decimal_comma=True)]
    options += [Dialect(mark, pairs=pairs) for mark in ",;|" if mark in sample]
    if "," in sample:
        options += [Dialect(";", decimal_comma=True), Dialect(",", quoted_commas=True)]
        options.insert(1, Dialect(decimal_comma=True))
    if "[" in sample:
        options.append(Dialect(brackets=True))
    if all(";" in line.rstrip("; \t") and "#" not in line for line in lines[-3:]):
        options = [option for option in options if option.delimiter == ";"]
    for flag, pattern in (("unit_i", _IMAGINARY_UNIT), ("colon", _COLON), ("indexed", _INDEXED)):
        if 2 * sum(pattern.search(line) is not None for line in lines) > len(lines):
            spelling: dict[str, Any] = {flag: True}
            options = [replace(option, **spelling) for option in options]
    if all(map(_DECIMAL_COMMA.fullmatch, lines)) and _is_one_column(lines):
        return Dialect(decimal_comma=True)
    best = max(options, key=lambda dialect: _score(dialect, lines))
    return replace(best, cells=_cells_under_a_header(everything, best))


def _cells_under_a_header(lines: list[str], dialect: Dialect) -> int:
    """The cells of a row, if a line with no measurement comes first and names the last of them."""
    width = len(lines[-1].split(dialect.delimiter))
    first = next(line for line in lines if len(line.split(dialect.delimiter)) == width)
    names = dialect.split(dialect.normalise(first))
    named = len(names) == width and not any(map(is_measurement, names))
    return width if named and dialect.delimiter and not is_number(names[0]) else 0


def _keys(lines: list[str]) -> tuple[str, ...]:
    """The names, if most lines are the same two or more assignments and nothing else."""
    found = [
        tuple(name for name, _ in _ASSIGNMENT.findall(line))
        for line in lines
        if line.count("=") > 1 and not _ASSIGNMENT.sub("", line)
    ]
    return found[-1] if found and 2 * found.count(found[-1]) > len(lines) else ()


def _score(dialect: Dialect, lines: list[str]) -> tuple[int, int, int]:
    rows = [dialect.split(dialect.normalise(line)) for line in lines]
    fields = [field for row in rows for field in row]
    # A title can hold a number or two under any dialect; rows of data hold most of the digits.
    digits = sum(sum(map(str.isdigit, field)) for field in fields if is_number(field))
    spaced = sum(" " in field and not is_number(field) for field in fields)
    if dialect.delimiter == "\t" and len({len(row) for row in rows[-3:]}) == 1 and spaced > 1:
        # Labels with spaces, whose own digits should not count for splitting at them.
        pieces = [piece for field in fields if " " in field for piece in field.split()]
        if not any(map(is_measurement, pieces)):
            digits += sum(len(piece) for piece in pieces if piece.isdigit())
            return digits, len(fields) * 1000, 0
    return digits, sum(map(is_number, fields)), -sum(not is_number(f) for f in fields if f)


def _is_one_column(lines: list[str]) -> bool:
    """Whether lines like "0,25" are decimals, and not a count and a whole number."""
    first = [int(line.partition(",")[0]) for line in lines[:3]]
    return len(first) < 3 or not first[1] - first[0] == first[2] - first[1] != 0


def _unbracket(match: re.Match[str]) -> str:
    return match[1] + match[2].replace(",", " ")
