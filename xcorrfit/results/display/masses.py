"""Effective masses as a table, and as a summary with their warnings."""

from collections.abc import Hashable

import numpy as np
import pandas as pd
import xarray as xr

from xcorrfit.core.doubts import named
from xcorrfit.engine.running.progress import computed
from xcorrfit.results import layout
from xcorrfit.results.display import cautions, notes
from xcorrfit.results.display.printing import compact, printable, unused
from xcorrfit.results.display.synopsis import Synopsis

_VALUES = ("effective_mass", "effective_mass_err")


def holds_masses(result: object) -> bool:
    """Whether this is what `effective_mass` gives, alone or in a tree."""
    if not isinstance(result, xr.Dataset | xr.DataTree):
        return False
    parts = _parts(result).values()
    return bool(parts) and all(set(_VALUES) <= set(x) and not layout.is_result(x) for x in parts)


def masses_table(result: xr.Dataset | xr.DataTree) -> pd.DataFrame:
    """A row for each channel and time."""
    labels, numbers = _frames(result)
    numbers["doubts"] = [" ".join(named(bits)) for bits in numbers["warnings"].tolist()]
    return pd.concat([labels, numbers.rename(columns=lambda x: unused(x, labels))], axis=1)


def masses_synopsis(result: xr.Dataset | xr.DataTree) -> Synopsis:
    labels, numbers = _frames(result)
    rows: list[dict[str, str]] = []
    channels: dict[str, int] = {}
    for own, row in zip(labels.to_dict("records"), numbers.to_dict("records"), strict=True):
        cells = {printable(name): printable(x) for name, x in own.items() if pd.notna(x)}
        place = ", ".join(f"{name}={label}" for name, label in cells.items() if name != "t")
        channels[place] = row["warnings"]
        value, error = (row[name] for name in _VALUES)
        rows.append(cells | {_VALUES[0]: "-" if np.isnan(value) else compact(value, error)})
    remarks: dict[str, list[str]] = {}
    for place, bits in channels.items():
        for note in cautions.worded(bits, {}):
            remarks.setdefault(note, []).append(place)
    forms = dict.fromkeys(x.attrs["form"] for x in _parts(result).values() if "form" in x.attrs)
    heading = ", ".join(["Effective mass", *(f"{printable(form)} form" for form in forms)])
    said = [notes.placed(note, places, len(channels)) for note, places in remarks.items()]
    return Synopsis([heading], rows, False, said)


def _parts(result: xr.Dataset | xr.DataTree) -> dict[str, xr.Dataset]:
    if isinstance(result, xr.Dataset):
        return {"": result}
    return {node.path[1:]: node.to_dataset() for node in result.subtree if node.data_vars}


def _frames(result: xr.Dataset | xr.DataTree) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The user's labels, with `t` last, and our numbers."""
    slim = {path: x.drop_dims("config", errors="ignore") for path, x in _parts(result).items()}
    parts = _parts(computed(slim[""] if "" in slim else xr.DataTree.from_dict(slim)))
    channel = unused("channel", {dim for part in parts.values() for dim in part.dims})
    labels: list[pd.DataFrame] = []
    numbers: list[pd.DataFrame] = []
    for path, part in parts.items():
        sizes = dict(part[_VALUES[0]].transpose(..., "t", missing_dims="ignore").sizes)
        theirs: dict[Hashable, xr.Variable] = {channel: xr.Variable((), path)} if path else {}
        theirs |= {
            dim: part[dim].variable for dim in (*sizes, "t") if dim in (*sizes, *part.coords)
        }
        ours = {name: part[name].variable for name in _VALUES}
        ours["block_size"] = layout.counted(part, "block_size", 1)
        ours["warnings"] = layout.counted(part, "warnings", 0)
        for frames, columns in ((labels, theirs), (numbers, ours)):
            flat = {name: x.set_dims(sizes).values.ravel() for name, x in columns.items()}
            frames.append(pd.DataFrame(flat))
    return pd.concat(labels, ignore_index=True), pd.concat(numbers, ignore_index=True)
