"""Checks of the numbers that users pass as options."""

from numbers import Integral


def whole_number(name: str, value: object, *, least: int) -> int:
    """`value` as an int, or an error that names the option."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise ValueError(f"{name} must be a whole number of at least {least}, not {value!r}.")
    return int(value)


def one_of(name: str, value: object, choices: tuple[object, ...]) -> None:
    """An error that lists the choices, unless `value` is among them."""
    if value not in choices:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}, not {value!r}.")
