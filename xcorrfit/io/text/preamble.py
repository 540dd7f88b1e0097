"""The top of a file: titles, the header, and the first row of data."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

from xcorrfit.io.text.dialect import (
    COMMENT,
    RULE,
    Dialect,
    is_measurement,
    is_number,
    is_word,
    sniff,
)
from xcorrfit.io.text.header import find_header, is_row_of_labels

SAMPLE_ROWS, SAMPLE_FIELDS = 200, 4000
# Labels stand within so many columns of either end of a row.
MARGIN = 64
_LINE = re.compile(r"[^\n]+")


@dataclass(frozen=True)
class Preamble:
    """The data starts at character `offset`, on `line`, with `width` fields and these `words`."""

    dialect: Dialect
    offset: int
    line: int
    width: int
    words: tuple[int, ...]
    bare: frozenset[int]
    is_complex: bool
    header: tuple[str, ...] | None
    remarks: dict[int, str]


def read_preamble(text: str) -> Preamble:
    """What the first lines show. A line that could be a damaged row is never taken for a title."""
    comments, sample = {}, {}
    size = 0
    for number, offset, line in _lines(text):
        if COMMENT.match(line):
            comments[number] = line
        elif not RULE.fullmatch(line):
            sample[number] = offset, line
            size += len(line) // 16
            if len(sample) >= SAMPLE_ROWS or (size > SAMPLE_FIELDS and len(sample) > 7):
                break
    if nested := [n for n, (_, line) in sample.items() if re.match(r"\S*\s*\[\s*\[", line)]:
        raise ValueError(f"line {nested[0]}: nested lists are not read. Save them as HDF5 or .npz.")
    dialect = sniff([line for _, line in sample.values()]) if sample else Dialect()
    rows = {n: dialect.split(dialect.normalise(line)) for n, (_, line) in sample.items()}
    body = _body(list(rows.values()))
    width = len(body[0])
    # Tagged rows differ in length, so all of them have a say on the first column.
    firsts = [row[0] for row in rows.values() if any(map(is_measurement, row[1:]))]
    ends = sorted({*range(width)[:MARGIN], *range(width)[-MARGIN:]})
    columns = {i: [row[i] for row in body] for i in ends}
    columns[0] = firsts if len(firsts) > len(body) else columns[0]
    words = tuple(i for i, column in columns.items() if _holds_words(column))
    numbers = list(rows)
    first = next(
        (
            n
            for i, n in enumerate(numbers)
            if _is_data(rows[n], body, words, rows, numbers[i + 1 :])
        ),
        None,
    )
    if first is None:
        # No row is plainly data, so none that is like the rest may be passed over as a title.
        first = next(n for n, row in rows.items() if row in body)
    titles = {n: line for n, (_, line) in sample.items() if n < first}
    remarks = dict(sorted(({n: c for n, c in comments.items() if n < first} | titles).items()))
    data = [row for n, row in rows.items() if n >= first and len(row) == width]
    return Preamble(
        dialect,
        sample[first][0],
        first,
        width,
        words,
        frozenset(i for i in ends if all(row[i].lstrip("+-").isdigit() for row in data)),
        any(f.endswith(("j", "j)")) and is_number(f) for row in body[:8] for f in row[-MARGIN:]),
        dialect.keys or find_header(remarks, dialect, body),
        remarks,
    )


def _lines(text: str) -> Iterator[tuple[int, int, str]]:
    number, end = 1, 0
    for match in _LINE.finditer(text):
        number += match.start() - end
        end = match.end()
        yield number, match.start(), match[0].strip()


def _body(rows: list[list[str]]) -> list[list[str]]:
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
    return 2 * words > len(fields) or (
        # Labels such as 1, g5, g1: but one word among whole numbers is a slip.
        words > 3 and not any(map(is_measurement, fields))
    )


def _is_data(
    row: list[str],
    body: list[list[str]],
    words: tuple[int, ...],
    rows: dict[int, list[str]],
    later: list[int],
) -> bool:
    """Whether `row` is a row of data, sound or not, rather than a title or a header."""
    same_width = len(row) == len(body[0])
    if is_row_of_labels(row, body):
        return False
    row = row[:MARGIN]
    numeric = [field for field in row if is_number(field)]
    if same_width and not numeric and not all(map(is_word, row)):
        return True
    others = [field for i, field in enumerate(row) if not (i in words and (same_width or not i))]
    if not numeric or any(re.search(r"[=:]$|^=", field) for field in others):
        return False
    if any(map(is_measurement, numeric)):
        if len(body[0]) <= 3 < len(row) and not words and not any(map(is_measurement, row[:2])):
            return False  # N, T and the couplings above `t value`
        tagged = words == (0,) and len(numeric) == len(row) - 1
        return same_width or tagged or 2 * len(numeric) > len(row)
    if not same_width:
        return not any(map(is_measurement, body[-1])) and len(numeric) == len(row) > 2
    if not words and not is_number(row[0]):
        return False
    if len(numeric) == len(row) <= 3 and later and any(map(is_measurement, body[-1])):
        # "N T" above `t value`, unless it is the first time, with a whole value.
        following = [rows[n][0] for n in later if rows[n]]
        falls = following[0].isdigit() and row[0].isdigit() and int(row[0]) > int(following[0])
        return not (falls and row[1].isdigit() and int(row[1]) > 1)
    return all(is_number(field) for i, field in enumerate(row) if i not in words) or (
        is_number(row[0]) and 0 not in words
    )
