"""The roles of a correlator's dims and coordinates, and the checks that every verb shares."""

import itertools
import math
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from xcorrfit.core.arrays import Array
from xcorrfit.core.data.points import Label
from xcorrfit.core.errors.draws import digest
from xcorrfit.engine import shortcuts

JOINT = ("operator", "source", "sink")
NEVER = xr.Variable((), False)
_UNLABELLED = xr.Variable((), np.int64(digest("")))


def correlator(data: xr.DataArray, needs: Sequence[str] = ("config", "t")) -> xr.DataArray:
    """`data`, checked to have these dims; with `t` among them, labelled and in ascending time."""
    if not isinstance(data, xr.DataArray):
        raise TypeError(
            f"Expected an xarray.DataArray, not {type(data).__name__}. Wrap an array as "
            "xr.DataArray(values, dims=('config', 't'))."
        )
    for dim in needs:
        if dim not in data.dims:
            role = {"config": "configurations", "t": "time separations"}.get(
                dim, f"{dim} operators"
            )
            raise ValueError(
                f"The data has no dim {dim!r}; its dims are {tuple(data.dims)}. Rename the one "
                f"that holds the {role}: data.rename({{'its_name': {dim!r}}})."
            )
    if data.dtype.kind not in "iufc":
        raise ValueError(f"The data must be numbers, not {data.dtype}.")
    if 0 in data.shape:
        empty = data.dims[data.shape.index(0)]
        raise ValueError(f"The dim {empty!r} is empty. Check the selection that made this data.")
    if "t" not in needs:
        return data
    if "t" not in data.coords:
        data = data.assign_coords(t=np.arange(data.sizes["t"]))
    times = times_of(data)
    if times.dtype.kind not in "iuf" or not np.isfinite(times).all():
        raise ValueError(f"The labels of 't' must be finite numbers; they begin {times[:3]}.")
    if times.dtype.kind == "u":
        data = data.assign_coords(t=times.astype(np.int64))
    ascending = (times[1:] > times[:-1]).all()
    for dim in joint_dims(data) if ascending else ("t", *joint_dims(data)):
        if not (index := data.get_index(dim)).is_unique:
            twice = index[index.duplicated()].tolist()[0]
            raise ValueError(
                f"The dim {dim!r} has the duplicate label {twice!r}. Relabel it, or average or "
                "drop the repeats."
            )
    return data if ascending else data.sortby("t")


def times_of(data: xr.DataArray) -> Array:
    """The labels of `t`, without the cost of a DataArray."""
    return shortcuts.labels(data, "t")


def snapped(wanted: ArrayLike, times: Array) -> Array:
    """`wanted`, each set to one of the ascending `times` if only rounding parts them."""
    wanted = np.asarray(wanted)
    if times.dtype.kind != "f" or wanted.dtype.kind not in "iuf" or len(times) < 2:
        return wanted
    nearest = times[np.searchsorted((times[1:] + times[:-1]) / 2, wanted)]
    return np.where(np.abs(wanted - nearest) < 1e-3 * np.diff(times).min(), nearest, wanted)


def refuse_taken(data: xr.DataArray | xr.Dataset, names: Iterable[str]) -> None:
    """Raise if the data uses one of these names, which a verb needs for its result."""
    for name in sorted({*data.dims, *data.coords}.intersection(names), key=str):
        # Coordinates of the configurations, such as their `weight`, do not reach a result.
        if name in data.dims or "config" not in data[name].dims:
            raise ValueError(
                f"The data has a dim or coordinate {name!r}, a name that the result uses. "
                f"Rename it: data.rename({{{name!r}: 'another_name'}})."
            )


def joint_dims(data: xr.DataArray | xr.Dataset) -> tuple[str, ...]:
    return tuple(filter(data.dims.__contains__, JOINT))


def batch_sizes(data: xr.DataArray) -> dict[Hashable, int]:
    return {dim: data.sizes[dim] for dim in data.dims if dim not in ("config", "t", *JOINT)}


def labels_of(data: xr.DataArray | xr.Dataset, dim: Hashable) -> list[Any]:
    """Plain Python labels along `dim`; positions if it has none."""
    return data.get_index(dim).tolist()


def operators_of(data: xr.DataArray) -> tuple[Label, ...]:
    return tuple(itertools.product(*(labels_of(data, dim) for dim in joint_dims(data))))


def aligned(value: object, data: xr.DataArray, name: str, dims: Sequence[Hashable]) -> xr.Variable:
    """A number, or a DataArray over some of `dims` put in the order of the data's labels."""
    if not isinstance(value, xr.DataArray):
        number = np.asarray(value)
        if number.ndim or number.dtype.kind not in "iuf":
            raise ValueError(
                f"{name} must be a number, or a DataArray over batch dims, not {value!r}."
            )
        return shortcuts.variable((), number.astype(float))
    for dim in value.dims:
        if dim in data.coords and dim in value.indexes and data[dim].dims in ((), (dim,)):
            wanted = data.indexes[dim].tolist() if dim in data.dims else [data[dim].item()]
            position = value.indexes[dim].get_indexer(wanted)
            if (position < 0).any():
                raise ValueError(
                    f"{name} has no value for {dim}={wanted[position.argmin()]!r}. Give one for "
                    f"every label of {dim!r}."
                )
            value = value.isel({dim: position if dim in data.dims else position[0]})
        elif dim in data.dims and value.sizes[dim] != data.sizes[dim]:
            raise ValueError(
                f"{name} has {value.sizes[dim]} values along {dim!r}, not {data.sizes[dim]}."
            )
    if foreign := [dim for dim in value.dims if dim not in dims]:
        raise ValueError(
            f"{name} varies along {foreign[0]!r}, and may only vary along {tuple(dims)}."
        )
    return xr.Variable(value.dims, np.asarray(value.values, dtype=float))


