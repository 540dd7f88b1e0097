"""One exponential: section 4 of Michael and McKerrell."""

from dataclasses import dataclass

import numpy as np

from xcorrfit.core.arrays import Floats
from xcorrfit.core.data.sample import Sample
from xcorrfit.correlations.banded import LARGEST_ALPHA, Banded, mean_correlation, nearest


@dataclass(frozen=True)
class Tridiagonal(Banded):
    """Correlation alpha^|t - t'|, matched at the distance `lag`; one operator only.

    For consecutive times the inverse is tridiagonal.
    """

    def profile(self, sample: Sample, distances: Floats) -> Floats:
        lag = nearest(distances[1:], self.lag)
        alpha = np.maximum(mean_correlation(sample, lag), 0) ** (1 / lag)
        return np.minimum(alpha, LARGEST_ALPHA)[..., None] ** distances
