"""`read`: from files to labelled correlators."""

import operator
import warnings
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path

import xarray as xr

from xcorrfit.io.evidence import axes
from xcorrfit.io.files import globs
from xcorrfit.io.files.choosing import choose_reader
from xcorrfit.io.files.globs import PathOrGlob, input_files, is_glob
from xcorrfit.io.labelling import labels
from xcorrfit.io.labelling.assembly import Chunks, assemble, members
from xcorrfit.io.labelling.joining import join_labelled
from xcorrfit.io.labelling.keys import select
from xcorrfit.io.labelling.stacking import stack_by_name, stack_files
from xcorrfit.io.protocol import Reader, ReadOptions, ignore
from xcorrfit.io.vocabulary import PARTS, listing, meaning

__all__ = ["Inspection", "input_files", "inspect_file", "read"]

Arrays = dict[str, xr.DataArray]
MOST_WARNINGS = 3


@dataclass(frozen=True)
class Inspection:
    """The `data` that `read` gives, its `format`, the `evidence` as sentences, and the `files`."""

    data: xr.DataArray | xr.Dataset
    format: str
    evidence: tuple[str, ...]
    files: tuple[Path, ...]


def read(
    path_or_glob: PathOrGlob,
    format: str | Reader | None = None,
    *,
    key: str | None = None,
    dims: Sequence[str] | None = None,
    columns: Sequence[str | None] | None = None,
    t_start: int | None = None,
    period: int | None = None,
    chunks: Chunks = None,
) -> xr.DataArray | xr.Dataset:
    """Read correlators from netCDF, HDF5, NumPy, pyerrors, text or a production code's files.

    Parameters
    ----------
    path_or_glob
        A file; or a glob or list of files with one configuration each, labelled and ordered by
        the number that varies between their names. "{replica}/pion.{config}.*" says which it is.
    format
        A reader or its name. By default the file's content decides.
    key
        Which correlator: a tag or path, a group, a pattern with `*`, parts of a path with
        spaces between them, or a name whose fields become dims, as in "1s0.{source}{sink}".
        Along a field "{separation}", arrays with fewer times are padded with NaN.
    dims
        The names of a bare array's axes, in order. "reim" names an axis of real and
        imaginary parts.
    columns
        The names of a table's columns, in order: "t", "config", "value", "re", "im", any other
        name for an index or a correlator, and "_" for a column to skip.
    t_start
        The first time. By default the file's own, or 0 if it has no labels.
    period
        The lattice's time extent. It is never inferred.
    chunks
        Return Dask arrays, in chunks as for xarray. netCDF and HDF5 values stay on disk.

    Returns
    -------
    A DataArray with labelled dims `config` and `t`, or a Dataset of several.

    Raises
    ------
    ValueError
        If the file is damaged or leaves its layout open. The message says what settles it.
    """
    return _inspect(path_or_glob, format, key, dims, columns, t_start, period, chunks).data


def inspect_file(
    path_or_glob: PathOrGlob,
    format: str | Reader | None = None,
    *,
    key: str | None = None,
    dims: Sequence[str] | None = None,
    columns: Sequence[str | None] | None = None,
    t_start: int | None = None,
    period: int | None = None,
    chunks: Chunks = None,
) -> Inspection:
    """Like `read`, but also give the format and the evidence for how the file was read."""
    return _inspect(path_or_glob, format, key, dims, columns, t_start, period, chunks)


