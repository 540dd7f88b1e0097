"""From a padded batch to stacks of sound data, each on one set of points and configurations."""

import math
from collections.abc import Callable, Iterator, Mapping
from copy import copy
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Self

import numpy as np

from xcorrfit.core import linalg
from xcorrfit.core.arrays import Array, Floats, Ints, Mask, blocks
from xcorrfit.core.data.chain import Chain
from xcorrfit.core.data.modelling import Refusal
from xcorrfit.core.data.points import Points, channel_of, describe, select
from xcorrfit.core.data.sample import Sample, moments
from xcorrfit.core.status import Ledger, Status

KEEP_COMMON = (
    "To keep the common ones: for name in ds: ds = ds.dropna('config', how='all', subset=[name])."
)


class Broadcast:
    """An array with leading batch axes, indexed by flat fit number without being expanded."""

    def __init__(self, array: Array, shape: tuple[int, ...]) -> None:
        own = array.shape[: len(shape)]
        self._array = array if shape else array[None]
        self._own = own or (1,)
        self.index = _numbered(own, shape)

    def __getitem__(self, fits: Ints) -> Array:
        own = self.index[fits]
        return self._array[own if len(self._own) == 1 else np.unravel_index(own, self._own)]

    def cut(self, *last: slice) -> "Broadcast":
        """Part of each fit's array, by a slice along each of its axes."""
        part = copy(self)
        part._array = self._array[(slice(None),) * len(self._own) + last]
        return part


@lru_cache(maxsize=8)
def _numbered(own: tuple[int, ...], shape: tuple[int, ...]) -> Ints:
    return np.broadcast_to(np.arange(math.prod(own)).reshape(own), shape).ravel()


@dataclass(frozen=True, eq=False)
class Grid:
    """What every fit of a batch shares: all O x T points, and the labels of the configurations.

    `mirrors` pairs the operators [i, j] and [j, i] of a matrix. With `block_size`, each fit takes
    only its own block of that many present configurations. `tables` holds the values of each of the
    points' coordinates that differs between the fits.
    """

    points: Points
    configs: Array
    mirrors: tuple[tuple[int, int], ...] = ()
    block_size: int | None = None
    rank: Ints | None = None  # (N,), in Monte Carlo time, if that is not their order
    tables: Mapping[str, Array] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Stack:
    """B fits of N configurations on the same D points."""

    fits: Ints  # (B,), their flat numbers in the batch
    mean: Floats  # (B, D)
    spread: Floats  # (B, D), the standard deviation per configuration
    centred: Floats  # (B, N, D)
    points: Points
    used: Mask  # (O T,), where the points lie in the grid
    configs: Ints  # (N,), where the configurations lie
    chain: Chain
    copies: dict[int, int]  # operators that were left out as equal to their mirror image

    @property
    def error(self) -> Floats:
        return self.spread / len(self.configs) ** 0.5

    def take(self, some: Ints | slice | Mask) -> Self:
        arrays = {name: getattr(self, name)[some] for name in ("fits", "mean", "spread", "centred")}
        return replace(self, **arrays)


