"""What files say of themselves, in comments or attributes. Those of a glob must say the same."""

from collections.abc import Iterator, Sequence

import pandas as pd
import xarray as xr

from xcorrfit.io.vocabulary import (
    is_counter,
    is_incidental,
    is_parameter,
    is_setting,
    is_source,
    listing,
)

# In an array's encoding: what describes it, by name. A word that stands alone has the value "".
DESCRIPTION = "description"
# In an array's encoding: the attributes of its file, which a Dataset takes over.
FILE_ATTRS = "file_attrs"
# So many values that all differ are a measurement on each configuration, not a setting.
MANY = 10
_POSITIONS = ("t", "config", "x", "y", "z", "source", "origin", "at", "pos", "position", "hit")


def differences(arrays: Sequence[xr.DataArray], numbers: Sequence[int]) -> Iterator[str]:
    """Signs that the arrays of files with these `numbers` are no samples of one correlator."""
    described = [_description(array) for array in arrays]
    words = []
    for name in dict.fromkeys(name for own in described for name in own):
        values = [own.get(name) for own in described]
        kinds = list(dict.fromkeys(values))
        if name == "config":
            if None not in kinds and len(kinds) < len(set(numbers)):
                yield (
                    f"Several files state the same configuration ({listing(kinds, 3)}), but each "
                    "is read as one of its own. If they are sources on it, average them."
                )
        elif set(kinds) == {"", None}:
            words.append(name)
        elif len(kinds) > 1 and _tells_apart(name, values, numbers):
            yield _differ(f"{name.rstrip('_')} ({listing((x or 'none' for x in kinds), 3)})")
    wordings = {frozenset(own.keys() & words) for own in described}
    if any(map(is_setting, words)) or (all(wordings) and len(wordings) < MANY):
        yield _differ(f"their comments ({listing(words, 4)})")


def _description(array: xr.DataArray) -> dict[str, str]:
    """Its comments, its attributes that are parameters, and its columns that hold one label."""
    attrs = array.encoding.get(FILE_ATTRS, {}) | array.attrs
    found = {name: value for name, value in attrs.items() if is_parameter(name)}
    labels = {name: x.values.item() for name, x in array.coords.variables.items() if x.size == 1}
    if not labels.get("config"):
        labels.pop("config", None)  # 0 is what a lone configuration with no number is saved with
    found = array.encoding.get(DESCRIPTION, {}) | found | labels
    return {str(name): str(value) for name, value in found.items() if name not in ("t", "period")}


def _tells_apart(name: str, values: list[str | None], numbers: Sequence[int]) -> bool:
    """A known parameter does. So may an unknown number, if it has few values, or is scanned."""
    if is_setting(name) or (name == "source" and all(str(x).isalpha() for x in values)):
        return True
    along_a_chain = is_incidental(name) or is_counter(name) or is_source(name)
    if along_a_chain or name.rstrip("_").lower() in _POSITIONS or None in values:
        return False
    pairs = zip(map(str, numbers), map(str, values), strict=True)
    if all(number in value and not value.startswith("0.") for number, value in pairs):
        return max(numbers) < MANY and name != "number"
    scan = pd.to_numeric(pd.Series(values), errors="coerce")
    in_order = scan.is_monotonic_increasing or scan.is_monotonic_decreasing
    return len(set(values)) < MANY or bool(in_order and (scan % 1 > 0).any())


def _differ(what: str) -> str:
    return (
        f"The files differ in {what}, but are read as configurations of one correlator. If they "
        "are not, narrow the glob to one correlator's files."
    )
