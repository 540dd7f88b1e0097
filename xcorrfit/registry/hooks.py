"""The three hooks. Each returns {name: class}; a class's fields are the options of that name."""

from collections.abc import Mapping

import pluggy

PROJECT = "xcorrfit"

hookspec = pluggy.HookspecMarker(PROJECT)
hookimpl = pluggy.HookimplMarker(PROJECT)


@hookspec
def xcorrfit_correlation_models() -> Mapping[str, type]:
    """Correlation models: classes with a `matrix` or a `weight` method."""
    raise NotImplementedError


@hookspec
def xcorrfit_fit_functions() -> Mapping[str, type]:
    """Fit functions: classes with a `__call__` or a `bind` method."""
    raise NotImplementedError


@hookspec
def xcorrfit_readers() -> Mapping[str, type]:
    """File readers: classes with a `recognises` and a `read` method."""
    raise NotImplementedError
