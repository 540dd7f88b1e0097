"""The options of exp, cosh and sinh."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np

from xcorrfit.core.arguments import one_of, whole_number
from xcorrfit.core.arrays import Floats
from xcorrfit.core.data.points import Label, Points
from xcorrfit.functions.ladder import Ladder


@dataclass(frozen=True)
class Exp:
    """Sum of A exp(-E t), for correlators that are not periodic or are far from the midpoint.

    `oscillating` adds states times `oscillating_sign` (-1)^t. With `factorized`, A_ij = Z_i Z_j.
    """

    states: int = 1
    oscillating: int = 0
    factorized: bool = False
    oscillating_sign: int = field(default=1, kw_only=True)

    needs_period: ClassVar[bool] = False

    def __post_init__(self) -> None:
        whole_number("oscillating", self.oscillating, least=0)
        whole_number("states", self.states, least=0 if self.oscillating else 1)
        one_of("factorized", self.factorized, (False, True))
        one_of("oscillating_sign", self.oscillating_sign, (1, -1))

    def check(self, points: Points) -> None:
        if self.factorized and points.dims not in ((), ("source", "sink")):
            raise ValueError(
                f"factorized=True fits a matrix over the dims 'source' and 'sink', and this data "
                f"is over {points.dims}. Rename the dims, or leave factorized out."
            )
        if self.oscillating and (points.t % 1).any():
            raise ValueError("Oscillating states go as (-1)^t, so the times must be whole numbers.")
        if self.oscillating and self.states and len(np.unique(points.t % 2)) == 1:
            raise ValueError(
                "Oscillating states cannot be told from the others on times that are all even or "
                "all odd. Fit both kinds of time, or leave oscillating= out."
            )

    def bind(self, points: Points) -> Ladder:
        counts, parity = (self.states, self.oscillating), self._parity(points)
        return Ladder(points, *counts, self.factorized, parity, self.oscillating_sign)

    def _parity(self, points: Points) -> Floats | None:
        """(D,): the sign of the term that runs backwards from the period, if there is one."""
        return None


@dataclass(frozen=True)
class Sinh(Exp):
    """Sum of A [exp(-E t) - exp(-E (period - t))]."""

    needs_period: ClassVar[bool] = True

    def _parity(self, points: Points) -> Floats:
        return -np.ones(len(points))


@dataclass(frozen=True)
class Cosh(Exp):
    """Sum of A [exp(-E t) + exp(-E (period - t))]; the operators in `odd` follow sinh."""

    odd: Sequence[Hashable] = ()

    needs_period: ClassVar[bool] = True

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.odd is True:  # type: ignore[comparison-overlap]
            raise ValueError("odd lists the operators that follow sinh. If all do, fit 'sinh'.")
        if not isinstance(self.odd, list | tuple):
            raise ValueError(f"odd must be a list of operator labels, such as [{self.odd!r}].")
        labels = tuple(tuple(label) if isinstance(label, list) else label for label in self.odd)
        object.__setattr__(self, "odd", labels)

    def check(self, points: Points) -> None:
        super().check(points)
        odd_operators(self.odd, points.operators)

    def _parity(self, points: Points) -> Floats:
        if not self.odd:
            return np.ones(len(points))
        odd = odd_operators(self.odd, points.operators, strict=False)
        return np.where(odd, -1.0, 1.0)[points.operator]


def odd_operators(
    odd: Sequence[Hashable], operators: Sequence[Label], *, strict: bool = True
) -> list[bool]:
    """Which operators are odd in time.

    In a matrix, a pair names an element and its mirror image. A single label names an odd source
    or sink, and an element is then odd if just one of its two sides is.
    """
    pairs = [tuple(label) for label in odd if isinstance(label, tuple | list)]
    singles = [label for label in odd if not isinstance(label, tuple | list)]
    unknown: list[Hashable] = [pair for pair in pairs if pair not in operators]
    unknown += [label for label in singles if not any(label in known for known in operators)]
    if strict and unknown:
        labels = [label[0] if len(label) == 1 else label for label in operators if label]
        raise ValueError(
            f"odd names {unknown[0]!r}, which is not an operator of this data. "
            + (f"Its operators are {labels}." if labels else "It has no dim of operators.")
        )
    return [
        label in pairs or label[::-1] in pairs or sum(side in singles for side in label) % 2 == 1
        for label in operators
    ]