def stacks(grid: Grid, batch: dict[str, Broadcast]) -> Iterator[tuple[Stack, Array]]:
    """Group the fits by what is present in them; yields each group with its raw data (B, N, D).

    `batch` has `data` (N, O T), `mask` (O T,), `period`, and `replica` (N,); also `block` and
    `table_rows`, if the grid has a block size and tables.
    """
    order = batch["mask"].index.argsort(kind="stable")
    for part in blocks(len(order), len(grid.configs) * len(grid.points)):
        fits = order[part]
        data, mask = batch["data"][fits], batch["mask"][fits]
        mirrored = _merge_mirrors(grid, data, mask)
        present: Mask = np.ones(data.shape[:2], bool)
        if (missing := np.isnan(data)).any():
            mask &= ~missing.all(axis=1)
            present = (~missing & mask[:, None]).any(axis=2)
        if grid.block_size is not None:
            present &= (present.cumsum(axis=1) - 1) // grid.block_size == batch["block"][fits][
                :, None
            ]
            present &= present.sum(axis=1, keepdims=True) == grid.block_size
        period, replica = batch["period"][fits], batch["replica"][fits]
        rows = batch["table_rows"][fits] if grid.tables else np.empty((len(fits), 0), np.intp)
        for group in alike(mask, present, mirrored, period[:, None], replica, rows):
            first = group[0]
            configs, used = present[first].nonzero()[0], mask[first]
            raw = data if len(group) == len(data) else data[group]
            raw = raw if len(configs) == raw.shape[1] else np.take(raw, configs, axis=1)
            raw = raw if used.all() else np.compress(used, raw, axis=2)
            points = select(
                at_rows(grid, rows[first]),
                used,
                None if np.isnan(period[first]) else period[first].item(),
            )
            copies = {
                b: a for (a, b), same in zip(grid.mirrors, mirrored[first], strict=True) if same
            }
            summary = moments(np.ascontiguousarray(raw.real, dtype=float))
            rank = configs if grid.rank is None else grid.rank[configs]
            chain = Chain.of(replica[first][configs], rank)
            yield Stack(fits[group], *summary, points, used, configs, chain, copies), raw


def at_rows(grid: Grid, rows: Ints) -> Points:
    if not grid.tables:
        return grid.points
    own = {n: np.asarray(x[row]) for (n, x), row in zip(grid.tables.items(), rows, strict=True)}
    return replace(grid.points, coordinates={**grid.points.coordinates, **own})


def _merge_mirrors(grid: Grid, data: Array, mask: Mask) -> Mask:
    """(B, pairs): where [i, j] equals [j, i]. The mask of the second is moved to the first."""
    if not grid.mirrors:
        return np.zeros((len(data), 0), bool)
    shape = (len(grid.points.operators), -1)
    elements, ranges = data.real.reshape(*data.shape[:2], *shape), mask.reshape(len(mask), *shape)
    mirrored = np.zeros((len(data), len(grid.mirrors)), bool)
    for pair, (a, b) in enumerate(grid.mirrors):
        first, second, either = elements[:, :, a], elements[:, :, b], ranges[:, a] | ranges[:, b]
        equal = (first == second) | (np.isnan(first) & np.isnan(second))
        mirrored[:, pair] = same = (equal.all(axis=1) | ~either).all(axis=1)
        ranges[same, a], ranges[same, b] = either[same], False
    return mirrored


def alike(*features: Array) -> list[Ints]:
    """Indices of the rows that agree in every feature."""
    if len(features[0]) == 1:
        return [np.arange(1)]
    table = np.concatenate([np.ascontiguousarray(f).view(np.uint8) for f in features], axis=1)
    if (table == table[0]).all():
        return [np.arange(len(table))]
    groups: dict[bytes, list[int]] = {}
    for index, row in enumerate(table):
        groups.setdefault(row.tobytes(), []).append(index)
    return [np.array(group) for group in groups.values()]


