"""The ensembles of a regression: in one padded array, or in an array each."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xcorrfit.engine import chains, roles
from xcorrfit.engine.resampled import warn_of_samples


@dataclass(frozen=True, eq=False)
class Padded:
    """Data in which the configurations of each of `originals` count from the start of `config`.

    Without `originals`, its own labels of `config` serve every ensemble.
    """

    data: xr.DataArray
    originals: Mapping[str, xr.DataArray] = field(default_factory=dict)

    @classmethod
    def of(cls, data: xr.DataArray | Mapping[Any, xr.DataArray], what: str) -> "Padded":
        if isinstance(data, xr.DataArray) and "config" not in data.dims:
            raise ValueError(
                f"{what} has no dim 'config'; its dims are {data.dims}. Take a fitted parameter "
                "from fit.corrfit.per_config(), or rename the dim that holds the configurations."
            )
        if not isinstance(data, Mapping):
            warn_of_samples(data := roles.correlator(data, ("config",)))
            return cls(data)
        for label, array in data.items():
            if not isinstance(array, xr.DataArray):
                raise TypeError(
                    f"{what} has a {type(array).__name__} for the ensemble {label!r}, and needs a "
                    "DataArray over 'config', such as fit.corrfit.per_config().energy. For several "
                    "variables on each ensemble, pass xr.DataTree.from_dict of the Datasets."
                )
        arrays = {label: cls.of(array, what).data for label, array in data.items()}
        return cls(_joined(arrays, what), {_text(label): x for label, x in arrays.items()})

    def chain(self, label: str, at: Mapping[Hashable, int]) -> xr.DataArray:
        """An array with the labels, the replicas and the bins of the ensemble that lies `at`."""
        if not self.originals:
            return self.data.isel(at)
        return self.originals[label]


def _text(label: Any) -> str:
    return str(label).removeprefix("/")


def _label_of(array: xr.DataArray) -> str:
    return " and ".join(dict.fromkeys(roles.ensemble_labels(array).values.ravel().tolist()))


def _joined(arrays: Mapping[Any, xr.DataArray], what: str) -> xr.DataArray:
    """Along `ensemble`, by position in `config`. A coordinate that some lack is NaN for those."""
    if not arrays:
        raise ValueError(f"{what} has no ensembles.")
    (first, model), parts = next(iter(arrays.items())), []
    for label, array in arrays.items():
        if set(array.dims) != set(model.dims) or "ensemble" in array.dims:
            raise ValueError(
                f"{what} has the dims {model.dims} on the ensemble {first!r} and {array.dims} on "
                f"{label!r}. Give each ensemble the same dims, and none that is called 'ensemble'."
            )
        if "ensemble" in array.coords and (theirs := _label_of(array)) != _text(label):
            raise ValueError(
                f"{what} has an array of the ensemble {theirs!r} under the key {label!r}, and a "
                "key is an ensemble's label. Use the array's own. Several points of one ensemble "
                "go along a further dim, which is added to over=."
            )
        own = [name for name, x in array.coords.items() if "config" in x.dims or name == "ensemble"]
        array = array.drop_vars(own)
        bare = {dim: np.arange(n) for dim, n in array.sizes.items() if dim not in array.coords}
        parts.append(array.assign_coords(bare))
    parts = list(xr.align(*parts, join="outer", copy=False))
    names = dict.fromkeys(name for x in parts for name in x.coords if name not in x.xindexes)
    coordinates = {name: _side_by_side([x.coords.get(name) for x in parts]) for name in names}
    joined = xr.concat([x.reset_coords(drop=True) for x in parts], "ensemble", join="exact")
    labels = np.array([x.removeprefix("/") if isinstance(x, str) else x for x in arrays])
    return joined.assign_coords({**coordinates, "ensemble": labels}).drop_attrs(deep=False)


def _side_by_side(parts: Sequence[xr.DataArray | None]) -> xr.Variable:
    known = [x.variable for x in parts if x is not None]
    if len(known) == len(parts) and all(x.equals(known[0]) for x in known):
        return known[0]
    blank = xr.Variable((), "" if known[0].dtype.kind in "OU" else np.nan)
    every = xr.broadcast(*(xr.DataArray(blank if x is None else x.variable) for x in parts))
    return xr.Variable.concat([x.variable for x in every], "ensemble")


def on_configurations_of(x: xr.DataArray, data: xr.DataArray, what: str) -> xr.DataArray:
    """`x`, with its configurations in the order of the data's, which must be the same."""
    mine, theirs = x.get_index("config"), data.get_index("config")
    for name in (chains.BINS, chains.SHIFTED):
        # Arithmetic may have dropped a mark, so the lack of one counts only if the labels differ.
        marked = (name in x.attrs and name in data.attrs) or not mine.equals(theirs)
        if marked and x.attrs.get(name) != data.attrs.get(name):
            raise ValueError(f"{what} and the data are on different bins. Bin both alike.")
    if all("replica" in y.coords and y["replica"].dims == ("config",) for y in (x, data)):
        mine, theirs = (
            pd.MultiIndex.from_arrays([y["replica"].values, y["config"].values]) for y in (x, data)
        )
    if mine.equals(theirs):
        return x
    labelled = "config" in x.coords and "config" in data.coords
    if labelled and mine.is_unique and theirs.is_unique and set(mine) == set(theirs):
        return x.isel(config=mine.get_indexer(theirs))
    odd = [*theirs.difference(mine), *mine.difference(theirs)]
    raise ValueError(
        f"{what} is on {len(mine)} configurations and the data on {len(theirs)}, and they are not "
        f"the same{f': only one has {odd[0]}' if odd and labelled else ''}. Their correlation "
        "needs both on each. Keep the common ones with xr.align(data, x, join='inner'), or give "
        "x as '0.12(3)', which is independent of the data."
    )
