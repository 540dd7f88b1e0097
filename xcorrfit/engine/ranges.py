"""From the argument `t` to a mask of the fitted points."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from xcorrfit.core.data.points import Label
from xcorrfit.engine import shortcuts
from xcorrfit.engine.roles import aligned, batch_sizes, joint_dims, operators_of, snapped, times_of

Bound = float | xr.DataArray | None
Times = tuple[Bound, Bound] | slice | Sequence[float] | np.ndarray[Any, Any] | xr.DataArray | None
Range = Times | Mapping[Any, Times]


def mask_of(data: xr.DataArray, t: Range) -> xr.Variable:
    """True at the fitted points: over `t`, and over whichever other dims the range depends on."""
    if not isinstance(t, Mapping):
        return _mask(data, t, "t")
    dims, operators = joint_dims(data), operators_of(data)
    if not dims:
        raise ValueError(
            f"t is a dict with the keys {list(t)}, but the data has no dim of operators. Along a "
            "batch dim, give each end of the range as a DataArray. In a Dataset or a DataTree, "
            "the keys are its variables or its nodes, or nodes and then variables."
        )
    given: dict[Label, Times] = {}
    for key, times in t.items():
        label = key if len(dims) > 1 and isinstance(key, tuple) else (key,)
        if label not in operators:
            known = [_plain(label) for label in operators]
            raise ValueError(f"t has a range for {key!r}, but the operators are {known}.")
        given[label] = times
    masks = []
    for label in operators:
        source = label if label in given or dims != ("source", "sink") else label[::-1]
        if source not in given:
            raise ValueError(
                f"t has no range for the operator {_plain(label)!r}. Give it one, or an empty "
                "list to leave it out."
            )
        masks.append(_mask(data, given[source], f"t[{_plain(source)!r}]"))
    sizes = {dim: size for mask in masks for dim, size in mask.sizes.items()}
    stacked = np.stack([mask.set_dims(sizes).values for mask in masks])
    shape = [data.sizes[dim] for dim in dims]
    return xr.Variable((*dims, *sizes), stacked.reshape(*shape, *sizes.values()))


def between(data: xr.DataArray, first: xr.Variable, last: xr.Variable) -> xr.Variable:
    times = times_of(data)
    if first.ndim == last.ndim == 0:
        return xr.Variable("t", (times >= first.values) & (times <= last.values))
    return (xr.Variable("t", times) >= first) & (xr.Variable("t", times) <= last)


def bound(
    data: xr.DataArray, value: Bound | Mapping[Any, float], default: float, name: str
) -> xr.Variable:
    """One end of a range, which must lie within the data's times."""
    dims = [*batch_sizes(data), *joint_dims(data)]
    if isinstance(value, Mapping) and len(joint := joint_dims(data)) == 1:
        value = xr.DataArray(list(value.values()), {joint[0]: list(value)})
    variable = aligned(default if value is None else value, data, name, dims)
    variable.data = snapped(variable.values, times_of(data))
    require_within(data, variable.values, name)
    return variable


def require_within(data: xr.DataArray, values: np.ndarray[Any, Any], name: str) -> None:
    low, high = times_of(data)[[0, -1]]
    if (outside := ~((values >= low) & (values <= high))).any():
        raise ValueError(
            f"{name} reaches {values[outside].flat[0]:g}, outside the data, whose times run from "
            f"{low:g} to {high:g}. Ranges go by the labels of 't', both ends included."
        )


def narrowed(data: xr.DataArray, mask: xr.Variable) -> tuple[xr.DataArray, xr.Variable]:
    """Both, at the times that some fit uses. A slice where possible, so that only it is read."""
    others = tuple(n for n, dim in enumerate(mask.dims) if dim != "t")
    index = np.nonzero(mask.values.any(axis=others))[0]
    if len(index) == 0:
        raise ValueError("The range holds no points: its first time must not be after its last.")
    if len(index) == mask.shape[axis := mask.dims.index("t")]:
        return data, mask
    span = slice(int(index[0]), int(index[-1]) + 1)
    data = shortcuts.at_times(data, span)
    if len(index) < span.stop - span.start:
        data = data.isel(t=index - index[0])
    kept = mask.values.take(index, axis)
    return data, shortcuts.variable(mask.dims, kept)


def _mask(data: xr.DataArray, t: Times, name: str) -> xr.Variable:
    times = times_of(data)
    t = slice(None) if t is None else t
    if isinstance(t, tuple) and len(t) == 2:
        t = slice(*t)
    if isinstance(t, slice) and t.step is None and times.dtype.kind == "i":
        # The usual range, between two whole numbers, needs no broadcasting or rounding.
        low, high = (
            end if x is None else x for x, end in ((t.start, times[0]), (t.stop, times[-1]))
        )
        if all(_whole(x) and times[0] <= x <= times[-1] for x in (low, high)):
            return shortcuts.variable(("t",), (times >= low) & (times <= high))
    if isinstance(t, slice):
        first = bound(data, t.start, times[0], f"The range {name}")
        mask = between(data, first, bound(data, t.stop, times[-1], f"The range {name}"))
        if t.step is None:
            return mask
        if not t.step > 0:
            raise ValueError(f"The step of {name} must be positive, not {t.step!r}.")
        steps = (xr.Variable("t", times) - first) / t.step
        return mask & (abs(steps - steps.round()) < 1e-4)
    if isinstance(t, list) and len(t) == 2:
        raise ValueError(
            f"{name}={t} is ambiguous. Write the tuple ({t[0]}, {t[1]}) for that range, or "
            f"np.array({t}) for just those two times."
        )
    wanted = snapped(np.asarray(t), times)
    if wanted.ndim != 1 or wanted.dtype.kind not in "iuf":
        raise ValueError(
            f"{name} must be (first, last), a slice, a list of times, or a dict of those by "
            f"operator, not {t!r}."
        )
    if (absent := wanted[~np.isin(wanted, times)]).size:
        raise ValueError(
            f"{name} asks for the time {absent[0]:g}, which is outside the data or in a gap of it. "
            f"The data has {len(times)} times from {times[0]:g} to {times[-1]:g}."
        )
    return xr.Variable("t", np.isin(times, wanted))


def _whole(value: object) -> bool:
    return type(value) is int or isinstance(value, np.integer)


def _plain(label: Label) -> Hashable:
    return label[0] if len(label) == 1 else label
