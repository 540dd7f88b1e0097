"""The one notation for a model and its options: `smoothed(keep=6)`. Parsed, never evaluated."""

import ast
import dataclasses
import inspect
from typing import Any

import numpy as np


def parse(text: str) -> tuple[str, dict[str, Any]]:
    """Split `name(option=literal, ...)` into the name and the options."""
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
        except (ValueError, TypeError):
            raise ValueError(
                f"In {text!r}, the value of {keyword.arg} is not a literal (a number, a quoted "
                f"string, True, False, None, or a list of those). {advice}"
            ) from None
    return node.func.id, options


def spell(name: str, model: object) -> str:
    """The notation for `model`: its name, with the options that differ from their defaults."""
    if not dataclasses.is_dataclass(model):
        return name
    written = []
    for field in dataclasses.fields(model):
        value = _literal(getattr(model, field.name))
        if field.init and value != _literal(field.default):
            written.append(f"{field.name}={value}")
    return f"{name}({', '.join(written)})" if written else name


def options_of(factory: type) -> dict[str, str]:
    """Each option of a class, as it is written with its default: {"keep": "keep=None"}."""
    return {
        name: name if option.default is option.empty else f"{name}={option.default!r}"
        for name, option in inspect.signature(factory).parameters.items()
    }


def _literal(value: object) -> str:
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_literal, value))}]"
    if value is None or isinstance(value, str | int | float):
        return repr(value)
    return f"<{type(value).__name__}>"
