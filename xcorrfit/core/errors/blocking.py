"""Allowing for autocorrelation without binning: how long blocks must be, and what they lose.

Blocks of neighbouring configurations are nearly independent, so calibration gives each one sign.
The correlation across their edges is lost by that, and a filter puts its variance back.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import accumulate
from typing import Literal

import numpy as np
from scipy.special import ndtri

from xcorrfit.core import linalg
from xcorrfit.core.arrays import Array, Floats, Ints, Mask
from xcorrfit.core.data.chain import Chain, Runs
from xcorrfit.core.doubts import Doubt

BlockSize = int | Literal["auto"]

FEWEST = 3
"""No error can be had from fewer blocks."""

_ENOUGH = 10  # blocks, whose 512 choices of signs still resolve a p-value of 0.01
_PIECES = 4  # of a block, on which the filter works
_CHANCE = 0.02  # with which one test takes independent neighbours for correlated
_VISIBLE = 0.001  # the same, for a warning
_FAINT = 16  # how much longer a block long runs must ask for than single neighbours do
_SHORT = 0.5  # the share of the chain that one block may ask for before that is too short


@dataclass(frozen=True, eq=False)
class Memory:
    """How far B chains of N configurations remember.

    `length` (B,) is the block that would hold their autocorrelation, or 0 if none
    is seen. `plain` (B,) is the same on evidence that independent data hardly ever gives,
    and `near` (B,) from nearest neighbours alone.
    """

    n_config: int
    length: Floats
    plain: Floats
    near: Floats

    @classmethod
    def of(cls, chain: Chain, alone: Floats, together: Sequence[Floats] = ()) -> "Memory":
        """From centred series: each column of `alone` (B, N, P), and the sum of each `together`.

        Neighbouring runs of 1, 4, 16, ... configurations are compared. A slow mode of little
        variance is lost in the noise between single ones, and stands out between long runs.
        """
        series = np.concatenate([alone, *together], axis=-1)
        n_alone = alone.shape[-1]
        edges = np.array([0, *accumulate([1] * n_alone + [x.shape[-1] for x in together])][:-1])
        sizes = [1]
        while len(chain) >= 1.5 * _ENOUGH * 4 * sizes[-1]:
            sizes.append(4 * sizes[-1])
        found = np.array([_neighbours(chain, size, series, edges) for size in sizes])
        total, squares, scale = found.swapaxes(0, 1)
        correlation = np.minimum(np.maximum(total / scale, 0), 0.95)
        # Ten times the autocorrelation time; half as much will do beyond single neighbours.
        factors = np.array([20.0, *(10 * size for size in sizes[1:])])[:, None, None]
        needed = factors * correlation / (1 - correlation**2)
        # Measured by the products' own size, which a few outliers cannot make significant.
        seen = total / np.sqrt(squares) > _thresholds(len(sizes), n_alone, len(together))
        return cls(len(chain), *np.where(seen, needed, 0).max(axis=(1, 3)))

    def block_size(self, wanted: BlockSize) -> Ints:
        """(B,). Automatic sizes are few, so that similar channels share their draws."""
        if wanted != "auto":
            return np.full(len(self.length), max(min(wanted, self.n_config // FEWEST), 1))
        size = 2 ** np.round(np.log2(np.maximum(self.length, 1)))
        # On a long chain, the noise of few blocks is worse than what the filter must restore.
        ample = np.maximum(1.5 * self.n_config**0.5, size / 2)
        # But it cannot restore a mode that neighbours hardly show, which is slower than it seems.
        size = np.where(
            self.length > _FAINT * np.maximum(self.near, 2), 2 * size, size.clip(1, ample)
        )
        return np.minimum(size, self.longest(self.n_config)).astype(np.intp)

    @staticmethod
    def longest(n_config: int) -> int:
        """The largest size that leaves enough blocks."""
        return max(n_config // _ENOUGH, 1 + (n_config >= 16))

    def certain(self) -> "Memory":
        """Only what is plain."""
        return replace(self, length=self.plain, near=np.minimum(self.near, self.plain))

    def doubts(self, size: Ints | int) -> Array:
        """(B,): the warnings for errors from blocks of this `size`."""
        ignored: Mask = (self.plain > 3) & (
            size < np.minimum(self.plain / 5, self.longest(self.n_config))
        )
        few = (size > 1) & (self.n_config // size < _ENOUGH / 2)
        short = ((np.maximum(self.plain, self.near) > _SHORT * self.n_config) & ~ignored) | few
        return Doubt.AUTOCORRELATION_IGNORED.where(ignored) | Doubt.SHORT_CHAIN.where(short)


@lru_cache(maxsize=64)
def _thresholds(n_sizes: int, n_alone: int, n_together: int) -> Floats:
    """(3, sizes, 1, tests): the scores that count for `length`, `plain` and `near`."""
    chances = [[_CHANCE, _VISIBLE, _CHANCE]] + [[_CHANCE / 2, _VISIBLE, 0]] * (n_sizes - 1)
    # The columns of `alone` share the chance of one test.
    shares = np.array([1 / max(n_alone, 1)] * n_alone + [1] * n_together)
    return -ndtri(np.transpose(chances)[..., None, None] * shares)


def _neighbours(chain: Chain, size: int, series: Floats, edges: Ints) -> list[Floats]:
    """For each group of columns: the sum of neighbours' products, of their squares, its scale."""
    runs = chain.cut(size)
    sums = runs.sums(series)
    variance = np.add.reduceat(np.einsum("bgc,bgc->bc", sums, sums), edges, axis=-1) / len(runs)
    pairs = sums[:, 1:] * sums[:, :-1]
    if len(chain.lengths) > 1:
        pairs = pairs.compress(runs.follows[1:], axis=1)
    # Subtracting the mean has lowered each product by its variance.
    products = np.add.reduceat(pairs, edges, axis=-1) + variance[:, None] / max(len(runs) - 1, 1)
    squares = np.einsum("bgc,bgc->bc", products, products)
    return [np.einsum("bgc->bc", products), squares, pairs.shape[1] * variance]


