"""The top of a file: titles, the header, and the first row of data."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from xcorrfit.io.text.dialect import (
    COMMENT,
    Dialect,
    from_fortran,
    is_measurement,
    is_number,
    sniff,
)
from xcorrfit.io.vocabulary import CONFIG_WORD, meaning

SAMPLE_ROWS, SAMPLE_FIELDS = 200, 4000
_LINE = re.compile(r"[^\n]+")
_RULE = re.compile(r"[\s,;|=*_+\"-]*")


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
        if line.startswith(COMMENT):
            comments[number] = line
        elif not _RULE.fullmatch(line):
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
    columns = [[row[i] for row in body] for i in range(width)]
    columns[0] = firsts if len(firsts) > len(body) else columns[0]
    words = tuple(i for i, column in enumerate(columns) if _holds_words(column))
    numbers = list(rows)
    first = next(
        (
            n
            for i, n in enumerate(numbers)
            if _is_data(rows[n], body, words, rows, numbers[i + 1 :])
        ),
        numbers[-1],
    )
    titles = {n: line for n, (_, line) in sample.items() if n < first}
    remarks = dict(sorted(({n: c for n, c in comments.items() if n < first} | titles).items()))
    data = [row for n, row in rows.items() if n >= first and len(row) == width]
    return Preamble(
        dialect,
        sample[first][0],
        first,
        width,
        words,
        frozenset(i for i in range(width) if all(row[i].lstrip("-").isdigit() for row in data)),
        any(f.endswith(("j", "j)")) and is_number(f) for row in body[:8] for f in row),
        _header(remarks, dialect, body),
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
        weight[len(row)] += sum(map(is_number, row))
    if not weight:
        raise ValueError("it has no rows of numbers near its top. Is it the right file?")
    width = weight.most_common(1)[0][0]
    body = [row for row in numeric if len(row) == width]
    return [row for row in body if any(map(is_measurement, row))] or body


def _holds_words(fields: list[str]) -> bool:
    words = sum(not is_number(field) for field in fields)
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
    numeric = [field for field in row if is_number(field)]
    same_width = len(row) == len(body[0])
    if not numeric or any(re.search(r"[=:]$|^=", field) for field in row[1 if words else 0 :]):
        return False
    if _is_row_of_labels(row, body):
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


def _is_row_of_labels(row: list[str], body: list[list[str]]) -> bool:
    """Whether `row` holds the times or configuration numbers of the columns beneath it."""
    measured = [i for i, field in enumerate(body[-1]) if is_measurement(field)]
    span = len(body[-1]) - measured[0] if measured else 0
    if len(measured) < 2 or len(row) < span or row is body[-1]:
        return False
    fields = row[len(row) - span :]
    if not all(is_number(field) and "j" not in field.lower() for field in fields):
        return False
    labels = np.array([float(from_fortran(field)) for field in fields])
    whole = np.all((np.abs(labels) < 2**31) & (labels == labels.round()))
    if span == 2 and all(map(is_number, row)) and len(row) > span:
        return False
    return bool(whole and np.all(np.diff(labels) > 0))


def _header(
    remarks: dict[int, str], dialect: Dialect, body: list[list[str]]
) -> tuple[str, ...] | None:
    """The last line above the data that has a name for each column."""
    width = len(body[0])
    fallback = None
    for line in list(remarks.values())[:-21:-1]:
        text = re.sub(r"^[#%!/\s]+", "", line)
        text = re.sub(r"(?i)^(columns?|format|fields)\s*[:=]\s*", "", text)
        for splitter in (dialect, Dialect("\t"), Dialect(","), Dialect()):
            names = [_name(field) for field in splitter.split(text)]
            if len(names) == width - 1 and not is_measurement(body[-1][0]) and width > 3:
                names.insert(0, "")  # R and pandas leave the row labels unnamed
            if len(names) != width:
                continue
            if _is_row_of_labels(names, body):
                return tuple(names)
            settings = any("=" in name[1:] for name in names) and not all(
                re.fullmatch(rf"(?i)(t|{CONFIG_WORD})=\d+", name) for name in names[-2:]
            )
            if settings or any(map(is_number, names)):
                continue
            if _is_plausible(names, body):
                return tuple(names)
            delimited = splitter is dialect and dialect.delimiter is not None
            if fallback is None and delimited and not line.startswith(COMMENT):
                fallback = tuple(names)
    return fallback


def _name(field: str) -> str:
    """A column's name without the "1:" or "[1]" that numbers it, or a spreadsheet's guard."""
    return re.sub(r"^(\d+[:)]|[\[(]\d+[\])]|'(?=[=+@-]))\s*(?=\S)", "", field)


def _is_plausible(names: list[str], body: list[list[str]]) -> bool:
    """Whether `names` are those of columns, and not a sentence that happens to be as long."""
    roles = [meaning(name) for name in names]
    for role, field in zip(roles, body[-1], strict=True):
        if role in ("t", "value", "re", "im") and not is_number(field):
            return False
    for position, role in enumerate(roles):
        if role in ("config", "value") and position == (len(roles) - 1 if role == "config" else 0):
            fields = [row[position] for row in body]
            if any(map(is_measurement, fields)) == (role == "config") and len(roles) > 1:
                return False
    numbered = sum(re.fullmatch(r"\D+\d+\W?", name) is not None for name in names)
    return bool({"t", "config", "re"} & set(roles)) or numbered >= max(2, len(names) - 1)
