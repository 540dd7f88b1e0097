"""What a correlation model and a fit function must provide, and what they may."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from xcorrfit.core.arrays import Floats, Mask
from xcorrfit.core.data.points import Parameter, Points
from xcorrfit.core.data.sample import Sample
from xcorrfit.core.data.weight import Weight


class MatrixModel(Protocol):
    """A correlation model that gives its matrix."""

    def matrix(self, sample: Sample) -> Floats:
        """The modelled correlation matrix, (..., D, D) or one (D, D) for the whole stack."""


class WeightModel(Protocol):
    """A correlation model that gives its inverse, perhaps of low rank."""

    def weight(self, sample: Sample) -> Weight:
        """The weight of each member of the stack."""


CorrelationModel = MatrixModel | WeightModel


class Distribution(Protocol):
    """The exact distribution of chi2, which a model's `distribution(dof, n_config)` may return."""

    @property
    def mean(self) -> float:
        """The expected chi2."""

    def log_tail(self, chi2: Floats) -> Floats:
        """The log of the probability of exceeding `chi2`."""


class Target(Protocol):
    """The B fits for which a `Curve` is asked for starting values."""

    @property
    def mean(self) -> Floats:
        """(B, D): the data."""

    @property
    def error(self) -> Floats:
        """(B, D): its standard error."""

    def suggestions(self, curve: "Curve") -> Floats:
        """(B, K, P): the user's guess, then draws from the priors. NaN where they are silent."""

    def minimise(
        self, curve: "Curve", starts: Floats, *, linear_only: bool = False
    ) -> tuple[Floats, Floats]:
        """Fit any curve from `starts` (B, K, P): its parameters, and a score (B, K) to minimise."""


class Curve(ABC):
    """A fit function bound to the points of a fit, on flat parameter vectors."""

    points: Points
    parameters: tuple[Parameter, ...]
    needs_guess: tuple[str, ...] = ()
    """The parameters for which it has no starting values of its own."""

    @abstractmethod
    def evaluate(self, values: Floats) -> Floats:
        """From parameters (M, P) to (M, P + 1, D): the P derivatives, then the function."""

    @abstractmethod
    def starts(self, target: Target) -> Floats:
        """Starting values (B, K, P). The solver tries all K, and adjusts linear ones first."""

    def tidy(self, values: Floats) -> Floats:
        """The conventional form of parameters (M, P), such as ascending energies."""
        return values

    def follow(self, before: Floats, after: Floats) -> Floats:
        """`after` (M, P), with its own parameters changed to give the curve of `before`.

        For a curve that borrows parameters: in `after`, their channels have tidied them.
        """
        return after

    def determined(self, values: Floats, errors: Floats) -> Mask:
        """Which minima (M, P) mean something. The others fail as degenerate."""
        return np.ones(len(values), bool)

    def plausible(self, values: Floats, errors: Floats) -> Mask:
        """Which minima (M, P) are physical. These win over a chi2 that is less than 4 lower."""
        return np.ones(len(values), bool)


class CurveFunction(Protocol):
    """A fit function with array parameters or a search of its own."""

    def bind(self, points: Points) -> Curve:
        """The function on these points."""


@dataclass(frozen=True, eq=False)
class Channel:
    """A channel of a joint fit, as the function of another one sees it.

    Attributes
    ----------
    function
        Its fit function, with the options as attributes.
    points
        All the points that it may have.
    parameters
        Its parameters on those points. A `Parameter` with `channel=` borrows from them.
    """

    function: Any
    points: Points
    parameters: tuple[Parameter, ...]


class LinkedFunction(Protocol):
    """A fit function that borrows parameters from other channels of a joint fit."""

    @property
    def channels(self) -> Sequence[str]:
        """The names of those channels."""

    def bind(self, points: Points, channels: Mapping[str, Channel]) -> Curve:
        """The function on these points. What it borrows is among the curve's parameters."""


FitFunction = CurveFunction | LinkedFunction | Callable[..., object]
