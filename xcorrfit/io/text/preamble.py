"""The top of a file: titles, the header, and the first row of data."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

from xcorrfit.io.text import dialect as spelling
from xcorrfit.io.text.dialect import COMMENT, RULE, Dialect, is_measurement, is_number, is_word
from xcorrfit.io.text.header import find_header, is_row_of_labels
from xcorrfit.io.vocabulary import is_parameter, meaning

SAMPLE_ROWS, SAMPLE_FIELDS = 200, 4000
# Labels stand within so many columns of either end of a row.
MARGIN = 64
LONGEST_TIME = 4096
Row = list[str]
_RUN_TOGETHER = re.compile(r"[\d+-]*\.\d{3}[\deE+-]*\.\d{3}[\d.eE+-]*")
_LINE = re.compile(r"[^\n]+")


@dataclass(frozen=True)
class Preamble:
    """The data starts at character `offset`, on `line`, with `width` fields and these `words`.

    A row is `length` characters long, and `titles` are the outlines of the lines that are none.
    The `remarks` further down join these as the rows are parsed.
    """

    dialect: Dialect
    offset: int
    line: int
    width: int
    words: tuple[int, ...]
    bare: frozenset[int]
    is_complex: bool
    header: tuple[str, ...] | None
    remarks: dict[int, str]
    length: int
    titles: set[str]


def read_preamble(text: str) -> Preamble:
    """What the first lines show. A line that could be a damaged row is never taken for a title."""
    comments, sample, ruled, size = {}, {}, {}, 0
    for number, offset, line in _lines(text):
        if COMMENT.match(line):
            comments[number] = line
        elif RULE.fullmatch(line):
            ruled[number] = offset, line
        else:
            sample[number] = offset, line
            size += len(line) // 16
            if len(sample) >= SAMPLE_ROWS or (size > SAMPLE_FIELDS and len(sample) > 7):
                break
    if nested := [n for n, (_, line) in sample.items() if re.match(r"\S*\s*\[\s*\[", line)]:
        raise ValueError(f"line {nested[0]}: nested lists are not read. Save them as HDF5 or .npz.")
    dialect = spelling.sniff([line for _, line in sample.values()]) if sample else Dialect()
    rows = {n: dialect.split(dialect.normalise(line)) for n, (_, line) in sample.items()}
    settings = _settings(rows)
    rows = {n: row for n, row in rows.items() if n not in settings}
    body = _body(list(rows.values()))
    width, length = len(body[0]), next(len(sample[n][1]) for n in rows if rows[n] is body[0])
    # Tagged rows differ in length, so all of them have a say on the first column.
    firsts = [row[0] for row in rows.values() if any(map(is_measurement, row[1:]))]
    ends = sorted({*range(width)[:MARGIN], *range(width)[-MARGIN:]})
    columns = {i: [row[i] for row in body] for i in ends}
    columns[0] = firsts if len(firsts) > len(body) else columns[0]
    words = tuple(i for i, column in columns.items() if _holds_words(column))
    listed = list(rows.values())
    starts = (n for i, n in enumerate(rows) if _is_data(rows[n], body, words, listed[i + 1 :]))
    # If no row is plainly data, none that is like the rest may be passed over as a title.
    first = next(starts, None) or next(n for n, row in rows.items() if row in body)
    first = min([first, *(n for n in ruled if not spelling.is_ruled(ruled[n][1], width, length))])
    titles = {n: line for n, (_, line) in sample.items() if n < first or n in settings}
    remarks = dict(sorted(item for item in (comments | titles).items() if item[0] < first))
    data = [row for n, row in rows.items() if n >= first and len(row) == width]
    bare = frozenset(i for i in ends if all(row[i].lstrip("+-").isdigit() for row in data))
    unit = any(x.endswith(("j", "j)")) and is_number(x) for row in body[:8] for x in row[-MARGIN:])
    header = dialect.keys or find_header(remarks, dialect, body)
    remarks |= {n: line for n, (_, line) in ruled.items() if n < first}
    outlines = {spelling.outline(dialect.trim(dialect.normalise(x))) for x in titles.values()}
    start = (sample | ruled)[first][0], first
    return Preamble(dialect, *start, width, words, bare, unit, header, remarks, length, outlines)


def _lines(text: str) -> Iterator[tuple[int, int, str]]:
    number, end = 1, 0
    for match in _LINE.finditer(text):
        number += match.start() - end
        end = match.end()
        yield number, match.start(), match[0].strip()


def _settings(rows: dict[int, Row]) -> set[int]:
    """The lines such as "mass 0.1", which are short, and fewer than the rows beneath them."""
    kinds = Counter("" if is_number(row[0]) else row[0] for row in rows.values() if row)
    most = max(kinds.values(), default=0)

    def is_setting(name: str, *values: str) -> bool:
        if name[-1:] in ":=" and name[:-1].isalpha() and 4 * kinds[name] <= kinds[""]:
            return True
        known = meaning(name) == "config" or (is_parameter(name) and name.isalpha())
        short = len(values) == 1 or (len(name) > 3 and len(values) < 6 and kinds[""] == most)
        return known and short and kinds[name] < most and is_number(values[0])

    return {n for n, row in rows.items() if len(row) > 1 and is_setting(*row)}


def _body(rows: list[Row]) -> list[Row]:
    """The rows of the width that holds most of the numbers."""
    measured = [row for row in rows if any(map(is_measurement, row))]
    numeric = [row for row in rows if any(map(is_number, row))]
    weight: Counter[int] = Counter()
    for row in measured if 4 * len(measured) >= len(numeric) else numeric:
        weight[len(row)] += sum(map(is_number, row[:MARGIN])) + len(row[MARGIN:])
    if not weight:
        raise ValueError("it has no rows of numbers near its top. Is it the right file?")
    width = weight.most_common(1)[0][0]
    body = [row for row in numeric if len(row) == width]
    return [row for row in body if any(map(is_measurement, row))] or body


def _holds_words(fields: list[str]) -> bool:
    words = sum(map(is_word, fields))
    # Labels such as 1, g5, g1: but one word among whole numbers is a slip.
    return 2 * words > len(fields) or (words > 3 and not any(map(is_measurement, fields)))


def _is_data(row: Row, body: list[Row], words: tuple[int, ...], below: list[Row]) -> bool:
    """Whether `row` is a row of data, sound or not, rather than a title or a header."""
    same_width, measured = len(row) == len(body[0]), any(map(is_measurement, body[-1]))
    if is_row_of_labels(row, body) or (not words and _is_counts(row, body[-1], below)):
        return False
    row = row[:MARGIN]
    numeric = [field for field in row if is_number(field)]
    others = [field for i, field in enumerate(row) if not (i in words and (same_width or not i))]
    if not numeric:
        run_together = any(_RUN_TOGETHER.fullmatch(field[:80]) for field in row)
        return run_together or (same_width and not all(map(is_word, row)))
    if any(re.search(r"[=:]$|^=", field) for field in others):
        return False
    if any(map(is_measurement, numeric)):
        tagged = words == (0,) and len(numeric) == len(row) - 1
        return same_width or tagged or 2 * len(numeric) > len(row)
    if not same_width:
        whole_values = not measured and len(numeric) == len(row) > 2
        return whole_values or _has_lost_its_values(row, len(body[0]), below)
    return all(map(is_number, others)) or (is_number(row[0]) and 0 not in words)


def _is_counts(row: Row, model: Row, below: list[Row]) -> bool:
    """Whether `row` is a header "N T ...", above rows like `model`."""
    n, t, *rest = map(spelling.whole_number, (*row[:MARGIN], ""))
    width, same_width = len(model), len(row) == len(model)
    column = [spelling.whole_number(other[0]) for other in below if len(other) == width]
    if n is None or t is None or t < 2 or not column:
        return False
    start, *firsts = column
    if same_width and (None in rest[:-1] or width > 3 or start is None or n <= start):
        return False
    if not any(map(is_measurement, row[:2])):
        return any(map(is_measurement, model)) if same_width else width <= 3 < len(row)
    # Spelt like values, they may be values. T must be the length of a block, or N or T of a row.
    if not same_width and (width == 1 or {n, t} & {width, width - 1}):
        return t <= LONGEST_TIME
    if start in firsts:
        return start is not None and firsts.index(start) + 1 in (t, t // 2 + 1)
    return start in (0, 1) and len(firsts) < t <= LONGEST_TIME


def _has_lost_its_values(row: Row, width: int, below: list[Row]) -> bool:
    """Whether a short row begins a count that goes on into the first two whole rows."""
    whole = [i for i, other in enumerate(below) if len(other) == width][1:2]
    columns = zip(row, *below[: whole[0] + 1], strict=False) if len(row) < width and whole else ()
    counts = (x for x in columns if all(map(str.isdecimal, x)))
    steps = [{int(b) - int(a) for a, b in pairwise(x)} for x in counts]
    return any(len(own) == 1 and min(own) > 0 for own in steps)
