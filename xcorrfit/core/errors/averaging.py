"""Averaging over fits, with the weights of Jay and Neil (arXiv:2008.01069)."""

from collections.abc import Mapping

import numpy as np

from xcorrfit.core import linalg
from xcorrfit.core.arrays import Array, Floats, Ints
from xcorrfit.core.errors import spread
from xcorrfit.core.errors.draws import Draws


def weights(chi2: Floats, n_parameters: Array, n_modes: Array) -> Floats:
    """(B, F): exp(-(chi2 + 2 P + 2 N_cut) / 2), normalised; zero where `chi2` is NaN.

    N_cut, the points left out and the modes dropped, is a constant less the modes that are fitted.
    """
    exponent = np.where(np.isfinite(chi2), chi2 / 2 + n_parameters - n_modes, np.inf)
    unscaled = np.nan_to_num(np.exp(exponent.min(axis=1, keepdims=True) - exponent))
    return np.nan_to_num(unscaled / unscaled.sum(axis=1, keepdims=True))


class Average:
    """The average of F fits' `values` (B, F, P), for each parameter over the fits that have it."""

    def __init__(self, weight: Floats, values: Floats, covariance: Floats) -> None:
        share = np.where(np.isfinite(values), weight[..., None], 0)
        self.share = share / share.sum(axis=1, keepdims=True)
        self.fits = values
        self.values = self.mean(values)
        root = np.sqrt(self.share)
        self.offsets = np.where(self.share > 0, root * (values - self.values[:, None]), 0)
        """(B, F, P): the systematic part, as a shift by one unit normal for each fit."""
        pairs = root[..., :, None] * root[..., None, :]
        statistical = (pairs * np.where(pairs > 0, covariance, 0)).sum(axis=1)
        systematic = linalg.transpose(self.offsets) @ self.offsets
        self.covariance = statistical + systematic
        self.stat = np.sqrt(linalg.diagonal(statistical))
        self.err = np.sqrt(linalg.diagonal(self.covariance))
        self.sys = np.where(np.isnan(self.err), np.nan, np.sqrt(linalg.diagonal(systematic)))

    def mean(self, values: Floats) -> Floats:
        """(B, P): the weighted mean of `values` (B, F, P)."""
        return (self.share * np.where(self.share > 0, values, 0)).sum(axis=1)

    def influences(self, fits: Mapping[str, Array], best: Ints, keys: Array) -> dict[str, Array]:
        """The average's `influence`, `external` and `external_key`, from those of its `fits`.

        Its external sources are the priors, keyed as in the `best` fit, and then the `offsets`.
        Those are keyed by the ensemble alone, so that they cancel between channels that share them.
        """
        external = self.offsets
        own = np.repeat(keys[:, None].astype(float), external.shape[1], axis=1)
        if "external" in fits:
            external = np.concatenate([self._sources(fits["external"]), external], axis=1)
            priors = fits["external_key"][np.arange(len(best)), best]
            priors = np.where(np.isnan(priors), np.fmax.reduce(fits["external_key"], 1), priors)
            own = np.concatenate([priors, own], axis=1)
        influence = self._sources(fits["influence"])
        return {"influence": influence, "external": external, "external_key": own}

    def _sources(self, shifts: Floats) -> Floats:
        """(B, S, P), from the fits' `shifts` (B, F, S, P) by S sources; NaN if none has one."""
        share = self.share[:, :, None]
        used = np.isfinite(shifts) & (share > 0)
        return np.where(used.any(axis=1), (share * np.where(used, shifts, 0)).sum(axis=1), np.nan)

    def samples(self, samples: Floats, method: str, draws: Draws) -> Floats:
        """(B, K, P), from the fits' `samples` (B, F, K, P), with the whole error.

        The statistical part follows the fits' own draws, and so keeps the correlation with other
        fits on those configurations. The systematic part is independent Gaussian noise.
        """
        shifts, share = samples - self.fits[:, :, None], self.share[:, :, None]
        valid = np.isfinite(shifts)
        moved = (share * np.where(valid, shifts, 0)).sum(axis=1)
        moved[(share * valid).sum(axis=1) < 0.95] = np.nan
        noise = draws.salted(self.values[:, :1]).normals(
            slice(0, samples.shape[2]), samples.shape[1]
        )
        scatter = np.where(np.isfinite(moved), noise @ self.offsets, np.nan)

        def sized(shift: Floats, error: Floats) -> Floats:
            now = spread.errors(shift, np.zeros_like(error), method)
            return shift * (error / np.where(now > 0, now, 1))[:, None]

        whole = sized(moved, self.stat) + sized(scatter, self.sys)
        return self.values[:, None] + sized(whole, self.err)
