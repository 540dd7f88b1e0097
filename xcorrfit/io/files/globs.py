"""The files that a path or a glob names, and the configuration that each name stands for."""

import glob
import os
import re
from collections import Counter, defaultdict
from collections.abc import Container, Iterator, Sequence
from itertools import count, pairwise
from pathlib import Path

from xcorrfit.io.files.fields import ADVICE, FIELD, Fields, FieldsByFile, as_glob, matching
from xcorrfit.io.vocabulary import is_parameter, listing

PathOrGlob = str | os.PathLike[str] | Sequence[str | os.PathLike[str]]

_NUMBER = re.compile(r"(\d+)")
# What a browser adds to the name of a download that it has had before.
_COPY_MARK = re.compile(r" ?\(\d{1,3}\)(?=(?:\.\w+)*$)")
_BEFORE_REPLICA = re.compile(r"(?:^|[^a-z])(?:r|rep|replica|stream|chain)[_.-]?$", re.IGNORECASE)
_BEFORE_SOURCE = re.compile(
    r"(?:^|[^a-z0-9]|(?<=\d)(?=s?[xyzt]$))(?:s?[xyzt]|t?src|t?source)[_.-]?$", re.IGNORECASE
)
# As in "pion_m0.05_p100_t16.1000". Only a mass or a coupling has a decimal point.
_SETTING = re.compile(
    r"(?i)(?<![a-z])(a?m[ulsch]?|mass|k|kappa|beta|csw|theta)[_=]?(-?\d[.p]\d+(?=[^\d]|$))"
    r"|(?<![a-z])([a-z]+)[_=]?(-?\d+)"
)
_SOURCE_WORDS = ("t", "x", "y", "z", "st", "sx", "sy", "sz", "src", "tsrc", "tsource", "hit")


def input_files(path_or_glob: PathOrGlob) -> list[Path]:
    """The files that `read` would open, in numeric order. FileNotFoundError if there are none."""
    if not isinstance(path_or_glob, str | os.PathLike):
        if not isinstance(path_or_glob, Sequence) or isinstance(path_or_glob, bytes):
            raise TypeError(f"Expected a path, a glob or a list of paths, not {path_or_glob!r}.")
        if not path_or_glob:
            raise FileNotFoundError("The list of files is empty.")
        return sorted((path for item in path_or_glob for path in input_files(item)), key=_order)
    path = Path(path_or_glob).expanduser()
    if is_glob(path):
        found = [Path(name) for name in glob.glob(as_glob(path), recursive=True)]
        if FIELD.search(str(path)):
            found = list(matching(path, found))
        # A dangling link stays in: it is a missing configuration, not something to pass over.
        if files := sorted((file for file in found if not file.is_dir()), key=_order):
            return files
        raise FileNotFoundError(f"No file matches {path}.")
    if not path.exists():
        raise FileNotFoundError(f"There is no file {path}.")
    if path.is_dir():
        raise ValueError(f"{path} is a folder. Name a file, or a glob such as '{path / '*.dat'}'.")
    return [path]


def is_glob(path_or_glob: PathOrGlob) -> bool:
    """Whether this is a pattern, and not the name of a file that happens to have `[` in it."""
    if not isinstance(path_or_glob, str | os.PathLike):
        return False
    path = Path(path_or_glob).expanduser()
    wild = re.search(rf"[*?[]|{FIELD.pattern}", str(path))
    return wild is not None and not os.path.lexists(path)


def fields_of(path_or_glob: PathOrGlob) -> FieldsByFile | None:
    """What {config} and {replica} stand for in each file, if the globs have them."""
    items = [path_or_glob] if isinstance(path_or_glob, str | os.PathLike) else path_or_glob
    kinds = {frozenset(FIELD.findall(str(item)) if is_glob(item) else ()) for item in items}
    if len(kinds) > 1:
        raise ValueError("Give every glob of the list the same fields, {config} and {replica}.")
    if not any(kinds):
        return None
    each = (matching(Path(item).expanduser(), input_files(item)) for item in items)
    found = {file: fields for own in each for file, fields in own.items()}
    if "replica" not in kinds.pop():
        numbers = tuple(fields.config for fields in found.values())
        for marks in zip(*map(_replica_marks, found), strict=False):
            if len(set(marks)) > 1 and marks != numbers:
                named = zip(found, marks, numbers, strict=True)
                return {file: Fields(f"r{mark}", number) for file, mark, number in named}
    return found


def _replica_marks(file: Path) -> list[int]:
    parts = _NUMBER.split(str(file))
    return [int(parts[i]) for i in range(1, len(parts), 2) if _BEFORE_REPLICA.search(parts[i - 1])]


def numbered(files: list[Path], fields: FieldsByFile | None) -> tuple[list[int], list[str] | None]:
    """As `config_numbers`, but by the `fields` of the glob where it has any."""
    if fields is None:
        return config_numbers(files)
    numbers = {file: fields[file].config or 0 for file in files}
    replicas = [fields[file].replica or "" for file in files]
    if fields[files[0]].config is None:
        for replica in set(replicas):
            own = [file for file in files if fields[file].replica == replica]
            numbers.update(zip(own, config_numbers(own)[0], strict=True))
    return _each_once(files, list(numbers.values()), replicas if any(replicas) else None)


def unlike(first: Path, second: Path) -> ValueError:
    """The error for names that differ in their words."""
    return ValueError(
        f"{first} and {second} differ in more than a number, so they are not configurations of "
        f"one correlator. Narrow the glob, or if they are streams of one ensemble, {ADVICE}."
    )


