"""Starting values for a sum of states, found by adding one state at a time.

The first energy is the best of a grid. Each further state is tried at a range of energies below,
between and above those of the fit without it; all of these are fitted as one stack, and the best
is the next rung. Amplitudes need no search, since the solver finds linear parameters itself.
"""

from collections.abc import Generator
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import accumulate, pairwise

import numpy as np

from xcorrfit.core import linalg
from xcorrfit.core.arrays import Floats, Ints
from xcorrfit.core.protocols import Target
from xcorrfit.functions.spectrum import Spectrum

_FEW = 2  # suggestions that suffice on the way up, and where the grid has tried every energy


class Ladder(Spectrum):
    """A sum of states that finds its own starting values."""

    def starts(self, target: Target) -> Floats:
        """(B, K, P): the top rung of the ladder, the guess, and the priors' draws."""
        steps = self.stepwise_starts(target)
        try:
            wanted = next(steps)
            while True:
                wanted = steps.send(target.minimise(*wanted))
        except StopIteration as end:
            return np.asarray(end.value)

    def stepwise_starts(
        self, target: Target
    ) -> Generator[tuple[Spectrum, Floats], tuple[Floats, Floats], Floats]:
        """`starts`, yielding what it would pass to `target.minimise`."""
        rungs = _rungs(self.states, self.oscillating)
        curves = [self.variant(*counts, self.factorized) for counts in rungs[:-1]] + [self]
        found = _with_couplings(curves[0], target, _first_energy(curves[0], target)[:, None, None])
        for rung, above in pairwise(curves):
            values, score = yield rung, _with_suggestions(rung, target, found, _FEW)
            found = _add_state(
                rung, above, target, values[range(len(values)), score.argmin(axis=1)]
            )
        one_energy = len(curves) == 1 and not self.factorized
        return _with_suggestions(self, target, found, _FEW if one_energy else None)


def _rungs(states: int, oscillating: int) -> list[tuple[int, int]]:
    """The numbers of plain and oscillating states on the way up, which take turns."""
    turns = sorted([(n, 0) for n in range(states)] + [(n, 1) for n in range(oscillating)])
    added = accumulate(kind for _, kind in turns)
    return [(rung + 1 - count, count) for rung, count in enumerate(added)]


def _scales(curve: Spectrum) -> tuple[float, float]:
    """The smallest and the largest energy difference that the times can resolve."""
    t, period = curve.points.t, curve.points.period
    if curve.parity is not None and period is not None:
        t = np.minimum(t, period - t)
    times = sorted(set(t.tolist()))
    if len(times) < 2:
        return 0.1, 2.0
    largest = min(3 / min(b - a for a, b in pairwise(times)), 150 / max(abs(times[0]), 1e-9))
    return min(0.3 / (times[-1] - times[0]), largest / 10), largest


def _geometric(first: float, last: float, count: int) -> Floats:
    """As `np.geomspace`, which takes longer than a step of the solver."""
    return first * (last / first) ** (np.arange(count) / (count - 1))


@dataclass(frozen=True)
class _Times:
    """A curve of one state, equal to any other whose state has the same shape on its points."""

    key: tuple[object, ...]
    curve: Spectrum = field(compare=False)

    @classmethod
    def of(cls, curve: Spectrum) -> "_Times":
        points, sign = curve.points, 0 if curve.states else curve.oscillating_sign
        arrays = (points.t, points.operator, curve.parity)
        exact = (None if x is None else (x.dtype, x.tobytes()) for x in arrays)
        return cls((points.period, len(points.operators), sign, *exact), curve)


@lru_cache(maxsize=16)  # the channels of a campaign come with the same few ranges
def _trial_states(times: _Times) -> tuple[Floats, list[tuple[Ints, Floats, Floats]]]:
    """G energies; and for each operator, its d points, the state there (d, G), and its square."""
    curve = times.curve
    small, large = _scales(curve)
    grid = _geometric(small / 10, 2 * large, 96)
    if curve.parity is None:
        grid = np.concatenate([-grid[-18::-2], grid])  # a correlator may also grow
    basis = curve.basis(grid[:, None], curve.states)[0][:, 0].T
    places = (
        np.flatnonzero(curve.points.operator == n) for n in range(len(curve.points.operators))
    )
    shapes = ((at, basis[at] / np.abs(basis[at]).max(axis=0)) for at in places)
    return grid, [(at, shape, shape**2) for at, shape in shapes]


def _first_energy(curve: Spectrum, target: Target) -> Floats:
    """(B,): the energy with the best uncorrelated one-state fit, from a grid."""
    grid, states = _trial_states(_Times.of(curve))
    weight = target.error[:, None] ** -2.0
    weighted = target.mean[:, None] * weight
    explained = np.zeros((len(weight), len(grid)))
    for at, shape, square in states:
        overlap = weighted.take(at, -1) @ shape
        explained += (overlap**2 / (weight.take(at, -1) @ square))[:, 0]
    explained[~np.isfinite(explained)] = 0
    # The top of a parabola through the best three saves a step of the solver.
    best = explained[:, 1:-1].argmax(axis=1)
    below, top, above = explained[np.arange(len(best)), best + np.arange(3)[:, None]]
    shift = (above - below) / np.maximum(4 * top - 2 * (below + above), 1e-300)
    return np.interp(best + 1 + np.minimum(np.maximum(shift, -1), 1), np.arange(len(grid)), grid)


