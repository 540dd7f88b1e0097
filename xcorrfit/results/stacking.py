"""Fits under several functions or correlation models, as one result with those dims."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from xcorrfit.engine import roles
from xcorrfit.engine.chains import IDENTITIES
from xcorrfit.engine.options import BY_PARAMETER
from xcorrfit.results import layout


def stacked(parts: Mapping[str, xr.Dataset], dim: str) -> xr.Dataset:
    """The results along a new dim. A parameter or a state that one of them lacks is NaN there."""
    members = list(parts.values())
    axes: dict[str, dict[str, list[Any]]] = {}
    for member in members:
        for name, own in layout.axes_in(member).items():
            for axis, labels in own.items():
                known = axes.setdefault(name, {}).get(axis, [])
                axes[name][axis] = list(dict.fromkeys([*known, *labels]))
            axes.setdefault(name, {})
    names = layout.element_names(axes)
    members = [_on_axes(member, axes).reindex(param=names, param2=names) for member in members]
    joined = xr.concat(
        members, dim, data_vars="all", coords="minimal", compat="override", join="outer"
    )
    joined = joined.assign({name: members[0][name] for name in IDENTITIES if name in members[0]})
    every = [layout.settings_of(member) for member in members]
    settings = {
        **every[0],
        dim: [own[dim] for own in every],
        "parameters": {name: list(own) for name, own in axes.items()},
        **{key: _merged([own[key] for own in every]) for key in ("plugins", *BY_PARAMETER)},
    }
    joined = joined.assign_coords({dim: np.array(list(parts))}).assign_attrs(
        layout.attributes(settings)
    )
    rows = [dim for _, dim in layout.ROWS.values()]
    return joined.transpose(*rows, ..., missing_dims="ignore")


def _on_axes(result: xr.Dataset, axes: layout.Axes) -> xr.Dataset:
    """A function with one `energy`, beside one with `energy(state)`, has it as state 0."""
    own = {name: dict(dims) for name, dims in layout.axes_in(result).items()}
    for name, dims in own.items():
        for axis in [axis for axis in axes[name] if axis not in dims]:
            if axis in roles.JOINT:
                raise ValueError(
                    f"The parameter {name!r} is per operator in one function and shared in "
                    "another, so they cannot form one result. Rename it in one of them."
                )
            first = dims[axis] = axes[name][axis][:1]
            for suffix in layout.EVERY_SUFFIX:
                if name + suffix in result:
                    result = result.assign(
                        {name + suffix: result[name + suffix].expand_dims({axis: first}, -1)}
                    )
    names = layout.element_names(own)
    return result.assign_coords(param=names, param2=names)


def _merged(dicts: Sequence[dict[str, Any] | None]) -> dict[str, Any] | None:
    return {key: value for own in dicts for key, value in (own or {}).items()} or None
