"""A file's bytes, through gzip, bzip2 or xz if its content says so."""

import bz2
import gzip
import lzma
import re
import zlib
from collections.abc import Iterator
from pathlib import Path

from xcorrfit.io.limits import check_decompressed

HEAD_BYTES = 2**16
_OPENERS = {rb"\x1f\x8b": gzip.open, rb"BZh\d1AY": bz2.open, rb"\xfd7zXZ\x00": lzma.open}


def head_of(path: Path) -> bytes:
    """The first bytes of the decompressed file."""
    return next(_pieces(path, HEAD_BYTES), b"")


def contents_of(path: Path) -> bytes:
    """The whole decompressed file."""
    return b"".join(_pieces(path, 2**24))


def _pieces(path: Path, length: int) -> Iterator[bytes]:
    with path.open("rb") as raw:
        start = raw.read(8)
        raw.seek(0)
        opener = next((_OPENERS[magic] for magic in _OPENERS if re.match(magic, start)), None)
        if opener is None:
            yield from iter(lambda: raw.read(length), b"")
            return
        size = 0
        try:
            with opener(raw) as stream:  # type: ignore[operator]
                while piece := stream.read(length):
                    size += len(piece)
                    check_decompressed(size, raw.tell())
                    yield piece
        except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
            raise ValueError(
                f"the compressed data is damaged or cut short ({error}). Copy the file again."
            ) from None
