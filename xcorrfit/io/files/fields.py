"""Globs that say where a name has its labels, as in "{replica}/corr.{config}.*"."""

import os
import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import NamedTuple

FIELD = re.compile(r"\{(config|replica)\}")
ADVICE = "mark the labels in the glob with {config} and {replica}"

_PATTERNS = {"config": r"\d+(?!\d)", "replica": "[^/]*?"}
_WILD = {"**/": "(?:.*/)??", "**": ".*?", "*": "[^/]*?", "?": "[^/]"}
_TOKEN = re.compile(r"(\{(?:config|replica)\}|(?<![^/])\*\*(?:/|$)|[*?]|\[!?\]?[^\]/]*\])")


class Fields(NamedTuple):
    """What the fields stand for in one file's name. None where the glob has no such field."""

    replica: str | None
    config: int | None


FieldsByFile = Mapping[Path, Fields]


def as_glob(pattern: Path) -> str:
    """With a wildcard for each field. Two stars in a row would reach into other folders."""
    return re.sub(rf"\*?(?:{FIELD.pattern}\*?)+", "*", str(pattern))


def matching(pattern: Path, files: Iterable[Path]) -> dict[Path, Fields]:
    """Those of `files` that have the fields of `pattern`, with their values."""
    expression, found = _expression(pattern.as_posix()), {}
    for file in files:
        if match := expression.fullmatch(file.as_posix()):
            number = match.groupdict().get("config")
            found[file] = Fields(match.groupdict().get("replica"), int(number) if number else None)
    return found


def _expression(pattern: str) -> re.Pattern[str]:
    parts = _TOKEN.split(pattern)
    tokens = parts[1::2]
    for at, token in enumerate(tokens):
        inner = token[1:-1]
        if token in _WILD:
            own = _WILD[token]
        elif token[0] == "[":
            members = re.sub(r"[\\\[\]^&~|]", r"\\\g<0>", inner.removeprefix("!"))
            own = f"[{'^' * inner.startswith('!')}{members}]" if members else re.escape(token)
        else:
            own = f"(?P={inner})" if token in tokens[:at] else f"(?P<{inner}>{_PATTERNS[inner]})"
        parts[2 * at + 1] = own
    parts[0::2] = map(re.escape, parts[0::2])
    return re.compile("".join(parts), re.IGNORECASE if os.name == "nt" else 0)
