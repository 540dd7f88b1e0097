"""The text reader, and the encodings that people save in."""

import codecs
import re
import unicodedata
from pathlib import Path

import xarray as xr

from xcorrfit.io.evidence.descriptions import DESCRIPTION
from xcorrfit.io.files.compression import text_of
from xcorrfit.io.protocol import ReadOptions
from xcorrfit.io.text.headings import description
from xcorrfit.io.text.layout import correlators
from xcorrfit.io.text.rows import parse_tables

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# A byte-order mark (inside, too, after `cat`), a typeset minus, spaces that do not break.
_TYPOGRAPHY = {"\ufeff": "", "\u200b": "", "\u2212": "-", "\xa0": " ", "\u202f": " "}
_STRAY_BYTE = re.compile("[\udc80-\udcff]")
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19]")


class Text:
    """Text and CSV: a row for each configuration or time, stacked blocks, or a long table."""

    def recognises(self, path: Path, head: bytes) -> bool:
        start = head[:256].decode(_encoding(head), errors="replace").lstrip("\ufeff \t\r\n")
        return len(_CONTROL.findall(start)) < 3 and not start.startswith(("{", "<?xml", "%PDF"))

    def read(self, path: Path, options: ReadOptions) -> dict[str, xr.DataArray]:
        tables = parse_tables(_decode(text_of(path), options), options)
        arrays = correlators(tables, options)
        said = description(tables[0]) if options.one_config else {}
        for array in arrays.values():
            array.encoding[DESCRIPTION] = said
        return arrays


def _encoding(contents: bytes) -> str:
    for mark, encoding in _MARKS.items():
        if contents.startswith(mark):
            return encoding
    start = contents[:256]
    for offset, encoding in ((1, "utf-16-le"), (0, "utf-16-be")):
        if start[offset::2].count(0) > 0.4 * len(start) > 10 * start[1 - offset :: 2].count(0):
            return encoding
    return "utf-8"


def _decode(contents: bytes, options: ReadOptions) -> str:
    encoding = _encoding(contents)
    try:
        text = contents.decode(encoding)
    except UnicodeDecodeError as error:
        if encoding != "utf-8":
            line = contents[: error.start].decode(encoding, errors="replace").count("\n") + 1
            raise ValueError(f"line {line}: the {encoding} text is damaged or cut short.") from None
        options.note("Bytes that are not UTF-8 are read as Latin-1.")
        text = contents.decode(errors="surrogateescape")
        text = _STRAY_BYTE.sub(lambda match: chr(ord(match[0]) - 0xDC00), text)
    if not text.isascii():
        text = unicodedata.normalize("NFC", text)
        for fancy, plain in _TYPOGRAPHY.items():
            text = text.replace(fancy, plain)
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if (at := text.find("\x00")) >= 0:
        line = text.count("\n", 0, at) + 1
        raise ValueError(f"line {line}: there are zero bytes, as after a crash. Mend the file.")
    return text.removesuffix("\x1a")
