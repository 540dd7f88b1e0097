"""Inside a task: from a chunk of the data and of its measured abscissas to the kernel's points."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from xcorrfit.core.arrays import Array, Ints, Mask
from xcorrfit.core.data.pooling import PooledGrid
from xcorrfit.core.doubts import Doubt
from xcorrfit.core.errors.influences import Part, correlated_ensembles
from xcorrfit.core.kernel import Job
from xcorrfit.engine import chains


@dataclass(frozen=True, eq=False)
class Gathering:
    """`order`, `role` and `measures` are those of an `Arrangement`."""

    job: Job
    order: Ints
    role: Ints
    measures: Mapping[int, Ints]

    def __call__(self, shape: tuple[int, ...], mask: Array, **inputs: Array) -> dict[str, Array]:
        names = ["data", *(f"x{n}" for n in range(self.role.max() + 1))]
        flat = [x.reshape(*x.shape[: len(shape) + 1], -1) for x in map(inputs.pop, names)]
        whole = [np.broadcast_to(x, shape + x.shape[-2:]) for x in flat]
        data = np.concatenate(whole, axis=-1)[..., self.order] + 0.0
        mask = self._needed(data, np.broadcast_to(mask, (*shape, len(self.order))).copy())
        found = self.job(shape, data=data, mask=mask, **inputs)
        if isinstance(grid := self.job.grid, PooledGrid):
            replica = np.broadcast_to(inputs["replica"], (*shape, len(grid.configs)))
            for fit in np.ndindex(shape):
                own = found["used"][fit], replica[fit], found["ensemble_block_size"][fit]
                if not found["status"][fit] and _correlated(grid, data[fit].real, *own):
                    found["warnings"][fit] |= Doubt.ENSEMBLES_CORRELATED.value
        return found

    def _needed(self, data: Array, mask: Mask) -> Mask:
        """The mask, with just the measured abscissas that some point of the data needs.

        One that is needed and absent must fail the fit rather than leave it, so in `data` it is
        made present in all but the first of those points' configurations.
        """
        there = ~np.isnan(data) & mask[..., None, :]
        for column, users in self.measures.items():
            rows = there[..., users].any(axis=-1)
            mask[..., column] = rows.any(axis=-1)
            lacking = np.isnan(data[..., column]).all(axis=-1, keepdims=True)
            data[..., column][lacking & rows & (rows.cumsum(axis=-1) > 1)] = 0
        return mask


def _correlated(grid: PooledGrid, data: Array, used: Mask, replica: Ints, sizes: Ints) -> bool:
    """Whether two of the ensembles of one fit are plainly the same configurations."""
    labels, parts = chains.codes(grid.configs), []
    for place, ensemble in enumerate(grid.ensembles):
        own = labels[ensemble.configs]
        values = data[: len(own), ensemble.points][:, used[ensemble.points]].T
        if len(values):
            there, rows = ~np.isnan(values[0]), np.arange(len(values))
            chain = replica[ensemble.configs][there].astype(float), own[there]
            parts.append(Part(place, *chain, rows, values[:, there], sizes[place, None]))
    return bool(correlated_ensembles(tuple(parts)))
