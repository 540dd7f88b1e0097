"""Array types, and the blocks that keep memory bounded."""

from collections.abc import Iterator
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.intp]
Mask = NDArray[np.bool_] | Any  # NumPy's stubs cannot tell that `any(axis=...)` gives an array
Array = NDArray[Any]

BLOCK = 2**20
"""Numbers in the largest work array of a block (8 MB). A few such arrays are alive at once."""


@lru_cache(maxsize=64)
def irregular(size: int) -> Floats:
    """Fixed numbers between -1 and 1 that have no pattern in common with any data."""
    return np.broadcast_to(np.sin(1.0 + np.arange(size) ** 2), size)  # so that it is read-only


def blocks(count: int, cost: int, budget: int = BLOCK) -> Iterator[slice]:
    """Slices over `count` items of `cost` numbers each, within the budget or one at a time."""
    step = max(1, budget // max(cost, 1))
    for start in range(0, count, step):
        yield slice(start, min(start + step, count))


def tiles(fits: int, members: int, cost: int, budget: int = BLOCK) -> Iterator[tuple[slice, slice]]:
    """Blocks over fits x members (draws, resamples, starts).

    A fit's members are split in a way that does not depend on the other fits, so that its
    arithmetic is the same, to the last bit, alone and in any batch.
    """
    for some_fits in blocks(fits, members * cost, budget):
        for some_members in blocks(members, cost, budget):
            yield some_fits, some_members
