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
        last = separation.copy(data=np.minimum(separation.values, data["t"].values[-1]))
    else:
        dims = [*roles.batch_sizes(data), *roles.joint_dims(data)]
        last = roles.aligned(t.stop, data, "The range t", dims)
        _require_before(last, separation)
        last = last + separation * (last < 0)
    return slice(t.start, xr.DataArray(last), t.step)
