"""Why to be wary of a number that was found all the same."""

from enum import IntFlag

import numpy as np

from xcorrfit.core.arrays import Array, Mask

BITS = np.int32


class Doubt(IntFlag):
    """The bits of a result's `warnings`. They are saved in files: append, never renumber."""

    AUTOCORRELATION_IGNORED = 1
    SHORT_CHAIN = 2
    ENSEMBLES_CORRELATED = 4

    def where(self, raised: Mask) -> Array:
        """This bit where it is `raised`, and zero elsewhere."""
        return np.where(raised, BITS(self), BITS(0))
