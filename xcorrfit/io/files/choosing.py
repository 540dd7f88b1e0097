"""Which reader a file belongs to."""

import re
from collections.abc import Callable
from pathlib import Path

from xcorrfit.io.files.compression import head_of
from xcorrfit.io.protocol import Reader
from xcorrfit.registry.lookup import resolve
from xcorrfit.registry.plugins import available

# OpenDocument; Excel's binary formats, old and new, and its XML; Apple's Numbers.
_SPREADSHEET = (
    rb"PK.*(opendocument\.spreadsheet|xl/workbook\.bin|Index/.*\.iwa)|\xd0\xcf\x11\xe0"
    rb"|.{0,3}<\?xml.*(office:spreadsheet|opendocument\.spreadsheet)"
)


def choose_reader(
    path: Path, format: str | Reader | None, note: Callable[[str], None], *, table: bool = False
) -> tuple[str, Reader]:
    """The reader that `format` names, or else the last registered that recognises the file.

    So a plugin for one program's HDF5 or text comes before the general reader of either.
    `table` says that the caller has named the columns.
    """
    if not path.is_file():
        if not path.exists():
            raise FileNotFoundError(f"There is no file {path}: the link leads nowhere.")
        raise ValueError("it is a pipe or a device. Save its contents to a file first.")
    if format is not None:
        named = resolve(format, "reader")
        return named.name, named.model
    head = head_of(path)
    if not head:
        raise ValueError("the file is empty.")
    if head[257:262] == b"ustar" and b"\0" in head[:265]:
        raise ValueError("it is a tar archive. Unpack it, and read its files with a glob.")
    readers, faults = available("reader"), ""
    for name in reversed(readers):
        try:
            reader = resolve(name, "reader").model
            if table and getattr(reader, "yields_to_columns", False):
                continue
            if reader.recognises(path, head):
                return name, reader
        except Exception as error:
            fault = f"The reader {name} was passed over: {type(error).__name__}: {error}."
            note(fault)
            faults += f" {fault}"
    if re.match(_SPREADSHEET, head, re.DOTALL):
        raise ValueError(
            f"it is a spreadsheet, in a format that is not read. Save it as .xlsx or CSV.{faults}"
        )
    raise ValueError(
        f"no reader recognises a file that begins {head[:16]!r}. The formats are "
        f"{', '.join(readers)}; format= forces one.{faults}"
    )
