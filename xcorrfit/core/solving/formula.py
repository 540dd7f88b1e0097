"""Any callable f(t, a, b, ...) as a `Curve`."""

import contextlib
import inspect
from collections.abc import Callable, Collection, Mapping, Sequence
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np

from xcorrfit.core.arrays import Floats
from xcorrfit.core.data.points import Parameter, Points, keys_of
from xcorrfit.core.protocols import Curve, Target
from xcorrfit.core.solving.branch import near_guess

_STEP = 6e-6  # the cube root of the machine's precision, as suits central differences


def bind(function: Any, points: Points, per_operator: Sequence[str] = ()) -> Curve:
    """The curve of a fit function of either kind."""
    if not hasattr(function, "bind"):
        return Formula(function, points, per_operator)
    if per_operator:
        raise ValueError(
            "per_operator= is for a callable of your own; this function has its own layout of "
            "parameters. Leave the argument out."
        )
    if links_of(function):
        raise ValueError(
            "This function takes parameters from other channels, so it must be fitted with them: "
            "put them in one Dataset, and call joint_fit."
        )
    curve: Curve = function.bind(points)
    return curve


def links_of(function: Any) -> tuple[str, ...]:
    """The channels of a joint fit from which a function borrows parameters."""
    return tuple(getattr(function, "channels", ())) if hasattr(function, "bind") else ()


def needs_period(function: Any) -> bool:
    if hasattr(function, "bind"):
        return bool(getattr(function, "needs_period", False))
    period = inspect.signature(function).parameters.get("period")
    return period is not None and period.default is period.empty


def coordinates_asked(function: Any) -> list[str]:
    """The names of the coordinates that a function receives, if the data has them."""
    if hasattr(function, "bind"):
        return list(getattr(function, "coordinates", ()))
    arguments = list(inspect.signature(function).parameters.values())[1:]
    named = [a.name for a in arguments if a.kind in (a.POSITIONAL_OR_KEYWORD, a.KEYWORD_ONLY)]
    return [name for name in named if name != "period"]


def defaults_fitted(function: Any, parameters: Collection[str]) -> list[str]:
    """Those of a callable's `parameters` that have a default, and so may be meant as constants.

    A joint fit or a regression has `callables`, by the prefix of their parameters' names.
    """
    if hasattr(function, "bind"):
        inner = getattr(function, "callables", {}).items()
        each = ((f, [name.removeprefix(prefix) for name in parameters]) for prefix, f in inner)
        return list(dict.fromkeys(name for f, own in each for name in defaults_fitted(f, own)))
    arguments = inspect.signature(function).parameters
    return [n for n, a in arguments.items() if n in parameters and a.default is not a.empty]


def on_defaults(names: Sequence[str]) -> str:
    """What follows the finding of a failure that such arguments may have caused."""
    if not names:
        return ""
    listed = ", ".join(names)
    return f". Arguments with a default are fitted too, here {listed}. {_holding(names[-1])}"


def _holding(name: str) -> str:
    return f"To keep {name} as it is, put it after a star: f(t, ..., *, {name}=...)"


def _numeric(value: object, *, several: bool) -> bool:
    if isinstance(value, Real):
        return not isinstance(value, bool)
    with contextlib.suppress(ValueError):
        array = np.asarray(value)
        return array.dtype.kind in "iuf" and (several or array.size == 1)
    return False


