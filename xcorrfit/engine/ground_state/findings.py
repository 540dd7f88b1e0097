"""What `mass` may be told, and what it records of its choices and their evidence."""

from dataclasses import dataclass, fields
from enum import IntEnum
from math import nan

from xcorrfit.core.data.modelling import Weigher
from xcorrfit.core.doubts import Doubt
from xcorrfit.core.errors.uncertainty import Method

ALTERNATIONS = 4
"""So many times in a row must go up and down. A contact term and a lattice artefact give three."""


class Verdict(IntEnum):
    """The values of a result's `verdict`. They are saved in files: never renumber."""

    MEASURED = 0
    UPPER_BOUND = 1
    NO_SIGNAL = 2


class Reason(IntEnum):
    """Why the verdict is what it is. Saved in files: append, never renumber."""

    PLATEAU = 0
    NO_PLATEAU = 1
    EXTRAPOLATED = 2
    NO_GOOD_FIT = 3
    NOISE = 4
    NO_DECAY = 5
    RISING = 6
    FAR_END = 7
    ONLY_OSCILLATING = 8
    FAILED = 9
    OUTLIER = 10
    COPIES = 11

    @property
    def verdict(self) -> Verdict:
        if self is Reason.PLATEAU:
            return Verdict.MEASURED
        return Verdict.UPPER_BOUND if self < Reason.NOISE else Verdict.NO_SIGNAL

    @property
    def doubt(self) -> int:
        """The verdict as a bit of `warnings`, which follows the number wherever it goes."""
        if self in (Reason.PLATEAU, Reason.FAILED):
            return 0
        return Doubt[self.verdict.name].value


@dataclass(frozen=True)
class Wishes:
    """The user's overrides; None leaves a choice to the evidence."""

    parity: int | None
    period_is_certain: bool
    oscillating: bool | None
    symmetrize: bool | None
    t_min: tuple[float, ...] | None
    states: tuple[int, ...]
    weighers: tuple[Weigher, ...]  # for few operators and for many, or the one that was asked for
    method: Method


@dataclass
class Findings:
    """The result's variable `findings`, filled step by step. NaN is what was never reached."""

    # The choices. Those that are yes or no are 1 or 0.
    imaginary: float = 0
    masked_points: float = 0  # of zero variance
    masked_middle: float = 0  # the zero of an odd operator, which folding made
    unit: float = 1  # by which the data was divided
    symmetrized: float = 0
    period: float = nan
    folded: float = 0  # by `mass`
    oscillating: float = 0
    t_first: float = nan
    t_max: float = nan
    correlation: float = nan  # an index into the setting `correlations`
    # The evidence.
    transpose_rms: float = nan  # the gap between [i, j] and [j, i], in errors
    outlier: float = nan  # the position of a configuration that drowns the signal
    mirror_pairs: float = nan
    mirror_rms: float = nan
    chi2_exp: float = nan  # of one state at late times, where there is no second half to compare
    chi2_cosh: float = nan
    chi2_sinh: float = nan
    rival_period: float = nan  # one that the data suits too, or better
    rival_energy: float = nan  # of one state with that period, unless the halves showed it
    alternations: float = nan
    t_signal: float = nan  # the last time with signal
    t_clean: float = nan  # the last time that is free of the far end, if that came first
    t_plateau: float = nan
    plateau_energy: float = nan
    plateau_err: float = nan
    t_late: float = nan  # of the fit of one state that comes closest to that of several
    late_energy: float = nan
    late_err: float = nan
    reach: float = nan  # their distance, and both their errors
    tolerance: float = nan
    doubts: float = 0  # of an override that the data contradicts
    reason: float = Reason.FAILED


NAMES = tuple(field.name for field in fields(Findings))
