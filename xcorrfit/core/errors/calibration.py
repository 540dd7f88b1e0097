"""Calibration by sign flips: what chi2 and the parameters do when the weight is estimated too.

Each draw gives every configuration's residual about the best fit a random sign. That makes a new
data set for which the fitted curve is the truth, with the same N and the same noise. The
correlation model is applied to it afresh, and it is refitted linearly about the best fit.

On an autocorrelated chain, a block of neighbouring configurations shares one sign. Each ensemble of
a fit has its own signs, blocks and weight.
"""

import contextlib
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from xcorrfit.core import linalg
from xcorrfit.core.arrays import Floats, Ints, Mask, tiles
from xcorrfit.core.data.modelling import Refusal, Weigher
from xcorrfit.core.data.weight import Weight, complete, members, side_by_side
from xcorrfit.core.errors.draws import Draws
from xcorrfit.core.errors.residuals import Residuals
from xcorrfit.core.solving.minimum import Minimum

_GROUPS = 64  # the most weights that the bias estimate asks for
_NEVER_ALIKE = 26  # signs


@dataclass(frozen=True, eq=False)
class Calibration:
    """The calibration of B fits, whose points lie on independent `ensembles`, one after another."""

    weigher: Weigher
    minimum: Minimum
    ensembles: Sequence[Residuals]
    storage: int  # the numbers in the weight of one fit

    def flip_signs(self, prior_draws: Draws, count: int) -> tuple[Floats, Floats]:
        """chi2 (B, count) of the draws, and their parameter shifts (B, count, P).

        A shift is measured in its own draw's standard error, then put in that of the real fit.
        """
        best = self.minimum
        (fits, n_parameters, _), n_priors = best.jacobian.shape, best.prior_pull.shape[1]
        n_config = max(len(ensemble.chain) for ensemble in self.ensembles)
        chi2, pulls = np.empty((fits, count)), np.empty((fits, count, n_parameters))
        for some, part in tiles(fits, count, self._cost(max(n_config, n_parameters))):
            drawn = [ensemble.flipped(some, part, n_parameters) for ensemble in self.ensembles]
            means, errors, samples = zip(*drawn, strict=True)
            weight = side_by_side([self.weigher(sample) for sample in samples])
            noise = prior_draws.take(some).normals(part, n_priors)
            refit = _Refit(weight, best.take(some), _joined(means), _joined(errors), noise)
            chi2[some, part] = refit.chi2
            pulls[some, part] = refit.shift / self._sigma(some, *refit.responses(), means)
            prior_draws.tally(refit.chi2.size)
        priors = (best.covariance @ best.prior_jacobian)[:, None]
        variance = np.einsum("bkpq,bkpq->bkp", priors, priors)
        for own in self.ensembles:
            variance += own.variance(np.ascontiguousarray(best.response[:, None, :, own.span]))
        return chi2, pulls * np.sqrt(variance)

    def _cost(self, rows: int) -> int:
        """The numbers of one draw. Room is left for a model that forms D x D and keeps less."""
        size = self.minimum.jacobian.shape[2]
        return max(size * rows, self.storage, size**2 // 8)

    def unflipped(self, count: int) -> Mask:
        """(B, count): the draws in which an ensemble's signs are all alike."""
        found = np.zeros((len(self.minimum.chi2), count), bool)
        for own in self.ensembles:
            if (size := own.blocks.n_config) < _NEVER_ALIKE:
                found |= np.abs(own.draws.signs(slice(0, count), size).sum(axis=-1)) == size
        return found

    def _sigma(
        self, fits: slice, response: Floats, prior_response: Floats, means: Sequence[Floats]
    ) -> Floats:
        """(B, K, P): the standard error of parameters that follow the data by `response`."""
        variance = np.einsum("bkpq,bkpq->bkp", prior_response, prior_response)
        for ensemble, mean in zip(self.ensembles, means, strict=True):
            own = np.ascontiguousarray(response[..., ensemble.span])
            variance += ensemble.blocks.variance(fits, own, mean)
        return np.sqrt(variance)

    def contributions(self, ensemble: Residuals) -> Floats:
        """(B, N, P): the shift of the parameters if this configuration were its ensemble's mean.

        Each is found with a weight estimated without it, and so independent of it. Their scatter
        holds the noise of the weight. They do not depend on the seed or on the blocks.
        """
        return self._leaving_out(ensemble, np.arange(len(ensemble.chain)) % _GROUPS)

    def bias(self, ensemble: Residuals, contributions: Floats) -> Floats:
        """(B, P): minus the mean contribution, for which a weight must lack the whole block."""
        if ensemble.block_size > 1:
            with contextlib.suppress(Refusal):  # a model may need more than a block leaves
                found = self._leaving_out(ensemble, ensemble.block_of % _GROUPS)
                contributions = np.where(np.isfinite(found), found, contributions)
        return np.einsum("bnp->bp", contributions) / -len(ensemble.chain)

    def _leaving_out(self, ensemble: Residuals, group: Ints) -> Floats:
        (fits, n_parameters, _), n_config = self.minimum.jacobian.shape, len(group)
        membership = group == np.arange(group.max() + 1)[:, None]
        counts = membership.sum(axis=1)
        shifts = np.empty((fits, n_config, n_parameters))
        for count in np.unique(counts):
            order = np.argsort(~membership[counts == count], axis=1, kind="stable")
            for some, part in tiles(fits, len(order), self._cost(n_config)):
                left, kept = order[part, :count], order[part, count:]
                shifts[some, left] = self._shift_without(ensemble, some, left, kept)
        return shifts

    def _shift_without(self, ensemble: Residuals, fits: slice, left: Ints, kept: Ints) -> Floats:
        minimum = self.minimum.take(fits)
        own = np.take(ensemble.values[fits], left, axis=1)
        first = own[:, :, 0]
        error, sample = ensemble.among(fits, kept, minimum.values.shape[1])
        weights = [
            self.weigher(sample) if other is ensemble else members(self._weights[index], fits)
            for index, other in enumerate(self.ensembles)
        ]
        # The other ensembles keep their means, and their errors of one unit.
        means = np.repeat(_joined([e.mean[fits] for e in self.ensembles]), len(left), axis=1)
        errors = np.ones(means.shape)
        means[..., ensemble.span], errors[..., ensemble.span] = first, error
        pull = np.repeat(minimum.prior_pull[:, None], len(left), axis=1)
        refit = _Refit(side_by_side(weights), minimum, means, errors, pull)
        if left.shape[1] == 1:
            return refit.shift[:, :, None]
        response = linalg.transpose(refit.responses()[0][..., ensemble.span])
        return refit.shift[:, :, None] + (own - first[:, :, None]) @ response

    @cached_property
    def _weights(self) -> list[Weight]:
        """Each ensemble's weight (B, 1, D), from all its configurations."""
        size = self.minimum.values.shape[1]
        whole = [e.among(slice(None), np.arange(len(e.chain))[None], size) for e in self.ensembles]
        return [self.weigher(sample) for _, sample in whole]


def _joined(parts: Sequence[Floats]) -> Floats:
    return parts[0] if len(parts) == 1 else np.concatenate(parts, axis=-1)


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
