"""The contest between the starts of a fit, from which those without hope drop out."""

import numpy as np

from xcorrfit.core import linalg
from xcorrfit.core.arrays import Floats, Ints, Mask
from xcorrfit.core.solving.problems import Problems, Spot

HANDICAP = 4.0
"""Of a start that ends at no minimum, or an unphysical one: what a 2 sigma effect gains in chi2."""

# The steps that every start may take, and how many times its next step's promise it may yet gain.
_WITH_PRIORS = 2, 10.0
_WITHOUT = 10, 1000.0  # the valleys are far longer, and damping hides what lies along them
_TIE = 0.01  # a chi2 that is lower by less than this is not worth waiting for


class Race:
    """The `score` (B K,) of the K starts of each of B fits: chi2, and perhaps the handicap."""

    def __init__(self, problems: Problems) -> None:
        self._problems, self._count = problems, problems.count
        self._grace, self._hope = _WITH_PRIORS if problems.with_priors else _WITHOUT
        self.score = np.full(len(problems.starts), np.inf)

    def hopeless(
        self, spot: Spot, index: Ints, gain: Floats, converged: Mask, iteration: int
    ) -> Mask:
        """Score the starts `index`, and say which of them can no longer win."""
        chi2 = spot.chi2
        self.score[index] = np.fmin(chi2 + HANDICAP, np.inf)
        best = self._best(index)
        if (candidates := np.flatnonzero(converged & (chi2 < best))).size:
            covariance = linalg.inverse(spot.gram[candidates, :-1, :-1])
            errors = np.sqrt(linalg.diagonal(covariance))
            found = spot.values[candidates], errors, index[candidates]
            winners = candidates[self._problems.plausible(*found)]
            self.score[index[winners]] = chi2[winners]
            best = self._best(index)
        return (chi2 - self._hope * gain > best - _TIE) & (iteration >= self._grace)

    def _best(self, index: Ints) -> Floats:
        best: Floats = self.score.reshape(-1, self._count).min(axis=1)[index // self._count]
        return best