def screen(stack: Stack, raw: Array, grid: Grid, ledger: Ledger) -> Stack:
    """The fits of `stack` whose data can be fitted; the ledger gets the rest."""
    points, (n_config, size) = stack.points, raw.shape[1:]
    alive = np.ones(len(raw), bool)

    def reject(bad: Mask, status: Status, finding: Callable[[int], str]) -> None:
        if not np.count_nonzero(bad):
            return
        which = np.flatnonzero(bad & alive)
        ledger.fail(stack.fits[which], status, lambda: finding(int(which[0])))
        alive[which] = False

    def not_finite(fit: int) -> str:
        if not (where := np.argwhere(~np.isfinite(raw[fit].real))).size:
            return "the data is too large to square in double precision"
        config, point = where[0]
        label = grid.configs[stack.configs[config]]
        channel = channel_of(points)
        if channel[point] and np.isnan(raw[fit, config, channel == channel[point]]).all():
            return (
                f"the channels are on different configurations, as {str(channel[point])!r} lacks "
                f"config={label}. {KEEP_COMMON}"
            )
        value = "NaN" if np.isnan(raw[fit, config, point]) else "infinite"
        more = f" (and {len(where) - 1} more are not finite)" if len(where) > 1 else ""
        return f"the value at config={label}, {describe(points, point)} is {value}{more}"

    def constant(fit: int) -> str:
        return f"the point {describe(points, int(flat[fit].argmax()))} has zero variance"

    def duplicate(fit: int) -> str:
        first, second = (describe(points, point) for point in twins[fit])
        return f"the point {second} duplicates the point {first} in every configuration"

    if size == 0 or n_config < 3:
        reject(alive & (size == 0), Status.TOO_FEW_POINTS, lambda _: "the range holds no data")
        few = f"the data has N = {n_config} configurations"
        reject(alive, Status.TOO_FEW_CONFIGURATIONS, lambda _: few)
        return stack.take(alive)
    reject(~np.isfinite(stack.spread).all(axis=1), Status.NOT_FINITE, not_finite)
    if np.iscomplexobj(raw):
        mean, spread, _ = moments(np.ascontiguousarray(raw.imag, dtype=float))
        plain = np.abs(mean) > 3 * np.maximum(np.abs(stack.mean), spread / n_config**0.5)
        for name in np.unique(channel := channel_of(points)).tolist():
            finding = f"the signal is in the imaginary part of {repr(name) if name else 'the data'}"
            bad = plain[:, channel == name].mean(axis=1) > 0.5
            reject(bad, Status.IMAGINARY_SIGNAL, lambda _, words=finding: words)  # type: ignore[misc]
    flat = stack.spread <= 1e-14 * np.abs(stack.mean)
    reject(flat.any(axis=1), Status.ZERO_VARIANCE, constant)
    if twins := _twins(raw.real):
        reject(np.isin(np.arange(len(raw)), list(twins)), Status.DUPLICATE_POINTS, duplicate)
    return stack if alive.all() else stack.take(alive)


def _twins(raw: Array) -> dict[int, tuple[int, int]]:
    """For each fit that has them, two points that are equal in every configuration."""
    ordered = np.sort(raw[:, 0], axis=1)
    found = {}
    for fit in (ordered[:, 1:] == ordered[:, :-1]).any(axis=1).nonzero()[0]:
        _, first, inverse = np.unique(raw[fit], axis=1, return_index=True, return_inverse=True)
        original = first[inverse.ravel()]
        if (later := np.flatnonzero(original != np.arange(len(original)))).size:
            found[int(fit)] = (int(original[later[0]]), int(later[0]))
    return found


def sample_of(stack: Stack, n_parameters: int) -> Sample:
    """What the correlation model sees of `stack`."""
    count = len(stack.configs)

    def correlation() -> Floats:
        matrix = linalg.transpose(stack.centred) @ stack.centred
        scale = 1 / (stack.spread * (count - 1) ** 0.5)
        matrix *= np.einsum("bi,bj->bij", scale, scale)
        return matrix

    return Sample(
        stack.points,
        stack.fits.shape,
        n_config=count,
        n_rows=count,
        n_parameters=n_parameters,
        standardised=lambda: stack.centred / stack.spread[:, None],
        correlation=correlation,
    )


def by_halves(work: Callable[[Stack], None], stack: Stack, ledger: Ledger) -> None:
    """Do `work`; if the correlation model refuses the stack, find out for which of its fits."""
    try:
        return work(stack)
    except Refusal as refusal:
        finding = str(refusal)
    if (count := len(stack.fits)) == 1:
        return ledger.fail(stack.fits, Status.CORRELATION_REFUSED, finding)
    by_halves(work, stack.take(slice(count // 2)), ledger)
    return by_halves(work, stack.take(slice(count // 2, None)), ledger)
