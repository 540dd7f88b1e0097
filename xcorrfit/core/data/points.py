"""The points of one fit, and the parameters that a function gives them."""

import itertools
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from xcorrfit.core.arrays import Array, Floats, Ints, Mask

Label = tuple[Hashable, ...]
Key = tuple[str, Label, Label]
"""One number among the parameters: (name, operator label, labels along its other axes)."""

NAMES = "/names"
"""A coordinate that words each point for messages, where its time and its operator would not."""


@dataclass(frozen=True, eq=False)
class Points:
    """The D fitted points, operator by operator and in ascending time within each.

    Attributes
    ----------
    t
        (D,) time of each point.
    operator
        (D,) index of each point's operator in `operators`.
    operators
        Each operator's label as a tuple, with one entry for each of `dims`.
    dims
        The jointly fitted dims: (), ("operator",), ("source", "sink"), ...
    period
        The lattice's time extent, if it is known.
    coordinates
        Those of the data's coordinates that the function asks for: (D,) if they differ between
        the points, and () if not.
    """

    t: Floats
    operator: Ints
    operators: tuple[Label, ...] = ((),)
    dims: tuple[str, ...] = ()
    period: float | None = None
    coordinates: Mapping[str, Array] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.t)


def select(grid: Points, keep: Mask, period: float | None) -> Points:
    """The points of `grid` that `keep` marks, without the operators that are left with none."""
    operator = grid.operator[keep]
    present = np.bincount(operator).nonzero()[0]
    labels = tuple(grid.operators[index] for index in present.tolist())
    operator = present.searchsorted(operator)
    coordinates = {name: x[keep] if x.ndim else x for name, x in grid.coordinates.items()}
    return Points(grid.t[keep], operator, labels, grid.dims, period, coordinates)


@dataclass(frozen=True, repr=False)
class Place:
    """An operator of a joint fit, whose one dim is `channel`: a channel, and its own label."""

    channel: str
    dims: tuple[str, ...]
    label: Label

    def __repr__(self) -> str:
        named = (f"{dim}={x!r}" for dim, x in zip(self.dims, self.label, strict=True))
        return ", ".join([repr(self.channel), *named])

    def __str__(self) -> str:
        return ",".join(map(str, self.label))


def channel_of(points: Points) -> Array:
    """(D,): the name of each point's channel, which is '' outside a joint fit."""
    names = [x[0].channel if x and isinstance(x[0], Place) else "" for x in points.operators]
    return np.array(names, str)[points.operator]


def describe(points: Points, index: int) -> str:
    """Such as "t=14, operator='smeared'"."""
    if NAMES in points.coordinates:
        return str(points.coordinates[NAMES][index])
    label = points.operators[points.operator[index]]
    named = [f"{dim}={value!r}" for dim, value in zip(points.dims, label, strict=True)]
    return ", ".join([f"t={points.t[index]:g}", *named])


@dataclass(frozen=True)
class Parameter:
    """A named array of fit parameters, which becomes a variable of the result.

    Attributes
    ----------
    per_operator
        Each operator has its own; the operator is then the slowest axis.
    axes
        Further axes, as dim name: labels.
    linear
        The function is linear in it, or nearly so, and the solver may solve for it directly.
    gaps
        The name under which priors on log(x0), log(x1 - x0), ... are given.
    transpose_of
        It equals the parameter of this name with the last two axes exchanged, and has no place in
        the flat vector. With its own name it is symmetric, and its upper triangle has.
    channel
        In a joint fit: it is that channel's parameter of this name. `axes` then says which of its
        elements, beginning with the dims of that channel's operators if it is per operator there.
    """

    name: str
    per_operator: bool = False
    axes: dict[str, Sequence[Hashable]] = field(default_factory=dict)
    linear: bool = False
    gaps: str | None = None
    transpose_of: str | None = None
    channel: str | None = None


@dataclass(frozen=True)
class Listed(Parameter):
    """A parameter of a joint fit, whose numbers need not fill an array."""

    keys: tuple[Key, ...] = ()


def keys_of(parameters: Sequence[Parameter], points: Points) -> list[Key]:
    """One key for each of the P numbers, in the order of the flat parameter vector."""
    return [key for p in parameters for key in _elements(p, points) if _same_as(p, key) is key]


def layout_of(parameters: Sequence[Parameter], points: Points) -> list[Key]:
    """The key of each element of the parameters' arrays. Those of mirror images are repeats."""
    return [_same_as(p, key) for p in parameters for key in _elements(p, points)]


def _elements(parameter: Parameter, points: Points) -> Sequence[Key]:
    if isinstance(parameter, Listed):
        return parameter.keys
    name = parameter.name if parameter.channel is None else f"{parameter.channel}/{parameter.name}"
    return [
        (name, operator, labels)
        for operator in (points.operators if parameter.per_operator else [()])
        for labels in itertools.product(*parameter.axes.values())
    ]


def _same_as(parameter: Parameter, key: Key) -> Key:
    if parameter.transpose_of is None:
        return key
    *others, row, column = key[2]
    order = list(list(parameter.axes.values())[-1])
    if parameter.transpose_of == parameter.name and order.index(row) <= order.index(column):
        return key
    return parameter.transpose_of, key[1], (*others, column, row)


def spell_element(name: str, labels: Sequence[Hashable]) -> str:
    """Such as "energy[0]", "amplitude[smeared,0]" or "constant"."""
    return f"{name}[{','.join(map(str, labels))}]" if labels else name
