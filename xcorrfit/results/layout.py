"""The layout of a result: its variables, its settings, and its parameters as one flat vector."""

import itertools
import json
import math
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from functools import cache
from typing import Any

import numpy as np
import xarray as xr

from xcorrfit.core.data.points import spell_element
from xcorrfit.core.doubts import BITS, Doubt
from xcorrfit.core.status import Status
from xcorrfit.engine import shortcuts
from xcorrfit.engine.roles import refuse_taken
from xcorrfit.version import RESULT_FORMAT, __version__

Axes = Mapping[str, Mapping[str, Sequence[Any]]]
"""For each parameter, its own dims with their labels."""

SUFFIXES = {"values": "", "err": "_err", "bias": "_bias", "stat": "_stat", "sys": "_sys"}
ROWS = {
    "samples": ("_samples", "sample"),
    "influence": ("_influence", "config"),
    "external": ("_external", "external"),
}
"""The arrays of a parameter that have a further dim: their suffix, and that dim."""
_ARRAYS = {**{key: (suffix,) for key, suffix in SUFFIXES.items()}, **ROWS}
EVERY_SUFFIX = (*SUFFIXES.values(), *(suffix for suffix, _ in ROWS.values()))
BULK = ("sample", "config", "external", "param", "param2", "joint_param")
"""The dims that only `derive` and its like need."""
RESERVED = (
    *("sample", "param", "param2", "covariance", "weight", "status", "bad_config", "config_hash"),
    *("chi2", "dof", "chi2_expected", "chi2_equivalent", "p_value", "p_value_naive", "tau_int"),
    *("observed", "observed_err", "observed_correlation", "fitted", "fitted_err", "used"),
    *("n_config", "n_modes", "n_parameters", "n_failed", "block_size", "warnings"),
    *(
        "log_evidence",
        "joint_covariance",
        "joint_param",
        "ensemble_n_config",
        "ensemble_block_size",
    ),
    *("external", "external_key", "config_label", "config_replica", "config_ensemble"),
)
YIELDING = ("block_size", "warnings")
"""Format 1 left these names to the user. Beside a coordinate of that name, ours ends in `_`."""
_PLAIN = {type(None), str, int, float, bool}


def refuse_clashes(axes: Axes, data: xr.DataArray, joint: Sequence[str]) -> None:
    """Raise if a parameter, dim or coordinate has a name that the result uses for another thing."""
    taken = {*RESERVED, "t", "period", *joint, *(dim for own in axes.values() for dim in own)}
    for name in axes:
        own = {f"{name}{suffix}" for suffix in EVERY_SUFFIX}
        if clash := own & taken:
            raise ValueError(
                f"The parameter {name!r} would clash with {min(clash)!r} in the result. Rename it."
            )
        taken |= own
    refuse_taken(data, taken - {"t", "period", *joint, *YIELDING})


def refuse_collisions(variables: Iterable[Hashable], given: xr.DataArray | xr.Dataset) -> None:
    """The same for the variables that a verb adds to what it was given."""
    refuse_taken(given, {*map(str, variables)} - {*YIELDING})


def attributes(settings: Mapping[str, Any]) -> dict[str, Any]:
    return {
        "xcorrfit_format": RESULT_FORMAT,
        "xcorrfit_version": __version__,
        "xcorrfit_settings": json.dumps(jsonable(settings)),
    }


def jsonable(value: Any) -> Any:
    """Arguments as JSON can hold them."""
    if type(value) in _PLAIN:
        return value
    if isinstance(value, xr.DataArray):
        if value.ndim == 0:
            return jsonable(value.values)
        labels = {str(dim): value.get_index(dim).tolist() for dim in value.dims}
        return jsonable({"dims": labels, "values": value.values})
    if isinstance(value, np.ndarray | np.generic):
        return jsonable(value.tolist())
    if isinstance(value, slice):
        return jsonable({"first": value.start, "last": value.stop, "step": value.step})
    if hasattr(value, "items"):
        return {str(k): x if type(x) in _PLAIN else jsonable(x) for k, x in value.items()}
    if isinstance(value, list | tuple | range):
        return [jsonable(item) for item in value]
    if hasattr(value, "sdev"):
        return [value.mean, value.sdev]
    return value if isinstance(value, str | int | float) else str(value)


