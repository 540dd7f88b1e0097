"""The verb `per_config`."""

import json
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xcorrfit.core import linalg
from xcorrfit.core.arrays import Array, Floats, Ints, Mask
from xcorrfit.core.data.chain import Chain
from xcorrfit.core.data.screening import alike
from xcorrfit.core.doubts import OF_ONE_FIT, Doubt
from xcorrfit.core.errors.blocking import covariance_in_blocks
from xcorrfit.core.errors.draws import Draws
from xcorrfit.core.errors.influences import require_whole
from xcorrfit.core.symptoms import ACCEPTABLE
from xcorrfit.engine import chains, marks
from xcorrfit.engine.running.batches import map_batches
from xcorrfit.results import layout
from xcorrfit.results.combining import sources
from xcorrfit.results.doubts import doubts_of
from xcorrfit.results.trees import Results


def per_config(result: Results) -> Results:
    """A result as data again: a value for each configuration, for `fit` or `regress`.

    It takes a result of a fit, `average`, `derive` or `effective_mass` that rests on one ensemble,
    or on one for each element of its batch.

    Returns
    -------
    A variable over `config` for each parameter, NaN where the configuration is absent. Its mean is
    the value and its standard error the error, once any autocorrelation is allowed for, as a fit
    does. It is correlated with other such data as the results are. The part of the error that is
    due to priors and systematics is seeded noise.
    """
    if isinstance(result, xr.Dataset):
        return _per_config(result)
    nodes = {
        f"/{x.relative_to(result)}".removesuffix("."): x for x in result.subtree if x.data_vars
    }
    return xr.DataTree.from_dict({path: _per_config(x.to_dataset()) for path, x in nodes.items()})


def _per_config(result: xr.Dataset) -> xr.Dataset:
    if chains.DESCRIBED in result.attrs:
        names, settings = ["effective_mass"], json.loads(result.attrs[chains.DESCRIBED])
        settings = {"configurations": settings}
    else:
        names, settings = list(layout.axes_in(result)), layout.settings_of(result)
    if not {*chains.IDENTITIES, *(f"{name}_influence" for name in names)} <= set(result.data_vars):
        raise ValueError(
            "per_config needs the influences, and this result has none. Fit again with "
            "keep_samples=True, and with errors='calibrated', 'jackknife' or 'bootstrap'."
        )
    coords, attrs = _configurations(result, settings)
    rank = chains.ranks_of(pd.Index(coords["config"].values))
    if settings.get("configurations", {}).get("unlabelled"):
        del coords["config"]
    variables = {name: _values(result, name, rank) for name in names}
    dims = {dim for x in variables.values() for dim in x.dims} - {"config"}
    kept = {name: x.variable for name, x in result.coords.items() if set(x.dims) <= dims}
    data = xr.Dataset({n: (x.dims, x.data, attrs) for n, x in variables.items()}, kept | coords)
    doubts = _doubts(result)
    return data.assign({name: marks.marked(data[name], doubts).variable for name in names})


def _doubts(result: xr.Dataset) -> xr.Variable:
    """Those that a later fit inherits. What concerns a fit must not seem to concern that one."""
    bits = doubts_of(result).astype(np.int64)
    of_average = Doubt.NO_ACCEPTABLE_FIT | Doubt.ERROR_INFLATED
    grave = bits & (of_average | Doubt.SPURIOUS_STATE).value > 0
    if "p_value" in result.data_vars:
        grave = grave | (result["p_value"].variable <= ACCEPTABLE)
    # A failed fit's values are NaN, which a later fit takes for an absent point.
    if "status" in result.data_vars:
        grave = grave | (result["status"].variable != 0) & (result["n_config"].variable > 0)
    bits = bits & ~(OF_ONE_FIT | of_average).value | grave * Doubt.DOUBTFUL_INPUT.value
    return bits * marks.ALWAYS


