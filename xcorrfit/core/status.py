"""How a fit can fail on its data, and what to do about it."""

from collections.abc import Callable, Mapping
from enum import IntEnum

import numpy as np

from xcorrfit.core.arrays import Ints


class Status(IntEnum):
    """The values of a result's `status`. They are saved in files: append, never renumber."""

    SUCCESS = 0
    TOO_FEW_CONFIGURATIONS = 1
    TOO_FEW_POINTS = 2
    NOT_FINITE = 3
    ZERO_VARIANCE = 4
    DUPLICATE_POINTS = 5
    IMAGINARY_SIGNAL = 6
    BEYOND_PERIOD = 7
    CORRELATION_REFUSED = 8
    CORRELATION_SINGULAR = 9
    NOT_CONVERGED = 10
    DEGENERATE = 11
    NOTHING_TO_AVERAGE = 12


ADVICE = {
    Status.TOO_FEW_CONFIGURATIONS: "A fit needs at least 3 configurations: add some, or bin less.",
    Status.TOO_FEW_POINTS: "Widen the range, fit fewer states, or give priors.",
    Status.NOT_FINITE: "Repair or drop that configuration, or leave that time out of the range.",
    Status.ZERO_VARIANCE: (
        "Leave that point out of the range (it may be a normalisation point, an empty element, "
        "or the midpoint of a folded odd correlator)."
    ),
    Status.DUPLICATE_POINTS: (
        "Fit each point once: drop the repeated operator or, if the data is already symmetric in "
        "time, end the range at half the period."
    ),
    Status.IMAGINARY_SIGNAL: "Only the real part is fitted: pass data.imag, or rotate the phase.",
    Status.BEYOND_PERIOD: "The period is the lattice's whole time extent, also for folded data.",
    Status.CORRELATION_REFUSED: "correlation='smoothed' with its default options works for any N.",
    Status.CORRELATION_SINGULAR: (
        "Some points may be combinations of others, or configurations may be repeated. "
        "Try correlation='smoothed' with its default options, or fewer points."
    ),
    Status.NOT_CONVERGED: "Check the function and the range; try a guess, fewer states, or priors.",
    Status.DEGENERATE: (
        "Fit fewer states or parameters, start the range earlier, or give priors. A poor guess, a "
        "wrong period, or a function that cannot have the data's sign or shape can also cause this."
    ),
    Status.NOTHING_TO_AVERAGE: "The summary of the scan says why each fit failed.",
}

REGRESSION_ADVICE = ADVICE | {
    Status.TOO_FEW_CONFIGURATIONS: "Each ensemble needs at least 3: add some, or leave it out.",
    Status.TOO_FEW_POINTS: "Add points, fit fewer parameters, or give priors.",
    Status.NOT_FINITE: (
        "The points and the measured abscissas of one ensemble must be on the same configurations: "
        "keep the common ones, or leave that point out. Points on different ensembles need the "
        "dim or the coordinate 'ensemble'."
    ),
    Status.ZERO_VARIANCE: "Leave that point out. An exact abscissa is given without 'config'.",
    Status.DUPLICATE_POINTS: "Leave it out of the data, also if it serves as an abscissa.",
    Status.NOT_CONVERGED: "Check the function and its abscissas; try another guess, or priors.",
    Status.DEGENERATE: (
        "An argument that is named like no coordinate and no key of x is a parameter: check their "
        "spelling, and that the abscissas vary enough. Or fit fewer parameters, or give priors."
    ),
}
"""For fits along other dims than time."""


class FitError(ValueError):
    """A fit failed on its data. `status` is the code that a flagged fit would carry.

    A correlation model raises it to refuse a sample, such as one with too few configurations.
    """

    def __init__(self, message: str, status: int = Status.CORRELATION_REFUSED) -> None:
        super().__init__(message)
        self.status = int(status)


class Ledger:
    """The status of each fit in a batch. With `name_of`, the first failure raises instead."""

    def __init__(
        self, fits: int, name_of: Callable[[int], str] | None, advice: Mapping[Status, str] = ADVICE
    ) -> None:
        self.status = np.zeros(fits, np.int8)
        self._name_of, self._advice = name_of, advice

    def fail(self, fits: Ints, status: Status, finding: str | Callable[[], str]) -> None:
        """Record a failure of `fits`; `finding` describes that of the first."""
        if len(fits) == 0:
            return
        if self._name_of is not None:
            found = finding if isinstance(finding, str) else finding()
            name = self._name_of(int(fits[0]))
            raise FitError(f"{name} failed: {found.rstrip('.')}. {self._advice[status]}", status)
        self.status[fits] = status
