"""Numbers as physicists print them."""

import math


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
