"""Calibration by sign flips: what chi2 and the parameters do when the weight is estimated too.

Each draw gives every configuration's residual about the best fit a random sign. That makes a new
data set for which the fitted curve is the truth, with the same N and the same noise. The
correlation model is applied to it afresh, and it is refitted linearly about the best fit.

On an autocorrelated chain, a block of neighbouring configurations shares one sign.
"""

import contextlib
from dataclasses import dataclass

import numpy as np

from xcorrfit.core import linalg
from xcorrfit.core.arrays import Floats, Ints, tiles
from xcorrfit.core.data.chain import Chain
from xcorrfit.core.data.modelling import Refusal, Weigher
from xcorrfit.core.data.points import Points
from xcorrfit.core.data.sample import Sample, moments
from xcorrfit.core.data.weight import Weight, complete
from xcorrfit.core.errors.blocking import block_means_by_mode
from xcorrfit.core.errors.draws import Draws
from xcorrfit.core.solving.minimum import Minimum

_GROUPS = 64  # the most weights that the bias estimate asks for


@dataclass(frozen=True, eq=False)
class Calibration:
    """The calibration of B fits, from `residuals` (B, N, D) in units of the standard error."""

    weigher: Weigher
    points: Points
    minimum: Minimum
    residuals: Floats
    chain: Chain
    block_size: int

    def flip_signs(self, draws: Draws, prior_draws: Draws, count: int) -> tuple[Floats, Floats]:
        """chi2 (B, count) of the draws, and their parameter shifts (B, count, P).

        A shift is measured in its own draw's standard error, then put in that of the real fit.
        """
        fits, n_config, size = self.residuals.shape
        n_parameters, n_priors = self.minimum.prior_jacobian.shape[1:]
        chi2, pulls = np.empty((fits, count)), np.empty((fits, count, n_parameters))
        scatter = blocks = _Scatter(self.residuals)
        if self.block_size > 1:
            blocks = _Scatter(block_means_by_mode(self.chain, self.block_size, self.residuals))
            member = self.chain.cut(self.block_size).member
        for some, part in tiles(fits, count, size * max(size, n_config, n_parameters)):
            signs = draws.take(some).signs(part, blocks.n_config)
            each = signs if blocks is scatter else np.take(signs, member, axis=-1)
            mean, error, sample = scatter.flipped(some, each, self.points, n_parameters)
            if blocks is not scatter:
                mean = signs @ blocks.residuals[some] / blocks.n_config
            noise = prior_draws.take(some).normals(part, n_priors)
            refit = _Refit(self.weigher(sample), self.minimum.take(some), mean, error, noise)
            chi2[some, part] = refit.chi2
            pulls[some, part] = refit.shift / blocks.sigma(some, *refit.responses(), mean)
        best = self.minimum
        sigma = blocks.sigma(
            slice(None),
            best.response[:, None],
            (best.covariance @ best.prior_jacobian)[:, None],
            np.einsum("bnd->bd", self.residuals)[:, None] / n_config,
        )
        return chi2, pulls * sigma

    def contributions(self) -> Floats:
        """(B, N, P): the shift of the parameters if the mean were this configuration.

        Each is found with a weight estimated without it, or without its block, and so independent
        of it. Their mean is minus the bias, and their scatter holds the noise of the weight.
        """
        if self.block_size > 1:
            with contextlib.suppress(Refusal):  # a model may need more than a block leaves
                return self._leaving_out(self.chain.cut(self.block_size).member % _GROUPS)
        return self._leaving_out(np.arange(len(self.chain)) % _GROUPS)

    def _leaving_out(self, group: Ints) -> Floats:
        fits, n_config, size = self.residuals.shape
        membership = group == np.arange(group.max() + 1)[:, None]
        counts = membership.sum(axis=1)
        shifts = np.empty((fits, n_config, self.minimum.values.shape[1]))
        for count in np.unique(counts):
            order = np.argsort(~membership[counts == count], axis=1, kind="stable")
            for some, part in tiles(fits, len(order), size * max(size, n_config)):
                left, kept = order[part, :count], order[part, count:]
                shifts[some, left] = self._shift_without(some, left, kept)
        return shifts

    def _shift_without(self, fits: slice, left: Ints, kept: Ints) -> Floats:
        residuals, minimum = self.residuals[fits], self.minimum.take(fits)
        n_config = residuals.shape[1]
        _, spread, centred = moments(np.take(residuals, kept, axis=1))
        sample = Sample(
            self.points,
            spread.shape[:-1],
            n_config=n_config,
            n_rows=kept.shape[1],
            n_parameters=minimum.values.shape[1],
            standardised=lambda: centred / spread[..., None, :],
        )
        own = np.take(residuals, left, axis=1)
        pull = np.repeat(minimum.prior_pull[:, None], len(left), axis=1)
        first = own[:, :, 0]
        refit = _Refit(self.weigher(sample), minimum, first, spread / n_config**0.5, pull)
        if left.shape[1] == 1:
            return refit.shift[:, :, None]
        response = linalg.transpose(refit.responses()[0])
        return refit.shift[:, :, None] + (own - first[:, :, None]) @ response


