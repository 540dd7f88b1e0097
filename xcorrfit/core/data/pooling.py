"""Fits whose points lie on several independent ensembles, each with its own configurations."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import accumulate, pairwise
from typing import Self

import numpy as np

from xcorrfit.core.arrays import Array, Floats, Ints, Mask
from xcorrfit.core.data.chain import Chain
from xcorrfit.core.data.modelling import Refusal, Weigher
from xcorrfit.core.data.points import select
from xcorrfit.core.data.screening import (
    Broadcast,
    Grid,
    Stack,
    alike,
    at_rows,
    sample_of,
    screen,
    stacks,
)
from xcorrfit.core.data.singular import singular_in_effect
from xcorrfit.core.data.weight import Weight, side_by_side
from xcorrfit.core.status import FitError, Ledger


@dataclass(frozen=True)
class Ensemble:
    """Its `points` and its `configs` among those of a grid. `key` seeds its draws."""

    label: str
    key: int
    points: slice
    configs: slice


@dataclass(frozen=True, eq=False)
class PooledGrid(Grid):
    """Points and configurations, ensemble by ensemble.

    In the data, the column of each point begins with the configurations of its own ensemble.
    """

    ensembles: tuple[Ensemble, ...] = ()


@dataclass(frozen=True, eq=False)
class Part:
    """One ensemble's `stack`, at the `span` of the fit's points. A lone one has no `ensemble`.

    The fit takes its standard errors to be `stretch` (B,) times those of the stack.
    """

    stack: Stack
    span: slice
    stretch: Floats
    place: int = 0
    ensemble: Ensemble | None = None

    def named(self, message: object) -> str:
        return (
            f"on the ensemble {self.ensemble.label!r}, {message}" if self.ensemble else f"{message}"
        )


@dataclass(frozen=True, eq=False)
class Pool(Stack):
    """Several ensembles as one stack of all their N configurations.

    Each configuration moves the points of its own ensemble alone, by as much as gives the mean its
    true covariance. So the pool serves a jackknife; weights and draws need its `parts`.
    """

    parts: tuple[Part, ...]

    def take(self, some: Ints | slice | Mask) -> Self:
        parts = tuple(
            replace(part, stack=part.stack.take(some), stretch=part.stretch[some])
            for part in self.parts
        )
        return replace(super().take(some), parts=parts)


def parts_of(stack: Stack) -> tuple[Part, ...]:
    if isinstance(stack, Pool):
        return stack.parts
    return (Part(stack, slice(None), np.ones(len(stack.fits))),)


def spans(lengths: Sequence[int]) -> list[slice]:
    """Slices of these lengths, end to end."""
    return [slice(*ends) for ends in pairwise([0, *accumulate(lengths)])]


def pools(grid: Grid, batch: dict[str, Broadcast]) -> Iterator[tuple[Stack, list[Array]]]:
    """`screening.stacks` for any grid: each group of fits, with the raw data of each part."""
    if not isinstance(grid, PooledGrid):
        yield from ((stack, [raw]) for stack, raw in stacks(grid, batch))
        return
    found = [list(_stacks_on(ensemble, grid, batch)) for ensemble in grid.ensembles]
    group, row = np.empty((2, len(batch["mask"].index), len(found)), np.intp)
    for place, own in enumerate(found):
        for number, (stack, _) in enumerate(own):
            group[stack.fits, place], row[stack.fits, place] = number, range(len(stack.fits))
    for fits in alike(group):
        taken = {}
        for place, own in enumerate(found):
            (stack, raw), rows = own[group[fits[0], place]], row[fits, place]
            taken[place] = stack.take(rows), raw[rows]
        present = {place: pair for place, pair in taken.items() if len(pair[0].points)}
        if not present:
            yield taken[0][0], [taken[0][1]]
            continue
        own_grid = at_rows(grid, batch["table_rows"][fits[:1]][0])
        pool = _pooled(grid, {place: stack for place, (stack, _) in present.items()})
        yield (
            replace(pool, points=select(own_grid, pool.used, None)),
            [raw for _, raw in present.values()],
        )


def _stacks_on(
    ensemble: Ensemble, grid: PooledGrid, batch: dict[str, Broadcast]
) -> Iterator[tuple[Stack, Array]]:
    """One ensemble's stacks, with `used` and `configs` as places in the whole grid."""
    points, configs = ensemble.points, ensemble.configs
    mine = np.zeros(len(grid.points), bool)
    mine[points] = True
    own = Grid(
        select(grid.points, mine, None),
        grid.configs[configs],
        rank=None if grid.rank is None else grid.rank[configs],
        tables={name: x[:, points] if x.ndim > 1 else x for name, x in grid.tables.items()},
    )
    cut = {
        "data": batch["data"].cut(slice(len(own.configs)), points),
        "mask": batch["mask"].cut(points),
        "replica": batch["replica"].cut(configs),
    }
    for stack, raw in stacks(own, batch | cut):
        used = mine.copy()
        used[points] = stack.used
        yield replace(stack, used=used, configs=stack.configs + configs.start), raw