def _inspect(
    source: PathOrGlob,
    format: str | Reader | None,
    key: str | None,
    dims: Sequence[str] | None,
    columns: Sequence[str | None] | None,
    t_start: int | None,
    period: int | None,
    chunks: Chunks,
) -> Inspection:
    if key is not None and not isinstance(key, str):
        raise TypeError(f"key must be a string, not {key!r}. A pattern with * picks several.")
    t_start, period = _whole("t_start", t_start), _whole("period", period)
    if period is not None and period < 1:
        raise ValueError(f"period must be positive, not {period}.")
    notes: list[str] = []
    doubts: list[str] = []
    options = ReadOptions(
        key, _dims(dims), _names(columns), chunks is not None, False, notes.append, doubts.append
    )
    files = input_files(source)
    options = replace(options, period=period, fields=globs.fields_of(source))
    where = str(files[0]) if len(files) == 1 else f"{files[0]} and {len(files) - 1} more"
    with _blaming(files[0]):
        name, reader = choose_reader(files[0], format, options.note, table=bool(options.columns))
    arrays = None
    if hasattr(reader, "read_files"):
        found = reader.read_files(files, options)
        with _blaming(where):
            arrays = axes.name_axes(_picked(found, options)[0], options)
    elif len(files) > 1:
        arrays = _families(reader, files, options, where)
    elif is_glob(source):
        # One match may be one configuration, or a whole ensemble whose name was left open.
        with suppress(ValueError):
            tentative: list[str] = []
            arrays = _many(reader, files, replace(options, note=tentative.append), where)
            notes += tentative
    with _blaming(where):
        arrays = arrays or _one(reader, files[0], options)
        arrays = {
            tag: labels.with_labels(array, t_start, period, options.note)
            for tag, array in arrays.items()
        }
        data = assemble(arrays, chunks, options)
    distinct = list(dict.fromkeys(doubts))
    if more := distinct[MOST_WARNINGS:]:
        distinct[MOST_WARNINGS - 1] += f" `xcorrfit info` gives {len(more)} more such doubts."
    for doubt in distinct[:MOST_WARNINGS]:
        warnings.warn(f"{where}: {doubt}", stacklevel=3)
    return Inspection(data, name, tuple(dict.fromkeys(notes + doubts)), tuple(files))


def _one(reader: Reader, path: Path, options: ReadOptions) -> Arrays:
    arrays, neighbours = _contents(reader, path, options)
    try:
        named = axes.name_axes(arrays, options)
    except axes.UnsettledError:
        if options.key is None or options.dims is not None or len(arrays) > 1:
            raise
        # What the whole file settles, it settles for the one array that was asked for.
        named = {}
        with suppress(ValueError):
            everything = _one(reader, path, ReadOptions(columns=options.columns, lazy=True))
            for name, array in arrays.items():
                if (found := axes.like_siblings(array, list(everything.values()))) is not None:
                    options.note(f"{name!r} is taken to be laid out like the arrays beside it.")
                    named[name] = found
        if not named:
            raise
    return {
        name: labels.with_neighbours(name, array, neighbours, options.note)
        for name, array in named.items()
    }


def _families(reader: Reader, files: list[Path], options: ReadOptions, where: str) -> Arrays:
    """A glob, with a dim for each mass, momentum or source that its names also count."""
    fields = options.fields
    dims, groups = (
        globs.split_by_fields(files, fields) if fields else globs.split_by_settings(files)
    )
    if not dims:
        return _many(reader, files, options, where)
    options.note(f"Besides the configuration, the files' names give {listing(dims)}.")
    cells: dict[str, dict[tuple[str, ...], xr.DataArray]] = defaultdict(dict)
    for at, own in groups.items():
        for name, array in _many(reader, own, options, where).items():
            cells[name][at] = array
    with _blaming(where):
        return {name: join_labelled(found, dims) for name, found in cells.items()}


def _many(reader: Reader, files: list[Path], options: ReadOptions, where: str) -> Arrays:
    numbers, replicas = globs.numbered(files, options.fields)
    said = options.dims or (options.fields and options.fields[files[0]].config is not None)
    if not said and (word := globs.setting_among(files, numbers)):
        options.warn(
            f"The names differ only in the number after {word!r}, like a parameter or a source, "
            "but each file is read as a configuration. If it is none, read the files one by one; "
            "if it is, dims=('config', 't') silences this."
        )
    chain = sorted(
        zip(replicas or [""] * len(files), numbers, files, strict=True),
        key=lambda link: (len(link[0]), *link[:2]),
    )
    contents = {}
    each = replace(options, one_config=True)
    for *_, path in chain:
        with _blaming(path):
            try:
                contents[path] = _contents(reader, path, each)[0]
            except ValueError as error:
                hint = _if_an_ensemble(reader, path, options) if files[1:] and not contents else ""
                raise ValueError(f"{error}{hint}") from error
        each = replace(each, note=ignore)
    options.note("Each file is one configuration, labelled by the number in its name.")
    coords = labels.config_coords(
        [link[1] for link in chain], replicas and [link[0] for link in chain]
    )
    stacked = stack_files(contents, [link[1] for link in chain], options)
    with _blaming(where):
        return axes.name_axes(
            {name: array.assign_coords(coords) for name, array in stacked.items()}, options
        )


