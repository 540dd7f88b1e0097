"""The text on a plot. Users' labels stay text, whatever characters they hold."""

import re
from collections.abc import Hashable

import xarray as xr

from xcorrfit.core.status import Status
from xcorrfit.plot.canvas import matplotlib
from xcorrfit.results.printing import compact

_SYMBOLS = {"chi2": r"$\chi^2$", "p_value": "$p$", "p_value_naive": "naive $p$"}
_TEX = {"\\": r"\textbackslash{}", "^": r"\^{}", "~": r"\~{}", **{c: rf"\{c}" for c in "$%&#_{}"}}


def plain(label: object) -> str:
    """`label`, such that neither matplotlib nor TeX takes any of it for markup."""
    if matplotlib().rcParams["text.usetex"]:
        return str(label).translate(str.maketrans(_TEX))
    return str(label).replace("$", r"\$")


def labelled(dim: Hashable, label: object) -> str:
    """A name speaks for itself, and a number needs its dim."""
    return plain(label if isinstance(label, str) else f"{dim} {label}")


def joined(*parts: str, by: str = ", ") -> str:
    return by.join(part for part in parts if part)


def symbol(element: str) -> str:
    """What stands on an axis for a number of a result, such as E_0 for energy[0]."""
    if match := re.fullmatch(r"energy(_oscillating)?\[(\d+)\]", element):
        return f"$E_{{{match[2]}}}" + (r"^\mathrm{osc}$" if match[1] else "$")
    return _SYMBOLS.get(element) or plain(element)


def equation(element: str, value: xr.DataArray, error: xr.DataArray) -> str:
    return f"{symbol(element)} = {compact(float(value), float(error))}"


def failure(result: xr.Dataset) -> str:
    """Why one fit failed; nothing if it did not."""
    status = Status(int(result["status"]))
    return f"failed ({status.name.lower().replace('_', ' ')})" if status else ""
