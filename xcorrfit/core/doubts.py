"""Why to be wary of a number that was found all the same."""

from enum import IntFlag

import numpy as np

from xcorrfit.core.arrays import Array, Mask

BITS = np.int32


class Doubt(IntFlag):
    """The bits of a result's `warnings`. They are saved in files: append, never renumber.

    Each has its words in `results.display.cautions`, and a row in docs/results.md.
    """

    AUTOCORRELATION_IGNORED = 1
    SHORT_CHAIN = 2
    ENSEMBLES_CORRELATED = 4
    REJECTED = 8
    NO_ACCEPTABLE_FIT = 16
    SPURIOUS_STATE = 32
    LOOSE_ENERGY = 64
    DRAWS_FAILED = 128
    ERROR_INFLATED = 256
    RESAMPLES = 512
    HALVES_DISAGREE = 1024
    NOT_HERMITIAN = 2048
    NOISY_METRIC = 4096
    IMAGINARY_SIGNAL = 8192
    DOUBTFUL_INPUT = 16384
    UPPER_BOUND = 32768
    NO_SIGNAL = 65536
    TOO_GOOD = 131072
    EMPTY_CONFIGURATION = 262144
    DOUBTFUL_PERIOD = 524288

    def where(self, raised: Mask) -> Array:
        """This bit where it is `raised`, and zero elsewhere."""
        bits: Array = raised * BITS(self._value_)
        return bits


OF_ONE_FIT = Doubt.REJECTED | Doubt.SPURIOUS_STATE | Doubt.LOOSE_ENERGY | Doubt.DRAWS_FAILED
"""What another range or function may be free of, and any scan is bound to hold."""


def named(bits: int) -> list[str]:
    """The doubts among `bits`, as `flag_meanings` has them."""
    return [str(doubt.name).lower() for doubt in Doubt if doubt & bits]
