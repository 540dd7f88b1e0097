"""A file's bytes, through gzip, bzip2 or xz if its content says so."""

import bz2
import gzip
import lzma
import re
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from xcorrfit.io.limits import check_decompressed, check_expansion

HEAD_BYTES = 2**16
# About what the parsers of text need for each.
FIELD_BYTES, LINE_BYTES = 16, 64
# White space is 0, a separator or a bracket 2, and the rest 1.
_KINDS = bytes(0 if byte <= 32 else 2 if byte in b",;|[{" else 1 for byte in range(256))
_OPENERS: dict[bytes, Callable[..., Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh\d1AY": bz2.open,
    rb"\xfd7zXZ\x00": lzma.open,
}


def head_of(path: Path) -> bytes:
    """The first bytes of the decompressed file."""
    return next(pieces_of(path, HEAD_BYTES), b"")


def contents_of(path: Path) -> bytes:
    """The whole decompressed file."""
    return b"".join(pieces_of(path, 2**24)) if opener_of(path) else path.read_bytes()


def text_of(path: Path) -> bytes:
    """The same, for text, whose fields and lines take far more memory than their bytes may."""
    if not opener_of(path):
        return path.read_bytes()
    pieces, needed, stored = [], 0, path.stat().st_size
    for piece in pieces_of(path, 2**22):
        kinds = np.frombuffer(piece.translate(_KINDS), np.uint8)
        fields = np.count_nonzero(kinds[1:] > kinds[:-1]) + np.count_nonzero(kinds == 2)
        needed += (
            len(piece) + FIELD_BYTES * int(fields) + LINE_BYTES * max(map(piece.count, b"\n\r"))
        )
        check_expansion(needed, stored, "If the file is sound, decompress it first.")
        pieces.append(piece)
    return b"".join(pieces)


def opener_of(path: Path) -> Callable[..., Any] | None:
    """The function that opens this file, if it is compressed."""
    with path.open("rb") as raw:
        start = raw.read(8)
    return next((_OPENERS[magic] for magic in _OPENERS if re.match(magic, start)), None)


def pieces_of(path: Path, length: int) -> Iterator[bytes]:
    """The decompressed file, `length` bytes at a time."""
    opener = opener_of(path)
    with path.open("rb") as raw:
        if opener is None:
            yield from iter(lambda: raw.read(length), b"")
            return
        size = 0
        try:
            with opener(raw) as stream:
                while piece := stream.read(length):
                    size += len(piece)
                    check_decompressed(size, raw.tell())
                    yield piece
        except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
            raise ValueError(
                f"the compressed data is damaged or cut short ({error}). Copy the file again."
            ) from None