def _if_an_ensemble(reader: Reader, path: Path, options: ReadOptions) -> str:
    """Advice for a file of a glob that fails as one configuration, but reads as several."""
    with suppress(ValueError):
        found = _one(reader, path, replace(options, note=ignore, warn=ignore))
        if (size := max(array.sizes["config"] for array in found.values())) > 1:
            return (
                f" Alone, the file reads as {size} configurations. If it is those, read the files "
                "one by one and join them with xarray.concat: a glob is one for each file."
            )
    return ""


def _contents(reader: Reader, path: Path, options: ReadOptions) -> tuple[Arrays, labels.Neighbours]:
    """The arrays of one file that `key` picks, and those that only label them."""
    return _picked(reader.read(path, options), options)


def _picked(found: object, options: ReadOptions) -> tuple[Arrays, labels.Neighbours]:
    if isinstance(found, xr.Dataset):
        found = members(found)
    if isinstance(found, xr.DataArray):
        found = {"" if found.name is None else str(found.name): found}
    if not isinstance(found, Mapping):
        raise ValueError(f"its reader returned {type(found).__name__}, not a DataArray.")
    arrays, neighbours = labels.split_off_labels({str(n): a for n, a in found.items()})
    arrays = {name: arrays[name] for name in select(arrays, options.key)}
    for name, array in list(arrays.items()):
        if array.dtype.kind not in "iufc" or not array.size or not array.ndim:
            options.note(f"Left out, as no array of numbers: {name!r}.")
            del arrays[name]
        else:
            arrays[name] = labels.with_neighbours(name, array, neighbours, options.note)
    if not arrays:
        raise ValueError("it holds no array of numbers.")
    return stack_by_name(arrays, options), neighbours


@contextmanager
def _blaming(where: object) -> Iterator[None]:
    """Put the file's name to an error, and make a ValueError of whatever a parser raises."""
    try:
        yield
    except (ImportError, FileNotFoundError, PermissionError, Warning):
        raise
    except MemoryError as error:
        raise MemoryError(
            f"{where}: reading it ran out of memory. Pick less with key=, read netCDF or HDF5 "
            "lazily with chunks=, or split the file."
        ) from error
    except ValueError as error:
        joint = "," if str(error).startswith("line ") else ":"
        raise ValueError(f"{where}{joint} {error}") from error
    except Exception as error:
        raise ValueError(
            f"{where} cannot be read ({type(error).__name__}: {error}). It may be damaged or cut "
            "short, or laid out in a way that its reader does not know."
        ) from error


def _whole(name: str, value: int | None) -> int | None:
    if isinstance(value, float) and value.is_integer():
        return int(value)
    try:
        return None if value is None else operator.index(value)
    except TypeError:
        raise ValueError(f"{name} must be a whole number, not {value!r}.") from None


def _names(given: Sequence[str | None] | None) -> tuple[str, ...] | None:
    if isinstance(given, str):
        given = [name.strip() for name in given.split(",")] if given else []
    if given is not None and not all(isinstance(name, str | None) for name in given):
        raise ValueError(f"Expected names in order, such as ('config', 't'), not {given!r}.")
    return None if given is None else tuple(name or "_" for name in given)


def _dims(given: Sequence[str] | None) -> tuple[str, ...] | None:
    names = _names(given)
    if names is None:
        return None
    dims = tuple(role if (role := meaning(n)) in ("config", "t", PARTS) else n for n in names)
    if "t" not in dims or len(set(dims)) < len(dims):
        raise ValueError(f"dims={names} must include 't', and name each axis differently.")
    return dims
