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
        self._odd = self.parity is not None and bool((self.parity < 0).any())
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

    @cached_property
    def _times(self) -> tuple[Floats, Floats | None, Ints | None]:
        """The distinct times (T,) and their parities, and each point's if they are fewer."""
        t, parity = self.points.t, None if self.points.period is None else self.parity
        if len(self.points.operators) == 1:
            return t, parity, None
        pairs = t + 1j * (0 if parity is None else parity)
        _, first, which = np.unique(pairs, return_index=True, return_inverse=True)
        return t[first], None if parity is None else parity[first], which

    def basis(self, energies: Floats, plain: int) -> tuple[Floats, Floats]:
        """States of unit amplitude (M, S, D), and their derivatives by the `energies` (M, S).

        All but the first `plain` of them oscillate.
        """
        (t, parity, which), period = self._times, self.points.period
        value = np.exp(np.einsum("ms,d->msd", energies, -t))
        slope = value * -t
        if parity is not None and period is not None:
            backward = np.exp(np.einsum("ms,d->msd", energies, t - period))
            if self._odd:
                backward *= parity
            value += backward
            backward *= t - period
            slope += backward
        if plain < energies.shape[1]:
            signs = self.oscillating_sign * (1 - 2 * (t % 2))
            value[:, plain:] *= signs
            slope[:, plain:] *= signs
        return (value, slope) if which is None else (value.take(which, 2), slope.take(which, 2))

    @cached_property
    def _wiring(self) -> tuple[list[Ints], Ints | None, Floats]:
        """Each point's couplings (S, D); each row's place in the table; 2 on a matrix's diagonal.

        The table has the S derivatives by energies, S by each coupling, the function, and zeros.
        """
        operator, count = self.points.operator, len(self.energy_at)
        sides = [end[operator] for end in self.ends] if self.factorized else [operator]
        slots = [np.ascontiguousarray(self.coupling_at[side].T) for side in sides]
        twice = 1.0 + (sides[0] == sides[-1])
        if self.n_couplings == 1 and not self.factorized and len(self.parameters) == 2:
            return [slots[0][:, :1]], None, twice
        table = np.arange(((1 + len(slots)) * count + 2) * len(operator)).reshape(-1, len(operator))
        places = np.full((self.size + 1, len(operator)), table[-1, 0])
        places[self.energy_at], places[-1] = table[:count], table[-2]
        for side, slot in enumerate(slots, 1):
            places[slot, table[0]] = table[side * count : (side + 1) * count]
        return slots, places, twice

    def evaluate(self, values: Floats) -> Floats:
        (slots, places, twice), count = self._wiring, len(self.energy_at)
        value, slope = self.basis(values.take(self.energy_at, 1), self.states)
        last = (1 + len(slots)) * count
        table = np.empty((len(values), last + 1 + (places is not None), value.shape[2]))
        amplitude = values.take(slots[0], 1)
        if self.factorized:
            sink = values.take(slots[1], 1)
            np.multiply(value, sink, out=table[:, count : 2 * count])
            np.multiply(value, amplitude * twice, out=table[:, 2 * count : last])
            amplitude *= sink
        else:
            table[:, count:last] = value
        np.multiply(slope, amplitude, out=table[:, :count])
        np.einsum("msd,msd->md", value, amplitude, out=table[:, last])
        if places is None:
            return table
        table[:, -1] = 0
        return table.reshape(len(values), -1).take(places, 1, mode="clip")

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
