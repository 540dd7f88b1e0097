"""The points of one fit, and the parameters that a function gives them."""

import itertools
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field

import numpy as np

from xcorrfit.core.arrays import Floats, Ints, Mask

Label = tuple[Hashable, ...]
Key = tuple[str, Label, Label]
"""One number among the parameters: (name, operator label, labels along its other axes)."""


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
    """

    t: Floats
    operator: Ints
    operators: tuple[Label, ...] = ((),)
    dims: tuple[str, ...] = ()
    period: float | None = None

    def __len__(self) -> int:
        return len(self.t)


def select(grid: Points, keep: Mask, period: float | None) -> Points:
    """The points of `grid` that `keep` marks, without the operators that are left with none."""
    present, operator = np.unique(grid.operator[keep], return_inverse=True)
    labels = tuple(grid.operators[index] for index in present)
    return Points(grid.t[keep], operator, labels, grid.dims, period)


def describe(points: Points, index: int) -> str:
    """Such as "t=14, operator='smeared'"."""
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
    """

    name: str
    per_operator: bool = False
    axes: dict[str, Sequence[Hashable]] = field(default_factory=dict)
    linear: bool = False
    gaps: str | None = None


def keys_of(parameters: Sequence[Parameter], points: Points) -> list[Key]:
    """One key for each of the P numbers, in the order of the flat parameter vector."""
    return [
        (parameter.name, operator, labels)
        for parameter in parameters
        for operator in (points.operators if parameter.per_operator else [()])
        for labels in itertools.product(*parameter.axes.values())
    ]


def spell_element(name: str, labels: Sequence[Hashable]) -> str:
    """Such as "energy[0]", "amplitude[smeared,0]" or "constant"."""
    return f"{name}[{','.join(map(str, labels))}]" if labels else name
