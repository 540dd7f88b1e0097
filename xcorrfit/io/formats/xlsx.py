"""Excel's workbooks. Each sheet is a table, and is read by the rules of text."""

import re
import tempfile
import zipfile
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from xcorrfit.extras import require
from xcorrfit.io.files.compression import opener_of
from xcorrfit.io.formats.text import Text
from xcorrfit.io.limits import check_expansion
from xcorrfit.io.protocol import ReadOptions
from xcorrfit.io.vocabulary import listing

# calamine holds every cell up to the farthest one, in so many bytes each.
CELL_BYTES = 32
_CELL = re.compile(rb"""<(?:\w+:)?c\s[^>]*?\br=["']([A-Z]+)(\d+)["'][^>]*(?<!/)>""")
# An error such as #DIV/0!, or a formula that was never computed. calamine gives both as empty.
_NO_VALUE = re.compile(
    rb"""<c r="(\w+)"(?:[^>]* t="e"|[^>/]*><f[^>]*?(?:/>|>[^<]*</f>)(?:<v ?/>|<v></v>)?</c>)"""
)


class Xlsx:
    """Excel's `.xlsx`. The names of several sheets go before those of their correlators."""

    def recognises(self, path: Path, head: bytes) -> bool:
        if not head.startswith(b"PK\x03\x04"):
            return False
        try:
            with zipfile.ZipFile(path) as archive:
                return "xl/workbook.xml" in archive.namelist()
        except zipfile.BadZipFile:
            return re.search(rb"xl/(workbook|worksheets|theme)|docProps/", head) is not None

    def read(self, path: Path, options: ReadOptions) -> dict[str, xr.DataArray]:
        if opener_of(path):
            raise ValueError("a workbook is read in place. Decompress it first.")
        calamine = require("python_calamine", extra="xlsx", purpose=f"Reading {path}")
        holes = _checked(path)
        with path.open("rb") as file:
            book = calamine.CalamineWorkbook.from_filelike(file)
        names = [x.name for x in book.sheets_metadata if x.typ == calamine.SheetTypeEnum.WorkSheet]
        asked = [name for name in names if f"{options.key}/".startswith(f"{name}/")]
        sheets = {
            name: book.get_sheet_by_name(name).to_python(skip_empty_area=False)
            for name in asked or names
        }
        tables = {name: rows for name, rows in sheets.items() if _has_numbers(rows)}
        if others := [name for name, rows in sheets.items() if rows and name not in tables]:
            options.note(f"Left out, as sheets with no numbers: {listing(others)}.")
        if holes:
            fault = (
                f"cell {listing(holes, 4)} holds an error, or a formula with no stored value, and "
                "is taken as empty. Mend it, and save the workbook from a spreadsheet program."
            )
            if len(names) == 1 or not tables:
                raise ValueError(fault.replace(", and is taken as empty", ""))
            options.warn(f"In one of the sheets, {fault}")
        if not tables:
            raise ValueError(f"no sheet holds numbers. The sheets are {listing(names)}.")
        arrays: dict[str, xr.DataArray] = {}
        for sheet, rows in tables.items():
            prefix = sheet if asked or len(tables) > 1 else ""
            try:
                found = _table(rows, replace(options, key=None) if prefix else options)
            except ValueError as error:
                words = re.sub(r"\bline (?=\d)", "row ", str(error))
                other = " key= picks one sheet." * (len(tables) > 1)
                raise ValueError(f"sheet {sheet!r}: {words}{other}") from error
            for doubt in _set_apart(rows, found):
                options.warn(f"In sheet {sheet!r}, {doubt}")
            arrays |= {"/".join(filter(None, (prefix, name))): x for name, x in found.items()}
        return arrays


def _checked(path: Path) -> list[str]:
    """Refuse a workbook that would fill the memory, and give the cells that have no value."""
    stored, advice = path.stat().st_size, "Remove stray cells, or save the table as CSV."
    holes = []
    try:
        with zipfile.ZipFile(path) as archive:
            check_expansion(sum(part.file_size for part in archive.infolist()), stored, advice)
            for name in archive.namelist():
                if re.fullmatch(r"xl/worksheets/[^/]+", name):
                    sheet = archive.read(name)
                    width = height = 0
                    for cell in _CELL.finditer(sheet):
                        width, height = max(width, _column(cell[1])), max(height, int(cell[2]))
                    check_expansion(CELL_BYTES * width * height, stored, advice)
                    holes += [cell.decode() for cell in _NO_VALUE.findall(sheet)]
    except zipfile.BadZipFile as error:
        raise ValueError(f"the workbook is damaged or cut short ({error}).") from None
    return holes


def _column(letters: bytes) -> int:
    number = 0
    for letter in letters:
        number = 26 * number + letter - ord("A") + 1
    return number


def _has_numbers(rows: list[list[object]]) -> bool:
    """Numbers may be stored as text."""
    number = re.compile(r"\s*[-+(]?\d*[.,]?\d[-+.,\deEdDij)]*\s*")
    return any(number.fullmatch(str(cell)) for row in rows for cell in row)


def _set_apart(rows: list[list[object]], found: dict[str, xr.DataArray]) -> Iterator[str]:
    """Doubts about numbers that an empty row or column divides from the rest of one bare array."""
    numeric = np.array([[isinstance(cell, int | float) for cell in row] for row in rows])
    if len(found) > 1 or any(array.ndim > 2 for array in found.values()):
        return
    filled = np.array([[cell != "" for cell in row] for row in rows])
    down, across = (_runs(filled.sum(axis) > 0, numeric.sum(axis) > 1) for axis in (1, 0))
    if len(down) == 2 and down[1] <= 3 < down[0]:
        yield (
            "the rows below the empty one are read as data. If they are a mean and its error, "
            "remove them; if not, remove the empty row."
        )
    # A column or two of labels may stand apart in front.
    if any(size > 3 for size in across[:-1]):
        yield (
            "the numbers on both sides of an empty column are read as one table. If they are "
            "not, give each its own sheet; if they are, remove that column."
        )


def _runs(filled: NDArray[np.bool_], numeric: NDArray[np.bool_]) -> list[int]:
    """How many rows, or columns, of numbers stand together between the empty ones."""
    return [int(size) for size in np.bincount(np.cumsum(~filled)[numeric]) if size]


def _table(rows: list[list[object]], options: ReadOptions) -> dict[str, xr.DataArray]:
    """The correlators in a sheet, through a file with a line for each row."""
    cells = [[_written(cell) for cell in row] for row in rows]
    used = [i for i, column in enumerate(zip(*cells, strict=True)) if any(column)]
    lines = [";".join(row[i] for i in used).rstrip(";") for row in cells]
    with tempfile.TemporaryDirectory() as folder:
        text = Path(folder) / "sheet.csv"
        text.write_text("\n".join(lines) + "\n", encoding="utf-8")

        def note(sentence: str) -> None:
            if "semicolon" not in sentence:
                options.note(sentence)

        return Text().read(text, replace(options, note=note))


def _written(cell: object) -> str:
    if isinstance(cell, float):
        return str(int(cell)) if cell.is_integer() and abs(cell) < 1e15 else repr(cell)
    text = " ".join(str(cell).split())
    return '"{}"'.format(text.replace('"', '""')) if ";" in text or '"' in text else text
