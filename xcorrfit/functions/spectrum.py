"""A sum of states on the points of a fit: values, derivatives and conventions."""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np

from xcorrfit.core.arrays import Floats, Ints, Mask
from xcorrfit.core.data.points import Label, Parameter, Points
from xcorrfit.core.protocols import Curve


@lru_cache(maxsize=64)
def _slots(states: int, oscillating: int, couplings: int) -> Ints:
    """(1 + C, S): where each state's energy and couplings lie among the parameters."""
    plain, rows = (1 + couplings) * states, 1 + couplings
    places = np.arange(plain + rows * oscillating)
    return np.hstack([places[:plain].reshape(rows, -1), places[plain:].reshape(rows, -1)])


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
        counts = {"": self.states, "_oscillating": self.oscillating}
        self.parameters = tuple(p for x, n in counts.items() if n for p in self._parameters(x, n))
        slots = _slots(self.states, self.oscillating, self.n_couplings)
        self.energy_at, self.coupling_at, self.size = slots[0], slots[1:], slots.size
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
    def _times(self) -> tuple[Floats, Floats | None, Floats | None, Ints | None]:
        """For the T distinct times: what E multiplies forwards and backwards, and any odd parity.

        The last is each point's place among them, unless there is one operator.
        """
        t, period, which = self.points.t, self.points.period, None
        parity = None if period is None else self.parity
        if len(self.points.operators) > 1:
            pairs = t + 1j * (0 if parity is None else parity)
            _, first, which = np.unique(pairs, return_index=True, return_inverse=True)
            t, parity = t[first], None if parity is None else parity[first]
        if parity is None or period is None:
            return -t, None, None, which
        return -t, t - period, parity if parity.min() < 0 else None, which

    def basis(self, energies: Floats, plain: int) -> tuple[Floats, Floats]:
        """States of unit amplitude (M, S, D), and their derivatives by the `energies` (M, S).

        All but the first `plain` of them oscillate.
        """
        forth, back, parity, which = self._times
        value = np.exp(np.einsum("ms,d->msd", energies, forth))
        slope = value * forth
        if back is not None:
            backward = np.exp(np.einsum("ms,d->msd", energies, back))
            if parity is not None:
                backward *= parity
            value += backward
            backward *= back
            slope += backward
        if plain < energies.shape[1]:
            signs = self.oscillating_sign * (1 - 2 * (-forth % 2))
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
        t = self.points.t
        scale = np.abs(values[:, self.energy_at]) + 1 / max(float(t.max() - t.min()), 1e-9)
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
