"""The cut that lsqfit applies."""

from dataclasses import dataclass
from numbers import Real

import numpy as np

from xcorrfit.core.data.sample import Sample
from xcorrfit.core.data.weight import Weight


@dataclass(frozen=True)
class SvdCut:
    """Raise the eigenvalues to `cut` times the largest, as lsqfit does."""

    cut: float = 1e-12

    def __post_init__(self) -> None:
        if not (isinstance(self.cut, Real) and 0 <= self.cut < 1):
            raise ValueError(
                f"cut must be at least 0 and below 1, not {self.cut!r}. To drop modes, as "
                "lsqfit's negative cut does, use 'truncated'."
            )

    def weight(self, sample: Sample) -> Weight:
        eigenvalues, eigenvectors = sample.modes
        floor = self.cut * eigenvalues[..., 0]
        return Weight.from_modes(np.maximum(eigenvalues, floor[..., None]), eigenvectors, floor)
