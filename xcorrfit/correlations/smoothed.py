"""Eigenvalue smoothing: section 5 of Michael and McKerrell."""

from dataclasses import dataclass

import numpy as np

from xcorrfit.core.arguments import whole_number
from xcorrfit.core.data.sample import Sample
from xcorrfit.core.data.weight import Weight
from xcorrfit.core.status import FitError


@dataclass(frozen=True)
class Smoothed:
    """Keep the largest eigenvalues and raise the rest to their average; works for N < D.

    With E = `keep` and the eigenvalues in descending order,

        lambda'_i = K max(lambda_i, lambda_min),

    where lambda_min is the mean of the last D - E, and K makes the trace D again.
    `keep` defaults to round(sqrt(N)); D - 1 or more gives the sample matrix itself.
    """

    keep: int | None = None

    def __post_init__(self) -> None:
        if self.keep is not None:
            whole_number("keep", self.keep, least=0)

    def weight(self, sample: Sample) -> Weight:
        size, keep = len(sample.points), self._keep(sample)
        eigenvalues, eigenvectors = sample.modes
        n_zero = size - eigenvalues.shape[-1]  # for N <= D, the modes that the sample lacks

        floor = eigenvalues[..., keep:].sum(axis=-1) / (size - keep)
        raised = np.maximum(eigenvalues, floor[..., None])
        k = size / (raised.sum(axis=-1) + n_zero * floor)
        return Weight.from_modes(k[..., None] * raised, eigenvectors, rest=k * floor)

    def _keep(self, sample: Sample) -> int:
        n, size = sample.n_config, len(sample.points)
        if self.keep is not None and min(self.keep, size - 1) > n - 2:
            raise FitError(
                f"keep={self.keep} leaves no non-zero eigenvalue to average: N = {n} allows "
                f"keep={n - 2} at most"
            )
        keep = round(n**0.5) if self.keep is None else self.keep
        return min(keep, size - 1, sample.n_rows - 2)
