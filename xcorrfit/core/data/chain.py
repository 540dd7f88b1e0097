"""The order of the configurations in Monte Carlo time, and its division into blocks."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from xcorrfit.core.arrays import Array, Floats, Ints, Mask


@dataclass(frozen=True, eq=False)
class Chain:
    """N configurations: `order` (N,) lists them replica by replica, in runs of `lengths`."""

    order: Ints
    lengths: tuple[int, ...]

    @classmethod
    def of(cls, replica: Array, rank: Array) -> "Chain":
        """From each configuration's `replica` (N,), and its `rank` (N,) in time."""
        if (replica[1:] == replica[:1]).all() and len(replica):
            return cls(rank.argsort(kind="stable"), (len(rank),))
        lengths = np.unique(replica, return_counts=True)[1]
        return cls(np.lexsort((rank, replica)), tuple(lengths.tolist()))

    def __len__(self) -> int:
        return len(self.order)

    @property
    def replicas(self) -> list[Ints]:
        return np.split(self.order, np.cumsum(self.lengths)[:-1])

    def turned(self, steps: int) -> "Chain":
        """With the first `steps` configurations of each replica moved to its end."""
        return Chain(np.concatenate([np.roll(x, -steps) for x in self.replicas]), self.lengths)

    def cut(self, size: int, pieces: int = 1) -> "Runs":
        """Blocks of `size`, or a little more to use every configuration, each in up to `pieces`.

        No block crosses the end of a replica, so a shorter replica is one block.
        """
        return Runs(self.order, *_cut(self.lengths, size, pieces))


@lru_cache(maxsize=64)
def _cut(lengths: tuple[int, ...], size: int, pieces: int) -> list[Ints]:
    starts, previous, block = [], [], []
    start = n_runs = n_blocks = 0
    for length in lengths:
        blocks = max(length // size, 1)
        count = blocks * (each := min(pieces, length // blocks))
        index = np.arange(count)
        starts.append(start + index * length // count)
        previous.append(n_runs + (index - 1) % count)
        block.append(n_blocks + index // each)
        start, n_runs, n_blocks = start + length, n_runs + count, n_blocks + blocks
    return [np.concatenate(x) for x in (starts, previous, block)]


@dataclass(frozen=True, eq=False)
class Runs:
    """G runs of neighbouring configurations."""

    order: Ints  # (N,)
    starts: Ints  # (G,), where each begins in `order`
    previous: Ints  # (G,), the run before it; for a replica's first, its last
    block: Ints  # (G,), the block of which it is a piece

    def __len__(self) -> int:
        return len(self.starts)

    @property
    def sizes(self) -> Ints:
        return np.diff(self.starts, append=len(self.order))

    @property
    def follows(self) -> Mask:
        """(G,): which runs really come after their `previous`."""
        return self.previous < np.arange(len(self))

    @property
    def member(self) -> Ints:
        """(N,): the run of each configuration."""
        member = np.empty_like(self.order)
        member[self.order] = np.repeat(np.arange(len(self)), self.sizes)
        return member

    def sums(self, series: Floats) -> Floats:
        """From (B, N, C) to (B, G, C)."""
        ordered = series.take(self.order, 1)
        if len(self) == len(self.order):
            return ordered
        return np.add.reduceat(ordered, self.starts, axis=1)
