"""The conformance suite for plugins. Each function is a whole test, under pytest or without it."""

from xcorrfit.testing.functions import check_fit_function
from xcorrfit.testing.models import check_correlation_model

__all__ = ["check_correlation_model", "check_fit_function"]
