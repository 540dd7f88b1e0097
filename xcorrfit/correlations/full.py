"""The sample correlation matrix as it is."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from xcorrfit.core.arrays import Floats
from xcorrfit.core.data.sample import Sample
from xcorrfit.core.data.weight import Weight
from xcorrfit.core.status import FitError


@dataclass(frozen=True)
class Hotelling:
    """chi2 with an estimated covariance: chi2 (N - k) / (k (N - 1)) follows F(k, N - k)."""

    dof: int
    n_config: int

    @property
    def mean(self) -> float:
        k, n = self.dof, self.n_config
        return k * (n - 1) / (n - k - 2) if n > k + 2 else np.inf

    def log_tail(self, chi2: Floats) -> Floats:
        a, b = (self.n_config - self.dof) / 2, self.dof / 2
        x = 1 / (1 + chi2 / (self.n_config - 1))
        tail = special.betainc(a, b, x)
        far = a * np.log(x) + (b - 1) * np.log1p(-x) - np.log(a) - special.betaln(a, b)
        return np.where(tail > 1e-280, np.log(tail), far)


@dataclass(frozen=True)
class Full:
    """Invert the sample matrix: the usual correlated fit, for N well above D."""

    def weight(self, sample: Sample) -> Weight:
        n, size = sample.n_config, len(sample.points)
        if n <= size:
            raise FitError(
                f"'full' needs more configurations than points, and N = {n}, D = {size}, so the "
                "sample matrix is singular"
            )
        if sample.n_rows <= size:
            raise FitError(
                f"calibrated errors leave configurations out, and then N = {n} is too few for "
                f"'full' at D = {size}"
            )
        return Weight.from_matrix(sample.correlation)

    def distribution(self, dof: int, n_config: int) -> Hotelling:
        return Hotelling(dof, n_config)
