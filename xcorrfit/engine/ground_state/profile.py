"""What the mean of a correlator shows before any fit: where its signal is, and if it oscillates."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import stdtrit

from xcorrfit.core.arrays import Floats, Mask
from xcorrfit.core.data.chain import Chain

_BINS = 32  # at least: enough to know an error, and few enough to hold most autocorrelation
_FEWEST_BINS = 8
_SIGNAL = 0.002  # the chance with which noise passes for signal at one time: about three errors
_PLAIN = 1e-4  # the same, for what is tried at many times


@dataclass(frozen=True, eq=False)
class Profile:
    """`bins` (G, O, T) are means over runs of configurations, with NaN where a point is absent."""

    bins: Floats
    t: Floats

    @classmethod
    def of(cls, values: Floats, t: Floats, chain: Chain) -> "Profile":
        """The bins are doubled for as long as neighbours are plainly alike, and enough remain."""
        size = max(len(chain) // _BINS, 1)
        while True:
            runs = chain.cut(size)
            bins = runs.sums(values.reshape(1, len(values), -1))[0] / runs.sizes[:, None]
            if len(bins) < 2 * _FEWEST_BINS or not _follow_each_other(bins):
                return cls(bins.reshape(-1, *values.shape[1:]), t)
            size *= 2

    @cached_property
    def mean(self) -> Floats:
        return np.asarray(self.bins.mean(axis=0))

    @cached_property
    def error(self) -> Floats:
        return standard_error(self.bins)

    @cached_property
    def score(self) -> Floats:
        """(O, T): the signal over the noise, or zero where there is no point."""
        return np.nan_to_num(np.abs(self.mean) / self.error, posinf=0)

    @cached_property
    def significant(self) -> Mask:
        return self.score > self.limit(_SIGNAL)

    @cached_property
    def lead(self) -> int:
        """The operator with the most signal. The root lets length count more than height."""
        return int(np.sqrt(self.score * self.significant).sum(axis=1).argmax())

    @cached_property
    def peak(self) -> int:
        """The position of the highest point that is not noise, at any time."""
        return int(np.where(self.significant, np.abs(self.mean), 0)[self.lead].argmax())

    def limit(self, chance: float) -> float:
        """The score that noise exceeds, on a given side, with this chance."""
        return -float(stdtrit(len(self.bins) - 1, chance))

    def source(self) -> int | None:
        """Where the decay begins: at the highest point after t = 0, if any is plainly not noise.

        A periodic correlator may be as high at its far end, so the last quarter is left out.
        """
        times = np.flatnonzero((self.t > 0) & (self.score[self.lead] > 0))
        times = times[: len(times) - len(times) // 4]
        plain = times[self.score[self.lead, times] > self.limit(_PLAIN)]
        if len(plain) == 0:
            return None
        heights = np.abs(self.mean[self.lead, plain])
        peak = int(plain[heights.argmax()])
        # If the data stops short of both sources, its two ends have much the same height.
        # If it is still rising at the last quarter, what decays is its beginning.
        rising = peak == times[-1] and self.peak > peak and heights[0] > 2 * heights.min()
        return int(plain[0]) if heights[0] > heights.max() / 2 or rising else peak

    def signal_end(self, first: int, last: int) -> int:
        """The last time of the signal that begins at `first`. It may skip a time, as at a node."""
        times = first + np.flatnonzero(self.score[self.lead, first : last + 1] > 0)
        seen = self.significant[self.lead, times]
        lost = np.flatnonzero(~seen[:-1] & ~seen[1:])
        return int(times[np.flatnonzero(seen[: lost[0] if len(lost) else None]).max(initial=0)])

    def alternations(self, first: int, last: int) -> int:
        """The longest run of times at which some operator plainly goes up and down in turn.

        That is looked for in the correlator's sign, in its steps, and in the third difference of
        its logarithm, which removes the smooth curvature that excited states give.
        """
        span = slice(first, last + 1)
        if (self.t[span] % 1).any():
            return 0
        adjacent = np.diff(self.t[span]) == 1
        mean, bins, seen = self.mean[:, span], self.bins[..., span], self.significant[:, span]
        longest = _longest_alternation(np.sign(mean) * seen, adjacent)
        if last - first > 1:
            longest = max(longest, self._turns(np.diff(bins), adjacent[1:] & adjacent[:-1]))
        if last - first > 3:
            relative = np.where(seen, np.log(np.abs(mean)) + bins / mean - 1, np.nan)
            evenly = np.convolve(adjacent, np.ones(4), "valid") == 4
            longest = max(longest, self._turns(np.diff(relative, 3), evenly))
        return longest

    def _turns(self, differences: Floats, adjacent: Mask) -> int:
        score = np.nan_to_num(differences.mean(axis=0) / standard_error(differences))
        signs = np.sign(score) * (np.abs(score) > self.limit(_SIGNAL))
        return _longest_alternation(signs, adjacent)


def standard_error(bins: Floats) -> Floats:
    return np.asarray(bins.std(axis=0, ddof=1) / len(bins) ** 0.5)


def _follow_each_other(bins: Floats) -> bool:
    """Whether (G, D) bins are correlated with the next by three errors, on average over points."""
    centred = bins - bins.mean(axis=0)
    each = (centred[1:] * centred[:-1]).sum(axis=0) / (centred**2).sum(axis=0)
    each = each[np.isfinite(each)]
    return len(each) > 0 and bool(each.mean() > 3 / len(bins) ** 0.5)


def _longest_alternation(signs: Floats, adjacent: Mask) -> int:
    """The most times in a row with alternating `signs` (O, T), of which zero is neither."""
    flips = (signs[:, 1:] * signs[:, :-1] < 0) & adjacent
    count = flips.cumsum(axis=1)
    run = count - np.maximum.accumulate(np.where(flips, 0, count), axis=1)
    return int(run.max(initial=0)) + 1 if run.any() else 0