def is_result(candidate: xr.Dataset) -> bool:
    return "xcorrfit_settings" in candidate.attrs


def settings_of(result: xr.Dataset) -> dict[str, Any]:
    """The settings that made `result`."""
    if not isinstance(result, xr.Dataset) or not is_result(result):
        advice = "Fit the data first, and keep the result's attrs."
        if isinstance(result, xr.Dataset) and not result.variables:
            advice = "It is empty, like the root of a tree: open the file with xr.open_datatree."
        elif isinstance(result, xr.Dataset) and "effective_mass_err" in result:
            raise ValueError(
                "An effective mass is not a fit. Its .corrfit.per_config() is data again, which "
                "can be fitted to 'constant', or combined with other such data by `jackknife`."
            )
        raise ValueError(
            "This is not a result of xcorrfit: expected a Dataset with the attribute "
            f"'xcorrfit_settings'. {advice}"
        )
    if (version := int(result.attrs.get("xcorrfit_format", RESULT_FORMAT))) > RESULT_FORMAT:
        raise ValueError(
            f"This result is in format {version}, from xcorrfit "
            f"{result.attrs.get('xcorrfit_version')}. Upgrade xcorrfit to use it."
        )
    settings: dict[str, Any] = json.loads(result.attrs["xcorrfit_settings"])
    return settings


def axes_in(result: xr.Dataset) -> Axes:
    """The parameters that `result` holds. A dim that has been selected away keeps its label."""
    return {
        name: {
            dim: np.atleast_1d(result[dim].values).tolist() for dim in _dims_now(result, name, dims)
        }
        for name, dims in settings_of(result)["parameters"].items()
        if name in result
    }


def _dims_now(result: xr.Dataset, name: str, dims: Sequence[str]) -> list[str]:
    """The dims that a parameter was made with, less those dropped, and under any new names."""
    kept = [dim for dim in dims if dim in result.coords or dim in result.dims]
    if len(kept) == len(dims) or "n_failed" not in result:
        return kept
    new = [str(x) for x in result[name].dims if x not in (*kept, *result["n_failed"].dims)]
    return kept + new if len(kept + new) <= len(dims) else kept


def elements(axes: Axes) -> Iterator[tuple[str, tuple[Any, ...]]]:
    """Each number among the parameters, as its name and labels, in the order of `param`."""
    for name, own in axes.items():
        for labels in itertools.product(*own.values()):
            yield name, labels


def element_names(axes: Axes) -> list[str]:
    return [spell_element(name, labels) for name, labels in elements(axes)]


def flatten(result: xr.Dataset, axes: Axes, suffix: str = "") -> xr.Variable:
    """The variables <parameter><suffix>, joined along a last dim `param`."""
    parts = []
    for name, own in axes.items():
        variable = result[name + suffix].variable
        others = [dim for dim in variable.dims if dim not in own]
        data = variable.transpose(*others, *(dim for dim in own if dim in variable.dims)).data
        parts.append(xr.Variable((*others, "param"), data.reshape(*data.shape[: len(others)], -1)))
    sizes = {dim: size for part in parts for dim, size in part.sizes.items() if dim != "param"}
    parts = [part.set_dims({**sizes, "param": part.sizes["param"]}) for part in parts]
    return xr.Variable.concat(parts, "param")


def covariance_of(result: xr.Dataset, axes: Axes) -> xr.Variable:
    """The covariance of the parameters in `axes`, also if `squeeze` has taken its dims."""
    names = element_names(axes)
    return selected(result, "covariance", param=names, param2=names)


