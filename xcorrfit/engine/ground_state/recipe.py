"""The steps from one channel to the fits that are averaged, and to the verdict."""

import itertools
from dataclasses import dataclass, field, replace

import numpy as np

from xcorrfit.core.arrays import Floats, Ints
from xcorrfit.core.data.points import spell_element
from xcorrfit.core.errors.averaging import Average
from xcorrfit.core.symptoms import least_p_value, without_ground_state
from xcorrfit.engine.ground_state import periods, preparing, priors, window
from xcorrfit.engine.ground_state import plateau as plateaus
from xcorrfit.engine.ground_state.channel import Channel
from xcorrfit.engine.ground_state.findings import ALTERNATIONS, Findings, Reason, Wishes
from xcorrfit.engine.ground_state.orders import Constraints, Fits, Order, Steps, weights_of
from xcorrfit.engine.ground_state.plateau import Plateau

_FEW_DRAWS = 40  # enough to tell which fits have weight
_NEGLIGIBLE = 0.05  # the weight of all the fits that are left out of the average
_MOST = 6  # fits in the average
_EARLIEST = 0.3  # of the time at which the plateau starts


@dataclass(frozen=True, eq=False)
class Scan:
    """Fits of that many `states` that begin at the positions `firsts`."""

    states: int
    firsts: Ints
    priors: Constraints
    fits: Fits


