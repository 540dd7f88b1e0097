"""A sum of states on the points of a fit: values, derivatives and conventions."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from xcorrfit.core.arrays import Floats, Ints, Mask
from xcorrfit.core.data.points import Label, Parameter, Points
from xcorrfit.core.protocols import Curve


@dataclass(eq=False)
class Spectrum(Curve):
    """S = states + oscillating states, with energies (M, S) and couplings (M, C, S).

    The couplings are one amplitude for each operator or, if `factorized`, one overlap for each
    label of a source or a sink. `parity` (D,) is the sign of the backward term, or None. The
    oscillating states go as `oscillating_sign` (-1)^t.
    """

    points: Points
    states: int
    oscillating: int
    factorized: bool
    parity: Floats | None
    oscillating_sign: int = 1

    def __post_init__(self) -> None:
        labels = self.points.operators
        self.sides: list[Label] = list(dict.fromkeys((s,) for label in labels for s in label)) or [
            ()
        ]
        self.n_couplings = len(self.sides) if self.factorized else len(labels)
        parameters, energy_at, coupling_at, size = [], [], [], 0
        for suffix, count in (("", self.states), ("_oscillating", self.oscillating)):
            if count:
                parameters += self._parameters(suffix, count)
                slots = size + np.arange((1 + self.n_couplings) * count).reshape(-1, count)
                energy_at.append(slots[0])
                coupling_at.append(slots[1:])
                size += slots.size
        self.parameters, self.size = tuple(parameters), size
        self.energy_at: Ints = np.concatenate(energy_at)
        self.coupling_at: Ints = np.concatenate(coupling_at, axis=1)
        self.towers = [slice(0, self.states), slice(self.states, self.states + self.oscillating)]

    def _parameters(self, suffix: str, count: int) -> list[Parameter]:
        state = {f"state{suffix}": range(count)}
        energy = Parameter(f"energy{suffix}", axes={**state}, gaps=f"log_gap{suffix}")
        if not self.factorized:
            return [energy, Parameter(f"amplitude{suffix}", True, {**state}, linear=True)]
        sides = {"operator": [side[0] for side in self.sides]} if self.points.dims else {}
        return [energy, Parameter(f"overlap{suffix}", axes={**sides, **state}, linear=True)]

    def variant(self, states: int, oscillating: int, factorized: bool) -> "Spectrum":
        return replace(self, states=states, oscillating=oscillating, factorized=factorized)

    def join(self, energies: Floats, couplings: Floats | float) -> Floats:
        """Flat parameters (..., P) from energies (..., S) and couplings (..., C, S)."""
        values = np.empty((*energies.shape[:-1], self.size))
        values[..., self.energy_at], values[..., self.coupling_at] = energies, couplings
        return values

    @cached_property
    def ends(self) -> tuple[Ints, Ints]:
        """For each operator of a factorized fit, the index of its source's and sink's overlap."""
        labels = self.points.operators
        source = np.array([self.sides.index(label[:1]) for label in labels])
        return source, np.array([self.sides.index(label[1:]) for label in labels])

    def basis(self, energy: Floats, oscillates: bool) -> tuple[Floats, Floats]:
        """A state of unit amplitude (M, D), and its derivative by the energy (M,)."""
        t, period = self.points.t, self.points.period
        value = np.exp(np.einsum("m,d->md", energy, -t))
        slope = value * -t
        if self.parity is not None and period is not None:
            backward = np.exp(np.einsum("m,d->md", energy, t - period))
            if (self.parity < 0).any():
                backward *= self.parity
            value += backward
            backward *= t - period
            slope += backward
        if oscillates:
            signs = self.oscillating_sign * (1 - 2 * (t % 2))
            value *= signs
            slope *= signs
        return value, slope

    def evaluate(self, values: Floats) -> Floats:
        operator = self.points.operator
        lone = self.n_couplings == 1 and not self.factorized
        rows = (np.empty if lone else np.zeros)((len(values), self.size + 1, len(operator)))
        every = np.arange(len(operator))
        total = None
        for state, energy_at in enumerate(self.energy_at):
            value, slope = self.basis(values[:, energy_at], state >= self.states)
            slots = self.coupling_at[:, state]
            if lone:
                amplitude = values[:, slots]
                rows[:, slots[0]] = value
            elif self.factorized:
                source, sink = (slots[end[operator]] for end in self.ends)
                amplitude = values[:, source] * values[:, sink]
                rows[:, source, every] = value * values[:, sink]
                rows[:, sink, every] += value * values[:, source]
            else:
                amplitude = values[:, slots[operator]]
                rows[:, slots[operator], every] = value
            np.multiply(slope, amplitude, out=rows[:, energy_at])
            value *= amplitude
            total = value if total is None else total + value
        rows[:, -1] = total
        return rows

    def tidy(self, values: Floats) -> Floats:
        """Energies positive where that is a symmetry, ascending; the largest overlap positive."""
        energies, couplings = values[:, self.energy_at], values[:, self.coupling_at]
        if self.parity is not None and self.points.period is not None and (energies < 0).any():
            # E -> -E exchanges the forward and the backward term.
            factor = np.exp(-np.minimum(energies, 0) * self.points.period)[:, None]
            first = np.unique(self.points.operator, return_index=True)[1]
            signs = np.where(energies[:, None] < 0, self.parity[first, None], 1)
            if not self.factorized:
                energies, couplings = np.abs(energies), couplings * factor * signs
            elif (self.parity > 0).all():
                energies, couplings = np.abs(energies), couplings * np.sqrt(factor)
        for tower in self.towers:
            if tower.stop - tower.start > 1:
                order = np.argsort(energies[:, tower], axis=1)
                energies[:, tower] = np.take_along_axis(energies[:, tower], order, 1)
                couplings[..., tower] = np.take_along_axis(couplings[..., tower], order[:, None], 2)
        if self.factorized:
            largest = np.take_along_axis(couplings, np.abs(couplings).argmax(1)[:, None], 1)
            couplings = np.where(largest < 0, -couplings, couplings)
        return self.join(energies, couplings)

    def determined(self, values: Floats, errors: Floats) -> Mask:
        """A state whose amplitude vanishes could have any energy."""
        scale = np.abs(values[:, self.energy_at]) + 1 / max(float(np.ptp(self.points.t)), 1e-9)
        return (errors[:, self.energy_at] < 100 * scale).all(axis=1)

    def plausible(self, values: Floats, errors: Floats) -> Mask:
        """Neither a negative energy, nor a ghost: an empty state below those that the data sees.

        A spare state can always gain a little chi2 by fitting the noise at late times, and would
        then pass for the ground state.
        """
        energies = values[:, self.energy_at]
        physical = (energies > 0).all(axis=1) | (self.parity is not None)
        signal = np.abs(values / errors)[:, self.coupling_at].max(axis=1) / (1 + self.factorized)
        for tower in self.towers:
            if tower.stop - tower.start > 1:
                lowest = np.abs(energies[:, tower]).argmin(axis=1)[:, None]
                empty = np.take_along_axis(signal[:, tower], lowest, axis=1)[:, 0] < 2
                physical &= ~(empty & (signal[:, tower] > 3).any(axis=1))
        return physical
