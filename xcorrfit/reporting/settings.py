"""The settings of results in words: those that all share, and each one's own."""

from collections.abc import Mapping, Sequence
from typing import Any

from xcorrfit.reporting.channels import Node
from xcorrfit.results import layout

_OF_AN_AVERAGE = ("averaged", "debias")
_PRIVATE = (
    *("parameters", "configurations", "footprints", "ensembles", "joint", "mass", "plugins"),
    "keep_samples",
)


def settings_of(node: Node) -> dict[str, str]:
    """As they would be written in a call, without those that were not set."""
    given = node.settings
    own = {name: value for name, value in given.items() if name not in _PRIVATE}
    if node.average is not None:
        own |= {name: layout.settings_of(node.average)[name] for name in _OF_AN_AVERAGE}
    own["shared"] = given.get("joint", {}).get("shared")
    if (size := given.get("configurations", {}).get("bin_size", 1)) > 1:
        own["bin size"] = size
    if "period" in node.fits.coords and not node.fits["period"].ndim:
        own["period"] = node.fits["period"].item()
    if own.get("errors") != "bootstrap":
        own.pop("n_bootstrap", None)
    packages = {(x["package"], x["version"]) for x in given.get("plugins", {}).values()}
    own["plugins"] = sorted(f"{name} {v}" for name, v in packages if v and name != "xcorrfit")
    own["xcorrfit"] = node.fits.attrs.get("xcorrfit_version")
    return {name: _spelt(x) for name, x in own.items() if x is not None and x not in ([], {})}


def common(each: Sequence[Mapping[str, str]]) -> dict[str, str]:
    return {name: x for name, x in each[0].items() if all(own.get(name) == x for own in each)}


def _spelt(value: Any, *, inside: bool = False) -> str:
    if isinstance(value, dict):
        text = ", ".join(f"{key}: {_spelt(item, inside=True)}" for key, item in value.items())
        return f"{{{text}}}" if inside else text
    if isinstance(value, list):
        text = ", ".join(_spelt(item, inside=True) for item in value)
        return f"[{text}]" if inside else text
    return f"{value:.12g}" if isinstance(value, float) else str(value)
