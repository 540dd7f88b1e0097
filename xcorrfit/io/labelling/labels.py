"""The coordinates `config`, `t` and `period`."""

import re
from collections.abc import Callable, Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from xcorrfit.io.evidence.verdict import find_axes
from xcorrfit.io.labelling.keys import label_role
from xcorrfit.io.limits import MAX_LABELS
from xcorrfit.io.vocabulary import is_unnamed

Note = Callable[[str], None]
# The arrays that label others, with their names, by the path of their group.
Neighbours = dict[str, list[tuple[str, xr.DataArray]]]


def config_coords(numbers: ArrayLike, replicas: ArrayLike | None = None) -> dict[str, Any]:
    """Coordinates on `config`. Numbers that recur between replicas move to `config_number`."""
    numbers = np.asarray(numbers)
    if replicas is None:
        return {"config": numbers}
    coords = {"config": numbers, "replica": ("config", np.asarray(replicas))}
    if len(np.unique(numbers)) < len(numbers):
        coords.update(config=np.arange(len(numbers)), config_number=("config", numbers))
    return coords


def whole_if_possible(labels: NDArray[Any]) -> NDArray[Any]:
    """`labels` as int64, where they are whole numbers."""
    if labels.dtype.kind in "iuf" and np.all((np.abs(labels) < 2**53) & (labels == labels.round())):
        return labels.astype(np.int64)
    return labels


def split_off_labels(
    arrays: Mapping[str, xr.DataArray],
) -> tuple[dict[str, xr.DataArray], Neighbours]:
    """The data, and the arrays named like `t`, `config` or `period` that label it."""
    labels = {name: array for name, array in arrays.items() if _could_label(name, array)}
    data = {name: array for name, array in arrays.items() if name not in labels}
    neighbours: Neighbours = {}
    for name, array in labels.items():
        neighbours.setdefault(name[: name.rfind("/") + 1], []).append((name, array))
    return (data, neighbours) if data else (labels, {})


def _could_label(name: str, array: xr.DataArray) -> bool:
    """Whether the values, too, are those of labels. "X(0)" may as well hold energies."""
    role = label_role(name, array.ndim)
    if role is None or array.dtype.kind not in "iuf":
        return role == "config"
    values = whole_if_possible(array.values)
    if role == "period":
        return values.size == 1
    if values.dtype.kind == "i" or role == "config":
        return values.dtype.kind == "i" and (role == "config" or len(set(values)) == len(values))
    # Times in physical units.
    steps = np.diff(values)
    return bool(len(steps) and steps[0] > 0 and np.allclose(steps, steps[0], rtol=0.02, atol=0))


def with_neighbours(name: str, array: xr.DataArray, labels: Neighbours, note: Note) -> xr.DataArray:
    """`array`, labelled by the nearest of `labels` in its own group or one above."""
    groups = [name[: i + 1] for i in range(len(name) - 1, -1, -1) if name[i] == "/"]
    for source, label in (pair for group in [*groups, ""] for pair in labels.get(group, ())):
        role = str(label_role(source, label.ndim))
        if role in array.coords:
            continue
        values = whole_if_possible(label.values)
        if role == "period":
            array = array.assign_coords(period=values.item())
            continue
        free = [role] if role in array.dims else [dim for dim in array.dims if is_unnamed(dim)]
        fitting = [dim for dim in free if array.sizes[dim] == len(values)]
        if len(fitting) == 1 and role not in array.dims and _is_not(role, fitting[0], array):
            note(f"The array {source!r} is no label of {role}: the values show otherwise.")
        elif len(fitting) == 1:
            note(f"The array {source!r} labels {role}.")
            array = array.rename({dim: role for dim in fitting if dim != role})
            array = array.assign_coords({role: values})
    return array


def _is_not(role: str, dim: Hashable, array: xr.DataArray) -> bool:
    """Whether `dim` is plainly the other axis, as when "time" is the Monte Carlo time."""
    axes = find_axes(array.variable).axes
    return axes is not None and array.dims[axes[role == "config"]] == dim


def with_labels(
    array: xr.DataArray, t_start: int | None, period: int | None, note: Note
) -> xr.DataArray:
    """`array` with unique labels on `config` and `t`, and the caller's `t_start` and `period`."""
    if max(array.sizes["config"], array.sizes["t"]) > MAX_LABELS:
        raise ValueError(
            f"its shape {array.shape} is past the limit of {MAX_LABELS:,} configurations or times."
        )
    if "t" in array.coords:
        times = whole_if_possible(array["t"].values)
        if times.dtype.kind not in "if" or not np.isfinite(times).all():
            raise ValueError(f"the labels of t must be finite numbers, but they are {times[:4]}.")
        if t_start is not None and t_start != times.min():
            note(f"The file's times start at {times.min()}; t_start moves that to {t_start}.")
            times = times - times.min() + t_start
        array = array.assign_coords(t=("t", times, array["t"].attrs))
    else:
        why = "t_start" if t_start is not None else "t_start= changes that"
        note(f"The times have no labels, so they start at {t_start or 0} ({why}).")
        array = array.assign_coords(t=np.arange(array.sizes["t"]) + (t_start or 0))
    if "config" not in array.coords:
        note("The configurations have no labels, so they are numbered from 0.")
        array = array.assign_coords(config=np.arange(array.sizes["config"]))
    elif "replica" in array.coords and array["replica"].dims == ("config",):
        numbers, replicas = array["config"].values, array["replica"].values
        if not pd.MultiIndex.from_arrays([replicas, numbers]).has_duplicates:
            array = array.assign_coords(config_coords(numbers, replicas))
    for dim in ("config", "t"):
        index = array.indexes[dim]
        if not isinstance(index, pd.MultiIndex) and index.hasnans:
            raise ValueError(
                f"{index.isna().sum()} of the {len(index)} labels of {dim} are NaN or were never "
                "written, as when a job is cut short. Give them numbers, or remove their entries."
            )
        if index.has_duplicates:
            advice = "If they are sources on it, average them first; if a repeat, remove one."
            raise ValueError(
                f"{dim} {index[index.duplicated()][0]} appears twice. "
                + (advice if dim == "config" else "Remove one.")
            )
    if period is not None:
        return array.assign_coords(period=period)
    if "period" in array.coords:
        stored = array["period"].variable
        array = array.assign_coords(period=stored.copy(data=whole_if_possible(stored.values)))
    elif "period" in array.attrs:
        stated = np.ravel(array.attrs["period"])
        if len(stated) != 1 or not re.fullmatch(r"[1-9]\d{0,8}(\.0*)?", str(stated[0]).strip()):
            note(f"The attribute period, {array.attrs['period']!r}, is no time extent, and unused.")
            return array
        array = array.assign_coords(period=int(float(stated[0])))
    if "period" in array.coords:
        note("The period is stored in the file.")
    return array