def config_numbers(
    files: list[Path], shown: list[Path] | None = None
) -> tuple[list[int], list[str] | None]:
    """Each file's configuration number, and its replica where the names show several.

    Errors give the names `shown`, if `files` are only their outlines.
    """
    shown = shown or files
    names = [re.sub(r"\.(gz|bz2|xz)$", "", str(file)) for file in files]
    originals = [_COPY_MARK.sub("", name) for name in names]
    # Where nothing else differs, the marks are the only numbers there are.
    names = originals if len(set(originals)) > 1 or len(files) == 1 else names
    if len(files) == 1:
        found = _NUMBER.findall(re.sub(r"\.(h5|hdf5|nc4)$", "", Path(names[0]).name))
        return [int(found[-1]) if found else 0], None
    parts = [_NUMBER.split(name) for name in names]
    for file, split in zip(shown, parts, strict=True):
        if split[0::2] != parts[0][0::2]:
            raise unlike(shown[0], file)
    columns = {i: [int(split[i]) for split in parts] for i in range(1, len(parts[0]), 2)}
    varying = {i: column for i, column in columns.items() if len(set(column)) > 1}
    marked = [i for i in varying if _BEFORE_REPLICA.search(parts[0][i - 1])]
    replicas = None
    if marked and len(marked) < len(varying):
        replicas = [f"r{number}" for number in varying[marked[0]]]
        varying = {i: column for i, column in varying.items() if column != columns[marked[0]]}
    # A source that moves from one configuration to the next does not tell correlators apart.
    sources = [i for i in varying if _BEFORE_SOURCE.search(parts[0][i - 1])]
    others = {i: column for i, column in varying.items() if i not in sources}
    if sources and others and len(set(chain := next(iter(others.values())))) == len(files):
        moves = [varying[i] for i in sources]
        places = [place for _, *place in sorted(zip(chain, *moves, strict=True))]
        if 2 * sum(a != b for a, b in pairwise(places)) > len(files):
            varying = others
    if len({tuple(column) for column in varying.values()}) > 1:
        raise ValueError(
            f"More than one number varies between the names {listing(shown, 3)}, so none is "
            f"plainly the configuration. Narrow the glob until one does, or {ADVICE}."
        )
    return _each_once(shown, next(iter(varying.values()), [0] * len(files)), replicas)


def _each_once(
    files: list[Path], numbers: list[int], replicas: list[str] | None
) -> tuple[list[int], list[str] | None]:
    seen: dict[tuple[str, int], Path] = {}
    for file, replica, number in zip(files, replicas or [""] * len(files), numbers, strict=True):
        if (replica, number) in seen:
            raise ValueError(
                f"{seen[replica, number]} and {file} are the same configuration. Leave one out."
            )
        seen[replica, number] = file
    return numbers, replicas


def setting_among(files: list[Path], numbers: list[int]) -> str | None:
    """The word, if the `numbers` of these files are those of a parameter or a source."""
    for word, column in _settings_in(files).items():
        if [int(_NUMBER.findall(label)[-1]) for label in column] == numbers:
            return word
    return None


def _settings_in(files: list[Path]) -> dict[str, list[str]]:
    """The parameters and source positions that vary between the names, by the word before each."""
    found = [
        {(a or c).lower(): b.replace("p", ".") or d for a, b, c, d in _SETTING.findall(str(file))}
        for file in files
    ]
    words = [x for x in found[0] if is_parameter(x) or x in _SOURCE_WORDS]
    columns = {word: [own.get(word, "") for own in found] for word in words}
    return {word: column for word, column in columns.items() if all(column) and len({*column}) > 1}


def split_by_settings(files: list[Path]) -> tuple[list[str], dict[tuple[str, ...], list[Path]]]:
    """Dims for what varies besides the configuration, and the files under each of their labels.

    Sources that move from one configuration to the next are counted within each.
    """
    settings = _settings_in(files)
    plain = [_SETTING.sub(lambda x: _blanked(x, settings), str(file)) for file in files]
    repeats = set(Counter(plain).values())
    if len(repeats) > 1 or repeats == {1} or len(set(plain)) == 1:
        return [], {(): files}
    columns = {word: column for word, column in settings.items() if word not in _SOURCE_WORDS}
    if moves := [settings[word] for word in settings if word in _SOURCE_WORDS]:
        counters: dict[tuple[str, ...], Iterator[int]] = defaultdict(count)
        ranks = [str(next(counters[key])) for key in zip(plain, *columns.values(), strict=True)]
        fixed = len(moves) == 1 and len(set(moves[0])) == len(set(ranks))
        if len(set(ranks)) > 1:
            columns["src"] = moves[0] if fixed else ranks
    groups = defaultdict(list)
    for file, *labels in zip(files, *columns.values(), strict=True):
        groups[tuple(labels)].append(file)
    return list(columns), groups


def split_by_fields(
    files: list[Path], fields: FieldsByFile
) -> tuple[list[str], dict[tuple[str, ...], list[Path]]]:
    """The same for a glob with fields. Files that agree in them are counted as sources."""
    dims, groups = split_by_settings(files)
    if fields[files[0]].config is None:
        return dims, groups
    counted = defaultdict(list)
    for at, own in groups.items():
        ranks: Counter[object] = Counter()
        for file in own:
            counted[*at, str(ranks[fields[file]])].append(file)
            ranks[fields[file]] += 1
    once = len(counted) == len(groups) or "src" in dims
    return (dims, groups) if once else ([*dims, "src"], counted)


def _blanked(match: re.Match[str], words: Container[str]) -> str:
    word = (match[1] or match[3]).lower()
    return word if word in words else match[0]


def _order(path: Path) -> tuple[list[int], str]:
    return [int(number) for number in _NUMBER.findall(str(path))], str(path)
