"""Ranges, priors and labels as they are written in a shell."""

import math
import re
from collections.abc import Callable, Iterable
from typing import Any

import click
import numpy as np

_RANGE = re.compile(r"(-?[\d.]*)\s*:\s*(-?[\d.]*)(?:\s*:\s*([\d.]+))?")
_OTHER_RANGES = re.compile(r"\(\s*(-?[\d.]+)\s*,\s*(-?[\d.]+)\s*\)|(\d+)(?:-|\.\.)(\d+)")
_LOG = re.compile(r"log\(([^()]*)\)(?=\s*(?:\+/?-|±))")


def number(text: str) -> float:
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise ValueError(f"{text!r} is not a number.")
    return int(value) if value.is_integer() and abs(value) < 2**53 else value


def block_size(text: str) -> int | str:
    if text != "auto" and not (text.isdecimal() and int(text) > 0):
        raise ValueError(f"{text!r} is neither auto nor a number of configurations.")
    return text if text == "auto" else int(text)


def span(text: str) -> slice | None:
    """FIRST:LAST[:STEP], (FIRST,LAST), FIRST-LAST or FIRST..LAST; None for anything else."""
    if match := _RANGE.fullmatch(text):
        return slice(*(number(part) if part else None for part in match.groups()))
    if match := _OTHER_RANGES.fullmatch(text):
        return slice(*(number(part) for part in match.groups() if part))
    return None


def times(text: str) -> Any:
    """The argument `t` of a fit."""
    if text == "none":
        return []
    if (found := span(text)) is not None:
        return found if found.step is not None else (found.start, found.stop)
    try:
        listed = [number(part) for part in text.strip("[]").split(",")]
    except ValueError:
        listed = []
    if len(listed) == 2 and listed[0] < listed[1]:
        first, last = listed
        raise ValueError(
            f"{text} is ambiguous. Write {first}:{last} for that range, or "
            f"{first}:{last}:{last - first} for just those two times."
        )
    if len(listed) < 3:
        raise ValueError(f"{text!r} is not a range such as 12:32, or a list such as 4,6,7.")
    return listed


def ends(text: str) -> Any:
    """The argument `t_min` or `t_max` of a scan: one time, or those to scan."""
    if (found := span(text)) is None:
        listed = [number(part) for part in text.split(",")]
        return listed if len(listed) > 1 else listed[0]
    step = 1 if found.step is None else found.step
    if None in (found.start, found.stop) or found.start > found.stop or step <= 0:
        raise ValueError(f"{text!r} must run from a first time up to a last one, as in 5:20.")
    return (found.start + step * np.arange((found.stop - found.start) // step + 1)).tolist()


def guesses(text: str) -> Any:
    return _by_state(text, number)


def priors(text: str) -> Any:
    return _by_state(text, _prior)


def _by_state(text: str, parse: Callable[[str], Any]) -> Any:
    """One value for all states, or a value for each with `_` for none."""
    items = [item.strip() for item in re.split(r",(?![^()]*\))", text)]
    values = [None if item == "_" else parse(item) for item in items]
    return values if len(values) > 1 else values[0]


def _prior(text: str) -> str:
    """As the library reads it. Text, since it would take two bare numbers for one prior."""
    if match := re.fullmatch(r"\((.*),(.*)\)", text):
        text = f"{match[1].strip()} +- {match[2].strip()}"
    if match := _LOG.match(text):
        if (value := number(match[1])) <= 0:
            raise ValueError(f"{match[0]} needs a positive number.")
        text = f"{math.log(value)!r}{text[match.end() :]}"
    if not re.search(r"\d\.?\s*(\(.+\)|(\+/?-|±)\s*\S)", text):
        raise ValueError(f"{text!r} is not a prior such as '0.5(2)', 0.5+-0.2 or '(0.5,0.2)'.")
    return text


def keyed(name: str, parse: Callable[[str], Any], *, optional: bool = False) -> dict[str, Any]:
    """The settings of an option that is repeated as KEY=VALUE, and arrives as a dict.

    With `optional`, it may instead be given once as a bare VALUE, which arrives as it is.
    """

    def pair(text: str) -> tuple[str | None, Any]:
        # A label may hold "=", as a file's name may; a value never does.
        key, equals, value = text.rpartition("=")
        if not equals and not optional:
            raise ValueError(f"{text!r} is not of the form {name}.")
        return key.strip() if equals else None, parse(value.strip())

    def gather(ctx: click.Context, param: click.Parameter, texts: Iterable[str]) -> Any:
        try:
            pairs = [pair(text) for text in texts]
        except ValueError as error:
            raise click.BadParameter(str(error), ctx, param) from None
        keys = [key for key, _ in pairs]
        if len(set(keys)) < len(keys) or (None in keys and len(keys) > 1):
            raise click.BadParameter("give it once, or once for each label.", ctx, param)
        found = dict(pairs)
        return found.get(None, found or None)

    return {"metavar": name, "multiple": True, "callback": gather}


def label_among(text: str, labels: Iterable[Any], what: str) -> Any:
    """The label that `text` spells, whether it is a name or a number."""
    known = {",".join(map(str, x)) if isinstance(x, tuple) else str(x): x for x in labels}
    for spelt, label in known.items():
        if text == spelt or (isinstance(label, float) and text == f"{label:g}"):
            return label
    shown = ", ".join(map(repr, list(known)[:12])) + (", ..." if len(known) > 12 else "")
    raise ValueError(f"{text!r} is not {what}." + (f" There are {shown}." if known else ""))
