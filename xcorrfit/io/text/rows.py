"""From lines to tables, block by block: NumPy parses, and Python only explains a failure."""

import re
from collections import defaultdict
from collections.abc import Iterator
from functools import partial
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from xcorrfit.io.protocol import ReadOptions
from xcorrfit.io.text.dialect import COMMENT, from_fortran, is_number, is_ruled, outline
from xcorrfit.io.text.preamble import Preamble, read_preamble
from xcorrfit.io.text.table import Table
from xcorrfit.io.text.truncation import check_last_number
from xcorrfit.io.vocabulary import is_setting

BLOCK_CHARACTERS = 2**21
# Between fields that are split already: no text holds it.
_JOINT = "\x00"
_SKIPPED = re.compile(rf"\n(?!\d)[ \t,;|]*(?:{COMMENT.pattern}|(?=\n))")

Lines = NDArray[np.int64]
Piece = tuple[NDArray[Any], Lines, dict[int, NDArray[Any]]]


def parse_tables(text: str, options: ReadOptions) -> list[Table]:
    """The file's rows: one table, or one for each width."""
    top = read_preamble(text)
    options.note(top.dialect.describe())
    for number, line in top.remarks.items():
        if not COMMENT.match(line) and any(map(str.isalnum, line)):
            options.note(f"Line {number} is a title or header, not data: {line[:60]!r}.")
    pieces: dict[int, list[Piece]] = defaultdict(list)
    for first, block in _blocks(text, top):
        for piece in _parse_block(block, first, top):
            pieces[piece[0].shape[1]].append(piece)
    check_last_number(text, top.dialect, options)
    if not pieces:
        raise ValueError("it has no rows of numbers.")
    tables = []
    for width, parts in pieces.items():
        numbers, lines = (np.concatenate([part[i] for part in parts]) for i in (0, 1))
        words = {i: np.concatenate([part[2][i] for part in parts]) for i in top.words}
        header = top.header if width == top.width else None
        tables.append(Table(numbers, lines, words, header, top.remarks, top.bare))
    return tables


def _blocks(text: str, top: Preamble) -> Iterator[tuple[int, str]]:
    start, number = top.offset, top.line
    while start < len(text):
        end = text.find("\n", start + BLOCK_CHARACTERS)
        end = len(text) - text.endswith("\n") if end < 0 else end
        block = text[start:end]
        yield number, top.dialect.normalise(block)
        start, number = end + 1, number + block.count("\n") + 1


def _parse_block(block: str, first: int, top: Preamble) -> list[Piece]:
    lines = block.split("\n")
    # Comments and empty lines are found without a Python step for each line of data.
    framed, index, at, kept = f"\n{block}\n", 0, 0, bytearray(b"\1" * len(lines))
    for match in _SKIPPED.finditer(framed):
        index += framed.count("\n", at, match.start())
        at, kept[index] = match.start(), 0
        if remark := lines[index].strip(" \t,;|") or lines[index].strip():
            top.remarks[first + index] = top.dialect.as_written(remark)
    numbers = first + np.flatnonzero(np.frombuffer(kept, bool))
    lines = list(compress(lines, kept)) if len(numbers) < len(lines) else lines
    if not lines:
        return []
    if lines[0].rstrip().endswith(top.dialect.delimiter or "\n"):
        ends = f" \t{top.dialect.delimiter}"
        lines = [line.rstrip(ends) for line in lines]
    piece = _load(lines, numbers, top.width, top)
    return [piece] if piece else _parse_untidy(lines, numbers, top)


def _parse_untidy(lines: list[str], numbers: Lines, top: Preamble) -> list[Piece]:
    """Rows with trailing comments, headers that recur, tags of several lengths, or a fault."""
    dialect, remarks = top.dialect, top.remarks
    # Under a title of words alone, so many other words are the next title.
    plain = {len(x.split()) for x in top.titles if "0" not in x[-1:]} - {top.width}
    ragged = top.header is None and top.words in ((), (0,))
    ends = {0, top.width - 1} - set(top.words) if top.titles else set()
    groups: dict[int, dict[int, str]] = defaultdict(dict)
    for line, number in zip(lines, numbers.tolist(), strict=True):
        line, beside = dialect.trim(line), dialect.comment(line)
        if beside and any(map(is_setting, re.findall(r"[^\W\d_]+", beside))):
            remarks[number] = beside
        if is_ruled(line, top.width, top.length):
            continue
        fields = line.split(dialect.delimiter) if '"' not in line else dialect.split(line)
        width = len(fields)
        sound = width == top.width and all(is_number(fields[i].strip()) for i in ends)
        wordy = width != top.width and len(line.split()) in plain and not re.search(r"\b\d", line)
        if not sound and top.titles and (wordy or outline(line) in top.titles):
            remarks[number] = dialect.as_written(line)
            continue
        if width != top.width and not (ragged and width > len(top.words)):
            _check_fields(fields, number, top)
            found = f"{width} fields, where the other rows have {top.width}"
            raise ValueError(f"line {number}: {found}. Mend it, or put # before it.")
        groups[width][number] = _JOINT.join(fields)
    pieces = []
    for width, group in groups.items():
        piece = _load(list(group.values()), np.array(list(group)), width, top, _JOINT)
        if piece is None:
            for number, row in group.items():
                _check_fields(row.split(_JOINT), number, top)
            raise ValueError(f"line {min(group)}: from here on, the numbers' spelling is mixed.")
        pieces.append(piece)
    return pieces


def _check_fields(fields: list[str], number: int, top: Preamble) -> None:
    for position, field in enumerate(map(str.strip, fields)):
        if position not in top.words and not is_number(field):
            found = f"{top.dialect.as_written(field)[:40]!r} is not a number" if field else "empty"
            raise ValueError(
                f"line {number}: field {position + 1}{':' if field else ' is'} {found}. Mend it "
                "(nan marks a missing value), or put # before the line."
            )


def _load(
    lines: list[str], numbers: Lines, width: int, top: Preamble, mark: str = ""
) -> Piece | None:
    """Rows of `width` fields, or None if any is something else."""
    kind = complex if top.is_complex else float
    marks: Any = {"delimiter": mark or top.dialect.delimiter, "quotechar": None if mark else '"'}
    load: Any = partial(np.loadtxt, ndmin=2, comments=None, encoding=None, **marks)
    words: dict[int, Any] = {i: [] for i in top.words}
    # Each word is kept aside, and leaves NaN among the numbers.
    parse = partial(load, dtype=kind, converters={i: words[i].append for i in words})
    try:
        values = parse(lines)
    except ValueError:
        try:
            values = parse(from_fortran("\n".join(lines)).split("\n"))
            words = {i: load(lines, object, usecols=i)[:, 0] for i in words}
        except ValueError:
            return None
    if values.shape != (len(lines), width):
        return None
    return values, numbers, {i: _tidy(column, top) for i, column in words.items()}


def _tidy(column: list[str], top: Preamble) -> NDArray[Any]:
    """Labels as they were meant: no padding, and no apostrophe that guards a formula."""
    codes, labels = pd.factorize(np.array(column, object))
    bare = (top.dialect.as_written(label).strip().strip('"') for label in labels)
    return np.array([re.sub(r"^'(?='*\s*[=+@-])", "", label) for label in bare], object)[codes]
