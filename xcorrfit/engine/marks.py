"""Doubts about data, on their way from the verb that found them to the result of a later fit.

A coordinate would follow the data best, but `xr.concat` and `xr.Dataset` raise where coordinates
differ. So the doubts are kept beside the labels that they concern: in an attribute, which only
doubtful data has, or for chunked data, whose doubts are not yet known, in its `encoding`. Where
arithmetic has dropped that, the check is still part of the Dask graph, and is found there.
"""

import json
import operator
from collections.abc import Collection, Hashable, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import reduce
from typing import Any
from weakref import WeakValueDictionary

import numpy as np
import pandas as pd
import xarray as xr

from xcorrfit.core.arrays import Array
from xcorrfit.core.doubts import BITS, Doubt
from xcorrfit.engine.running.batches import map_batches

NAME = "xcorrfit_doubts"

SURE = 32
"""A doubt is repeated this many bits higher if it holds also for jackknife samples."""

ALWAYS = 1 + (1 << SURE)

_CHECKS: "WeakValueDictionary[str, _Seen]" = WeakValueDictionary()
"""By the name of its layer, each check that some graph still holds."""


def holds_samples(data: xr.DataArray) -> bool:
    """Whether `data` still bears the mark that `jackknife` gave it."""
    return bool(data.attrs.get("xcorrfit_samples") == "jackknife")


def bears_marks(data: xr.DataArray) -> bool:
    return NAME in data.attrs or bool(_pending(data)) or holds_samples(data)


def carried(data: xr.DataArray, keep: Iterable[Hashable]) -> xr.Variable:
    """The `warnings` that any result from `data` begins with, over some of the dims `keep`."""
    bits = held(data)
    bits = any_of(bits, [dim for dim in bits.dims if dim not in set(keep)])
    return ((bits & (1 << SURE) - 1) | Doubt.RESAMPLES.value * holds_samples(data)).astype(BITS)


def held(data: xr.DataArray) -> xr.Variable:
    """The doubts that `data` is marked with, over its dims; lazy only if the data is."""
    found = [_resolved(mark, data) for mark in _pending(data)]
    if isinstance(text := data.attrs.get(NAME), str):
        found.append(_Mark.parsed(text).on(data))
    return reduce(operator.or_, found) if found else xr.Variable((), np.int64(0))


def _pending(data: xr.DataArray | xr.Variable) -> list["_Mark"]:
    """The marks made on chunked data, less those that a later one has taken the place of."""
    layers = _layers(xr.as_variable(data)) if _CHECKS else ()
    found = {name: seen.mark for name in layers if (seen := _CHECKS.get(name)) and seen.mark}
    if isinstance(own := data.encoding.get(NAME), _Mark):
        found[own.layer] = own
    bits = [mark.bits for mark in found.values()]
    earlier = {name for x in bits for name in _layers(x) if name != x.data.name}
    return [mark for mark in found.values() if mark.bits.data.name not in earlier]


def _layers(variable: xr.Variable) -> Collection[str]:
    return getattr(variable.__dask_graph__(), "layers", ())


def _resolved(mark: "_Mark", data: xr.DataArray) -> xr.Variable:
    if mark.seen is None or mark.layer in _layers(data.variable):
        return mark.on(data)
    seen = replace(mark, bits=xr.Variable(mark.bits.dims, mark.seen.bits.copy())).on(data)
    if (seen.values >= 0).all():
        return seen
    if data.chunks is not None:
        return mark.on(data)
    try:  # the data was computed in other processes
        bits = mark.bits.values
    except Exception:  # its file or cluster is gone, and the data in hand must stay usable
        return seen.where(seen >= 0, 0)
    mark.seen(bits.shape, bits, np.arange(bits.size).reshape(bits.shape))
    return replace(mark, bits=xr.Variable(mark.bits.dims, bits)).on(data)


def marked(data: xr.DataArray, bits: xr.Variable) -> xr.DataArray:
    """`data` with these doubts, over its dims other than `config` and `t`, in place of any."""
    data = data.copy(deep=False)
    data.attrs.pop(NAME, None)
    data.encoding.pop(NAME, None)
    if bits.chunks is None:
        if bits.values.any():
            data.attrs[NAME] = _Mark.of(data, bits).spelt()
        return data
    seen = _Seen(np.full(bits.shape, -1, np.int64))
    position = xr.Variable(bits.dims, np.arange(bits.size).reshape(bits.shape))
    inputs = {"bits": (bits, ()), "position": (position, ())}
    found = map_batches(seen, inputs, bits.sizes, {"bits": ((), np.int64), "zero": ((), np.int8)})
    # Whoever computes the data runs the check too.
    data = data.copy(deep=False, data=(data.variable + xr.Variable(bits.dims, found["zero"])).data)
    mark = _Mark.of(data, xr.Variable(bits.dims, found["bits"]))
    data.encoding[NAME] = seen.mark = replace(mark, seen=seen, layer=found["zero"].name)
    _CHECKS[seen.mark.layer] = seen
    return data


