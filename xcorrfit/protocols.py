"""The types that the author of a plugin meets."""

from xcorrfit.core.points import Parameter, Points
from xcorrfit.core.protocols import (
    CorrelationModel,
    Curve,
    Distribution,
    FitFunction,
    Target,
)
from xcorrfit.core.sample import Sample
from xcorrfit.core.weight import Weight
from xcorrfit.io.protocol import Reader, ReadOptions

__all__ = [
    "CorrelationModel",
    "Curve",
    "Distribution",
    "FitFunction",
    "Parameter",
    "Points",
    "ReadOptions",
    "Reader",
    "Sample",
    "Target",
    "Weight",
]