class Formula(Curve):
    """A pointwise function. After `t`, what is not `period` or a coordinate is a parameter."""

    def __init__(
        self, function: Callable[..., Any], points: Points, per_operator: Sequence[str]
    ) -> None:
        self.function, self.points = function, points
        self.name = getattr(function, "__name__", type(function).__name__)
        arguments = list(inspect.signature(function).parameters.values())[1:]
        known = {"period": points.period} if points.period is not None else {}
        given: dict[str, Any] = {**points.coordinates, **known}
        self.given = {a.name: given[a.name] for a in arguments if a.name in given}
        positional = [a for a in arguments if a.kind is a.POSITIONAL_OR_KEYWORD]
        fitted = [a for a in positional if a.name not in (*given, "period")]
        if not fitted or any(a.kind is a.VAR_POSITIONAL for a in arguments):
            raise ValueError(
                f"Cannot find the parameters of {self.name}: write it as f(t, a, b, ...), with "
                "each parameter a named argument."
            )
        names = [argument.name for argument in fitted]
        own = {*per_operator, *getattr(function, "per_operator", ())}
        if unknown := sorted(own - set(names)):
            raise ValueError(
                f"per_operator names {unknown[0]!r}, but the parameters of {self.name} are {names}."
            )
        defaults = {a.name: a.default for a in fitted if a.default is not a.empty}
        self.defaults = {name: x for name, x in defaults.items() if x is not None}
        for name, value in self.defaults.items():
            if not _numeric(value, several=name in own):
                raise ValueError(
                    f"The argument {name}={value!r} of {self.name} is no number, and every "
                    f"argument after t is fitted. {_holding(name)}."
                )
        if not hasattr(function, "guess"):
            self.needs_guess = tuple(name for name in names if name not in self.defaults)
        linear = function.linear if hasattr(function, "linear") else self._seem_linear(names)
        self.parameters = tuple(Parameter(n, n in own, linear=n in linear) for n in names)

        owners = np.array([key[0] for key in keys_of(self.parameters, points)])
        self.slots = {name: np.flatnonzero(owners == name) for name in names}
        # For each name, the entry of the parameter vector that each point uses.
        self.used = {
            name: slots[points.operator] if len(slots) > 1 else slots
            for name, slots in self.slots.items()
        }
        self.size = len(owners)
        self.stacks: bool | None = None

    def evaluate(self, values: Floats) -> Floats:
        arguments = {name: values[:, used] for name, used in self.used.items()}
        rows = np.zeros((len(values), self.size + 1, len(self.points)))
        rows[:, -1] = value = self._call(arguments)
        if hasattr(self.function, "derivatives"):
            slopes = self.function.derivatives(self.points.t, **arguments, **self.given)
            self._check("derivatives", slopes, value.shape)
        else:
            slopes = {name: self._difference(arguments, name, value) for name in arguments}
        for name, used in self.used.items():
            rows[:, used, np.arange(len(self.points))] = slopes[name]
        return rows

    def starts(self, target: Target) -> Floats:
        starts = self.guesses(target)
        if hasattr(self.function, "guess") and not target.suggestions(self).size:
            return starts
        return near_guess(self, target, starts)

    def guesses(self, target: Target) -> Floats:
        """(B, K, P): the user's guess or the defaults, draws from the priors, and its own."""
        own = np.full((len(target.mean), 1, self.size), np.nan)
        for name, value in self.defaults.items():
            own[..., self.slots[name]] = value
        if hasattr(self.function, "guess"):
            t, guesses = self.points.t, []
            for at in self._by_operator:
                mean, error = (np.ascontiguousarray(x[:, at]) for x in (target.mean, target.error))
                guesses.append(self.function.guess(t[at], mean, error, **self._given_at(at)))
                self._check("guess", guesses[-1], (len(own),))
            for name, slots in self.slots.items():
                each = np.stack([np.broadcast_to(g[name], len(own)) for g in guesses], axis=-1)
                own[:, 0, slots] = each if len(slots) > 1 else np.median(each, -1, keepdims=True)
        starts = target.suggestions(self)
        for other in (starts[:, 1:2], starts[:, :1], own):  # the priors' centre, the guess, its own
            if other.size:
                starts = np.where(np.isnan(starts), other, starts)
        if starts.size and not hasattr(self.function, "guess"):
            return starts
        return np.concatenate([starts, own], axis=1)

    def _seem_linear(self, names: list[str]) -> list[str]:
        """A hint that frees the solver from the scale of a guessed amplitude. It may be wrong."""
        probe = {name: np.float64(0.21 + 0.07 * index) for index, name in enumerate(names)}
        found = []
        for name, value in probe.items():
            # These values are arbitrary, and may lie outside the function's domain.
            with contextlib.suppress(Exception), np.errstate(all="ignore"):
                a, b, c = (
                    self.function(self.points.t, **{**probe, name: k * value}, **self.given)
                    for k in (1, 2, 3)
                )
                if np.abs(a - 2 * b + c).max() < 1e-9 * np.abs(c - a).max():
                    found.append(name)
        return found

    @cached_property
    def _by_operator(self) -> list[Any]:
        return [self.points.operator == index for index in range(len(self.points.operators))]

    def _given_at(self, at: Any) -> dict[str, Any]:
        return {name: x[at] if np.ndim(x) else x for name, x in self.given.items()}

    def _call(self, arguments: Mapping[str, Floats]) -> Floats:
        """The function (M, D) for parameters of shape (M, 1) or (M, D)."""
        if self.stacks is None:
            self.stacks = self._broadcasts(arguments)
        return self._at_once(arguments) if self.stacks else self._one_by_one(arguments)

    def _at_once(self, arguments: Mapping[str, Floats]) -> Floats:
        value = self.function(self.points.t, **arguments, **self.given)
        shape = (len(next(iter(arguments.values()))), len(self.points))
        return np.broadcast_to(np.asarray(value, dtype=float), shape)

    def _one_by_one(self, arguments: Mapping[str, Floats]) -> Floats:
        full = np.broadcast_arrays(*arguments.values(), self.points.t)[:-1]
        value = np.empty(full[0].shape)
        for at in self._by_operator:
            t, given = self.points.t[at], self._given_at(at)
            for member, scalars in enumerate(zip(*(x[:, at.argmax()] for x in full), strict=True)):
                named = dict(zip(arguments, scalars, strict=True))
                try:
                    row = np.asarray(self.function(t, **named, **given), dtype=float)
                except ArithmeticError:  # math.exp overflows where np.exp gives inf
                    row = np.array(np.nan)
                if row.shape not in ((), t.shape):
                    raise ValueError(
                        f"The fit function {self.name} returned the shape {row.shape} for "
                        f"{len(t)} times. It must return one value for each time."
                    )
                value[member, at] = row
        return value

    def _broadcasts(self, arguments: Mapping[str, Floats]) -> bool:
        """Whether a stack gives what its members give; `math.exp`, `if` and `sum` do not."""
        probe = {}
        for name, value in arguments.items():
            first = np.where(np.isfinite(value[:1]), value[:1], 1.0)
            probe[name] = first * np.array([[1.0], [1.01], [0.98]]) + np.array([[0], [1e-3], [0]])
        expected = self._one_by_one(probe)
        try:
            found = self._at_once(probe)
        except (TypeError, ValueError, IndexError):
            return False
        return bool(np.allclose(found, expected, rtol=1e-9, atol=0, equal_nan=True))

    def _difference(self, arguments: Mapping[str, Floats], name: str, value: Floats) -> Floats:
        centre = arguments[name]
        step = _STEP * np.where(centre == 0, 1, np.abs(centre))
        for _ in range(4):
            up, down = (self._call({**arguments, name: centre + h}) for h in (step, -step))
            slope = (up - down) / (2 * step)
            # A parameter that passes close to zero gets a step that is lost in rounding.
            lost = (np.abs(up - down) < 1e-10 * np.abs(value)).all(axis=-1, keepdims=True)
            if not lost.any():
                break
            step = np.where(lost, step * 1e4, step)
        return slope

    def _check(self, method: str, returned: object, shape: tuple[int, ...]) -> None:
        fault = f"The fit function {self.name} is at fault: `{method}` must return a dict"
        if not isinstance(returned, Mapping) or set(returned) != set(self.slots):
            raise ValueError(f"{fault} with exactly the keys {list(self.slots)}.")
        for name, array in returned.items():
            try:
                np.broadcast_to(array, shape)
            except ValueError:
                raise ValueError(
                    f"{fault} of arrays that broadcast to {shape}, and {name!r} has the shape "
                    f"{np.shape(array)}."
                ) from None
