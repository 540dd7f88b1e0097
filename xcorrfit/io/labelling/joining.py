"""Arrays whose labels need not agree, brought onto common ones."""

import math
from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from xcorrfit.io.labelling.labels import config_coords, whole_if_possible
from xcorrfit.io.limits import check_expansion
from xcorrfit.io.vocabulary import listing


def join_labelled(cells: Mapping[tuple[str, ...], xr.DataArray], dims: list[str]) -> xr.DataArray:
    """One array from several, each under its labels of `dims`. What is missing is NaN."""
    arrays = list(cells.values())
    if not dims:
        return arrays[0]
    if clash := set(dims) & {*arrays[0].dims}:
        raise ValueError(f"both a column and the comments give {listing(clash)}. Remove either.")
    if len({frozenset(array.dims) for array in arrays}) > 1:
        raise ValueError(f"its layout changes with {listing(dims)}. Split the file.")
    arrays, chain = on_one_chain(with_counts(arrays))
    axes = [_labels([at[i] for at in cells]) for i in range(len(dims))]
    indexes = {
        dim: arrays[0].indexes[dim].append([x.indexes[dim] for x in arrays[1:]]).unique()
        for dim in arrays[0].indexes
    }
    points = math.prod(len(indexes.get(dim, range(n))) for dim, n in arrays[0].sizes.items())
    size = points * math.prod(len(set(labels)) for labels in axes) * arrays[0].dtype.itemsize
    check_expansion(size, sum(array.nbytes for array in arrays), "Split the file.")
    attrs = {name: value for array in arrays for name, value in array.attrs.items()}

    def along(members: list[int], depth: int) -> xr.DataArray:
        if depth == len(dims):
            if len(members) > 1:
                raise ValueError(f"one label of {listing(dims)} is spelt in two ways. Mend it.")
            return arrays[members[0]].drop_vars(dims, errors="ignore")
        groups = pd.Series(members).groupby(axes[depth][members], sort=False)
        parts = [along(list(group), depth + 1) for _, group in groups]
        index = pd.Index(np.array(list(groups.groups)), name=dims[depth])
        return xr.concat(parts, index, join="outer", coords="different", compat="equals")

    joined = along(list(range(len(arrays))), 0)
    for dim, labels in zip(dims, axes, strict=True):
        joined = joined.assign_coords({dim: joined[dim].values.astype(labels.dtype)})
        joined = joined.sortby(dim) if labels.dtype.kind in "if" else joined
    return joined.transpose(..., *dims).assign_coords(chain).assign_attrs(attrs)


def _labels(words: list[str]) -> NDArray[Any]:
    """As numbers, unless that would lose something, as of the momentum 010."""
    if any(word[0] == "0" and word[1:2].isdigit() for word in words):
        return np.array(words)
    try:
        return whole_if_possible(np.array(words, float))
    except ValueError:
        return np.array(words)


def with_counts(arrays: Sequence[xr.DataArray]) -> list[xr.DataArray]:
    """`arrays`, numbered along each dim that has no labels and differs in length."""
    sizes: dict[Hashable, set[int]] = {}
    labelled = {dim for array in arrays for dim in array.indexes}
    for array in arrays:
        for dim, size in array.sizes.items():
            sizes.setdefault(dim, set()).add(size)
    uneven = {dim for dim in sizes if len(sizes[dim]) > 1 or dim in labelled}
    bare = [uneven.intersection(array.dims) - set(array.coords) for array in arrays]
    return [
        array.assign_coords({dim: np.arange(array.sizes[dim]) for dim in own}) if own else array
        for array, own in zip(arrays, bare, strict=True)
    ]


def on_one_chain(arrays: Sequence[xr.DataArray]) -> tuple[list[xr.DataArray], dict[str, Any]]:
    """`arrays` with `config` as the place in a list of all (replica, number), and its coordinates.

    Arrays that need no such list come back as they are.
    """
    if not any("replica" in x.coords and x["replica"].dims == ("config",) for x in arrays):
        return list(arrays), {}
    if not all("replica" in x.coords and x["replica"].dims in ((), ("config",)) for x in arrays):
        if any("config_number" in array.coords for array in arrays):
            raise ValueError(
                "only some correlators say which replica each configuration is from, so they "
                "cannot be matched. Pick one with key=."
            )
        return list(arrays), {}
    links = [_links(array) for array in arrays]
    if all(own == links[0] for own in links):
        return list(arrays), {}
    chain = sorted(set().union(*links), key=lambda link: (len(str(link[0])), link))
    place = {link: i for i, link in enumerate(chain)}
    bare = (array.drop_vars(["replica", "config_number"], errors="ignore") for array in arrays)
    placed = [
        array.assign_coords(config=[place[link] for link in own]).sortby("config")
        for array, own in zip(bare, links, strict=True)
    ]
    replicas, numbers = zip(*chain, strict=True)
    return placed, config_coords(numbers, replicas)


def _links(array: xr.DataArray) -> list[tuple[Any, Any]]:
    coords = array.coords.variables
    numbers = coords["config_number" if "config_number" in coords else "config"].values
    replicas = np.broadcast_to(coords["replica"].values, numbers.shape)
    return list(zip(replicas.tolist(), numbers.tolist(), strict=True))
