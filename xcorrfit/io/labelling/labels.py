"""The coordinates `config`, `t` and `period`."""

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
) -> tuple[dict[str, xr.DataArray], dict[str, xr.DataArray]]:
    """The data, and the arrays named like `t`, `config` or `period` that label it."""
    labels = {name: array for name, array in arrays.items() if label_role(name, array.ndim)}
    data = {name: array for name, array in arrays.items() if name not in labels}
    return (data, labels) if data else (labels, {})


def with_neighbours(
    name: str, array: xr.DataArray, labels: Mapping[str, xr.DataArray], note: Note
) -> xr.DataArray:
    """`array`, labelled by the nearest of `labels` in its own group or one above."""
    for source in sorted(labels, key=lambda source: -source.count("/")):
        role = str(label_role(source, labels[source].ndim))
        if role in array.coords or not name.startswith(source[: source.rfind("/") + 1]):
            continue
        values = whole_if_possible(labels[source].values)
        if role == "period":
            array = array.assign_coords(period=values)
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
        if index.has_duplicates:
            raise ValueError(f"{dim} {index[index.duplicated()][0]} appears twice. Remove one.")
    if period is not None:
        return array.assign_coords(period=period)
    stored = array.attrs.get("period")
    if "period" not in array.coords and isinstance(stored, int | np.integer):
        array = array.assign_coords(period=int(stored))
    if "period" in array.coords:
        note("The period is stored in the file.")
    return array
