"""From a name or an object to the model, its canonical name and where it came from."""

import contextlib
import difflib
from dataclasses import dataclass
from typing import Any

from xcorrfit.registry.entries import NOUNS, REQUIRED, Kind, is_kind
from xcorrfit.registry.notation import options_of, parse, spell
from xcorrfit.registry.plugins import available, broken_packages, entries


@dataclass(frozen=True)
class Named:
    """A model with its notation and its provenance. This, not the name, travels to workers."""

    model: Any
    name: str
    package: str
    version: str


def resolve(given: object, kind: Kind) -> Named:
    """The correlation model, fit function or reader that `given` names or is."""
    if isinstance(given, str):
        name, options = parse(given)
        if (entry := entries().get(name)) is None or entry.kind != kind:
            raise ValueError(_unknown(name, kind))
        model = _build(name, entry.factory, options)
        return Named(model, spell(name, model, options), entry.package, entry.version)
    known = available(kind)
    model = _build(given.__name__, given, {}) if isinstance(given, type) else given
    if not is_kind(type(model), kind):
        raise TypeError(
            f"{given!r} is not a {NOUNS[kind]}: give one of {', '.join(known)}, or an object "
            f"with {REQUIRED[kind]}."
        )
    for entry in known.values():
        if type(model) is entry.factory:
            return Named(model, spell(entry.name, model), entry.package, entry.version)
    name = getattr(model, "__name__", type(model).__name__)
    return Named(model, spell(name, model), str(getattr(model, "__module__", "")), "")


def _unknown(name: str, kind: Kind) -> str:
    known, sentences = available(kind), [f"Unknown {NOUNS[kind]} {name!r}."]
    if other := available().get(name):
        sentences.append(f"That is a {NOUNS[other.kind]}.")
    elif close := difflib.get_close_matches(name, known, n=1):
        sentences.append(f"Did you mean {close[0]!r}?")
    sentences.append(f"Available: {', '.join(known)}.")
    if not other and (broken := broken_packages()):  # their warning may be long gone
        sentences.append(f"It may belong to a broken plugin: {', '.join(broken)}.")
    return " ".join(sentences)


def _build(name: str, factory: type, options: dict[str, Any]) -> object:
    if not options:
        with contextlib.suppress(TypeError):  # it is put into words below
            return factory()
    accepted = options_of(factory)
    offer = f"Its options: {', '.join(accepted.values())}." if accepted else "It has no options."
    if unknown := [option for option in options if option not in accepted]:
        raise ValueError(f"{name} has no option {unknown[0]!r}. {offer}")
    try:
        return factory(**options)
    except TypeError as error:
        raise ValueError(f"Cannot set up {name}: {error}. {offer}") from error
