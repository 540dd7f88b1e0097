"""The text on a plot. Users' labels stay text, whatever characters they hold."""

import re
from collections.abc import Hashable, Iterable

import numpy as np
import xarray as xr

from xcorrfit.core.doubts import named
from xcorrfit.core.status import Status
from xcorrfit.plot.canvas import matplotlib
from xcorrfit.results.display.printing import compact, printable
from xcorrfit.results.doubts import doubts_of

_SYMBOLS = {"chi2": r"$\chi^2$", "p_value": "$p$", "p_value_naive": "naive $p$"}
_TEX = {"\\": r"\textbackslash{}", "^": r"\^{}", "~": r"\~{}", **{c: rf"\{c}" for c in "$%&#_{}"}}


def plain(label: object) -> str:
    """`label`, such that neither matplotlib nor TeX takes any of it for markup."""
    if matplotlib().rcParams["text.usetex"]:
        return printable(label, keep="\n").translate(str.maketrans(_TEX))
    return printable(label, keep="\n").replace("$", r"\$")


def labelled(dim: Hashable, label: object) -> str:
    """A name speaks for itself, and a number needs its dim."""
    return plain(label if isinstance(label, str) else f"{dim} {label}")


def joined(*parts: str, by: str = ", ") -> str:
    return by.join(part for part in parts if part)


def symbol(element: str) -> str:
    """What stands on an axis for a number of a result, such as E_0 for energy[0]."""
    if match := re.fullmatch(r"energy(_oscillating)?\[(\d+)\]", element):
        return f"$E_{{{match[2]}}}" + (r"^\mathrm{osc}$" if match[1] else "$")
    if match := re.fullmatch(r"matrix_element\[(\d),(\d)\]", element):
        return f"$V_{{{match[1]}{match[2]}}}$"
    return _SYMBOLS.get(element) or plain(element)


def equation(element: str, value: xr.DataArray, error: xr.DataArray) -> str:
    return f"{symbol(element)} = {compact(float(value), float(error))}"


def failure(result: xr.Dataset) -> str:
    """Why one fit failed; nothing if it did not."""
    if np.isnan(result["status"]):
        return "masked"
    status = Status(int(result["status"]))
    return f"failed ({status.name.lower().replace('_', ' ')})" if status else ""


def doubts(results: Iterable[xr.Dataset], but: int = 0) -> str:
    """The warnings of any of these results, `but` those that the plot shows in its own way."""
    bits = 0
    for result in results:
        bits |= int(np.bitwise_or.reduce(doubts_of(result).values, axis=None))
    names = [name.replace("_", " ") for name in named(bits & ~int(but))]
    return f"Warning: {', '.join(names)}" if names else ""