class _Scatter:
    """The second moments of the residuals, which no choice of signs changes."""

    def __init__(self, residuals: Floats) -> None:
        self.residuals = residuals
        self.n_config, size = residuals.shape[1:]
        self.squares = np.einsum("bnd,bnd->bd", residuals, residuals)
        # Any matrix with the same cross product will do, and the triangular one is the smallest.
        root = np.asarray(np.linalg.qr(residuals, mode="r")) if self.n_config > size else residuals
        self.root = np.ascontiguousarray(linalg.transpose(root))

    def flipped(
        self, fits: slice, signs: Floats, points: Points, n_parameters: int
    ) -> tuple[Floats, Floats, Sample]:
        """Mean and standard error (B, K, D) of the draws with these `signs`, and their sample."""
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

        sample = Sample(
            points,
            mean.shape[:-1],
            n_config=n,
            n_rows=n,
            n_parameters=n_parameters,
            standardised=standardised,
            correlation=correlation,
        )
        return mean, length / (n * (n - 1)) ** 0.5, sample

    def sigma(self, fits: slice, response: Floats, prior_response: Floats, mean: Floats) -> Floats:
        """(B, K, P): the standard error of parameters that follow the data by `response`."""
        n = self.n_config
        each = response @ self.root[fits, None]
        common = np.einsum("bkpd,bkd->bkp", response, mean)
        data = (np.einsum("bkpn,bkpn->bkp", each, each) - n * common**2) / (n * (n - 1))
        return np.sqrt(data + np.einsum("bkpq,bkpq->bkp", prior_response, prior_response))


class _Refit:
    """Linear fits of `mean` (B, K, D) and `prior_pull` (B, K, Q), each with a weight of its own."""

    def __init__(
        self, weight: Weight, minimum: Minimum, mean: Floats, error: Floats, prior_pull: Floats
    ) -> None:
        self.weight, self.error = weight, error
        self.prior_jacobian = minimum.prior_jacobian[:, None]
        rows = np.empty((*mean.shape[:2], minimum.values.shape[1] + 1, mean.shape[2]))
        np.divide(minimum.jacobian[:, None], error[:, :, None], out=rows[:, :, :-1])
        np.divide(mean, error, out=rows[:, :, -1])
        self.white = weight.whiten(rows)
        gram = self.white @ linalg.transpose(self.white)
        if prior_pull.shape[-1]:
            extra = np.empty((*rows.shape[:-1], prior_pull.shape[-1]))
            extra[:, :, :-1], extra[:, :, -1] = self.prior_jacobian, prior_pull
            gram += extra @ linalg.transpose(extra)
        gradient = np.ascontiguousarray(gram[..., -1, :-1])
        self.covariance = linalg.inverse(gram[..., :-1, :-1])
        self.shift = np.einsum("bkpq,bkq->bkp", self.covariance, gradient)
        self.chi2 = gram[..., -1, -1] - np.einsum("bkp,bkp->bk", gradient, self.shift)

    def responses(self) -> tuple[Floats, Floats]:
        """How the parameters follow the data (B, K, P, D) and the priors (B, K, P, Q)."""
        response = complete(self.weight, self.covariance @ self.white[:, :, :-1])
        response /= self.error[:, :, None]
        return response, self.covariance @ self.prior_jacobian
