"""A function of abscissas that have errors of their own.

The true value of each is one more parameter. Its measurement is one more point, which the
correlation model ties to the others of its ensemble; or, if it was found elsewhere, a prior.
"""

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from xcorrfit.core.arrays import Floats, Ints
from xcorrfit.core.data.points import Key, Label, Listed, Points, keys_of
from xcorrfit.core.protocols import Curve, Target
from xcorrfit.core.solving.branch import near_guess
from xcorrfit.core.solving.formula import Formula

ROLE, FIRST, OPERATOR = "/role", "/first", "/operator"
"""Coordinates of the points: -1 for the data, else which of `uncertain` it measures; the value
of the function's first argument; and the index among `operators`."""


def element_of(name: str) -> str:
    """The coordinate that says which number of an uncertain abscissa a point uses, or measures."""
    return f"/element/{name}"


def true_value(name: str, element: int) -> Key:
    return name, (), (element,)


@dataclass(frozen=True, eq=False)
class Regression:
    """A fit function. With `takes_first`, the callable's first argument receives `FIRST`."""

    function: Callable[..., Any]
    takes_first: bool
    uncertain: tuple[str, ...]
    per_operator: tuple[str, ...]
    operators: tuple[Label, ...]

    @property
    def callables(self) -> dict[str, Any]:
        return {"": self.function}

    def bind(self, points: Points) -> "RegressionCurve":
        return RegressionCurve(self, points)


class RegressionCurve(Curve):
    """A `Formula` on the data's points, whose operators are the runs that share all parameters."""

    def __init__(self, regression: Regression, points: Points) -> None:
        self.points, uncertain = points, regression.uncertain
        role = points.coordinates[ROLE]
        self.data, self.measured = np.flatnonzero(role < 0), np.flatnonzero(role >= 0)
        given = {n: x[self.data] if x.ndim else x for n, x in points.coordinates.items()}
        table = np.stack([given[name] for name in (OPERATOR, *map(element_of, uncertain))], axis=1)
        runs, run = np.unique(table, axis=0, return_inverse=True)
        labels = tuple((index,) for index in range(len(runs)))
        own = Points(given[FIRST], run.ravel(), labels, ("run",), None, given)
        function = regression.function
        if uncertain or not regression.takes_first:
            function = _ByName(function, regression.takes_first, uncertain)
        self.formula = Formula(function, own, (*regression.per_operator, *uncertain))

        def key(name: str, label: Any) -> Key:
            if name in uncertain:
                return true_value(name, int(runs[label[0], 1 + uncertain.index(name)]))
            return name, regression.operators[runs[label[0], 0]] if label else (), ()

        keys = [key(name, label) for name, label, _ in keys_of(self.formula.parameters, own)]
        self.parameters = tuple(
            Listed(
                p.name,
                per_operator=p.per_operator and p.name not in uncertain,
                linear=p.linear and p.name not in uncertain,
                keys=tuple(dict.fromkeys(x for x in keys if x[0] == p.name)),
            )
            for p in self.formula.parameters
        )
        free = [p.name for p in self.parameters if not p.linear and p.name not in uncertain]
        self.needs_guess = tuple(name for name in self.formula.needs_guess if name in free)
        index = {x: p for p, x in enumerate(keys_of(self.parameters, points))}
        self.slots: Ints = np.array([index[x] for x in keys])
        self.order = np.argsort(self.slots, kind="stable")
        self.firsts = np.searchsorted(self.slots[self.order], np.arange(len(index)))
        names = [uncertain[role[d]] for d in self.measured]
        self.truths = [
            index[true_value(name, int(points.coordinates[element_of(name)][d]))]
            for name, d in zip(names, self.measured, strict=True)
        ]

    def evaluate(self, values: Floats) -> Floats:
        own = self.formula.evaluate(values[:, self.slots])
        rows = np.zeros((len(values), len(self.firsts) + 1, len(self.points)))
        rows[:, :-1, self.data] = np.add.reduceat(own[:, self.order], self.firsts, axis=1)
        rows[:, -1, self.data] = own[:, -1]
        rows[:, self.truths, self.measured] = 1
        rows[:, -1, self.measured] = values[:, self.truths]
        return rows

    def starts(self, target: Target) -> Floats:
        return near_guess(self, target, self._guesses(target))

    def _guesses(self, target: Target) -> Floats:
        own = self.formula.guesses(_OnData(target, self))
        starts = own[..., self.order[self.firsts]]
        starts[..., self.truths] = target.mean[:, None, self.measured]
        if not (silent := np.isnan(starts[:, :1])).any():
            return starts
        # What is left enters linearly, but perhaps in a product such as m (1 + c a). Those that
        # act by themselves start at the size of the data, and the others at 1.
        slopes = self.evaluate(np.where(silent, 0, starts[:, :1])[:, 0])[:, None, :-1, self.data]
        size = np.abs(target.mean[:, None, None, self.data]).max(axis=-1)
        steepest = np.abs(slopes).max(axis=-1)
        alone = np.isfinite(steepest) & (steepest > 0)
        return np.where(np.isnan(starts), np.where(alone, size / steepest, 1), starts)


class _OnData:
    """A target as the formula sees it."""

    def __init__(self, target: Target, curve: RegressionCurve) -> None:
        self.mean, self.error = target.mean[:, curve.data], target.error[:, curve.data]
        self._suggested = target.suggestions(curve)[..., curve.slots]

    def suggestions(self, curve: Curve) -> Floats:
        return self._suggested

    def minimise(
        self, curve: Curve, starts: Floats, *, linear_only: bool = False
    ) -> tuple[Floats, Floats]:
        raise TypeError("A formula has no search of its own.")


class _ByName:
    """A callable as f(t, ...), without the `guess` and `derivatives` that know no abscissas."""

    def __init__(
        self, function: Callable[..., Any], takes_first: bool, uncertain: tuple[str, ...]
    ) -> None:
        self.function, self.takes_first = function, takes_first
        self.__name__ = getattr(function, "__name__", type(function).__name__)
        arguments = list(inspect.signature(function).parameters.values())[takes_first:]
        free = inspect.Parameter.POSITIONAL_OR_KEYWORD
        self.arguments = [a.replace(kind=free) if a.name in uncertain else a for a in arguments]
        for name in ("linear", "per_operator"):
            if hasattr(function, name):
                setattr(self, name, getattr(function, name))

    @property
    def __signature__(self) -> inspect.Signature:
        first = inspect.Parameter("_first", inspect.Parameter.POSITIONAL_ONLY)
        order = sorted(self.arguments, key=lambda a: (a.kind, a.default is not a.empty))
        return inspect.Signature([first, *order])

    def __call__(self, first: Floats, /, **named: Any) -> Any:
        return self.function(first, **named) if self.takes_first else self.function(**named)
