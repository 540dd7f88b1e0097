"""Where one state begins to describe the data, and whether later times bear that out."""

from dataclasses import dataclass

import numpy as np

from xcorrfit.core.arrays import Ints
from xcorrfit.engine.ground_state.findings import Findings, Reason
from xcorrfit.engine.ground_state.orders import Fits, weights_of

_GROWTH = 1.25  # from one first time to the next, so that a fine lattice needs no more fits
_LATER = 1.5  # how much later than the plateau the fit begins that tests it


def first_times(times: Ints, origin: float, t: np.ndarray, least: int) -> Ints:
    """Those of the `times` at which a range may begin, leaving it the `least` number of points."""
    last = max(min(len(times) - least, int(0.8 * len(times))), 0)
    chosen = [times[0]]
    for time in times[1 : last + 1]:
        if t[time] - origin >= 0.99 * _GROWTH * (t[chosen[-1]] - origin) or time == times[last]:
            chosen.append(time)
    return np.array(chosen)


@dataclass(frozen=True, eq=False)
class Plateau:
    """One-state `fits` that begin at the `elapsed` (F,) times since the source.

    `start` is the earliest with a fair weight. `early` and `late` are the two that are compared.
    """

    fits: Fits
    elapsed: np.ndarray
    start: int
    early: int
    late: int

    @classmethod
    def of(cls, fits: Fits, elapsed: np.ndarray) -> "Plateau | None":
        weight = weights_of(fits)
        if len(good := np.flatnonzero(np.isfinite(fits["err"][:, 0] + fits["chi2"]))) == 0:
            return None
        start = int((weight >= weight.max() * np.exp(-2)).argmax())
        earlier = good[(_LATER * elapsed[good] <= 1.01 * elapsed[good[-1]]) & (good <= start)]
        early = int(earlier[-1] if len(earlier) else good[0])
        late = good[np.abs(np.log(elapsed[good] / elapsed[early] / _LATER)).argmin()]
        return cls(fits, elapsed, start, early, int(late))

    def energy(self, fit: int) -> tuple[float, float]:
        return float(self.fits["values"][fit, 0]), float(self.fits["err"][fit, 0])

    @property
    def gap(self) -> float:
        """The rate at which the excited states must have died, to be unseen from the start on.

        A state of like amplitude, higher by g, adds about exp(-g t) / t to the energy of a fit
        from t. That is set equal to the error.
        """
        t, (_, error) = self.elapsed[self.start], self.energy(self.start)
        return float(max(-np.log(error * t), 1) / t)

    @property
    def tolerance(self) -> float:
        """How much lower the later fit may leave the energy, with its error, on a true plateau.

        It is a share of the energy, within limits that the time sets: the energy of a heavy state
        says nothing of its gaps, and that of a light or a shifted one may be close to zero.
        """
        t = self.elapsed[self.early]
        return float(np.clip(0.15 * self.energy(self.early)[0], 0.1 / t, 0.7 / t))

    def judged(self, found: Findings) -> Reason:
        """What the one-state fits say by themselves."""
        (early, early_err), (late, late_err) = self.energy(self.early), self.energy(self.late)
        found.plateau_energy, found.plateau_err = early, early_err
        found.late_energy, found.late_err, found.tolerance = late, late_err, self.tolerance
        energy, error = self.energy(self.start)
        if not energy > 2 * error:
            return Reason.NO_DECAY
        if self.late > self.early and abs(early - late) + late_err < self.tolerance:
            return Reason.PLATEAU
        return Reason.RISING if late - early > 3 * late_err else Reason.NO_PLATEAU
