"""The chi2 of a stack of fits, each with many members: starts, or resamples."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtri

from xcorrfit.core import linalg
from xcorrfit.core.arrays import Floats, Ints, Mask, blocks, tiles
from xcorrfit.core.data.points import Key, keys_of
from xcorrfit.core.data.weight import Weight, members, premultiplied, storage
from xcorrfit.core.protocols import Curve
from xcorrfit.core.solving.priors import PriorRows, Priors
from xcorrfit.core.solving.solver import Solution, levenberg_marquardt

_PRIOR_STARTS = 24
# Of a start that ends at no minimum, or at an unphysical one: what a 2 sigma effect gains in chi2.
_HANDICAP = 4.0
_SOLVER_BLOCK = 2**17  # small enough for the processor's cache
_ALONE = 2**15  # from this much work on, a fit's members share one matrix product


@dataclass(frozen=True, eq=False)
class Objective:
    """B fits with frozen weights: `mean` and `error` are (B, D); `guess` holds (B,) arrays."""

    mean: Floats
    error: Floats
    weight: Weight
    priors: Priors
    guess: dict[Key, Floats]

    def take(self, fits: Ints | slice | Mask) -> "Objective":
        guess = {key: value[fits] for key, value in self.guess.items()}
        weight = members(self.weight, fits)
        return Objective(self.mean[fits], self.error[fits], weight, self.priors.take(fits), guess)

    def suggestions(self, curve: Curve) -> Floats:
        """(B, K, P): the user's guess, then draws from the priors. NaN where they are silent."""
        keys = keys_of(curve.parameters, curve.points)
        priors = self.priors.on(keys)
        found: list[Floats] = [np.empty((len(self.mean), 0, len(keys)))]
        if self.guess:
            silent = np.full(len(self.mean), np.nan)
            found.append(np.stack([self.guess.get(key, silent) for key in keys], -1)[:, None])
        if len(priors):
            # A fixed low-discrepancy set that begins at the priors' centre: the fit must not
            # depend on the seed.
            steps = np.sqrt(_primes(len(priors)))
            count = _PRIOR_STARTS if priors.informative else 1
            uniform = (0.5 + np.arange(count)[:, None] * steps) % 1
            found.append(priors.draw(keys, 0.7 * ndtri(uniform)))
        return np.concatenate(found, axis=1)

    def minimise(
        self, curve: Curve, starts: Floats, *, linear_only: bool = False
    ) -> tuple[Floats, Floats]:
        """Fit `curve` from `starts` (B, K, P): its parameters, and a score (B, K) to minimise."""
        steps = 0 if linear_only else 60
        solution = self.solve(curve, starts, tolerance=1e-4, max_steps=steps, cold=True)
        return self.tidied(curve, solution.values), score(curve, solution)

    def tidied(self, curve: Curve, values: Floats) -> Floats:
        """`values` (B, K, P) in the curve's conventional form, where the priors do not mind."""
        flat = values.reshape(-1, values.shape[-1])
        tidy = curve.tidy(flat)
        keys = keys_of(curve.parameters, curve.points)
        if len(priors := self.priors.on(keys)):
            rows = PriorRows(priors.rows, keys)
            mean, width = (np.repeat(x, values.shape[1], 0) for x in (priors.mean, priors.width))
            before, after = (
                (rows.residuals(x, mean, width)[:, -1] ** 2).sum(-1) for x in (flat, tidy)
            )
            worse = (after > before + 1e-9) | (np.isnan(after) & ~np.isnan(before))
            worse |= (tidy[:, rows.held] != flat[:, rows.held]).any(axis=1)
            tidy = np.where(worse[:, None], flat, tidy)
        return tidy.reshape(values.shape)

    def solve(
        self,
        curve: Curve,
        starts: Floats,
        *,
        tolerance: float,
        max_steps: int,
        cold: bool,
        means: Floats | None = None,
        prior_means: Floats | None = None,
    ) -> Solution:
        """Minimise from `starts` (B, K, P); resamples bring `means` (B, K, D), (B, K, Q)."""
        fits, count, size = starts.shape
        keys = keys_of(curve.parameters, curve.points)
        linear_names = {parameter.name for parameter in curve.parameters if parameter.linear}
        linear = np.flatnonzero([key[0] in linear_names for key in keys])
        bound = replace(self, priors=self.priors.on(keys))
        if cold:
            starts = bound.priors.admitted(keys, starts)
        result = Solution(
            np.empty(starts.shape),
            np.empty((fits, count)),
            np.empty((fits, count), bool),
            np.empty(starts.shape),
        )
        cost = (size + 1) * (self.mean.shape[1] + len(bound.priors))
        alone = count > 1 and count * storage(self.weight) >= _ALONE
        if alone:
            parts = [
                (slice(fit, fit + 1), some)
                for fit in range(fits)
                for some in blocks(count, cost, _SOLVER_BLOCK)
            ]
        else:
            parts = list(tiles(fits, count, cost + storage(self.weight), 4 * _SOLVER_BLOCK))
        for part in parts:
            shape = starts[part].shape
            resampled = [None if x is None else x[part] for x in (means, prior_means)]
            stack = _Stack(curve, keys, bound.take(part[0]), shape[1], alone, resampled)
            solution = levenberg_marquardt(
                stack.normal,
                starts[part].reshape(-1, size),
                linear=linear,
                rounding=stack.rounding(),
                tolerance=tolerance,
                max_steps=max_steps,
                cold=cold,
                ranked=count > 1 and cold,
            )
            result.values[part] = solution.values.reshape(shape)
            result.errors[part] = solution.errors.reshape(shape)
            result.chi2[part] = solution.chi2.reshape(shape[:2])
            result.converged[part] = solution.converged.reshape(shape[:2])
        return result


