"""The shape of mean log |C| along one axis: a curve along time, a jitter along the chain."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
# Steps within so many standard errors of zero are noise.
NOISE = 2.0


@dataclass(frozen=True)
class Profile:
    """The mean `values` along an axis, their `error` and `change`, and how they get about.

    `roughness` is the mean square step over twice the variance: 1 for independent values, near 0
    for a curve. `travel` is the distance covered, noise apart, over the range: 1 for a decay, 2
    for a cosh, and more for anything that wanders or repeats. `memory` is the correlation between
    neighbours of what the means along both axes leave over.
    """

    values: Floats
    error: float
    change: float
    roughness: float
    travel: float
    memory: float

    @classmethod
    def along(cls, logs: Floats, axis: int) -> Self:
        lines = np.moveaxis(logs, axis, 0).reshape(logs.shape[axis], -1)
        values = _mean(lines)
        kept = np.isfinite(values)
        lines, finite = lines[kept], values[kept]
        if len(finite) < 3 or not finite.var() > 0:
            return cls(values, np.inf, 0.0, np.inf, np.inf, 0.0)
        # Two steps at a time as well, for staggered correlators.
        lags = (1, 2) if len(finite) >= 8 else (1,)
        step = min(np.mean((finite[lag:] - finite[:-lag]) ** 2) for lag in (1, 2))
        travel = min(max(_travel(lines[start::lag]) for start in range(lag)) for lag in lags)
        return cls(
            values,
            float(np.median(_steps(lines)[1])),
            float(finite.std(ddof=1)),
            float(step / (2 * finite.var(ddof=1))),
            travel,
            _memory(lines - finite[:, None]),
        )

    def turns_once(self) -> bool:
        """Whether it falls and rises, or rises and falls, at most once, to the last step."""
        values = self.values[np.isfinite(self.values)]
        lags = (1, 2) if len(values) >= 8 else (1,)
        return any(np.count_nonzero(np.diff(values[k:] > values[:-k])) < 2 for k in lags)

    def falls_from_the_start(self) -> bool:
        """Whether the greatest values are the first, and give way step by step."""
        values = self.values[np.isfinite(self.values)]
        top, span = values.max(), np.ptp(values)
        # The very first may be a contact term or the zero of a sinh, and the others staggered.
        starts = [values, values[1:], *([values[::2], values[1::2]] if len(values) >= 12 else [])]
        return any(
            start[0] > top - span / 3
            and start[0] > start[1] > start[2]
            and start[0] - start[2] > NOISE * self.error
            for start in starts
            if len(start) > 2
        )

    def alternates(self) -> bool:
        """Whether every other value is tiny, like an imaginary part."""
        values = self.values
        if len(values) < 6 or len(values) % 2:
            return False
        dip = (values[:-2:2] + values[2::2]) / 2 - values[1:-1:2]
        return bool(np.isnan(values[1::2]).all() or np.mean(dip > np.log(8)) > 0.75)


def _mean(lines: Floats) -> Floats:
    count = np.isfinite(lines).sum(axis=1)
    return np.where(count > 0, np.nansum(lines, axis=1) / np.maximum(count, 1), np.nan)


def _steps(lines: Floats) -> tuple[Floats, Floats]:
    """Each step of the mean, and its standard error."""
    steps = np.diff(lines, axis=0)
    mean = _mean(steps)
    count = np.maximum(np.isfinite(steps).sum(axis=1) - 1, 1)
    return np.nan_to_num(mean), np.nan_to_num(np.sqrt(_mean((steps - mean[:, None]) ** 2) / count))


def _travel(lines: Floats) -> float:
    steps, errors = _steps(lines)
    span = np.ptp(_mean(lines))
    return float(np.maximum(np.abs(steps) - NOISE * errors, 0).sum() / span) if span else 0.0


def _memory(lines: Floats) -> float:
    rest = np.nan_to_num(lines - _mean(lines.T))
    total = np.sum(rest**2)
    # Taking out the mean leaves independent values a correlation of -1 / length.
    return float(np.sum(rest[1:] * rest[:-1]) / total) + 1 / len(lines) if total else 0.0
