"""What a file reader is, and what it is told."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol

import xarray as xr

from xcorrfit.io.files.fields import FieldsByFile


def ignore(sentence: str) -> None:
    """Take a sentence of evidence and do nothing with it."""


@dataclass(frozen=True)
class ReadOptions:
    """What the caller of `read` asked for. A reader may ignore all of it.

    Attributes
    ----------
    key, dims, columns
        As given to `read`, which applies `key` and `dims` to whatever the reader returns.
    lazy
        Values may be left on disk, behind xarray's lazy indexing or Dask.
    one_config
        The file is one of many, and holds a single configuration.
    note
        Call it with a sentence of evidence, for `xcorrfit info`.
    warn
        The same, for what the user must see unasked.
    period
        As given to `read`, which sets the coordinate itself.
    fields
        For each file, the `replica` and `config` that the fields of the glob stand for, if any.
    """

    key: str | None = None
    dims: tuple[str, ...] | None = None
    columns: tuple[str, ...] | None = None
    lazy: bool = False
    one_config: bool = False
    note: Callable[[str], None] = ignore
    warn: Callable[[str], None] = ignore
    period: int | None = None
    fields: FieldsByFile | None = None


class Reader(Protocol):
    """A file format. Offer the class through the hook `xcorrfit_readers`.

    Two members are optional. `read_files(paths, options)` is called in place of `read`, with all
    the files of a glob, by a format that numbers its own configurations. It returns the same, and
    its errors name the file. `yields_to_columns = True` leaves a file to the text reader when the
    caller names its columns.
    """

    def recognises(self, path: Path, head: bytes) -> bool:
        """Whether the file is of this format. `head` is its first 64 KiB, decompressed."""
        ...

    def read(
        self, path: Path, options: ReadOptions
    ) -> xr.DataArray | xr.Dataset | Mapping[str, xr.DataArray]:
        """The file's arrays, with the dims and labels that the file itself settles.

        Leave other axes with xarray's default names, `dim_0` and so on. For a bad file raise
        ValueError; the file's name is put before the message.
        """
        ...
