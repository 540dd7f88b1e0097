"""Whether the later half of a correlator mirrors the earlier one, and about which time."""

from dataclasses import dataclass

import numpy as np

from xcorrfit.core.arrays import Floats, Ints, Mask
from xcorrfit.engine import roles
from xcorrfit.engine.ground_state.profile import Profile

_APART = 1e-6  # the chance with which one pair of equal points seems to differ
_ALL_APART = 1e-4  # the same for their rms, which is as uncertain as one if they are correlated


@dataclass(frozen=True, eq=False)
class Mirror:
    """C(period - t) = `parity` (O,) C(t), at `pairs` times with signal, within `rms` errors."""

    period: float
    parity: Floats
    pairs: int
    rms: float


@dataclass(frozen=True, eq=False)
class Halves:
    """All pairs of times from the source on, grouped by their sum: the period that they suggest."""

    profile: Profile
    early: Ints
    late: Ints
    group: Ints
    periods: Floats

    @classmethod
    def of(cls, profile: Profile, source: int) -> "Halves":
        t, present = profile.t, np.flatnonzero(profile.score[profile.lead] > 0)
        present = present[present >= source]
        early, late = (present[x] for x in np.triu_indices(len(present), 1))
        steps = np.round((t[early] + t[late]) / np.diff(t).min(), 2)
        _, first, group = np.unique(steps, return_index=True, return_inverse=True)
        return cls(profile, early, late, group, (t[early] + t[late])[first])

    def find(self) -> Mirror | None:
        """The mirror symmetry that the data plainly has, if any."""
        lead, everything = self.profile.lead, np.arange(len(self.group))
        pairs, rms = self._agreement(lead, everything)
        pairs = np.where(np.isfinite(rms), pairs, 0)
        rms = np.where(pairs >= max(pairs.max(initial=0) / 2, 2), rms, np.inf).min(axis=0)
        if np.isfinite(rms[~(odd := self.periods % 2 == 1)]).any():
            rms[odd] = np.inf  # a few flat times may suit several, and few lattices are odd
        if not np.isfinite(rms).any() or not self._rises(best := int(rms.argmin())):
            return None
        return self.at(float(self.periods[best]))

    def at(self, period: float) -> Mirror | None:
        """The symmetry about half this period, unless some operator plainly has neither parity."""
        if (group := self._group(period)) is None:
            return None
        own = np.flatnonzero(self.group == group)
        found = [self._agreement(o, own) for o in range(len(self.profile.mean))]
        pairs, rms = (np.array([x[n][:, group] for x in found]) for n in (0, 1))
        if not np.isfinite(rms.min(axis=1)).all():
            return None
        odd, lead = (rms[:, 1] < rms[:, 0]) & (pairs[:, 0] > 0), self.profile.lead
        return Mirror(period, np.where(odd, -1.0, 1.0), int(pairs[lead, 0]), rms[lead].min())

    def testable(self, period: float) -> bool:
        """Whether there is signal at some time that has a partner."""
        own = self.group == self._group(period)
        seen = self.profile.significant[self.profile.lead]
        return bool((seen[self.early[own]] | seen[self.late[own]]).any())

    def paired(self, period: float) -> bool:
        """Whether some time has its partner in the data."""
        return self._group(period) is not None

    def _group(self, period: float) -> int | None:
        found = np.flatnonzero(self.periods == roles.snapped(period, self.periods))
        return int(found[0]) if len(found) else None

    def _agreement(self, operator: int, some: Ints) -> tuple[Floats, Floats]:
        """For even and odd (2, periods): the pairs with signal, and their rms gap in errors.

        The gap is infinite where the halves plainly differ.
        """
        profile, early, late = self.profile, self.early[some], self.late[some]
        mean, error = profile.mean[operator], profile.error[operator]
        unit = np.nan_to_num((profile.bins[:, operator] - mean) / error)
        correlation = (unit.T @ unit)[early, late] / (len(unit) * (len(unit) - 1))
        sign, one, other = np.array([[1], [-1]]), error[early], error[late]
        variance = (one**2 + other**2) * (1 + 1e-10) - 2 * sign * correlation * one * other
        squares = (mean[early] - sign * mean[late]) ** 2 / variance
        both = profile.significant[operator, early] & profile.significant[operator, late]

        def total(terms: Floats | Mask) -> Floats:
            rows = np.broadcast_to(terms, squares.shape)
            return np.array([np.bincount(self.group[some], x, len(self.periods)) for x in rows])

        rms = np.sqrt(total(np.nan_to_num(squares)) / np.maximum(total(np.isfinite(squares)), 1))
        apart = total(squares > profile.limit(_APART) ** 2) > 0
        return total(both), np.where(apart | (rms > profile.limit(_ALL_APART)), np.inf, rms)

    def _rises(self, group: int) -> bool:
        """The flat end of folded data mirrors itself within its errors, but does not rise again."""
        profile, late = self.profile, self.late[self.group == group]
        height, error = np.abs(profile.mean[profile.lead, late]), profile.error[profile.lead, late]
        return bool((height - height.min() > 3 * error).any())


def folded(values: Floats, t: Floats, period: float, parity: Floats) -> Floats:
    """`values` (N, O, T) averaged with their mirror images, as by `fold`; NaN past the middle."""
    wanted = roles.snapped(period - t, t)
    partner = np.searchsorted(t, wanted).clip(max=len(t) - 1)
    image = np.where(t[partner] == wanted, values[..., partner], np.nan) * parity[:, None]
    return np.where(t <= wanted, mean_of_present(values, image), np.nan)


def mean_of_present(first: Floats, second: Floats) -> Floats:
    return (
        np.where(np.isnan(first), second, first) + np.where(np.isnan(second), first, second)
    ) / 2