def _add_state(below: Spectrum, above: Spectrum, target: Target, best: Floats) -> Floats:
    """Starts (B, K, P) for `above`, from the best fit (B, P') of `below` with one state less."""
    small, large = _scales(below)
    tower = below.towers[above.oscillating > below.oscillating]
    energies = _repaired(below, best[:, below.energy_at], small, large)
    own = energies[:, tower]
    if own.shape[1] == 0:
        new = np.broadcast_to(_geometric(small, 1.5 * large, 10), (len(best), 10))
    else:
        higher = own[:, -1:] + _geometric(2 * small, large, 6)
        between = (own[:, 1:] + own[:, :-1]) / 2
        new = np.concatenate([higher, between, own[:, :1] * np.array([0.4, 0.8])], axis=1)
    old = np.repeat(energies[:, None], new.shape[1], axis=1)
    joined = np.concatenate([old[..., : tower.stop], new[..., None], old[..., tower.stop :]], -1)
    found = _with_couplings(above, target, joined)
    if above.factorized:
        # Overlaps already fitted are better than those of a free fit of every amplitude.
        slots = np.delete(above.coupling_at, tower.stop, axis=1)
        found[..., slots] = best[:, None, below.coupling_at]
        # That fit gives vast amplitudes to a state that the data hardly sees.
        largest = np.abs(best[:, None, below.coupling_at]).max(axis=-1)
        added = found[..., above.coupling_at[:, tower.stop]]
        added /= np.fmax(np.abs(added) / largest, 1).max(axis=-1, keepdims=True)
        found[..., above.coupling_at[:, tower.stop]] = added
    return above.tidy(found.reshape(-1, above.size)).reshape(found.shape)


def _repaired(curve: Spectrum, energies: Floats, small: float, large: float) -> Floats:
    """A fit that lacks a state may lose another, or merge two. Those (B, S) are put back, apart."""
    energies = np.maximum(np.abs(energies), small / 10)
    for tower in curve.towers:
        for state in range(tower.start, tower.stop):
            own = energies[:, state]
            lower = energies[:, state - 1] if state > tower.start else np.zeros(len(own))
            np.copyto(own, lower + large / 6, where=~(own < 2 * large))
            merged = np.abs(own - lower) < 0.01 * own
            own[merged] *= 1.3
            lower[merged] /= 1.3
    return energies


def _with_couplings(curve: Spectrum, target: Target, energies: Floats) -> Floats:
    """Starts (B, K, P) with these energies (B, K, S)."""
    if not curve.factorized:
        return curve.join(energies, 0.0)
    # Fit every amplitude freely, and take the leading eigenvector of each state's matrix.
    free = curve.variant(curve.states, curve.oscillating, False)
    values = target.minimise(free, free.join(energies, 0.0), linear_only=True)[0]
    amplitudes = linalg.transpose(values[..., free.coupling_at])
    matrices = np.zeros((*amplitudes.shape[:-1], curve.n_couplings, curve.n_couplings))
    source, sink = curve.ends
    matrices[..., source, sink] = matrices[..., sink, source] = amplitudes
    scale = np.sqrt(np.abs(linalg.diagonal(matrices)).max(axis=-2, keepdims=True))
    scale = np.where(scale > 0, scale, np.sqrt(np.abs(matrices).max(axis=(-1, -2)))[..., None])
    strength, direction = linalg.eigh(matrices / scale[..., None] / scale[..., None, :])
    length = np.sqrt(np.maximum(strength[..., :1], 0.01 * np.abs(strength).max(-1, keepdims=True)))
    overlaps = linalg.transpose(direction[..., 0] * length * scale)
    return curve.join(values[..., free.energy_at], overlaps)


def _with_suggestions(curve: Spectrum, target: Target, found: Floats, most: int | None) -> Floats:
    """`found` after the guess and the priors' draws, which it completes where they are silent."""
    suggested = target.suggestions(curve)[:, :most]
    if suggested.shape[1] == 0:
        return found
    drawn = suggested[:, 1:]
    if curve.factorized and found.shape[1] > 1 and not np.isnan(drawn).all(axis=0).any():
        suggested = suggested[:, :1]
        found = np.concatenate([found, _grafted(curve, drawn, found[:, 1])], axis=1)
    energies = suggested[..., curve.energy_at]
    spare = found[:, np.arange(suggested.shape[1]) % found.shape[1]][..., curve.energy_at]
    completed = _with_couplings(curve, target, np.where(np.isnan(energies), spare, energies))
    # The first is the guess or the priors' centre; its couplings count unless they are zero.
    first = suggested[:, :1]
    given = np.where(np.isnan(first) | (first == 0), completed[:, :1], first)
    return np.concatenate([given, completed, found], axis=1)


def _grafted(curve: Spectrum, drawn: Floats, base: Floats) -> Floats:
    """Draws (B, K, P) whose lowest states, more in some and fewer in others, are `base`'s (B, P).

    The minima of a factorized fit differ in the overlaps of the states that the data hardly sees.
    """
    starts = drawn.copy()
    for tower in curve.towers:
        energy_at, coupling_at = curve.energy_at[tower], curve.coupling_at[:, tower]
        for kept in range(1, len(energy_at)):
            some, top = starts[:, kept - 1 :: len(energy_at) - 1], energy_at[kept - 1]
            some[..., energy_at[kept:]] += (base[:, None, top] - some[..., top])[..., None]
            low = np.append(energy_at[:kept], coupling_at[:, :kept])
            some[..., low] = base[:, None, low]
    return starts
