"""The data of a batch of fits, as the kernel's grid and inputs."""

import itertools
import math
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal

import numpy as np
import xarray as xr

from xcorrfit.core.arguments import one_of
from xcorrfit.core.arrays import BLOCK, Array, Mask
from xcorrfit.core.data.points import Points, select
from xcorrfit.core.data.screening import Grid
from xcorrfit.core.kernel import Outputs
from xcorrfit.engine import chains, ranges, roles, shortcuts
from xcorrfit.engine.running.batches import (
    Inputs,
    Kernel,
    batch_chunks,
    is_lazy,
    map_batches,
    result_bytes,
)
from xcorrfit.engine.running.memory import require_memory

OnError = Literal["raise", "flag"] | None

_NO_BLOCK = xr.Variable((), 0)


@dataclass(frozen=True, eq=False)
class Selection:
    """A checked correlator and a mask of its fitted points.

    `extra` labels batch dims that the data itself lacks: the ends of a scan's ranges, or `block`,
    which counts blocks of `block_size` configurations. `also_joint` names dims that are fitted
    jointly here, and count independent fits elsewhere.
    """

    whole: xr.DataArray
    data: xr.DataArray
    mask: xr.Variable
    extra: Mapping[Hashable, Array] = field(default_factory=dict)
    block_size: int | None = None
    also_joint: tuple[str, ...] = ()

    @classmethod
    def of(cls, data: xr.DataArray, t: ranges.Range) -> "Selection":
        whole = roles.correlator(data)
        return cls(whole, *ranges.narrowed(whole, ranges.mask_of(whole, t)))

    @cached_property
    def joint(self) -> tuple[str, ...]:
        return (*self.also_joint, *roles.joint_dims(self.data))

    @cached_property
    def batch(self) -> dict[Hashable, int]:
        own = {d: size for d, size in roles.batch_sizes(self.data).items() if d not in self.joint}
        return own | {d: len(x) for d, x in self.extra.items()}

    @cached_property
    def core(self) -> dict[str, int]:
        """The sizes of the dims that one fit's points lie along."""
        return {dim: self.data.sizes[dim] for dim in (*self.joint, "t")}

    def grid(self) -> Grid:
        return self._grid

    @cached_property
    def _grid(self) -> Grid:
        data, dims = self.data, self.joint
        operators = tuple(itertools.product(*(roles.labels_of(data, dim) for dim in dims)))
        configs = configurations_of(data)
        times = roles.times_of(data).astype(float)
        operator = np.arange(len(operators)).repeat(len(times))
        points = Points(times[None].repeat(len(operators), 0).ravel(), operator, operators, dims)
        mirrors: list[tuple[int, int]] = []
        if dims[-2:] == ("source", "sink"):
            index = {label: i for i, label in enumerate(operators)}
            pairs = [(i, index.get((*x[:-2], x[-1], x[-2]), -1)) for x, i in index.items()]
            mirrors = [(i, j) for i, j in pairs if j > i]
        return Grid(points, configs, tuple(mirrors), self.block_size, chains.ranks(data))

    def flat_mask(self) -> xr.Variable:
        """The mask with operators and times as the one core dim `_point`."""
        return self._flat_mask

    @cached_property
    def _flat_mask(self) -> xr.Variable:
        core = self.core
        own = {dim: size for dim, size in self.mask.sizes.items() if dim not in core}
        mask = self.mask if self.mask.dims == (*own, *core) else self.mask.set_dims(own | core)
        values = mask.values.reshape(*own.values(), -1)
        return shortcuts.variable((*own, "_point"), np.array(values))

    def used_anywhere(self) -> Mask:
        return self._used.copy()

    @cached_property
    def _used(self) -> Mask:
        mask = self.flat_mask().values
        return mask.reshape(-1, mask.shape[-1]).any(axis=0)

    def points(self, grid: Grid, period: xr.Variable) -> Points:
        """All the points that any fit uses, for checks that need no data."""
        return select(grid.points, self._used, longest(period))

    def namer(self, noun: str, on_error: OnError) -> roles.Namer | None:
        """What names a failure, if failures are to raise: by default, those of a lone fit."""
        return namer_for(roles.Namer.of(noun, self.data, self.extra), on_error, self.batch)

    def run(
        self, kernel: Kernel, more: Inputs, period: xr.Variable, outputs: Outputs, work: int
    ) -> dict[str, Array]:
        """The kernel's results over the batch. One fit needs `work` numbers while it runs."""
        core = ["config", *self.joint, "t"]
        blocks = xr.Variable("block", self.extra["block"]) if self.block_size else _NO_BLOCK
        inputs: Inputs = {
            "data": (self.data.variable, core),
            "mask": (self.flat_mask(), ["_point"]),
            "period": (period, []),
            "replica": (roles.replica_codes(self.data), ["config"]),
            "block": (blocks, []),
            "position": (roles.Namer.of("", self.data, self.extra).positions, []),
            **more,
        }
        return run_within_memory(_Flattening(kernel), inputs, self.batch, outputs, work)


def longest(period: xr.Variable) -> float | None:
    """The period that stands for those of a whole batch, if there is one."""
    return None if math.isnan(found := float(period.values.max())) else found


def configurations_of(data: xr.DataArray) -> Array:
    """The labels of `config`, checked to be enough, and to tell the configurations apart."""
    if data.sizes["config"] < 3:
        raise ValueError(
            f"The data has {data.sizes['config']} configurations, and a fit needs at least 3. "
            "Add some, or bin less."
        )
    configs = data.get_index("config")
    if not configs.is_unique and "replica" not in data.coords:
        twice = configs[configs.duplicated()].tolist()[0]
        raise ValueError(
            f"The dim 'config' has the duplicate label {twice!r}. "
            "Average repeated measurements of one configuration; for separate chains, add the "
            "coordinate 'replica'; if the labels mean nothing, use data.drop_vars('config')."
        )
    return configs.to_numpy()


def namer_for(
    namer: roles.Namer, on_error: OnError, batch: Mapping[Hashable, int]
) -> roles.Namer | None:
    """`namer`, if failures are to raise: by default, those of a lone fit."""
    one_of("on_error", on_error, ("raise", "flag", None))
    return None if on_error == "flag" or (on_error is None and batch) else namer


def run_within_memory(
    kernel: Kernel, inputs: Inputs, batch: Mapping[Hashable, int], outputs: Outputs, work: int
) -> dict[str, Array]:
    """The kernel's results over the batch, unless they and a chunk of the `data` are too large."""
    data = inputs["data"][0]
    chunk = dict(zip(batch, map(max, batch_chunks(inputs, batch)), strict=True))
    read = math.prod(chunk.get(dim, size) for dim, size in data.sizes.items())
    needed = math.prod(chunk.values()) * result_bytes(outputs) + read * data.dtype.itemsize
    require_memory(
        needed + 8 * (work + 12 * BLOCK),
        lazy=is_lazy(data),
        advice="Chunk the batch dims finely, ask for fewer draws, or pass keep_samples=False.",
    )
    return map_batches(kernel, inputs, batch, outputs)


@dataclass(frozen=True)
class _Flattening:
    """Joins the operator and time axes of the data, inside the task."""

    kernel: Kernel

    def __call__(self, shape: tuple[int, ...], data: Array, **others: Array) -> dict[str, Array]:
        return self.kernel(shape, data=data.reshape(*data.shape[: len(shape) + 1], -1), **others)
