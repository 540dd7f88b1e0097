"""The chi2 of a stack of fits, each with many members: starts, or resamples."""

from dataclasses import dataclass
from functools import cache, cached_property, lru_cache

import numpy as np
from scipy.special import ndtri

from xcorrfit.core.arrays import Floats, Ints, Mask, irregular, tiles
from xcorrfit.core.data.points import Key, keys_of
from xcorrfit.core.data.weight import Weight, members, premultiplied, storage
from xcorrfit.core.protocols import Curve
from xcorrfit.core.solving.priors import PriorRows, Priors
from xcorrfit.core.solving.problems import Bound, Part
from xcorrfit.core.solving.sharing import Request, Task, alone
from xcorrfit.core.solving.solver import Effort, Solution

_PRIOR_STARTS = 24
_CACHE_BLOCK = 2**17  # small enough for the processor's cache
_RACE_BLOCK = 2**22  # the starts of a fit race only within a block
_DENSE = 100  # up to this many points, one matrix is the quickest form of any weight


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

    def bound(self, curve: Curve) -> Bound:
        if id(curve) not in self._bound:
            keys = keys_of(curve.parameters, curve.points)
            names = {parameter.name for parameter in curve.parameters if parameter.linear}
            linear = np.array([p for p, key in enumerate(keys) if key[0] in names], np.intp)
            priors = self.priors.on(keys)
            self._bound[id(curve)] = Bound(
                curve, keys, linear, priors, _prior_rows(priors.rows, tuple(keys))
            )
        return self._bound[id(curve)]

    def suggestions(self, curve: Curve) -> Floats:
        """(B, K, P): the user's guess, then draws from the priors. NaN where they are silent."""
        keys, priors = self.bound(curve).keys, self.bound(curve).priors
        found: list[Floats] = [np.empty((len(self.mean), 0, len(keys)))]
        if self.guess:
            silent = np.full(len(self.mean), np.nan)
            found.append(np.stack([self.guess.get(key, silent) for key in keys], -1)[:, None])
        if len(priors):
            deviates = _deviates(len(priors))[: None if priors.informative else 1]
            found.append(priors.draw(keys, deviates))
        return np.concatenate(found, axis=1)

    def minimise(
        self, curve: Curve, starts: Floats, *, linear_only: bool = False
    ) -> tuple[Floats, Floats]:
        """Fit `curve` from `starts` (B, K, P): its parameters, and a score (B, K) to minimise."""
        return alone(self.minimising(curve, starts, linear_only=linear_only))

    def minimising(
        self, curve: Curve, starts: Floats, *, linear_only: bool = False
    ) -> Task[tuple[Floats, Floats]]:
        effort = Effort(tolerance=1e-2, max_steps=0 if linear_only else 60, cold=True)
        solution = yield from self.solving(curve, starts, effort)
        return self.tidied(curve, solution.values), solution.score

    def tidied(self, curve: Curve, values: Floats) -> Floats:
        """`values` (B, K, P) in the curve's conventional form, where the priors do not mind."""
        flat = values.reshape(-1, values.shape[-1])
        tidy = curve.tidy(flat)
        priors, rows = self.bound(curve).priors, self.bound(curve).rows
        if len(priors) and (tidy != flat).any():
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
        effort = Effort(tolerance, max_steps, cold)
        return alone(self.solving(curve, starts, effort, means, prior_means))

    def solving(
        self,
        curve: Curve,
        starts: Floats,
        effort: Effort,
        means: Floats | None = None,
        prior_means: Floats | None = None,
    ) -> Task[Solution]:
        (fits, count, size), bound, cold = starts.shape, self.bound(curve), effort.cold
        priors = bound.priors
        if cold:
            starts = priors.admitted(bound.keys, starts)
        cost = (size + 1) * (self.mean.shape[1] + len(priors))
        if count == 1:  # each problem gets a copy of its weight
            cost += storage(self.weight) if self._matrix is None else self._matrix[0].size
        budget = _CACHE_BLOCK * (4 if cold or count < 64 else 1)
        if cold:
            budget = max(budget, min(count * cost, _RACE_BLOCK))
        places, parts = list(tiles(fits, count, cost, budget)), []
        for some, part in places:
            width = part.stop - part.start
            given = (self.mean, means), (priors.mean, prior_means), (priors.width, None)
            mean, prior_mean, prior_width = (
                own[some].repeat(width, 0) if x is None else _flat(x[some, part])
                for own, x in given
            )
            parts.append(
                Part(
                    bound=bound,
                    count=width,
                    starts=_flat(starts[some, part]),
                    mean=mean,
                    prior_mean=prior_mean,
                    prior_width=prior_width,
                    scale=1 / self.error[some, None],
                    weight=members(self.weight, some),
                    matrix=None if self._matrix is None else self._matrix[some],
                    rounding=self._rounding[some],
                )
            )
        shape = (fits, count)
        result = Solution(np.empty(starts.shape), np.empty(shape, bool), np.empty(shape))
        for place, found in zip(places, (yield Request(parts, effort)), strict=True):
            for name in ("values", "converged", "score"):
                whole = getattr(result, name)[place]
                whole[...] = getattr(found, name).reshape(whole.shape)
        return result

    @cached_property
    def _bound(self) -> dict[int, Bound]:
        return {}

    @cached_property
    def _matrix(self) -> Floats | None:
        """(B, D, rank): from residuals to whitened ones, unless the weight is quicker without."""
        matrix, size = premultiplied(self.weight, 1 / self.error), self.error.shape[1]
        held = storage(self.weight)  # such a weight multiplies by all it holds twice
        if matrix is None and held and (size <= _DENSE or size**2 <= 2 * held):
            return self.weight.whiten(np.eye(size) / self.error[:, None])
        return matrix

    @cached_property
    def _rounding(self) -> Floats:
        """(B,): the whitened size of the function's rounding errors, which have irregular signs."""
        signs = np.sign(irregular(self.mean.shape[1]))
        white = self.weight.whiten((self.mean / self.error * signs)[:, None])[:, 0]
        return 4e-15 * np.sqrt(np.einsum("bd,bd->b", white, white))


_prior_rows = lru_cache(maxsize=64)(PriorRows)  # the same for every range of a scan


def _flat(array: Floats) -> Floats:
    return array.reshape(array.shape[0] * array.shape[1], array.shape[2])


@cache
def _deviates(count: int) -> Floats:
    """(K, Q): a fixed low-discrepancy set that begins at the centre, as no seed may matter."""
    uniform = (0.5 + np.arange(_PRIOR_STARTS)[:, None] * np.sqrt(_primes(count))) % 1
    return 0.7 * ndtri(uniform)


def _primes(count: int) -> Ints:
    limit = 16 + int(2 * count * np.log(count + 1))
    sieve = np.arange(limit) >= 2
    for factor in range(2, int(limit**0.5) + 1):
        sieve[2 * factor :: factor] = False
    return np.flatnonzero(sieve)[:count]
