"""Which of a file's arrays a `key` picks."""

import difflib
import fnmatch
import re
from collections.abc import Callable, Iterable

from xcorrfit.io.vocabulary import listing, meaning

_FIELD = re.compile(r"\{([A-Za-z_]\w*)\}")


def select(names: Iterable[str], key: str | None) -> list[str]:
    """The names that `key` is, or failing that is a part of the path of, or matches."""
    names = list(names)
    if key is None:
        return names
    if key in names:
        return [key]
    for test in _tests(key):
        if found := list(filter(test, names)):
            return found
    if not any(names):
        raise ValueError(f"it holds one array with no name, so leave out key={key!r}.")
    close = difflib.get_close_matches(key, names[:10_000], n=1)
    hint = f" Did you mean {close[0]!r}?" if close else ""
    raise ValueError(f"nothing matches key={key!r}.{hint} It holds {listing(names, 40)}.")


def could_pick(key: str | None, name: str) -> bool:
    """Whether `select` may take `name`, for a reader that has not yet seen the other names."""
    return key is None or key == name or any(test(name) for test in _tests(key))


def _tests(key: str) -> tuple[Callable[[str], object], ...]:
    """The ways in which a key fits a name, the closest first."""
    bare, pattern = key.strip("/"), template(key)
    words = bare.replace("/", " ").split()
    return (
        lambda name: name == bare,
        lambda name: name.startswith(f"{bare}/"),
        lambda name: f"/{bare}/" in f"/{name}/",
        lambda name: fnmatch.fnmatchcase(name, bare),
        lambda name: pattern and pattern.fullmatch(name),
        # Several parts of the path, in any order: "g5 DEFAULT_POINT".
        lambda name: " " in bare and all(fnmatch.filter(name.split("/"), word) for word in words),
    )


def template(key: str | None) -> re.Pattern[str] | None:
    """The pattern for a key like "1s0.{source}{sink}", or None if it has no fields."""
    parts = _FIELD.split((key or "").strip("/"))
    fields = parts[1::2]
    if not fields:
        return None
    if len(set(fields)) < len(fields):
        raise ValueError(f"key={key!r} must name each field once.")
    parts[0::2] = map(re.escape, parts[0::2])
    parts[1::2] = (
        r"(?P<config>\d+)" if field == "config" else rf"(?P<{field}>[^/]+?)" for field in fields
    )
    # A star is wild only as a whole part of the path, since D* is a meson.
    return re.compile("/".join("[^/]+" if x == r"\*" else x for x in "".join(parts).split("/")))


def label_role(name: str, ndim: int) -> str | None:
    """ "t", "config" or "period", if an array of this name and rank labels its neighbours."""
    role = meaning(name.rpartition("/")[2])
    return role if (role, ndim) in {("t", 1), ("config", 1), ("period", 0), ("period", 1)} else None
