"""A current between the states of two channels."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from xcorrfit.core.arguments import one_of
from xcorrfit.core.arrays import Floats, Ints
from xcorrfit.core.data.points import Key, Parameter, Points, keys_of, layout_of
from xcorrfit.core.protocols import Channel, Curve, Target
from xcorrfit.functions.legs import TOWERS, Leg, labels_at


@dataclass(frozen=True)
class ThreePoint:
    """Sum of a_n exp(-E_n t) V_nm b_m exp(-F_m (separation - t)), for `joint_fit`.

    E and a are the energies and overlaps of the channel `source`, and F and b those of `sink`.
    V is `matrix_element`, and with `symmetric` it equals its transpose.
    """

    source: str
    sink: str
    symmetric: bool = False

    coordinates: ClassVar = ("separation", "source", "sink", "operator")

    def __post_init__(self) -> None:
        for end, name in (("source", self.source), ("sink", self.sink)):
            if not isinstance(name, str):
                raise ValueError(f"{end} must be the name of a two-point channel, not {name!r}.")
        one_of("symmetric", self.symmetric, (False, True))

    @property
    def channels(self) -> tuple[str, ...]:
        return self.source, self.sink

    def check(self, points: Points) -> None:
        if "separation" not in points.coordinates:
            raise ValueError(
                "three_point needs the time from the source to the sink, as a dim or a coordinate "
                "'separation' with labels. For a single one, use data.expand_dims(separation=[16])."
            )

    def bind(self, points: Points, channels: Mapping[str, Channel]) -> "Vertex":
        times = {"source": points.t, "sink": points.coordinates["separation"] - points.t}
        ends = dict(zip(times, self.channels, strict=True))
        labels = {end: labels_at(end, points, name, channels[name]) for end, name in ends.items()}
        legs = []
        for end, name in ends.items():
            # A channel at both ends lends each of its overlaps once.
            needed = [x for other in ends if ends[other] == name for x in labels[other]]
            legs.append(Leg(name, channels[name], times[end], labels[end], needed))
        source, sink = legs
        if self.symmetric and source.counts != sink.counts:
            raise ValueError(
                f"symmetric=True needs the same states at both ends, and {self.source!r} has "
                f"{source.counts} (normal, oscillating) where {self.sink!r} has {sink.counts}."
            )
        interpolates = any("operator" in channels[name].points.dims for name in self.channels)
        currents = "operator" in points.dims and not interpolates
        return Vertex(points, source, sink, self.symmetric, currents)


class Vertex(Curve):
    """S initial and S' final states, the oscillating ones last. With `currents`, each label of the
    dim `operator` has its own matrix elements."""

    def __init__(
        self, points: Points, source: Leg, sink: Leg, symmetric: bool, currents: bool
    ) -> None:
        self.points, self.legs, self.symmetric = points, (source, sink), symmetric
        current = np.zeros(len(points), np.intp)
        outer: dict[str, list[Hashable]] = {}
        if currents:
            labels = points.coordinates["operator"].tolist()
            outer["operator"] = list(dict.fromkeys(labels))
            current = np.array([outer["operator"].index(label) for label in labels])
        blocks = [
            [_block(outer, (i, n), (f, m), symmetric) for f, m in enumerate(sink.counts) if m]
            for i, n in enumerate(source.counts)
            if n
        ]
        borrowed = source.parameters + (sink.parameters if sink.name != source.name else ())
        self.parameters = (*borrowed, *(block for row in blocks for block in row))
        index: dict[Key, int] = {k: p for p, k in enumerate(keys_of(self.parameters, points))}
        self.size = len(index)
        self.slots = [leg.slots(index, points) for leg in self.legs]

        def places(block: Parameter) -> Ints:
            shape = [len(labels) for labels in block.axes.values()][-2:]
            return np.array([index[key] for key in layout_of([block], points)]).reshape(-1, *shape)

        self.element_at: Ints = np.block([[places(block) for block in row] for row in blocks])
        self._at_point = np.moveaxis(self.element_at[current], 0, -1)  # (S, S', D)
        self._every = np.arange(len(points))

    def evaluate(self, values: Floats) -> Floats:
        rows = np.zeros((len(values), self.size + 1, len(self.points)))
        (a, a_slope), (b, b_slope) = (
            leg.evaluate(values[:, energy_at], values[:, coupling_at])
            for leg, (energy_at, coupling_at) in zip(self.legs, self.slots, strict=True)
        )
        elements, products = values[:, self._at_point], a[:, :, None] * b[:, None]
        if self.symmetric:
            diagonal = np.eye(len(self._at_point))[..., None]
            products = products + np.swapaxes(products, 1, 2) * (1 - diagonal)
        rows[:, self._at_point, self._every] = products
        ends = (
            (a, a_slope, (elements * b[:, None]).sum(axis=2)),
            (b, b_slope, (elements * a[:, :, None]).sum(axis=1)),
        )
        for leg, (energy_at, coupling_at), (own, slope, rest) in zip(
            self.legs, self.slots, ends, strict=True
        ):
            terms = own * rest
            rows[:, energy_at] -= terms * leg.times
            rows[:, coupling_at, self._every] += slope * rest
        rows[:, -1] = terms.sum(axis=1)
        return rows

    def starts(self, target: Target) -> Floats:
        """The channels' own fits give what is borrowed, and the solver finds what is linear."""
        return np.nan_to_num(target.suggestions(self)[:, :1])

    def follow(self, before: Floats, after: Floats) -> Floats:
        """The matrix elements go with their states, and change sign with their overlaps."""
        elements = before[:, self.element_at]
        for axis, leg, (energy_at, coupling_at) in zip((2, 3), self.legs, self.slots, strict=True):
            order = leg.moves(before[:, energy_at], after[:, energy_at])
            signs = np.ones(order.shape)
            if leg.factorized:
                old = np.take_along_axis(before[:, coupling_at[:, 0]], order, 1)
                signs = np.where(old * after[:, coupling_at[:, 0]] < 0, -1.0, 1.0)
            others = (1, 5 - axis)
            elements = np.take_along_axis(elements, np.expand_dims(order, others), axis)
            elements *= np.expand_dims(signs, others)
        after = after.copy()
        after[:, self.element_at] = elements
        return after


def _block(
    outer: Mapping[str, list[Hashable]],
    initial: tuple[int, int],
    final: tuple[int, int],
    symmetric: bool,
) -> Parameter:
    """The elements between two towers, each given as its index in `TOWERS` and its size."""

    def name(first: int, second: int) -> str:
        return "matrix_element" + (f"_{'no'[first]}{'no'[second]}" if first or second else "")

    (i, rows), (f, columns) = initial, final
    axes = {**outer, f"initial{TOWERS[i]}": range(rows), f"final{TOWERS[f]}": range(columns)}
    mirror = name(f, i) if symmetric and i >= f else None
    return Parameter(name(i, f), axes={**axes}, linear=True, transpose_of=mirror)
