"""What the file arguments stand for: ensembles, or configurations of one."""

import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from warnings import catch_warnings

import click

from xcorrfit.cli import messages, notation
from xcorrfit.io.files.globs import config_numbers, input_files, is_glob
from xcorrfit.io.read import Inspection, inspect_file, read

LAZY_BYTES = 2**28
"""Input larger than this stays on disk where its format allows."""

_CONFIG_WORD = re.compile(r"(cfg|cnfg|conf|config|traj)[_.-]?\d", re.IGNORECASE)
_SETTLE = "Give --each-file config (or quote the glob), or --each-file ensemble."


@dataclass(frozen=True)
class Source:
    """One ensemble: a file, a glob or a list of files. `label` is '' if there is no other."""

    label: str
    where: str | list[str]
    files: list[Path]

    def inspect(self, given: Mapping[str, Any], chunks: Mapping[str, int] | None) -> Inspection:
        period = given["period"]
        if isinstance(period, Mapping):
            if self.label not in period:
                raise ValueError(f"--period is given for some files, but not for {self.label}.")
            period = period[self.label]
        if not chunks and sum(file.stat().st_size for file in self.files) > LAZY_BYTES:
            chunks = {}
        return inspect_file(self.where, **_layout(given), period=period, chunks=chunks)


def sources(given: Mapping[str, Any]) -> list[Source]:
    """The ensembles that the arguments name."""
    names: list[str] = list(given["files"])
    files = [input_files(name) for name in names]
    _refuse_repeats([file for own in files for file in own])
    if len(names) == 1:
        found = [Source("", names[0], files[0])]
    elif (given["each_file"] or _each_file(names, given)) == "config":
        found = [Source("", names, input_files(names))]
    else:
        found = list(map(Source, _labels(names), names, files))
    if given["each_file"] == "ensemble" and any(map(is_glob, names)):
        raise click.UsageError(
            "A quoted glob is one configuration per file. For --each-file ensemble, let the shell "
            "expand it."
        )
    if isinstance(given["period"], Mapping):
        labels = [source.label for source in found if source.label]
        for label in given["period"]:
            notation.label_among(label, labels, "the label of one of several files")
    return found


def _layout(given: Mapping[str, Any]) -> dict[str, Any]:
    return {name: given[name] for name in ("format", "key", "dims", "columns", "t_start")}


def _labels(names: Sequence[str]) -> list[str]:
    """The paths, without the folders that they share."""
    paths = [Path(os.path.abspath(Path(name).expanduser())) for name in names]
    common = os.path.commonpath([path.parent for path in paths])
    return [path.relative_to(common).as_posix() for path in paths]


def _refuse_repeats(files: Sequence[Path]) -> None:
    seen: set[Path] = set()
    for file in files:
        if (real := file.resolve()) in seen:
            raise ValueError(f"{file} is named twice. Leave one out.")
        seen.add(real)


def _each_file(names: list[str], given: Mapping[str, Any]) -> str:
    """Names that differ in a number may be a glob that the shell has expanded: see what fits."""
    if any(map(is_glob, names)):
        return "ensemble"
    try:
        config_numbers([Path(name) for name in names])
    except ValueError:
        return "ensemble"
    together, alone = (_count(where, given) for where in (names[:2], names[0]))
    if together and alone < 2:
        messages.remark(f"Taking the {len(names)} files as one configuration each.")
        return "config"
    if not alone:
        return "ensemble"  # whose reading says what is wrong
    if together or alone <= len(names) or _CONFIG_WORD.search(Path(names[0]).name):
        raise click.UsageError(
            f"The names of these {len(names)} files differ only in a number, so each may be one "
            f"configuration, but {names[0]} also reads as an ensemble of {alone}. {_SETTLE}"
        )
    messages.warn(
        f"Taking the {len(names)} files as separate ensembles, the first of {alone} "
        "configurations. If each is one configuration, quote the glob; if not, "
        "--each-file ensemble silences this."
    )
    return "ensemble"


def _count(where: str | list[str], given: Mapping[str, Any]) -> int:
    """The configurations that `where` reads as; 0 if it cannot be read."""
    with catch_warnings(action="ignore"):
        try:
            return int(read(where, **_layout(given), chunks={}).sizes["config"])
        except ValueError:
            return 0