def passed_on(data: xr.DataArray, result: xr.DataArray, *, sure: bool = False) -> xr.DataArray:
    """`result` with the doubts of `data`; if `sure`, without those that samples would explain."""
    if NAME not in data.attrs and not _pending(data):
        return result
    bits = held(data)
    return marked(result, (bits >> SURE) * ALWAYS if sure else bits)


def settled(
    data: xr.DataArray | xr.Dataset | xr.DataTree,
) -> xr.DataArray | xr.Dataset | xr.DataTree:
    """With the doubts of chunked data found now, and put where a file can keep them."""
    if isinstance(data, xr.DataTree):
        pending = any(_pending(x) for node in data.subtree for x in node.variables.values())
        return data.map_over_datasets(lambda node: _all_settled(node.copy())) if pending else data
    return _all_settled(data) if isinstance(data, xr.Dataset) else _settled(data)


def _all_settled(data: xr.Dataset) -> xr.Dataset:
    # Taking an array out of a Dataset goes over all its variables, so only these few are taken.
    names = [name for name in data.data_vars if _pending(data.variables[name])]
    arrays = {name: _settled(data[name]).variable for name in names}
    return data.assign(arrays) if arrays else data


def _settled(data: xr.DataArray) -> xr.DataArray:
    return marked(data, held(data).compute()) if _pending(data) else data


def any_of(bits: xr.Variable, dims: Iterable[Hashable]) -> xr.Variable:
    """The union of the doubts along `dims`."""
    if not (dims := list(dims)):
        return bits
    union: xr.Variable = xr.apply_ufunc(
        np.bitwise_or.reduce,
        bits,
        input_core_dims=[dims],
        kwargs={"axis": tuple(range(-len(dims), 0))},
        dask="parallelized",
        output_dtypes=[bits.dtype],
        dask_gufunc_kwargs={"allow_rechunk": True},
    )
    return union


@dataclass(eq=False)
class _Seen:
    """Notes the doubts as chunks are computed, so that loaded data need not be read again."""

    bits: Array  # -1 until then
    mark: "_Mark | None" = None

    def __call__(self, shape: tuple[int, ...], bits: Array, position: Array) -> dict[str, Array]:
        if self.bits.flags.writeable:
            self.bits.flat[position] = bits
        return {"bits": bits, "zero": np.zeros(shape, np.int8)}

    def __dask_tokenize__(self) -> Any:
        return NAME, self.bits.shape

    def __reduce__(self) -> Any:
        return _Seen, (self.bits,)  # a worker has no use for the mark, which holds a graph


@dataclass(frozen=True, eq=False)
class _Mark:
    """`labels` are those of the dims of `bits` that have any, and the data's scalar coordinates."""

    bits: xr.Variable
    labels: Mapping[str, list[str]]
    seen: _Seen | None = None
    layer: str = ""

    @classmethod
    def of(cls, data: xr.DataArray, bits: xr.Variable) -> "_Mark":
        names = [n for n, x in data.coords.items() if n in bits.dims or x.ndim == 0]
        labels = {str(n): _spelt(data[n]) for n in names if data[n].chunks is None}
        return cls(bits, {name: x for name, x in labels.items() if len(set(x)) == len(x)})

    @classmethod
    def parsed(cls, text: str) -> "_Mark":
        saved = json.loads(text)
        bits = np.zeros(list(saved["sizes"].values()), np.int64)
        for value, positions in saved["bits"].items():
            bits.flat[positions] = int(value)
        return cls(xr.Variable(list(saved["sizes"]), bits), saved["labels"])

    def spelt(self) -> str:
        flat = self.bits.values.ravel()
        bits = {int(x): np.flatnonzero(flat == x).tolist() for x in np.unique(flat) if x}
        sizes = {str(dim): size for dim, size in self.bits.sizes.items()}
        return json.dumps({"sizes": sizes, "labels": self.labels, "bits": bits})

    def on(self, data: xr.DataArray) -> xr.Variable:
        """For `data` as it is now. Along a dim whose labels have gone, a doubt concerns all."""
        positions: dict[Hashable, xr.Variable] = {}
        for name, labels in self.labels.items():
            if name not in data.coords or (now := data[name]).ndim > 1:
                continue
            index = pd.Index(labels).get_indexer(_spelt(now)).reshape(now.shape)
            if (index >= 0).any() and not {"config", "t"} & set(now.dims):
                positions[name] = xr.Variable(now.dims, index)
        unlabelled = {dim for dim in self.bits.dims if dim not in self.labels}
        same = {dim for dim in unlabelled if data.sizes.get(dim) == self.bits.sizes[dim]}
        bits = any_of(self.bits, [d for d in self.bits.dims if d not in (*positions, *same)])
        bits = bits.isel({dim: x for dim, x in positions.items() if dim in bits.dims})
        for index in positions.values():
            bits = bits if (index >= 0).all() else bits.where(index >= 0, 0)
        return bits

    def __deepcopy__(self, memo: Any) -> "_Mark":
        return self


def _spelt(labels: xr.DataArray) -> list[str]:
    return [str(label) for label in labels.values.ravel().tolist()]