def innovations(centred: Floats) -> Floats:
    """(B, N, D): what each point adds to the one before it. These are nearly uncorrelated."""
    unit = centred / np.sqrt(np.einsum("bnd,bnd->bd", centred, centred))[:, None]
    overlap = np.einsum("bnd,bnd->bd", unit[..., 1:], unit[..., :-1])[:, None]
    unit[..., 1:] = (unit[..., 1:] - overlap * unit[..., :-1]) / np.sqrt(1 + 1e-12 - overlap**2)
    return unit


def block_means(chain: Chain, size: int, series: Floats) -> Floats:
    """(B, G, C): independent stand-ins for `series` (B, N, C), with its mean and its mean's error.

    Each column x of sums over pieces of a block becomes x_k + f (x_k - x_(k-1)). Within a block
    that telescopes, and leaves the variance 2 f (1 + f) var(x) at its edges. With correlations r,
    r q, r q^2, ... between the pieces, 2 r / (1 - q)^2 var(x) was lost there, which fixes f. Each
    replica is closed to a ring, which keeps the sum.
    """
    return _block_means(chain, size, series, _restored)


def block_means_by_mode(chain: Chain, size: int, residuals: Floats) -> Floats:
    """`block_means` of correlated points (B, N, D), filtered in principal components."""

    def by_mode(runs: Runs, sums: Floats) -> Floats:
        if sums.shape[2] <= len(runs):
            modes = linalg.eigh(linalg.transpose(sums) @ sums)[1]
            return _restored(runs, sums @ modes) @ linalg.transpose(modes)
        modes = linalg.eigh(sums @ linalg.transpose(sums))[1]
        return _restored(runs, modes) @ (linalg.transpose(modes) @ sums)

    return _block_means(chain, size, residuals, by_mode)


def variance_in_blocks(chain: Chain, size: int, series: Floats) -> Floats:
    """(B, C): of the sum of each column of centred `series` (B, N, C)."""
    terms = _terms(chain, size, series)
    return np.einsum("bgc,bgc->bc", terms, terms)


def covariance_in_blocks(chain: Chain, sizes: Ints, series: Floats) -> Floats:
    """(B, C, C): the same with the covariances, and from blocks of `sizes` (B,)."""
    found = np.empty((len(series), series.shape[2], series.shape[2]))
    for size in np.unique(sizes).tolist():
        terms = _terms(chain, size, series[sizes == size])
        found[sizes == size] = linalg.transpose(terms) @ terms
    return found


def _terms(chain: Chain, size: int, series: Floats) -> Floats:
    """Where the edges of few blocks fall is a matter of chance, so several places are taken."""
    if size == 1:
        return series * (len(chain) / (len(chain) - 1)) ** 0.5
    turns = range(0, size, -(-size // _PIECES))
    each = [block_means(chain.turned(turn), size, series) for turn in turns]
    count = each[0].shape[1]
    # The filter is itself estimated. Trials put the cost of that at one block.
    free = count - 1 - (count > FEWEST)
    return np.concatenate(each, axis=1) * (len(chain) / (count * free * len(turns)) ** 0.5)


def _block_means(
    chain: Chain, size: int, series: Floats, restore: Callable[[Runs, Floats], Floats]
) -> Floats:
    if size == 1:
        return series
    runs = chain.cut(size, _PIECES)
    mean = np.einsum("bnc->bc", series)[:, None] / len(chain)
    restored = restore(runs, runs.sums(series - mean)) + mean * runs.sizes[:, None]
    firsts = np.flatnonzero(np.diff(runs.block, prepend=-1))
    return np.add.reduceat(restored, firsts, axis=1) * (len(firsts) / len(chain))


def _restored(runs: Runs, sums: Floats) -> Floats:
    before = np.take(sums, runs.previous, axis=1)
    squares = np.einsum("bgc,bgc->bc", sums, sums)
    r = np.einsum("bgc,bgc->bc", sums, before * runs.follows[:, None])
    r /= np.where(squares > 0, squares, 1)
    r = np.clip(r + (1 + 3 * r) / len(runs), 0, 0.97)[:, None]  # less the estimate's bias
    # Under an exponential autocorrelation, that of sums falls by about this at each later step.
    fall = r ** (1.6 - 0.6 * (len(runs) / len(runs.order)) ** 2)
    return sums + (np.sqrt(0.25 + r / (1 - fall) ** 2) - 0.5) * (sums - before)