def period_of(data: xr.DataArray, period: object, needed_by: str | None = None) -> xr.Variable:
    """The period over batch dims: the argument, else the coordinate, else NaN. Never a guess."""
    if period is None and (own := data.coords.variables.get("period")) is not None:
        period = data["period"] if own.ndim or own.dtype.kind not in "iuf" else own.values
    if period is None:
        if needed_by:
            raise ValueError(
                f"{needed_by} needs the period, the lattice's time extent, and never guesses it. "
                "Pass period=, or set it once: data.assign_coords(period=64)."
            )
        return xr.Variable((), np.nan)
    variable = aligned(period, data, "period", list(batch_sizes(data)))
    if needed_by and not (np.isfinite(variable.values) & (variable.values > 0)).all():
        raise ValueError(f"The period must be a positive number, not {variable.values}.")
    return variable


def period_coordinate(period: xr.Variable) -> dict[Hashable, xr.Variable]:
    """The period as a coordinate, in integers if it can be; nothing if there is none."""
    if not np.count_nonzero((values := period.values) % 1):
        return {"period": shortcuts.variable(period.dims, values.astype(np.int64))}
    return {} if np.isnan(values).all() else {"period": period}


def beyond_period(data: xr.DataArray, period: xr.Variable) -> xr.Variable:
    """For each batch element, whether it has values (padding aside) at times past its period."""
    times = times_of(data)
    if not (late := times > period.values.min()).any():
        return xr.Variable((), False)
    tail = data.variable.isel(t=slice(int(late.argmax()), None))
    present = tail.notnull().any(["config", *joint_dims(data)])
    return (present & (xr.Variable("t", times[late]) > period)).any("t")


def replica_codes(data: xr.DataArray) -> xr.Variable:
    """An integer for each configuration's chain, over `config` and perhaps batch dims."""
    if "replica" not in data.coords or "config" not in data["replica"].dims:
        return shortcuts.variable(("config",), np.zeros(data.sizes["config"], np.intp))
    replica = data["replica"].variable
    return xr.Variable(replica.dims, pd.factorize(replica.values.ravel())[0].reshape(replica.shape))


def ensemble_labels(data: xr.DataArray | xr.Dataset) -> xr.Variable:
    """As text: the coordinate `ensemble`, else positions along that dim, else ''."""
    if "ensemble" not in data.coords and "ensemble" not in data.dims:
        return xr.Variable((), "")
    labels = data["ensemble"].variable
    text = [str(label).removeprefix("/") for label in labels.values.ravel().tolist()]
    return xr.Variable(labels.dims, np.array(text).reshape(labels.shape))


def ensemble_keys(data: xr.DataArray | xr.Dataset) -> xr.Variable:
    """The integer by which each batch element's random draws are keyed."""
    if "ensemble" not in data.coords and "ensemble" not in data.dims:
        return _UNLABELLED
    labels = ensemble_labels(data)
    keys = np.array([digest(label) for label in labels.values.ravel().tolist()], np.int64)
    return xr.Variable(labels.dims, keys.reshape(labels.shape))


def kept_coordinates(data: xr.DataArray) -> dict[Hashable, xr.Variable]:
    """The coordinates that do not depend on the configuration, in a form that netCDF takes."""
    variables = data.coords.variables
    objects = [name for name, x in variables.items() if x.dims == (name,) and x.dtype == object]
    if stacked := [dim for dim in objects if isinstance(data.get_index(dim), pd.MultiIndex)]:
        variables = (data := data.reset_index(stacked)).coords.variables
    return {
        name: shortcuts.variable(x.dims, shortcuts.labels(data, name), dict(x.attrs))
        for name, x in variables.items()
        if "config" not in x.dims
    }


@dataclass(frozen=True, eq=False)
class Namer:
    """Words for the batch element at a flat position, such as "The fit at ensemble='A'"."""

    noun: str
    labels: Mapping[Hashable, Sequence[Any]]
    scalars: Mapping[Hashable, Any]

    @classmethod
    def of(cls, noun: str, data: xr.DataArray, extra: Mapping[Hashable, Array]) -> "Namer":
        labels = {dim: labels_of(data, dim) for dim in batch_sizes(data)}
        labels |= {dim: values.tolist() for dim, values in extra.items()}
        lone = "ensemble" in data.coords and data["ensemble"].ndim == 0
        return cls(noun, labels, {"ensemble": data["ensemble"].item()} if lone else {})

    @property
    def positions(self) -> xr.Variable:
        shape = [len(labels) for labels in self.labels.values()]
        numbers = np.arange(math.prod(shape)).reshape(shape)
        return shortcuts.variable(tuple(self.labels), numbers)

    def __call__(self, position: int) -> str:
        index = np.unravel_index(position, [len(labels) for labels in self.labels.values()])
        own = {
            dim: labels[int(i)] for (dim, labels), i in zip(self.labels.items(), index, strict=True)
        }
        where = ", ".join(f"{dim}={label!r}" for dim, label in {**self.scalars, **own}.items())
        return f"{self.noun} at {where}" if where else self.noun
