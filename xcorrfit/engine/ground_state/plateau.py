"""Where one state begins to describe the data, and whether it bears out the fits of several."""

from dataclasses import dataclass

import numpy as np

from xcorrfit.core.arrays import Floats, Ints
from xcorrfit.core.symptoms import least_p_value
from xcorrfit.engine.ground_state.findings import Findings, Reason
from xcorrfit.engine.ground_state.orders import Fits

REJECTED = 1e-3
"""A p-value that a true fit does not reach, even in a large campaign."""

_GROWTH = 1.25  # from one first time to the next, so that a fine lattice needs no more fits
_FAIR = 4  # in chi2: two errors
_HOPELESS = 10  # times the chi2 per dof of the later fits
_SHARE = 0.16  # of the energy: how closely the data must bear out a measured one


def first_times(times: Ints, origin: float, t: Floats, least: int) -> Ints:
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

    `start` is the earliest that no later one plainly betters. All stop at the time `end`.
    """

    fits: Fits
    elapsed: Floats
    start: int
    end: float

    @classmethod
    def of(cls, fits: Fits, elapsed: Floats, end: float, operators: int) -> "Plateau | None":
        if len(misfit := (fits["chi2"] / fits["dof"])[np.isfinite(fits["chi2"])]) == 0:
            return None
        # N configurations have only 2^N signs, so a few cannot reject even a hopeless fit.
        usual = max(np.median(misfit[len(misfit) // 2 :]), 1)
        hopeless = fits["chi2"] > _HOPELESS * usual * fits["dof"]
        excess = np.where(hopeless | ~(fits["err"][:, 0] > 0), np.nan, fits["chi2_equivalent"])
        # A later start must gain more than the scatter of the chi2 that it leaves out. The weights
        # of an average charge for each point instead, and would start a fine lattice earlier.
        # Operators fluctuate together, so their scatters add up.
        left_out = np.abs(np.diff(fits["dof"], prepend=fits["dof"][0]))
        price = np.sqrt(2 * left_out * operators).cumsum()
        if not np.isfinite(cost := excess - fits["dof"] + price).any():
            return None
        return cls(fits, elapsed, int((cost <= np.nanmin(cost) + _FAIR).argmax()), end)

    @property
    def energies(self) -> Floats:
        return np.asarray(self.fits["values"] - self.fits["bias"])[:, 0]

    def energy(self, fit: int) -> tuple[float, float]:
        return float(self.energies[fit]), float(self.fits["err"][fit, 0])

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
        """How far from a measured energy the plateau may end, with the errors of both.

        It is a share of the energy, within limits that the time sets: the energy of a heavy state
        says nothing of its gaps, and that of a light or a shifted one may be close to zero.
        A plateau that is short, or is no good fit, must come four times as close.
        """
        t = self.elapsed[self.start]
        p_value = least_p_value(*(self.fits[x] for x in ("p_value", "chi2_equivalent", "dof")))
        plain = self.end >= 1.5 * t and np.nanmax(p_value[self.start :]) > REJECTED
        whole = np.clip(_SHARE * self.energy(self.start)[0], 0.1 / t, 0.75 / t)
        return float(whole if plain else whole / 4)

    @property
    def rises(self) -> bool:
        """Whether it is approached from below, which no correlator of positive states does."""
        energy, error = self.energy(self.start)
        times = self.elapsed[self.start] / np.array([[4], [2]])
        first, second = self.energies[np.abs(self.elapsed - times).argmin(axis=1)]
        return bool(first <= second < energy - 3 * error)

    def bears_out(self, energy: float, error: float, found: Findings) -> Reason:
        """Whether some fit of one state comes close to the `energy` that several states gave.

        If none does, that energy is an extrapolation, and rests on the priors.
        """
        offsets, errors = self.energies[self.start :] - energy, self.fits["err"][self.start :, 0]
        nearest = self.start + int(np.nanargmin(np.abs(offsets) + errors))
        late, late_err = found.late_energy, found.late_err = self.energy(nearest)
        found.t_late = found.t_plateau + self.elapsed[nearest] - self.elapsed[self.start]
        found.reach, found.tolerance = abs(late - energy) + late_err + error, self.tolerance
        if not found.reach < found.tolerance:
            return Reason.NO_PLATEAU
        close = np.abs(offsets) < 3 * np.hypot(errors, error)
        return Reason.PLATEAU if close.any() else Reason.EXTRAPOLATED
