"""The states of a two-point channel, as one leg of a three-point function."""

import math
from collections.abc import Hashable, Mapping, Sequence

import numpy as np

from xcorrfit.core.arrays import Floats, Ints
from xcorrfit.core.data.points import Key, Parameter, Points, keys_of
from xcorrfit.core.protocols import Channel

TOWERS = ("", "_oscillating")


class Leg:
    """The S states of a channel over `times` (D,), each with the overlap of one of its operators.

    `labels` (D,) names that operator at each point, and `needed` all those that are to be borrowed.
    """

    def __init__(
        self,
        name: str,
        channel: Channel,
        times: Floats,
        labels: Sequence[Hashable],
        needed: Sequence[Hashable],
    ) -> None:
        self.name, self.times, self._labels = name, times, labels
        self.factorized = _coupling(name, channel).name.startswith("overlap")
        own = {parameter.name: parameter for parameter in channel.parameters}
        coupling = "overlap" if self.factorized else "amplitude"
        towers = [tower for tower in TOWERS if f"energy{tower}" in own]
        self._energies = [_borrowed(own[f"energy{x}"], name, channel, None) for x in towers]
        self._couplings = {
            label: [_borrowed(own[coupling + x], name, channel, label) for x in towers]
            for label in dict.fromkeys(needed)
        }
        self.parameters = (*self._energies, *(p for x in self._couplings.values() for p in x))
        sizes = {p.name: math.prod(map(len, p.axes.values())) for p in self._energies}
        self.counts = tuple(sizes.get(f"energy{tower}", 0) for tower in TOWERS)
        self._signs = np.ones((sum(self.counts), len(times)))
        if self.counts[1]:
            if (times % 1).any():
                raise ValueError("Oscillating states need whole times and separations.")
            sign = getattr(channel.function, "oscillating_sign", 1)
            self._signs[self.counts[0] :] = sign * (1 - 2 * (times % 2))

    def slots(self, index: Mapping[Key, int], points: Points) -> tuple[Ints, Ints]:
        """Where its energies (S,) and each point's couplings (S, D) are in a flat vector."""
        at = {
            label: [index[key] for key in keys_of(parameters, points)]
            for label, parameters in self._couplings.items()
        }
        energies = np.array([index[key] for key in keys_of(self._energies, points)])
        return energies, np.array([at[label] for label in self._labels]).T

    def evaluate(self, energies: Floats, couplings: Floats) -> tuple[Floats, Floats]:
        """Each state's factor (M, S, D), and its derivative by the coupling."""
        decay = np.exp(energies[..., None] * -self.times) * self._signs
        if self.factorized:
            return decay * couplings, decay
        factor = decay * np.sqrt(np.abs(couplings))
        return factor, factor / (2 * couplings)

    def moves(self, before: Floats, after: Floats) -> Ints:
        """(M, S): where each state of the energies `after` was in `before`."""
        order = np.empty(before.shape, np.intp)
        for start, stop in ((0, self.counts[0]), (self.counts[0], sum(self.counts))):
            old, new = (x[:, start:stop].argsort(axis=1) for x in (before, after))
            order[:, start:stop] = start + np.take_along_axis(old, new.argsort(axis=1), 1)
        return order


def labels_at(end: str, points: Points, name: str, channel: Channel) -> list[Hashable]:
    """(D,): which of the channel's operators is at this end of each point; None if it has none."""
    coupling = _coupling(name, channel)
    known: list[Hashable] = list(coupling.axes.get("operator", ()))
    if coupling.per_operator:
        known = [x[0] for x in channel.points.operators if len(set(x)) == 1]
    dim = "operator" if end not in points.coordinates and "operator" in channel.points.dims else end
    if not known and len(set(np.ravel(points.coordinates.get(dim, ())).tolist())) <= 1:
        return [None] * len(points)
    if dim not in points.coordinates:
        if len(known) == 1:
            return known * len(points)
        raise ValueError(
            f"The channel {name!r} has the operators {known}, and the three-point data does not "
            f"say which is at its {end}. Give it that dim: data.expand_dims({dim}=[{known[0]!r}])."
        )
    labels: list[Hashable] = np.broadcast_to(points.coordinates[dim], len(points)).tolist()
    if unknown := [label for label in labels if label not in known]:
        raise ValueError(
            f"The three-point data has {dim}={unknown[0]!r}, and the channel {name!r} gives "
            f"{f'overlaps for {known} only' if known else 'one overlap for all'}. Fit a two-point "
            "function with that operator at both ends, or leave it out."
        )
    return labels


def _coupling(name: str, channel: Channel) -> Parameter:
    own = {parameter.name: parameter for parameter in channel.parameters}
    towers = [tower for tower in TOWERS if f"energy{tower}" in own]
    if towers and not any(own[f"energy{tower}"].per_operator for tower in towers):
        for coupling in ("overlap", "amplitude"):
            if all(coupling + tower in own for tower in towers):
                return own[coupling + towers[0]]
    raise ValueError(
        f"The channel {name!r} must have the parameters 'energy', common to its operators, and "
        f"'overlap' or 'amplitude'. It has {list(own)}: fit it with exp, cosh or sinh."
    )


def _borrowed(parameter: Parameter, name: str, channel: Channel, label: Hashable) -> Parameter:
    """The elements of a channel's parameter that belong to one of its operators."""
    axes = {dim: [label] for dim in channel.points.dims if parameter.per_operator}
    rest = {dim: [label] if dim == "operator" else x for dim, x in parameter.axes.items()}
    return Parameter(parameter.name, axes={**axes, **rest}, channel=name)
