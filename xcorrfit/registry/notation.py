"""The one notation for a model and its options: `smoothed(keep=6)`. Parsed, never evaluated."""

import ast
import dataclasses
import inspect
import os
from collections.abc import Hashable, Mapping
from functools import lru_cache
from keyword import iskeyword
from typing import Any, cast

import numpy as np


def parse(text: str) -> tuple[str, dict[str, Any]]:
    """Split `name(option=literal, ...)` into the name and the options."""
    if text.isascii() and text.isidentifier() and not iskeyword(text):
        return text, {}
    advice = "Write a name, or a name with literal keyword options, such as 'smoothed(keep=6)'."
    try:
        node = ast.parse(text.strip(), mode="eval").body
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        raise ValueError(f"Cannot read {text!r}. {advice}") from None
    if isinstance(node, ast.Name):
        return node.id, {}
    if not (isinstance(node, ast.Call) and isinstance(node.func, ast.Name)):
        raise ValueError(f"Cannot read {text!r}. {advice}")
    if node.args:
        raise ValueError(f"{text!r} has an option without a name. {advice}")
    options = {}
    for keyword in node.keywords:
        if keyword.arg is None or keyword.arg in options:
            raise ValueError(f"{text!r} must name each option once. {advice}")
        try:
            options[keyword.arg] = ast.literal_eval(keyword.value)
        except (ValueError, TypeError, RecursionError):
            raise ValueError(
                f"In {text!r}, the value of {keyword.arg} is not a literal (a number, a quoted "
                f"string, True, False, None, or a list of those). {advice}"
            ) from None
    return node.func.id, options


def spell(name: str, model: object, given: Mapping[str, Any] | None = None) -> str:
    """The notation for `model`: its name, with the options that differ from their defaults.

    An option is read from the attribute of its name. Only a dataclass is sure to keep it there, so
    for other classes the options that were `given` come first.
    """
    fields = dataclasses.fields(model) if dataclasses.is_dataclass(model) else ()
    kept, given, written = {field.name for field in fields}, given or {}, []
    for option in _options_of_object(model):
        if option.name in given and option.name not in kept:
            value = given[option.name]
        else:
            value = getattr(model, option.name, option.default)
        if value is option.default:
            continue
        # Two arrays are spelt alike, so only identity shows that one is the default.
        if (text := _literal(value)) != _literal(option.default) or text[0] == "<":
            written.append(f"{option.name}={text}")
    return f"{name}({', '.join(written)})" if written else name


def options_of(factory: type) -> dict[str, str]:
    """Each option of a class, as it is written with its default: {"keep": "keep=None"}."""
    return {
        x.name: x.name if x.default is x.empty else f"{x.name}={x.default!r}"
        for x in _options(factory)
    }


def option_names(model: object) -> list[str]:
    """The options of a model or function. A plain callable has none."""
    return [option.name for option in _options_of_object(model)]


@lru_cache(maxsize=128)
def _options(factory: Any) -> list[inspect.Parameter]:
    arguments = inspect.signature(factory).parameters.values()
    return [x for x in arguments if x.kind in (x.POSITIONAL_OR_KEYWORD, x.KEYWORD_ONLY)]


def _options_of_object(model: object) -> list[inspect.Parameter]:
    try:
        return [] if inspect.isroutine(model) else _options(cast(Hashable, type(model)))
    except ValueError:  # a compiled class need have no signature
        return []


def _literal(value: object) -> str:
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, os.PathLike):
        value = os.fspath(value)
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_literal, value))}]"
    if isinstance(value, dict):
        return f"{{{', '.join(f'{_literal(k)}: {_literal(x)}' for k, x in value.items())}}}"
    if value is None or isinstance(value, str | int | float):
        return repr(value)
    return f"<{type(value).__name__}>"
