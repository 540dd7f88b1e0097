"""Names that netCDF cannot hold, swapped for ones it can, and back.

The originals go into one global attribute, a JSON object {stored name: original}. A file with
ordinary names has no such attribute, so no stored name is ever mistaken for an escaped one.
"""

import json
import re
import unicodedata
from collections.abc import Hashable, Iterable, Mapping

import xarray as xr

ATTRIBUTE = "xcorrfit_names"
# netCDF allows 256 bytes; the rest is room for a suffix that keeps stand-ins apart.
LONGEST = 240
_LEGAL = re.compile(r"[A-Za-z0-9_\x80-\U0010ffff][^/\x00-\x1f\x7f]*(?<! )")


def stand_ins(datasets: Iterable[xr.Dataset], groups: Iterable[str] = ()) -> dict[Hashable, str]:
    """A storable name for each name that needs one, distinct from every other name."""
    names: dict[Hashable, None] = dict.fromkeys(groups)
    listed: set[Hashable] = set()
    for dataset in datasets:
        names.update(dict.fromkeys([*dataset.variables, *dataset.dims]))
        listed.update(set(dataset.coords) - set(dataset.dims))
    taken, found = set(names), {}
    for name in names:
        # Coordinates are listed in an attribute with spaces between them.
        if _is_legal(name) and not (name in listed and re.search(r"\s", str(name))):
            continue
        stem = re.sub(r"^[^A-Za-z0-9]|[^A-Za-z0-9.+-]", "_", str(name))[:LONGEST] or "_"
        stand_in, count = stem, 1
        while stand_in in taken:
            count += 1
            stand_in = f"{stem}_{count}"
        taken.add(stand_in)
        found[name] = stand_in
    return found


def renamed(dataset: xr.Dataset, names: Mapping[Hashable, str]) -> xr.Dataset:
    """`dataset` with whichever of `names` it has replaced."""
    present = {*dataset.variables, *dataset.dims}
    return dataset.rename({old: new for old, new in names.items() if old in present})


def record(names: Mapping[Hashable, str]) -> dict[str, str]:
    """The global attribute from which `originals` undoes `names`."""
    return {ATTRIBUTE: json.dumps({new: str(old) for old, new in names.items()})} if names else {}


def originals(attrs: Mapping[Hashable, object]) -> dict[Hashable, str]:
    """{stored name: original}, from a file's global attributes."""
    names = json.loads(str(attrs.get(ATTRIBUTE, "{}")))
    if not isinstance(names, dict):
        raise ValueError(f"the attribute {ATTRIBUTE} is not a JSON object")
    return {stored: str(original) for stored, original in names.items()}


def _is_legal(name: Hashable) -> bool:
    return (
        isinstance(name, str)
        and _LEGAL.fullmatch(name) is not None
        and len(name.encode(errors="replace")) <= LONGEST
        and unicodedata.is_normalized("NFC", name)
    )