def _configurations(
    result: xr.Dataset, settings: dict[str, Any]
) -> tuple[dict[Hashable, xr.Variable], dict[str, Any]]:
    """The coordinates and attributes that the data had."""
    names, described = sources.names_in(result, settings), settings.get("configurations", {})

    def spelt(name: str) -> xr.Variable:
        """Once along `config`, unless the elements of the batch differ."""
        codes = result[name].variable.compute()
        others = [dim for dim in codes.dims if dim != "config"]
        if ((one := codes.max(others, skipna=True)) == codes).where(codes.notnull(), True).all():
            codes = one
        own = sources.spelt(codes.fillna(chains.NO_REPLICA).values.ravel(), names)
        return xr.Variable(codes.dims, own.reshape(codes.shape))

    coords: dict[Hashable, xr.Variable] = {"config": spelt("config_label")}
    if coords["config"].ndim > 1:
        coords["config"] = result["config"].variable
    if (result["config_replica"].fillna(chains.NO_REPLICA) != chains.NO_REPLICA).any():
        coords["replica"] = spelt("config_replica")
    if "config_ensemble" in result.data_vars:
        codes = result["config_ensemble"].variable
        own = codes.max("config", skipna=True) if "config" in codes.dims else codes
        if ((own != codes) & codes.notnull()).any():
            raise ValueError(
                "These values rest on several ensembles, so no one set of configurations stands "
                "for them. Call per_config on each ensemble's result, or use derive."
            )
        labels = sources.spelt(own.fillna(0).values.ravel(), names).reshape(own.shape)
        if (
            "ensemble" not in result.variables
            and "ensemble" not in result.dims
            and (labels != "").any()
        ):
            coords["ensemble"] = xr.Variable(own.dims, labels)
        described = settings.get("footprints", {}).get(labels.flat[0], {})
    marks = {
        chains.BINS: described.get("bin_size", 1),
        chains.SHIFTED: described.get("bin_members"),
    }
    return coords, {name: value for name, value in marks.items() if value not in (1, None)}


def _values(result: xr.Dataset, name: str, rank: Ints) -> xr.Variable:
    batch = dict(result[name].sizes)
    inputs: dict[str, tuple[xr.Variable, list[str]]] = {
        "value": (result[name].variable, []),
        "error": (result[f"{name}_err"].variable, []),
        "block_size": (layout.counted(result, "block_size", 1), []),
        "influence": (result[f"{name}_influence"].variable, ["config"]),
        "replica": (result["config_replica"].variable, ["config"]),
    }
    if f"{name}_external" in result:
        inputs["external"] = result[f"{name}_external"].variable, ["external"]
        inputs["key"] = sources.external_keys(result), ["external"]
    found = map_batches(_Values(rank), inputs, batch, {"values": ((len(rank),), float)})
    return xr.Variable((*batch, "config"), found["values"]).transpose("config", ...)


@dataclass(frozen=True, eq=False)
class _Values:
    rank: Ints

    def __call__(self, shape: tuple[int, ...], **inputs: Array) -> dict[str, Array]:
        own = {
            name: np.broadcast_to(x, shape + x.shape[len(shape) :]).reshape(
                -1, *x.shape[len(shape) :]
            )
            for name, x in inputs.items()
        }
        require_whole(own["influence"])
        present: Mask = np.isfinite(own["influence"])
        found = np.full(present.shape, np.nan)
        for group in alike(present, own["replica"]):
            if (count := int((there := present[group[0]]).sum())) < 2:
                continue
            chain = Chain.of(own["replica"][group[0], there], self.rank[there])
            parts = own["influence"][np.ix_(group, there)]
            if "external" in own:
                noise = [_noise(own["external"][fit], own["key"][fit], there) for fit in group]
                parts = parts + np.array(noise)
            sizes = np.minimum(own["block_size"][group], count // 3).clip(1)
            raw = np.sqrt(linalg.diagonal(covariance_in_blocks(chain, sizes, parts[..., None])))
            scale = count * own["error"][group, None] / np.where(raw > 0, raw, 1)
            found[np.ix_(group, there)] = own["value"][group, None] + scale * parts
        return {"values": found.reshape(*shape, -1)}


def _noise(shifts: Floats, keys: Floats, there: Mask) -> Floats:
    """(N,): influences that stand for the external sources, the same wherever a source recurs."""
    if not (used := np.nan_to_num(shifts) != 0).any():
        return np.zeros(there.sum())
    noise = Draws(2, keys[used].astype(np.int64)).normals(slice(0, 1), len(there))[:, 0, there]
    noise -= noise.mean(axis=1, keepdims=True)
    return shifts[used] @ (noise / np.linalg.norm(noise, axis=1, keepdims=True))
