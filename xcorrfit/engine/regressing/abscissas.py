"""The argument `x`: abscissas that are exact, measured with the data, or known from elsewhere."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from xcorrfit.engine import roles
from xcorrfit.engine.regressing.ensembles import Padded, on_configurations_of


@dataclass(frozen=True, eq=False)
class Abscissas:
    """In the order of the data's labels. `measured` have `config`, and `stated` hold priors."""

    exact: dict[str, xr.Variable]
    measured: dict[str, xr.Variable]
    stated: dict[str, xr.Variable]

    @classmethod
    def of(cls, x: Mapping[str, Any], padded: Padded, along: Sequence[Hashable]) -> "Abscissas":
        """`along` are the dims of one fit's points."""
        found, data = cls({}, {}, {}), padded.data
        for name, given in x.items():
            what = f"x[{name!r}]"
            array = _as_array(given, padded, along, what)
            variable = _in_order(array, data, what)
            if "config" in variable.dims:
                _require_own_ensemble(array, data, what)
                found.measured[name] = variable
            elif variable.dtype.kind in "iuf":
                found.exact[name] = variable.compute()
            elif foreign := [dim for dim in variable.dims if dim not in along]:
                raise ValueError(
                    f"{what} gives values with errors along {foreign[0]!r}, which counts separate "
                    f"fits. It may vary along {tuple(along)}: select, and fit one at a time."
                )
            else:
                found.stated[name] = variable.compute()
        return found

    @property
    def uncertain(self) -> dict[str, xr.Variable]:
        return self.measured | self.stated


def _as_array(given: Any, padded: Padded, along: Sequence[Hashable], what: str) -> xr.DataArray:
    data = padded.data
    if isinstance(given, xr.Dataset | xr.DataTree):
        raise ValueError(
            f"{what} is a {type(given).__name__}. Give one array, such as "
            "fit.corrfit.per_config()['energy'].isel(state=0), or a dict of those by ensemble."
        )
    if isinstance(given, Mapping) and any(map(_is_measured, given.values())):
        return _by_ensemble(given, padded, what)
    if isinstance(given, xr.DataArray):
        if "config" not in given.dims:
            return given
        if not padded.originals:
            return on_configurations_of(Padded.of(given, what).data, data, what)
        if "ensemble" not in given.dims:
            raise ValueError(f"{what} has no dim 'ensemble'. Give a dict with an array for each.")
        own = {label: given.sel(ensemble=label) for label in given["ensemble"].values.tolist()}
        return _by_ensemble(
            {n: x.dropna("config", how="all") for n, x in own.items()}, padded, what
        )
    if not isinstance(given, Mapping | list | tuple | np.ndarray):
        return xr.DataArray(_table([given]).reshape(()))
    dim = "ensemble" if isinstance(given, Mapping) and "ensemble" in along else along[0]
    if len(along) > 1 and not (isinstance(given, Mapping) and dim == "ensemble"):
        raise ValueError(f"{what} may run along any of {tuple(along)}. Give it as a DataArray.")
    if isinstance(given, Mapping):
        labels = [x.removeprefix("/") if isinstance(x, str) else x for x in given]
        return xr.DataArray(_table(list(given.values())), {dim: labels})
    return xr.DataArray(_table(list(given)), dims=[dim])


def _is_measured(value: Any) -> bool:
    return isinstance(value, xr.DataArray) and "config" in value.dims


def _table(values: list[Any]) -> Any:
    """Plain numbers as such; else each as it is, to be read like a prior."""
    if all(np.ndim(x) == 0 and np.asarray(x).dtype.kind in "iuf" for x in values):
        return np.array(values)
    return np.fromiter(values, object, len(values))


def _by_ensemble(given: Mapping[Any, Any], padded: Padded, what: str) -> xr.DataArray:
    data = padded.data
    if "ensemble" not in data.dims:
        raise ValueError(f"{what} is a dict of arrays, but the data has no dim 'ensemble'.")
    known, arrays = {str(label).removeprefix("/"): x for label, x in given.items()}, {}
    for index, label in enumerate(roles.ensemble_labels(data).values.tolist()):
        if not _is_measured(known.get(label)):
            raise ValueError(f"{what} has no array over 'config' for the ensemble {label!r}.")
        own, chain = known[label], padded.chain(label, {"ensemble": index})
        labelled = all("config" in y.indexes and y.indexes["config"].is_unique for y in (own, data))
        if labelled and not padded.originals and own["config"].isin(data["config"]).all():
            own = own.reindex(config=data["config"].values)  # padded as the data is
        arrays[label] = on_configurations_of(own, chain, f"On the ensemble {label!r}, {what}")
    joined = Padded.of(arrays, what).data.drop_vars("config")
    return joined.assign_coords(ensemble=data["ensemble"].values)


def _in_order(array: xr.DataArray, data: xr.DataArray, what: str) -> xr.Variable:
    """By the data's labels along every dim but `config`."""
    for dim in [dim for dim in array.dims if dim != "config"]:
        if dim in data.coords and dim in array.indexes and data[dim].dims in ((), (dim,)):
            wanted = data.indexes[dim].tolist() if dim in data.dims else [data[dim].item()]
            if not array.indexes[dim].is_unique:
                raise ValueError(f"{what} has a label of {dim!r} twice. Drop the repeats.")
            position = array.indexes[dim].get_indexer(wanted)
            if (position < 0).any():
                raise ValueError(
                    f"{what} has no value for {dim}={wanted[position.argmin()]!r}. Give one for "
                    f"every label of {dim!r}, or leave that one out of the data."
                )
            array = array.isel({dim: position if dim in data.dims else position[0]})
        elif dim not in data.dims:
            raise ValueError(
                f"{what} has the dim {dim!r}, and the data has only {data.dims}. Select from it, "
                f"as in .isel({dim}=0)."
            )
        elif array.sizes[dim] != data.sizes[dim]:
            raise ValueError(
                f"{what} has {array.sizes[dim]} values along {dim!r}, not {data.sizes[dim]}."
            )
    return array.variable.to_base_variable()


def _require_own_ensemble(x: xr.DataArray, data: xr.DataArray, what: str) -> None:
    labels = roles.ensemble_labels(data)
    if lacking := [dim for dim in labels.dims if dim not in x.dims and data.sizes[dim] > 1]:
        raise ValueError(
            f"{what} has the dim 'config' and not {lacking[0]!r}, but each ensemble has its own "
            "configurations. Give it for every ensemble, or as '0.12(3)', which is independent of "
            "the data."
        )
    mine, theirs = (
        y.values.item() if y.ndim == 0 else "" for y in (roles.ensemble_labels(x), labels)
    )
    if mine and theirs and mine != theirs:
        raise ValueError(
            f"{what} is measured on the ensemble {mine!r} and the data on {theirs!r}. Give both "
            "one label or, if they are independent, give x as '0.12(3)'."
        )
