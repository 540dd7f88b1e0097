"""The weight of a slow ensemble beside others: that of the independent configurations it is worth.

Calibration makes the errors right under any weights, but they are smallest under the true ones.
"""

from dataclasses import replace

import numpy as np

from xcorrfit.core.arrays import Floats
from xcorrfit.core.data.pooling import Pool
from xcorrfit.core.data.screening import Stack
from xcorrfit.core.errors.blocking import BlockSize, Memory, variance_in_blocks


def allowing_for_chains(stack: Pool, wanted: BlockSize) -> Pool:
    """The pool, with the errors of each of several ensembles stretched by its autocorrelation."""
    if len(stack.parts) == 1:
        return stack
    parts = tuple(replace(part, stretch=_stretch(part.stack, wanted)) for part in stack.parts)
    columns = [np.broadcast_to(part.stretch[:, None], part.stack.mean.shape) for part in parts]
    return replace(stack, spread=stack.spread * np.concatenate(columns, axis=1), parts=parts)


def _stretch(stack: Stack, wanted: BlockSize) -> Floats:
    """(B,): one factor for all points, as noise between them would spoil their cancellations."""
    shares = stack.centred / (stack.error[:, None] * len(stack.configs))
    sizes = Memory.of(stack.chain, shares).certain().block_size(wanted)
    ratio = np.ones(len(sizes))
    for size in np.unique(sizes[sizes > 1]).tolist():
        own = variance_in_blocks(stack.chain, size, shares[sizes == size])
        ratio[sizes == size] = own.mean(axis=1)
    return np.sqrt(np.maximum(ratio, 1))