def selected(result: xr.Dataset, name: str, **labels: list[str]) -> xr.Variable:
    """A covariance at these labels of its dims."""
    try:
        whole = result[name]
        whole = whole.expand_dims([dim for dim in labels if dim not in whole.dims])
        return whole.sel(labels).variable
    except KeyError:
        raise ValueError(
            f"This result has no `{name}` for {labels['param']}. Keep that variable, and the "
            "names and labels of the parameters' dims: select without drop=True."
        ) from None


def unflatten(
    flat: Mapping[str, Any], axes: Axes, batch: Sequence[Hashable]
) -> dict[Hashable, xr.Variable]:
    """The parameters' variables, from a kernel's arrays over `batch` and `param`."""
    variables: dict[Hashable, xr.Variable] = {}
    start = 0
    for name, own in axes.items():
        shape = tuple(map(len, own.values()))
        part = slice(start, start := start + math.prod(shape))
        for key, (suffix, *rows) in _ARRAYS.items():
            if key in flat:
                data = flat[key][..., part]
                variable = shortcuts.variable(
                    (*batch, *rows, *own), data.reshape(data.shape[:-1] + shape)
                )
                variables[name + suffix] = (
                    variable.transpose(*rows, ...) if rows and batch else variable
                )
    if "external_key" in flat:
        variables["external_key"] = xr.Variable(
            (*batch, "external"), flat["external_key"]
        ).transpose("external", ...)
    variables["covariance"] = shortcuts.variable((*batch, "param", "param2"), flat["covariance"])
    return variables


def parameter_coordinates(axes: Axes) -> dict[Hashable, Any]:
    names = np.array(element_names(axes))
    own: dict[Hashable, Any] = {
        dim: np.array(labels) for dims in axes.values() for dim, labels in dims.items()
    }
    return {**own, "param": names, "param2": names}


def status_variable(batch: Sequence[Hashable], values: Any) -> xr.Variable:
    codes, meanings = _flags(Status)
    flags = {"flag_values": np.array(codes, np.int8), "flag_meanings": meanings}
    return shortcuts.variable(tuple(batch), values, flags)


def warnings_variable(batch: Sequence[Hashable], values: Any) -> xr.Variable:
    codes, meanings = _flags(Doubt)
    flags = {"flag_masks": np.array(codes, BITS), "flag_meanings": meanings}
    return shortcuts.variable(tuple(batch), values, flags)


@cache
def _flags(kind: type[Status] | type[Doubt]) -> tuple[list[int], str]:
    return [int(x) for x in kind], " ".join(str(x.name).lower() for x in kind)


def dataset(
    variables: Mapping[Hashable, xr.Variable],
    coordinates: Mapping[Hashable, Any],
    attrs: Mapping[str, Any],
) -> xr.Dataset:
    """A result, from parts that are aligned."""
    return shortcuts.dataset(yielding(variables, coordinates), coordinates, attrs)


def yielding(
    variables: Mapping[Hashable, xr.Variable], coordinates: Mapping[Hashable, Any]
) -> dict[Hashable, xr.Variable]:
    """A result's variables, under names that leave the user's dims and coordinates theirs."""
    theirs = {*coordinates, *(variables["warnings"].dims if "warnings" in variables else ())}
    renamed: dict[Hashable, str] = {name: f"{name}_" for name in YIELDING if name in theirs}
    return {renamed.get(name, name): x for name, x in variables.items()}


def own_name(result: xr.Dataset, name: str) -> str:
    """What one of our variables is called in `result`."""
    return (
        f"{name}_" if name in YIELDING and (name in result.coords or name in result.dims) else name
    )


def counted(result: xr.Dataset, name: str, default: int) -> xr.Variable:
    """`warnings` or `block_size`, also where results of format 1, which lack them, are among it."""
    if (name := own_name(result, name)) not in result.data_vars:
        return xr.Variable((), BITS(default))
    return result[name].variable.fillna(default).astype(BITS)
