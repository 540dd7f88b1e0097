"""Numbers as physicists print them, and labels as a terminal can."""

import math
import re
from collections.abc import Container

# Control characters, line separators, and those that reverse the direction of the text after them.
_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069]")


def printable(label: object, *, keep: str = "") -> str:
    """With control characters, but those in `keep`, spelt as Python does: \\n, \\x1b."""
    return _UNPRINTABLE.sub(lambda x: x[0] if x[0] in keep else repr(x[0])[1:-1], str(label))


def at_floor(p_value: float, n_calibration: int, n_failed: float = 0) -> bool:
    """Whether no draw was as bad as the data, so that the p-value is only a bound."""
    fewest = n_calibration - int(n_failed) if n_failed > 0 else n_calibration
    counts = range(max(fewest, 1), n_calibration + 1)
    return any(p_value == 1 / (1 + count) for count in counts)


def unused(name: str, taken: Container[object]) -> str:
    """A name of ours, with underscores after it until it is none of the user's."""
    return unused(f"{name}_", taken) if name in taken else name


def compact(value: float, error: float) -> str:
    """The value with two digits of its error: 0.3512(47), 1.234(56)e-18, 12.3(1.5)."""
    if not math.isfinite(value):
        return "nan" if math.isnan(value) else f"{value}"
    if not (math.isfinite(error) and error > 0):
        return f"{value:.6g}({'0' if error == 0 else '?'})"
    digits, _, power = f"{error:.1e}".partition("e")  # rounded first, so 0.0996 becomes 0.10
    last = int(power) - 1
    lead = max(int(f"{value:.15e}".partition("e")[2]) if value else last + 1, last + 1)
    exponent = 0 if lead >= -4 and last <= 0 else lead
    decimals = exponent - last
    shown = digits if decimals == 1 else digits.replace(".", "")
    mantissa = f"{value / 10.0**exponent:.{decimals}f}({shown})"
    return f"{mantissa}e{exponent:+03d}" if exponent else mantissa