def _pooled(grid: PooledGrid, present: dict[int, Stack]) -> Pool:
    own = list(present.values())
    columns, rows = spans([len(x.points) for x in own]), spans([len(x.configs) for x in own])
    total = rows[-1].stop
    centred = np.zeros((len(own[0].fits), total, columns[-1].stop))
    for stack, row, column in zip(own, rows, columns, strict=True):
        n = len(stack.configs)
        centred[:, row, column] = stack.centred * (total * (total - 1) / max(n * (n - 1), 1)) ** 0.5
    order = [stack.chain.order + row.start for stack, row in zip(own, rows, strict=True)]
    return Pool(
        fits=own[0].fits,
        mean=np.concatenate([stack.mean for stack in own], axis=1),
        spread=np.concatenate([stack.error for stack in own], axis=1) * total**0.5,
        centred=centred,
        points=grid.points,
        used=np.any([stack.used for stack in own], axis=0),
        configs=np.concatenate([stack.configs for stack in own]),
        chain=Chain(np.concatenate(order), tuple(n for x in own for n in x.chain.lengths)),
        copies={},
        parts=tuple(
            Part(stack, column, np.ones(len(stack.fits)), place, grid.ensembles[place])
            for (place, stack), column in zip(present.items(), columns, strict=True)
        ),
    )


def screened(stack: Stack, raws: Sequence[Array], grid: Grid, ledger: Ledger) -> Stack:
    """The fits whose data can be fitted on every ensemble; the ledger gets the rest."""
    for part, raw in zip(parts_of(stack), raws, strict=True):
        try:
            screen(part.stack, raw, grid, ledger)
        except FitError as error:
            name, _, finding = str(error).partition(" failed: ")
            error.args = (f"{name} failed: {part.named(finding)}",)
            raise
    alive = ledger.status[stack.fits] == 0
    return stack if alive.all() else stack.take(alive)


def weight_of(stack: Stack, weigher: Weigher, n_parameters: int) -> Weight:
    """The model sees one ensemble at a time, with its own N, and nothing ties them."""
    weights = []
    for part in parts_of(stack):
        try:
            weights.append(weigher(sample_of(part.stack, n_parameters)))
        except Refusal as refusal:
            raise Refusal(part.named(refusal)) from refusal
        if singular_in_effect(part.stack, weights[-1]).any():
            n, size = part.stack.centred.shape[1:]
            finding = (
                f"the correlation matrix of {weigher.name} is singular in effect: these N = {n} "
                f"configurations say nothing of some directions among the D = {size} points, and "
                "it gives those a vast weight, so that errors would be far too small"
            )
            raise Refusal(part.named(finding))
    return side_by_side(weights)
