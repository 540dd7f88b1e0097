"""No correlations at all."""

from dataclasses import dataclass

import numpy as np

from xcorrfit.core.data.sample import Sample
from xcorrfit.core.data.weight import Weight


@dataclass(frozen=True)
class Uncorrelated:
    """Ignore the correlations: the steadiest parameters, but a chi2 far below dof."""

    def weight(self, sample: Sample) -> Weight:
        no_modes = np.empty((*sample.shape, len(sample.points), 0))
        return Weight.from_modes(no_modes[..., 0, :], no_modes, rest=1.0)
