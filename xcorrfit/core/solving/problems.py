"""The members of some fits, starts or resamples, as one flat stack of least-squares problems."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from xcorrfit.core import linalg
from xcorrfit.core.arrays import Floats, Ints, Mask
from xcorrfit.core.data.weight import Weight, members
from xcorrfit.core.protocols import Curve
from xcorrfit.core.solving.priors import PriorRows


@dataclass(eq=False, slots=True)
class Spot:
    """m problems at `values` (m, P), with `gram` = [J r]'[J r], (m, P + 1, P + 1).

    `metric` (m, P, P) is the priors' part of J'J, if there are priors.
    """

    values: Floats
    gram: Floats
    metric: Floats | None

    @property
    def chi2(self) -> Floats:
        return self.gram[:, -1, -1]

    def take(self, some: Ints | Mask) -> "Spot":
        metric = None if self.metric is None else self.metric[some]
        return Spot(self.values[some], self.gram[some], metric)

    def put(self, some: Ints | Mask, other: "Spot") -> None:
        self.values[some], self.gram[some] = other.values, other.gram
        if self.metric is not None:
            self.metric[some] = other.metric


@dataclass(frozen=True, eq=False)
class Problems:
    """B fits with `count` members each: M = B `count` problems, fit by fit."""

    curve: Curve
    linear: Ints  # the linear parameters
    count: int
    mean: Floats  # (M, D)
    scale: Floats  # (B, 1, D), one over the errors
    weight: Weight
    matrix: Floats | None  # (B, D, rank), the scale and the weight's factor in one
    rounding: Floats  # (B,), the rounding error of a whitened residual
    priors: PriorRows
    prior_mean: Floats  # (M, Q)
    prior_width: Floats  # (M, Q)

    @property
    def with_priors(self) -> bool:
        """Whether some row is a true prior, and does not just hold a parameter."""
        return self.prior_mean.shape[1] > len(self.priors.held)

    def at(self, values: Floats, index: Ints) -> Spot:
        """The problems `index` (m,), which ascends, at `values` (m, P)."""
        some = slice(None) if len(index) == len(self.mean) else index
        rows = self.curve.evaluate(values)
        if len(held := self.priors.held):
            rows[:, held] = 0
        rows[:, -1] -= self.mean[some]
        white = self._whiten(rows, index, some)
        gram = white @ linalg.transpose(white)
        if not self.prior_mean.shape[1]:
            return Spot(values, gram, None)
        extra = self.priors.residuals(values, self.prior_mean[some], self.prior_width[some])
        own = extra @ linalg.transpose(extra)
        gram += own
        return Spot(values, gram, own[:, :-1, :-1])

    def _whiten(self, rows: Floats, index: Ints, some: Ints | slice) -> Floats:
        if self.count == 1:
            return self._product(rows, some)
        # A fit's members share one matrix product, whose shape does not depend on the other fits.
        height, flat = rows.shape[1], rows.reshape(1, -1, rows.shape[2])
        if len(self.scale) == 1:
            return self._product(flat, slice(None)).reshape(len(rows), height, -1)
        white = np.empty((1, flat.shape[1], self.weight.rank))
        ends = height * np.searchsorted(index, self.count * np.arange(len(self.scale) + 1))
        for fit, (start, stop) in enumerate(pairwise(ends.tolist())):
            if stop > start:
                white[:, start:stop] = self._product(flat[:, start:stop], slice(fit, fit + 1))
        return white.reshape(len(rows), height, -1)

    def _product(self, rows: Floats, fits: Ints | slice) -> Floats:
        if self.matrix is None:
            return members(self.weight, fits).whiten(rows * self.scale[fits])
        return rows @ self.matrix[fits]
