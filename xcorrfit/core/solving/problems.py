"""The members of some fits, starts or resamples, as one flat stack of least-squares problems."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import accumulate, pairwise

import numpy as np

from xcorrfit.core import linalg
from xcorrfit.core.arrays import Floats, Ints, Mask
from xcorrfit.core.data.points import Key
from xcorrfit.core.data.weight import Weight, members
from xcorrfit.core.protocols import Curve
from xcorrfit.core.solving.priors import PriorRows, Priors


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
class Bound:
    """A curve's parameters, and the priors that concern them."""

    curve: Curve
    keys: list[Key]
    linear: Ints
    priors: Priors
    rows: PriorRows


@dataclass(frozen=True, eq=False)
class Part:
    """B fits on the same points, with `count` members each: M = B `count` problems, fit by fit."""

    bound: Bound
    count: int
    starts: Floats  # (M, P)
    mean: Floats  # (M, D)
    prior_mean: Floats  # (M, Q)
    prior_width: Floats  # (M, Q)
    scale: Floats  # (B, 1, D), one over the errors
    weight: Weight
    matrix: Floats | None  # (B, D, rank), the scale and the weight's factor in one
    rounding: Floats  # (B,), the rounding error of a whitened residual

    def goes_with(self, other: "Part") -> bool:
        """Whether the two have the same parameters and priors, and so can share a stack."""
        own, theirs = self.bound, other.bound
        return self.count == other.count and (
            own is theirs
            or (
                (own.keys, own.priors.rows) == (theirs.keys, theirs.priors.rows)
                and own.linear.tolist() == theirs.linear.tolist()
            )
        )

    def gram(self, values: Floats, index: Ints) -> Floats:
        """The data's part of `Spot.gram`, for the problems `index`."""
        some = slice(None) if len(index) == len(self.mean) else index
        rows = self.bound.curve.evaluate(values)
        if len(held := self.bound.rows.held):
            rows[:, held] = 0
        rows[:, -1] -= self.mean[some]
        white = self._whiten(rows, index, some)
        return white @ white.mT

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


class Problems:
    """The problems of some parts that go with each other, numbered through."""

    def __init__(self, parts: Sequence[Part]) -> None:
        self._parts, bound = parts, parts[0].bound
        self._offsets = [0, *accumulate(len(part.starts) for part in parts)]
        self.count, self.linear, self.priors = parts[0].count, bound.linear, bound.rows
        self.with_priors = bound.priors.informative
        self.starts, self._prior_mean, self._prior_width, rounding = (
            np.concatenate([getattr(x, name) for x in parts])
            if parts[1:]
            else getattr(parts[0], name)
            for name in ("starts", "prior_mean", "prior_width", "rounding")
        )
        self.rounding = rounding.repeat(self.count)

    def at(self, values: Floats, index: Ints) -> Spot:
        """The problems `index` (m,), which ascends, at `values` (m, P)."""
        if len(self._parts) == 1:
            gram = self._parts[0].gram(values, index)
        else:
            gram = np.concatenate([p.gram(values[x], own) for p, x, own in self._split(index)])
        if not self._prior_mean.shape[1]:
            return Spot(values, gram, None)
        extra = self.priors.residuals(values, self._prior_mean[index], self._prior_width[index])
        own = extra @ linalg.transpose(extra)
        gram += own
        return Spot(values, gram, own[:, :-1, :-1])

    def plausible(self, values: Floats, errors: Floats, index: Ints) -> Mask:
        split = self._split(index)
        return np.concatenate([p.bound.curve.plausible(values[x], errors[x]) for p, x, _ in split])

    def _split(self, index: Ints) -> Iterator[tuple[Part, slice, Ints]]:
        """Each part that `index` meets, where it does, and that part's own numbers."""
        spans = pairwise(index.searchsorted(self._offsets).tolist())
        for part, offset, (start, stop) in zip(self._parts, self._offsets, spans, strict=False):
            if stop > start:
                yield part, slice(start, stop), index[start:stop] - offset
