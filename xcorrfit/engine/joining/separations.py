"""Ranges of a channel that has a `separation`, from which a negative last time counts back."""

import warnings
from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np
import xarray as xr

from xcorrfit.core.solving.formula import coordinates_asked
from xcorrfit.engine import ranges, roles


def mask_of(name: str, data: xr.DataArray, t: ranges.Range, function: Any) -> xr.Variable:
    """True at the fitted points of the channel `name`, none of which lies past its separation."""
    # A Dataset gives a scalar coordinate to all its variables, the two-point functions too.
    asks = "separation" in coordinates_asked(function)
    if not (asks and "separation" in data.coords) and "separation" not in data.dims:
        last = t[1] if isinstance(t, tuple) and len(t) == 2 else getattr(t, "stop", None)
        if asks and isinstance(last, Real) and float(last) < min(0, data["t"].values.min()):
            raise ValueError(
                "A negative last time counts back from the dim or coordinate 'separation', and the "
                f"data has only {tuple(data.coords)}. Rename or assign it."
            )
        return ranges.mask_of(data, t)
    separation = data["separation"].variable.to_base_variable()
    if separation.dtype.kind not in "iuf" or not (separation.values > 0).all():
        raise ValueError(
            "The labels of 'separation' must be the times from the source to the sink, as positive "
            f"numbers, not {separation.values}. Set them: data.assign_coords(separation=[...])."
        )
    if isinstance(t, Mapping) and _by_separation(data, t):
        mask = _each_its_own(data, t)
    else:
        mask = ranges.mask_of(data, _counted_back(data, t, separation.astype(float)))
    _require_before(xr.Variable("t", data["t"].values).where(mask), separation)
    if "separation" in mask.dims and mask.values.any():
        used = mask.any([dim for dim in mask.dims if dim != "separation"]).values
        if not used.all():
            warnings.warn(
                f"The range of {name!r} holds no point of the separations "
                f"{separation.values[~used].tolist()}, so they are not fitted.",
                stacklevel=2,
            )
    return mask


def _by_separation(data: xr.DataArray, t: Mapping[Any, Any]) -> bool:
    """Whether the keys of a dict of ranges are separations, and not operators."""
    others = [key for key in t if (key,) not in roles.operators_of(data)]
    return "separation" in data.dims and any(isinstance(key, Real) for key in others)


def _each_its_own(data: xr.DataArray, t: Mapping[Any, Any]) -> xr.Variable:
    if set(t) != set(labels := roles.labels_of(data, "separation")):
        raise ValueError(
            f"t has ranges for {list(t)}, but the separations are {labels}. Give each a range, or "
            "an empty list to leave it out."
        )
    masks = []
    for place, label in enumerate(labels):
        own = data.isel(separation=place)
        masks.append(
            ranges.mask_of(own, _counted_back(own, t[label], xr.Variable((), 1.0 * label)))
        )
    sizes = {dim: size for mask in masks for dim, size in mask.sizes.items()}
    return xr.Variable.concat([mask.set_dims(sizes) for mask in masks], "separation")


def _require_before(times: xr.Variable, separation: xr.Variable) -> None:
    if (past := times > separation).values.any():
        raise ValueError(
            f"The range reaches t = {float(times.max()):g}, past the separation "
            f"{float(separation.where(past).min()):g}. Let a negative last time count back from "
            "each separation, as in t=(3, -3)."
        )


def _counted_back(data: xr.DataArray, t: Any, separation: xr.Variable) -> ranges.Range:
    """`t` with a last time for each separation. By default it is the separation itself."""
    if isinstance(t, Mapping):
        return {key: _counted_back(data, x, separation) for key, x in t.items()}  # type: ignore[misc]
    t = slice(None) if t is None else slice(*t) if isinstance(t, tuple) and len(t) == 2 else t
    if not isinstance(t, slice) or isinstance(t.stop, Mapping):
        return t
    if t.stop is None:
        last = separation.copy(data=np.asarray(np.minimum(separation.values, data["t"].values[-1])))
    else:
        dims = [*roles.batch_sizes(data), *roles.joint_dims(data)]
        last = roles.aligned(t.stop, data, "The range t", dims)
        _require_before(last, separation)
        last = last + separation * (last < 0)
    return slice(t.start, xr.DataArray(last), t.step)
