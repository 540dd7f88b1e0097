"""The steps from one channel to the fits that are averaged, and to the verdict."""

from dataclasses import dataclass, field, replace

import numpy as np

from xcorrfit.core.arrays import Floats, Ints
from xcorrfit.core.symptoms import least_p_value
from xcorrfit.engine.ground_state import plateau as plateaus
from xcorrfit.engine.ground_state import preparing, priors, window
from xcorrfit.engine.ground_state.channel import Channel
from xcorrfit.engine.ground_state.findings import Findings, Reason, Verdict, Wishes
from xcorrfit.engine.ground_state.orders import Constraints, Fits, Order, Steps, weights_of
from xcorrfit.engine.ground_state.plateau import Plateau

_FEW_DRAWS = 40  # enough to tell which fits have weight
_ALTERNATIONS = 4  # in a row; a contact term and a lattice artefact give up to three
_NEGLIGIBLE = 0.05  # the weight of all the fits that are left out of the average
_MOST = 6  # fits in the average
_REJECTED = 1e-3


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
        if (source := self._prepare()) is None:
            return Reason.NOISE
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
        if (plateau := Plateau.of(lone.fits, t[firsts] - origin)) is None:
            return Reason.FAILED
        found.t_plateau, found.t_late = t[firsts[[plateau.early, plateau.late]]]
        reason = plateau.judged(found)
        if self.channel.oscillating and not self._has_plain_state(plateau):
            return Reason.ONLY_OSCILLATING
        if reason.verdict is Verdict.NO_SIGNAL:
            return reason
        if self.wishes.t_min is not None:
            lone = yield from self._scan(1, self._wanted(), last, lone.priors)
        if reason is Reason.PLATEAU:
            scans = []
            for states in self.wishes.states:
                scans.append((yield from self._tower(states, lone, plateau, firsts, last)))
            reason = self._confirmed((yield from self._refine(scans, last)), plateau)
        if reason is not Reason.PLATEAU and not (yield from self._refine([lone], last)):
            return Reason.FAILED
        return reason

    def _prepare(self) -> int | None:
        """Symmetrise and fold. Gives the position of the source, if there is any signal."""
        wishes, found = self.wishes, self.found
        self.channel = preparing.symmetrized(preparing.varying(self.channel, found), wishes, found)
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
        found.oscillating = found.alternations >= _ALTERNATIONS
        if wishes.oscillating is not None:
            found.oscillating = wishes.oscillating
        channel = replace(channel, oscillating=bool(found.oscillating))
        if channel.parity is None or (periodic and np.isnan(channel.period)):
            channel = yield from window.shaped(channel, times, wishes, found)
        self.channel, periodic = channel, channel.parity is not None and channel.parity.any()
        found.period = channel.period if periodic else np.nan
        if not np.isnan(self.t_max):
            times = whole[channel.t[whole] <= self.t_max]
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

    def _wanted(self) -> Ints:
        return np.flatnonzero(np.isin(self.channel.t, self.wishes.t_min or ()))

    def _scan(self, states: int, firsts: Ints, last: int, own: Constraints) -> Steps[Scan]:
        """With few draws."""
        keys = self.channel.keys(states)
        if states > 1 or own:
            own = own | {row: prior for row, prior in self.given.items() if row.key in keys}
        method = replace(self.wishes.method, n_calibration=_FEW_DRAWS, keep_samples=False)
        fits = yield Order(self.channel, states, firsts, last, method, own)
        self.tried.append(Scan(states, firsts, own, fits))
        return self.tried[-1]

    def _tower(
        self, states: int, lone: Scan, plateau: Plateau, firsts: Ints, last: int
    ) -> Steps[Scan]:
        """Several states are fitted from before the plateau: after it, only priors know them."""
        if self.wishes.states == (1,):
            return lone
        own = priors.for_tower(self.channel, plateau, int(firsts[0]), states)
        wanted = self._wanted() if self.wishes.t_min else firsts[: plateau.start + 1]
        return (yield from self._scan(states, wanted, last, own))

    def _refine(self, scans: list[Scan], last: int) -> Steps[list[Scan]]:
        """Give all the draws to the fits that have weight; these are the ones to average."""
        weight = weights_of(*(scan.fits for scan in scans))
        order = np.argsort(-weight, kind="stable")
        before = np.cumsum(weight[order]) - weight[order]
        counts = np.zeros(len(weight), bool)
        counts[order[(before < 1 - _NEGLIGIBLE) & (weight[order] > 0)][:_MOST]] = True
        edges = np.cumsum([len(scan.firsts) for scan in scans])[:-1]
        self.averaged = []
        for scan, some in zip(scans, np.split(counts, edges), strict=True):
            if some.any():
                firsts, start = scan.firsts[some], scan.fits["values"][some]
                method = self.wishes.method
                fits = yield Order(
                    self.channel, scan.states, firsts, last, method, scan.priors, start
                )
                self.averaged.append(replace(scan, firsts=firsts, fits=fits))
        if self.averaged and not weights_of(*(scan.fits for scan in self.averaged)).any():
            self.averaged = []
        return self.averaged

    def _confirmed(self, scans: list[Scan], plateau: Plateau) -> Reason:
        """The fits of several states must be good, and must land where the late times are."""
        if not scans:
            return Reason.NO_GOOD_FIT

        def joined(name: str) -> Floats:
            return np.concatenate(
                [scan.fits[name].reshape(len(scan.firsts), -1)[:, 0] for scan in scans]
            )

        p_value = least_p_value(*map(joined, ("p_value", "chi2_equivalent", "dof")))
        if not np.nanmax(p_value) > _REJECTED:
            return Reason.NO_GOOD_FIT
        best = weights_of(*(scan.fits for scan in scans)).argmax()
        late, late_err = plateau.energy(max(plateau.late, plateau.start))
        distance = (late - joined("values")[best]) / np.hypot(joined("err")[best], late_err)
        return Reason.PLATEAU if abs(distance) < 3 else Reason.EXTRAPOLATED