@dataclass(eq=False)
class Search:
    """The search for one channel's ground state. `t_max` and `given` priors are the user's."""

    channel: Channel
    wishes: Wishes
    t_max: float
    given: Constraints
    found: Findings
    tried: list[Scan] = field(default_factory=list)
    averaged: list[Scan] = field(default_factory=list)

    def run(self) -> Steps[Reason]:
        if preparing.are_copies(self.channel.values):
            return Reason.COPIES
        stated = not np.isnan(self.channel.period)
        if (source := self._prepare()) is None:
            return preparing.why_silent(self.channel, self.found)
        if isinstance(times := (yield from self._window(source)), Reason):
            return times
        if (energy := window.decay(self.channel, times)) <= 0 and self.channel.oscillating:
            return Reason.NO_DECAY
        t, found, last = self.channel.t, self.found, int(times[-1])
        # The source is at t = 0, unless the correlator peaks well after that.
        origin = t[source] if (t[:source] > 0).sum() > 1 and self._peaks(source) else 0.0
        times = times[t[times] > origin]
        found.t_first, found.t_max = t[times[0]], t[last]
        firsts = plateaus.first_times(times, origin, t, 3 + 2 * self.channel.oscillating)
        lone = yield from self._scan(1, firsts, last, priors.for_plateau(self.channel, energy))
        operators = lone.fits["n_parameters"].max() // (1 + self.channel.oscillating) - 1
        plateau = Plateau.of(lone.fits, t[firsts] - origin, t[last] - origin, max(operators, 1))
        if plateau is None:
            return Reason.FAILED
        found.t_plateau = t[firsts[plateau.start]]
        found.plateau_energy, found.plateau_err = plateau.energy(plateau.start)
        if self.channel.oscillating and not self._has_plain_state(plateau):
            return Reason.ONLY_OSCILLATING
        if not found.plateau_energy > 2 * found.plateau_err:
            return Reason.NO_DECAY
        reason = yield from self._measure(lone, plateau, last)
        unproven = np.isnan([found.mirror_rms, found.rival_period]).all()
        if self.averaged and unproven and self.wishes.parity != 0:
            first, error = int(firsts[plateau.start]), self._mean().err.item()
            yield from periods.question(self.channel, stated, first, last, error, found)
        return reason

    def _measure(self, lone: Scan, plateau: Plateau, last: int) -> Steps[Reason]:
        """Average fits of several states or, if the data does not bear them out, those of one."""
        # Several states are fitted from before the plateau: after it, only priors know them.
        # At the very first times, states beyond the model's would push its gaps up.
        chosen = plateau.elapsed >= _EARLIEST * plateau.elapsed[plateau.start]
        chosen[plateau.start + 1 :] = 1 in self.wishes.states
        first, firsts = int(lone.firsts[0]), lone.firsts[chosen]
        if self.wishes.t_min is not None:
            firsts = np.flatnonzero(np.isin(self.channel.t, self.wishes.t_min))
        if self.wishes.t_min is not None or 1 in self.wishes.states:
            lone = yield from self._scan(1, firsts, last, lone.priors)
        scans = [lone] * (1 in self.wishes.states)
        for states in self.wishes.states[len(scans) :]:
            own = priors.for_tower(self.channel, plateau, first, states)
            scans.append((yield from self._scan(states, firsts, last, own)))
        yield from self._refine(scans, last)
        if (reason := self._judged(plateau)) is Reason.PLATEAU:
            return reason
        if plateau.rises:
            self.averaged = []
            return Reason.RISING
        yield from self._refine([lone], last)
        return reason if self.averaged else Reason.FAILED

    def _prepare(self) -> int | None:
        """Symmetrise and fold. Gives the position of the source, if there is any signal."""
        wishes, found = self.wishes, self.found
        channel = preparing.in_its_own_unit(preparing.varying(self.channel, found), found)
        self.channel = preparing.symmetrized(channel, wishes, found)
        if (source := self.channel.profile.source()) is not None:
            channel = preparing.mirrored(self.channel, source, wishes, found)
            self.channel = preparing.with_weigher(channel, wishes, found)
        return source

    def _window(self, source: int) -> Steps[Ints | Reason]:
        """The positions of the times to fit; also settles the shape of the curve."""
        channel, wishes, found = self.channel, self.wishes, self.found
        periodic = channel.parity is not None and channel.parity.any()
        lowest = len(channel.t) if periodic else window.valley(channel, source)
        whole = window.times_in(channel, source, len(channel.t))
        if channel.parity is None and len(whole[whole > lowest]) <= len(whole) // 4:
            lowest = len(channel.t)  # folded data is flat at its end, where noise makes a valley
        end = channel.profile.signal_end(source, lowest)
        found.t_signal, found.alternations = (
            channel.t[end],
            channel.profile.alternations(source, end),
        )
        if len(times := window.times_in(channel, source, end)) < 2:
            return Reason.NOISE if lowest > source + 1 else Reason.NO_DECAY
        found.oscillating = found.alternations >= ALTERNATIONS
        if wishes.oscillating is not None:
            found.oscillating = wishes.oscillating
        channel = replace(channel, oscillating=bool(found.oscillating))
        if channel.parity is None or (periodic and np.isnan(channel.period)):
            channel = yield from window.shaped(channel, times, wishes, found)
        self.channel, periodic = channel, channel.parity is not None and channel.parity.any()
        found.period = channel.period if periodic else np.nan
        if not np.isnan(self.t_max):
            if len(times := whole[channel.t[whole] <= self.t_max]) < 3:
                return Reason.FAILED
        elif not periodic:
            clean = window.before_backward_state(channel, times, min(lowest, whole[-1]))
            clean = yield from window.before_boundary(channel, clean)
            if len(clean) < len(times):
                found.t_clean = channel.t[clean[-1] if len(clean) else source]
                return clean if len(clean) > 2 else Reason.FAR_END
        if np.isnan(self.t_max):
            # One time more, so that the range does not end on an upward fluctuation.
            times = whole[: len(times) + 1]
        return times if len(times) > 2 else Reason.NOISE

    def _peaks(self, source: int) -> bool:
        profile = self.channel.profile
        return bool(profile.significant[profile.lead, source - 1])

    def _has_plain_state(self, plateau: Plateau) -> bool:
        plain = [key[0] == "amplitude" for key in self.channel.keys(1)]
        values, errors = (plateau.fits[x][plateau.start, plain] for x in ("values", "err"))
        return bool((np.abs(values) > 2 * errors).any())

    def _scan(self, states: int, firsts: Ints, last: int, own: Constraints) -> Steps[Scan]:
        """With few draws and few starts."""
        keys = self.channel.keys(states)
        if states > 1 or own:
            own, units = priors.rounded(own), priors.units_of(self.given, self.found.unit)
            for (row, (mean, width)), unit in zip(self.given.items(), units, strict=True):
                own |= {row: (mean / unit, width / abs(unit))} if row.key in keys else {}
        method = replace(self.wishes.method, n_calibration=_FEW_DRAWS, keep_samples=False)
        order = Order(self.channel, states, firsts, last, method, own, quick=states > 1)
        self.tried.append((yield from self._fit(order)))
        return self.tried[-1]

    def _fit(self, order: Order) -> Steps[Scan]:
        """A fit whose ground state is spurious loses its weight, as in `average`."""
        fits, states = (yield order), order.states
        names = [spell_element(name, (*x, *state)) for name, x, state in self.channel.keys(states)]
        ratios = np.abs(fits["values"] - fits["bias"]) / fits["err"]
        ghosts = without_ground_state(dict(zip(names, ratios.T, strict=True)))
        fits["chi2_equivalent"] = np.where(ghosts, np.nan, fits["chi2_equivalent"])
        return Scan(states, order.firsts, order.priors, fits)

    def _refine(self, scans: list[Scan], last: int) -> Steps[None]:
        """Give all the draws to the fits that have weight; these are the ones to average."""
        weight = weights_of(*(scan.fits for scan in scans))
        order = np.argsort(-weight, kind="stable")
        before = np.cumsum(weight[order]) - weight[order]
        counts = np.zeros(len(weight), bool)
        counts[order[(before < 1 - _NEGLIGIBLE) & (weight[order] > 0)][:_MOST]] = True
        table, self.averaged = counts.reshape(len(scans), -1), []
        # Every such first time with every such number of states, as a plain scan has them.
        for scan in itertools.compress(scans, map(np.any, table)):
            firsts = scan.firsts[table.any(axis=0)]
            again = Order(self.channel, scan.states, firsts, last, self.wishes.method, scan.priors)
            self.averaged.append((yield from self._fit(again)))
        if self.averaged and not weights_of(*(scan.fits for scan in self.averaged)).any():
            self.averaged = []

    def _judged(self, plateau: Plateau) -> Reason:
        """The fits that are averaged must be good, and must land where the late times are."""
        if not self.averaged:
            return Reason.NO_GOOD_FIT
        mean = self._mean()
        reason = plateau.bears_out(mean.values.item(), mean.err.item(), self.found)
        p_value = least_p_value(*map(self._joined, ("p_value", "chi2_equivalent", "dof")))
        return reason if np.nanmax(p_value) > plateaus.REJECTED else Reason.NO_GOOD_FIT

    def _mean(self) -> Average:
        """The average of the lowest energy."""
        energies, errors = self._joined("values") - self._joined("bias"), self._joined("err")
        weights = weights_of(*(scan.fits for scan in self.averaged))
        return Average(weights[None], energies[None, :, None], errors[None, :, None, None] ** 2)

    def _joined(self, name: str) -> Floats:
        """Of each fit that is averaged, and of its first parameter."""
        each = [scan.fits[name] for scan in self.averaged]
        return np.concatenate([x.reshape(len(x), -1)[:, 0] for x in each])
