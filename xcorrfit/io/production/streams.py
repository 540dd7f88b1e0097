"""A file as a stream of lines or of binary entries, so that it is never all in memory."""

import codecs
import io
import re
from collections.abc import Iterator, Sequence
from itertools import count
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from xcorrfit.io.files.compression import head_of, opener_of, pieces_of
from xcorrfit.io.lazy import joined
from xcorrfit.io.production.records import Values

PIECE = 2**20
LONGEST_LINE = 2**24
MOST_ROWS = 2**16
# A comment, and the title that `tail` puts between the files that it joins.
REMARKS = ("#", "==> ")
_EXPONENTIAL = re.compile(r"[+-]?\d\.(\d*)([eE][+-]?\d{0,2})?\d?")


class _Decompressed(io.RawIOBase):
    def __init__(self, path: Path) -> None:
        self._pieces, self._rest = pieces_of(path, PIECE), memoryview(b"")

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        self._rest = self._rest or memoryview(next(self._pieces, b""))
        size = min(len(buffer), len(self._rest))
        buffer[:size], self._rest = self._rest[:size], self._rest[size:]
        return size


def opened(path: Path) -> BinaryIO:
    """The decompressed file."""
    return io.BufferedReader(_Decompressed(path))


def title_in(line: str) -> str | None:
    """The name of a file, if this is the line that `tail` or `head` puts above its contents."""
    return line[4:-4] if line.startswith("==> ") and line.endswith(" <==") else None


def damaged(place: str, found: str) -> ValueError:
    """The error for a fault at `place`."""
    return ValueError(f"{place}: {found}. The file is damaged or cut short: mend or remove that.")


def check_compressed(path: Path) -> None:
    """Refuse a damaged or oversized compressed file now, as parsing would be slow to find out."""
    if opener_of(path):
        for _ in pieces_of(path, PIECE):
            pass


def check_rows(count: int, line: int) -> None:
    """Refuse a correlator that has come to `count` rows at this line, if that is too many."""
    if count > MOST_ROWS:
        raise ValueError(
            f"line {line}: a correlator runs past the limit of {MOST_ROWS:,} rows. If its title "
            "lines were lost, restore them."
        )


def head_text(head: bytes) -> str:
    """The start of a file as text, to recognise it by."""
    return _plain(head.decode(_codec(head), errors="replace"))


def lines_of(path: Path) -> Iterator[tuple[int, str]]:
    """The lines that are not blank, stripped, with their numbers."""
    decoder = codecs.getincrementaldecoder(_codec(head_of(path)))(errors="replace")
    number, rest, previous = 1, "", ""
    for piece in pieces_of(path, PIECE):
        text = rest + decoder.decode(piece)
        # A line's end may be "\r\n" or "\r\r\n", and split between two pieces.
        whole = text.rstrip("\r")
        *lines, rest = _plain(whole).split("\n")
        rest += text[len(whole) :][:2]
        if len(rest) > LONGEST_LINE:
            raise damaged(f"line {number}", f"it has over {LONGEST_LINE:,} characters")
        for at, line in enumerate(lines, number):
            if line := line.strip():
                yield at, line
        number += len(lines)
        previous = (previous + " ".join(lines[-8:]))[-400:]
    if last := rest.strip().removesuffix("\x1a"):
        if rest == rest.rstrip() and _ends_within_a_number(f"{previous} {last}"):
            raise damaged(f"line {number}", f"it ends within the number {last.split()[-1]}")
        yield number, last


def _codec(head: bytes) -> str:
    if head[:2] in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE):
        return "utf-16"
    zeros = (not any(head[0:32:2]), not any(head[1:32:2]))
    return {(True, False): "utf-16-be", (False, True): "utf-16-le"}.get(zeros, "utf-8")


def _plain(text: str) -> str:
    if "\r" in text:
        text = re.sub(r"\r{1,2}\n|\r", "\n", text)
    return text if text.isascii() else text.replace("\ufeff", "").replace("\u2212", "-")


def _ends_within_a_number(text: str) -> bool:
    """Whether the last number is shorter than those before it, which were all printed alike."""
    *words, last = text.split()[1:] or [""]
    before = [match for word in words if (match := _EXPONENTIAL.fullmatch(word))][-6:]
    shapes = {(len(match[1]), len(match[2] or "")) for match in before}
    if len(before) < 2 or len(shapes) > 1 or not before[0][2]:
        return False
    match = _EXPONENTIAL.fullmatch(last)
    return len(match[2] or "") < len(before[0][2]) if match else last.lstrip("+-").isdigit()


def numbers_in(words: Sequence[str], place: str) -> Values:
    """`words` as real numbers."""
    try:
        return np.array(words, dtype=float)
    except ValueError:
        for word in words:
            try:
                float(word)
            except ValueError:
                raise damaged(place, f"{word[:40]!r} is not a number") from None
        raise


def timed_rows(rows: Sequence[tuple[int, str]], first: int, widths: Sequence[int]) -> Values:
    """The values in numbered lines of `t re im` or `t re`, whose times count up from `first`."""
    fields = [line.split() for _, line in rows]
    width = len(fields[0]) if len(fields[0]) in widths else widths[0]
    for time, ((number, line), row) in enumerate(zip(rows, fields, strict=True), first):
        if len(row) != width or not row[0].isdecimal() or int(row[0]) != time:
            expected = f"t = {time} and {'a number' if width == 2 else 'two numbers'}"
            raise damaged(f"line {number}", f"expected {expected}, but found {line[:60]!r}")
    try:
        table = np.array(fields, dtype=float)
    except ValueError:
        numbered = zip(rows, fields, strict=True)
        table = np.array([numbers_in(row, f"line {number}") for (number, _), row in numbered])
    return joined(table[:, 1], table[:, 2]) if width == 3 else table[:, 1].copy()


def entries_of(
    stream: BinaryIO, header: bytes, size: int, fault: str
) -> Iterator[tuple[str, int, memoryview]]:
    """After `header`, entries of an int32 and `size` bytes: their place, number and those bytes.

    The header may come again, where files were concatenated. `fault` says what a misfit means.
    """
    at, last = len(header), None
    for whole in count():
        entry = _read(stream, 4 + size)
        if entry[:16] == header[:16]:
            entry += _read(stream, len(header) - len(entry))
            if not entry.startswith(header):
                raise ValueError(f"byte {at}: another header follows. Read the runs apart.")
            entry, at, last = entry[len(header) :], at + len(header), None
            entry += _read(stream, 4 + size - len(entry))
        if not entry:
            return
        if len(entry) < 4 + size:
            raise ValueError(
                f"byte {at}: after {whole} whole configurations come {len(entry):,} bytes, where "
                f"one takes {4 + size:,}. {fault}"
            )
        number = int.from_bytes(entry[:4], "little", signed=True)
        if not 0 <= number < 10**8 or (number == 0 and last is not None):
            raise ValueError(f"byte {at}: {number} is no configuration's number here. {fault}")
        yield f"byte {at}", number, memoryview(entry)[4:]
        at, last = at + len(entry), number


def _read(stream: BinaryIO, size: int) -> bytes:
    """Up to `size` bytes, with no room set aside on the word of a header."""
    parts = []
    while size > 0 and (part := stream.read(min(size, PIECE))):
        parts.append(part)
        size -= len(part)
    return b"".join(parts)
