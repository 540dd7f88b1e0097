"""What the labels of `config` say: the order of the chain, and which configuration each is."""

import re
from collections.abc import Hashable
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xcorrfit.core.arrays import Array, Floats, Ints
from xcorrfit.core.errors.blocking import FEWEST, BlockSize
from xcorrfit.core.errors.draws import digest

IDENTITIES = ("config_label", "config_replica")
"""Variables of a result, by which its configurations are matched with those of another."""

BINS, SHIFTED = "xcorrfit_bin_size", "xcorrfit_bin_members"
"""Attributes of binned data. The second is a digest, if absent configurations shifted the bins."""

BOOTSTRAP = "bootstrap of "
"""Begins `SHIFTED` in data from bootstrap samples, whose labels name no configurations either."""

DESCRIBED = "xcorrfit_configurations"
"""The attribute that holds `described` in a result that has no settings."""

NO_REPLICA = -1.0

_NUMBERED = re.compile(r"(.*?)(\d+)(\D*)", re.S)


def ranks(data: xr.DataArray | xr.Dataset) -> Ints:
    """Each configuration's place in time: by its number if all have one, else as they stand."""
    return ranks_of(data.get_index("config"))


def ranks_of(index: pd.Index) -> Ints:
    keys: list[Any] = []
    if index.dtype.kind in "iufmM":
        keys = [index.to_numpy()]
    elif all(
        matches := [isinstance(x, str | bytes) and _NUMBERED.fullmatch(_text(x)) for x in index]
    ):
        # Labels such as "a_1040" or "cfg1040": each stem is a series of its own.
        stems = pd.factorize(np.array([f"{x[1]} {x[3]}" for x in matches if x]))[0]
        keys = [[float(x[2]) for x in matches if x], stems]
    return np.lexsort(keys).argsort() if keys else np.arange(len(index))


def _text(label: Any) -> str:
    """h5py reads text as bytes."""
    return label.decode(errors="backslashreplace") if isinstance(label, bytes) else str(label)


def require_blocks(size: BlockSize, n_config: int) -> None:
    if size != "auto" and size > max(n_config // FEWEST, 1):
        raise ValueError(
            f"block_size={size} cuts the {n_config} configurations into fewer than {FEWEST} "
            "blocks, and about 10 are needed. Choose a smaller size, or 'auto'."
        )


def codes(labels: Array) -> Floats:
    """Labels as numbers, which survive NaN padding and netCDF: themselves, or their digests."""
    if labels.dtype.kind in "iuf":
        return labels.astype(float)
    place, distinct = pd.factorize(labels.ravel())
    own = [float(x) if isinstance(x, Real) else digest(_text(x)) for x in distinct]
    return np.array([*own, np.nan])[place].reshape(labels.shape)


def identities(data: xr.DataArray) -> tuple[Array, dict[Hashable, xr.Variable]]:
    """The labels of a result's dim `config`, and its variables `IDENTITIES`."""
    index = data.get_index("config")
    labels = index.to_numpy()
    replica = xr.Variable("config", np.full(len(labels), NO_REPLICA))
    if isinstance(index, pd.MultiIndex) or labels.dtype.kind not in "iuf":
        labels = np.array([_text(label) for label in labels])
    if "replica" in data.coords:
        own = data["replica"].variable
        sizes = {"config": len(labels), **own.sizes}
        replica = xr.Variable(own.dims, codes(own.values)).set_dims(sizes).copy()
    variables = (xr.Variable("config", codes(labels)), replica)
    return made_unique(labels), dict(zip(IDENTITIES, variables, strict=True))


def made_unique(labels: Array) -> Array:
    """xarray cannot align repeated labels, so 40 is followed by 1040 and 2040, or "x" by "x+1"."""
    if len(np.unique(labels)) == len(labels):
        return labels
    repeat = pd.Series(labels).groupby(labels).cumcount().to_numpy()
    if labels.dtype.kind in "iuf":
        return labels + repeat * 10 ** (len(str(int(np.abs(labels).max()))) + 1)
    return np.array([f"{x}+{n}" if n else x for x, n in zip(labels, repeat, strict=True)])


def described(data: xr.DataArray) -> dict[str, Any]:
    """What a result must remember of its configurations besides their labels, for its settings."""
    names = pd.unique(data["replica"].values.ravel()) if "replica" in data.coords else []
    return {
        "unlabelled": 0 if "config" in data.coords else data.sizes["config"],
        "bin_size": int(data.attrs.get(BINS, 1)),
        "bin_members": data.attrs.get(SHIFTED),
        "replicas": [name for name in names if isinstance(name, str)],
    }
