"""The types that the author of a plugin meets."""

from xcorrfit.core.data.points import Parameter, Points
from xcorrfit.core.data.sample import Sample
from xcorrfit.core.data.weight import Weight
from xcorrfit.core.protocols import (
    Channel,
    CorrelationModel,
    Curve,
    Distribution,
    FitFunction,
    Target,
)
from xcorrfit.io.protocol import Reader, ReadOptions

__all__ = [
    "Channel",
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