def score(curve: Curve, solution: Solution) -> Floats:
    """(B, K): chi2, with a handicap for a start that found no physical minimum."""
    values, errors = (x.reshape(-1, x.shape[-1]) for x in (solution.values, solution.errors))
    physical = curve.plausible(values, errors).reshape(solution.chi2.shape)
    total = solution.chi2 + _HANDICAP * ~(solution.converged & physical)
    return np.where(np.isfinite(total), total, np.inf)


class _Stack:
    """The members of some fits as one flat stack of problems."""

    def __init__(
        self,
        curve: Curve,
        keys: list[Key],
        fits: Objective,
        count: int,
        alone: bool,
        resampled: list[Floats | None],
    ) -> None:
        self.curve, self.fits, self.count, self.alone = curve, fits, count, alone
        self.mean, self.prior_mean = (
            np.repeat(own, count, axis=0) if given is None else given.reshape(len(own) * count, -1)
            for own, given in zip((fits.mean, fits.priors.mean), resampled, strict=True)
        )
        self.prior_rows = PriorRows(fits.priors.rows, keys)
        self.scale = 1 / fits.error[:, None]
        self.matrix = premultiplied(fits.weight, self.scale[:, 0])

    def normal(self, values: Floats, index: Ints) -> Floats:
        everyone = len(index) == len(self.mean)
        same = len(self.scale) == 1 or (everyone and self.count == 1)
        owner = slice(None) if same else index // self.count
        rows = self.curve.evaluate(values)
        if len(held := self.prior_rows.held):
            rows[:, held] = 0
        rows[:, -1] -= self.mean if everyone else self.mean[index]
        joined = rows.reshape(1, -1, rows.shape[-1]) if self.alone else rows
        if self.matrix is None:
            white = members(self.fits.weight, owner).whiten(joined * self.scale[owner])
        else:
            white = joined @ self.matrix[owner]
        white = white.reshape(*rows.shape[:2], -1)
        if len(priors := self.fits.priors):
            extra = self.prior_rows.residuals(values, self.prior_mean[index], priors.width[owner])
            white = np.concatenate([white, extra], axis=-1)
        return white @ linalg.transpose(white)

    def rounding(self) -> Floats:
        """The whitened size of rounding errors in the function, which have irregular signs."""
        signs = np.sign(np.sin(1.0 + np.arange(self.mean.shape[1]) ** 2))
        white = self.fits.weight.whiten(self.fits.mean[:, None] * self.scale * signs)[:, 0]
        return np.repeat(4e-15 * np.sqrt(np.einsum("bd,bd->b", white, white)), self.count)


def _primes(count: int) -> Ints:
    limit = 16 + int(2 * count * np.log(count + 1))
    sieve = np.arange(limit) >= 2
    for factor in range(2, int(limit**0.5) + 1):
        sieve[2 * factor :: factor] = False
    return np.flatnonzero(sieve)[:count]
