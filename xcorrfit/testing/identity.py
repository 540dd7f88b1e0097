"""What lets a plugin travel to workers and be told from another: options, pickling and token."""

import copy
import pickle
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from numbers import Integral, Real
from typing import Any

import cloudpickle
import numpy as np
import xarray as xr
from dask.base import tokenize

from xcorrfit.registry.notation import option_names
from xcorrfit.testing.rules import Verdict, require


@contextmanager
def identity(plugin: Any, verdict: Verdict) -> Iterator[None]:
    """Check the options and the token, and that the block's use of the plugin changes neither."""
    options, token = None, None
    with verdict.on("options"):
        for name in (names := option_names(plugin)):
            require(hasattr(plugin, name), "options", f"there is no attribute {name!r}")
        options = {name: getattr(plugin, name) for name in names}
    with verdict.on("token"):
        first = _token(plugin)
        require(_token(plugin) == first, "token", "it changes from one call to the next")
        token = first
        if options:
            again = _token(type(plugin)(**options))
            require(again == token, "token", "it differs between objects with the same options")
            for name in options:
                require(_heeds(plugin, options, name), "token", f"it ignores the option {name!r}")
    yield
    if token is not None:
        with verdict.on("token"):
            finding = "it changes when the object is used, so the object keeps state"
            require(_token(plugin) == token, "token", finding)


def check_pickle(plugin: Any, verdict: Verdict, compare: Callable[[Any], None]) -> None:
    """Let `compare` hold a pickled copy against the original."""
    with verdict.on("pickle"):
        # Dask's own pickler, which also sends a lambda or a notebook's class.
        compare(pickle.loads(cloudpickle.dumps(plugin)))


def _token(value: object) -> str:
    return tokenize(value, ensure_deterministic=True)


def _heeds(plugin: Any, options: dict[str, Any], name: str) -> bool:
    """Whether another value of this option gives another token."""
    others = _others(options[name])
    for other in others:
        with suppress(Exception):  # the class may refuse this value
            variant = type(plugin)(**{**options, name: other})
            if _token(getattr(variant, name)) != _token(options[name]):
                return _token(variant) != _token(plugin)
    # No valid value could be made up, as for a file's name. A token needs no valid one.
    variant = copy.copy(plugin)
    object.__setattr__(variant, name, others[0])
    return _token(variant) != _token(plugin)


def _others(value: Any) -> list[Any]:
    """Values of the same sort as `value`, and close to it."""
    if isinstance(value, bool | np.bool_):
        return [not value]
    if isinstance(value, Integral):
        return [int(value) + 1, int(value) - 1]
    if isinstance(value, Real):
        return [x for x in (float(value) * 0.999, 0.001, 1.0) if x != value]
    if isinstance(value, np.ndarray | xr.DataArray) and value.size and value.dtype.kind in "iufc":
        # One element in the middle, which a token made from the shape or the repr would miss.
        changed = np.array(value)
        changed.flat[value.size // 2] = 0 if changed.flat[value.size // 2] else 1
        return [value.copy(data=changed) if isinstance(value, xr.DataArray) else changed]
    if isinstance(value, list | tuple):
        return [value[:-1] if value else type(value)([0])]
    return [1, 2, 0.5] if value is None else [f"{value}_"]
