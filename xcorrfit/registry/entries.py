"""What the registry knows of each name, and how it is shown."""

import inspect
from dataclasses import dataclass, field
from typing import Literal

from xcorrfit.registry.notation import options_of

Kind = Literal["correlation", "function", "reader"]

NOUNS: dict[Kind, str] = {
    "correlation": "correlation model",
    "function": "fit function",
    "reader": "reader",
}
REQUIRED: dict[Kind, str] = {
    "correlation": "a method `matrix` or `weight`",
    "function": "a method `__call__` or `bind`",
    "reader": "the methods `recognises` and `read`",
}


def is_kind(factory: object, kind: Kind) -> bool:
    """Whether `factory` is a class with the methods that this kind of plugin needs."""
    if not isinstance(factory, type):
        return False
    methods = set(dir(factory))
    if kind == "reader":
        return {"recognises", "read"} <= methods
    return bool(methods & ({"matrix", "weight"} if kind == "correlation" else {"__call__", "bind"}))


@dataclass(frozen=True)
class Entry:
    """A registered name: its `kind`, `options`, one line of `help`, `package` and `version`."""

    name: str
    kind: Kind
    package: str
    version: str
    factory: type = field(repr=False)

    @property
    def options(self) -> str:
        return ", ".join(options_of(self.factory).values())

    @property
    def help(self) -> str:
        line = (inspect.getdoc(self.factory) or "").partition("\n")[0]
        # A dataclass without a docstring is given its signature as one.
        return "" if line.startswith(f"{self.factory.__name__}(") else line


class Listing(dict[str, Entry]):
    """Entries by name; prints as a table."""

    def __repr__(self) -> str:
        lines = []
        for kind, noun in NOUNS.items():
            entries = [entry for entry in self.values() if entry.kind == kind]
            if entries:
                lines.append(f"{noun}s:")
            for entry in entries:
                call = f"{entry.name}({entry.options})" if entry.options else entry.name
                lines.append(f"  {call}  [{entry.package} {entry.version}".rstrip() + "]")
                if entry.help:
                    lines.append(f"      {entry.help}")
        return "\n".join(lines)
