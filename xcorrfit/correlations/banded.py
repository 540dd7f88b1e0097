"""What the two exponential models share: a correlation that depends on |t - t'| alone."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from xcorrfit.core.arguments import whole_number
from xcorrfit.core.arrays import Floats
from xcorrfit.core.data.points import Points
from xcorrfit.core.data.sample import Sample

LARGEST_ALPHA = 1 - 1e-9


@dataclass(frozen=True)
class Banded(ABC):
    """A model of one operator's correlation as a function of the distance in time."""

    lag: int = 4

    def __post_init__(self) -> None:
        whole_number("lag", self.lag, least=1)

    def check(self, points: Points) -> None:
        if len(points.operators) > 1:
            raise ValueError(
                f"{type(self).__name__.lower()} models the correlations in time of one operator, "
                f"and this fit has {len(points.operators)}. Use correlation='smoothed', or "
                "select one operator."
            )

    def matrix(self, sample: Sample) -> Floats:
        self.check(sample.points)
        t = sample.points.t
        distances, which = np.unique(np.abs(t[:, None] - t).round(9), return_inverse=True)
        if len(distances) == 1:
            return np.ones((1, 1))
        return np.take(self.profile(sample, distances), which.reshape(len(t), len(t)), axis=-1)

    @abstractmethod
    def profile(self, sample: Sample, distances: Floats) -> Floats:
        """The modelled correlation (..., n) at `distances` (n,), which ascend from 0."""


def nearest(distances: Floats, wanted: float) -> float:
    """The distance closest to `wanted`; of two equally close, the shorter."""
    return float(distances[np.abs(distances - wanted).argmin()])


def mean_correlation(sample: Sample, distance: float) -> Floats:
    """(...): the sample correlation averaged over the pairs of times `distance` apart."""
    t = sample.points.t
    first, second = np.nonzero((t - t[:, None]).round(9) == distance)
    return np.ascontiguousarray(sample.correlation[..., first, second]).mean(axis=-1)
