"""One ensemble's residuals about the best fit, and the data sets that calibration makes of them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from xcorrfit.core import linalg
from xcorrfit.core.arrays import Floats, Ints, blocks
from xcorrfit.core.data.chain import Chain
from xcorrfit.core.data.points import Points
from xcorrfit.core.data.pooling import Part
from xcorrfit.core.data.sample import Sample, moments
from xcorrfit.core.errors.blocking import block_means_by_mode, variance_in_blocks
from xcorrfit.core.errors.draws import Draws

Estimate = tuple[Floats, Floats, Sample]
"""The mean and the standard error (B, K, D) of K data sets, and their sample."""


@dataclass(frozen=True, eq=False)
class Residuals:
    """One ensemble's `values` (B, N, D), in units of the fit's errors, at the fit's `span`.

    Those are `stretch` (B, 1, 1) times the standard errors, in every draw as in the fit.
    """

    points: Points
    span: slice
    values: Floats
    stretch: Floats
    chain: Chain
    block_size: int
    draws: Draws

    @classmethod
    def of(cls, part: Part, fitted: Floats, block_size: int, draws: Draws) -> "Residuals":
        stack = part.stack
        offset = stack.mean - fitted[:, part.span]
        stretch = part.stretch[:, None, None]
        values = (stack.centred + offset[:, None]) / (stack.error[:, None] * stretch)
        return cls(stack.points, part.span, values, stretch, stack.chain, block_size, draws)

    @cached_property
    def mean(self) -> Floats:
        """(B, 1, D)."""
        return np.einsum("bnd->bd", self.values)[:, None] / len(self.chain)

    @cached_property
    def scatter(self) -> "_Scatter":
        return _Scatter(self.values)

    @cached_property
    def blocks(self) -> "_Scatter":
        if self.block_size == 1:
            return self.scatter
        return _Scatter(block_means_by_mode(self.chain, self.block_size, self.values))

    @cached_property
    def block_of(self) -> Ints:
        return self.chain.cut(self.block_size).member

    def variance(self, response: Floats) -> Floats:
        """(B, 1, P): that of the real fit's parameters, which follow the mean by `response`.

        Each is filtered by itself: a slow mode that cancels in it would leak in through the modes.
        """
        if self.block_size == 1:
            return self.scatter.variance(slice(None), response, self.mean)
        each = (self.values - self.mean) @ linalg.transpose(response[:, 0]) / len(self.chain)
        return variance_in_blocks(self.chain, self.block_size, each)[:, None]

    def flipped(self, fits: slice, draws: slice, n_parameters: int) -> Estimate:
        """What these `draws` of signs make of the data."""
        signs = self.draws.take(fits).signs(draws, self.blocks.n_config)
        each = signs if self.block_size == 1 else np.take(signs, self.block_of, axis=-1)
        mean, error, sample = self.scatter.flipped(fits, each, self.points, n_parameters)
        if self.block_size > 1:
            mean = signs @ self.blocks.residuals[fits] / self.blocks.n_config
        return mean, error * self.stretch[fits], sample

    def among(self, fits: slice, kept: Ints, n_parameters: int) -> tuple[Floats, Sample]:
        """The standard error (B, K, D) and the sample of the configurations `kept` (K, n)."""
        _, spread, centred = moments(np.take(self.values[fits], kept, axis=1))
        sample = Sample(
            self.points,
            spread.shape[:-1],
            n_config=len(self.chain),
            n_rows=kept.shape[1],
            n_parameters=n_parameters,
            standardised=lambda: centred / spread[..., None, :],
        )
        return spread * self.stretch[fits] / len(self.chain) ** 0.5, sample


class _Scatter:
    """The second moments of the residuals, which no choice of signs changes."""

    def __init__(self, residuals: Floats) -> None:
        self.residuals = residuals
        self.n_config, size = residuals.shape[1:]
        self.squares = np.einsum("bnd,bnd->bd", residuals, residuals)
        # Any matrix with the same cross product will do, and the triangular one is the smallest.
        root = np.asarray(np.linalg.qr(residuals, mode="r")) if self.n_config > size else residuals
        self.root = np.ascontiguousarray(linalg.transpose(root))

    def flipped(self, fits: slice, signs: Floats, points: Points, n_parameters: int) -> Estimate:
        n, residuals = self.n_config, self.residuals[fits]
        mean = signs @ residuals / n
        length = np.sqrt(self.squares[fits, None] - n * mean**2)
        scale = 1 / length

        def standardised() -> Floats:
            rows = signs[..., None] * residuals[:, None]
            rows -= mean[..., None, :]
            rows *= (scale * (n - 1) ** 0.5)[..., None, :]
            return rows

        def correlation() -> Floats:
            root, offset = self.root[fits], mean * n**0.5
            matrix = np.einsum("bki,bkj->bkij", offset, offset)
            np.subtract((root @ linalg.transpose(root))[:, None], matrix, out=matrix)
            matrix *= np.einsum("bki,bkj->bkij", scale, scale)
            return matrix

        def between(first: Ints, second: Ints) -> Floats:
            products = np.empty((len(residuals), 1, len(first)))
            for part in blocks(len(first), 1, len(points)):
                left, right = (self.root[fits].take(x[part], 1) for x in (first, second))
                products[:, 0, part] = np.einsum("bqn,bqn->bq", left, right)
            found = mean.take(first, -1) * -n
            found *= mean.take(second, -1)
            found += products
            found *= scale.take(first, -1)
            found *= scale.take(second, -1)
            return found

        sample = Sample(
            points,
            mean.shape[:-1],
            n_config=n,
            n_rows=n,
            n_parameters=n_parameters,
            standardised=standardised,
            correlation=correlation,
            between=between,
        )
        return mean, length / (n * (n - 1)) ** 0.5, sample

    def variance(self, fits: slice, response: Floats, mean: Floats) -> Floats:
        """(B, K, P): that of parameters which follow the mean by `response`."""
        n = self.n_config
        each = response @ self.root[fits, None]
        common = np.einsum("bkpd,bkd->bkp", response, mean)
        return (np.einsum("bkpn,bkpn->bkp", each, each) - n * common**2) / (n * (n - 1))
