"""How a file separates its fields and spells its numbers."""

import csv
import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache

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
_PAIR = re.compile(rf"\( *({_REAL}) *, *\+?({_REAL}) *\)", re.IGNORECASE)
# Not the number in "conf #12".
_INLINE_COMMENT = re.compile(r"[ \t,;][#!](?<![^ \t,;][,;][#!])(?!(?<=[a-z] #)\d).*")
# MATLAB's 1+2i, Julia's 1 + 2im, and 1+i(2).
_UNIT = re.compile(rf"(?<=[\d.]) ?([+-]) ?(?:({_UNSIGNED})im?(?!\w)|i\*?\(\+?({_REAL})\))")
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
# gvar's [a, b]. Only the outer pair: a nested list must not be flattened into times.
_BRACKETS = re.compile(r"(?m)^(\S+[ \t]+|[ \t]*)\[(.*)\][ \t]*$")
_SWAP = str.maketrans(",.", ".,")

Rewrite = tuple[re.Pattern[str], str | Callable[[re.Match[str]], str]]
# Each is applied if it fits most lines.
_SPELLINGS = (_COLON, r"\1 "), (_INDEXED, r"\1\3 \2"), (_UNIT, r"\1\2\3j"), (_PAIR, r"\1+\2j")


@dataclass(frozen=True)
class Dialect:
    """`delimiter` is None for white space, and `rewrites` turn other spellings into plain fields.

    `keys` are the names in "t=12 C=0.5". Under a header of so many `cells`, an empty one is a
    missing value.
    """

    delimiter: str | None = None
    decimal_comma: bool = False
    rewrites: tuple[Rewrite, ...] = ()
    keys: tuple[str, ...] = ()
    cells: int = 0

    def normalise(self, text: str) -> str:
        """`text`, line for line, with numbers as NumPy spells them, but for Fortran's."""
        for pattern, plain in self.rewrites:
            text = pattern.sub(plain, text)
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
        decimal = self.decimal_comma or _QUOTED_COMMA in dict(self.rewrites)
        commas = ", with decimal commas" if decimal else ""
        return f"Fields are separated by {names[self.delimiter]}{commas}."


# Each is tried on a file that has its mark, and the first wins a tie.
_DIALECTS = (
    ("", Dialect()),
    (",", Dialect(decimal_comma=True)),
    ("\t", Dialect("\t")),
    ("\t", Dialect("\t", decimal_comma=True)),
    *((mark, Dialect(mark)) for mark in ",;|"),
    (",", Dialect(";", decimal_comma=True)),
    (",", Dialect(",", rewrites=((_QUOTED_COMMA, r"\1.\2"),))),
    ("[", Dialect(rewrites=((_BRACKETS, lambda match: match[1] + match[2].replace(",", " ")),))),
)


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
    if keys := _keys(lines):
        fields = r"[ \t,;]+".join(rf"{re.escape(key)}[ \t]*=[ \t]*([^\s=,;]+)" for key in keys)
        row = re.compile(rf"(?m)^[ \t]*{fields}[ \t,;]*$")
        return Dialect(rewrites=((row, lambda match: " ".join(match.groups())),), keys=keys)
    if all(map(_DECIMAL_COMMA.fullmatch, lines)) and _is_one_column(lines):
        return Dialect(decimal_comma=True)
    sample = "\n".join(lines)
    usual = tuple(x for x in _SPELLINGS if 2 * len([*filter(x[0].search, lines)]) >= len(lines))
    options = [replace(x, rewrites=usual + x.rewrites) for mark, x in _DIALECTS if mark in sample]
    if all(";" in line.rstrip("; \t") and "#" not in line for line in lines[-3:]):
        options = [option for option in options if option.delimiter == ";"]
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
