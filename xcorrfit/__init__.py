"""Correlated fits of lattice Green functions that stay right with few configurations.

Importing the package adds `.corrfit` to xarray's objects. The public interface is `__all__` here
and in `xcorrfit.plot`, `xcorrfit.protocols` and `xcorrfit.testing`; other modules are private.
"""

import importlib as _importlib
import typing as _typing

from xcorrfit import accessors as _accessors  # noqa: F401
from xcorrfit import plot, protocols
from xcorrfit.core.status import FitError
from xcorrfit.io.read import read
from xcorrfit.registry.hooks import hookimpl
from xcorrfit.registry.plugins import available, register
from xcorrfit.reporting import report
from xcorrfit.verbs import (
    autocorrelation,
    average,
    bin,
    compare,
    correlation,
    derive,
    effective_mass,
    fit,
    fold,
    from_bootstrap,
    from_jackknife,
    gevp,
    jackknife,
    joint_fit,
    mass,
    per_config,
    regress,
    save,
    scan,
    stability,
    summary,
    symmetrize,
    synthetic,
    table,
    to_gvar,
)
from xcorrfit.version import __version__

__all__ = [
    "FitError",
    "__version__",
    "autocorrelation",
    "available",
    "average",
    "bin",
    "compare",
    "correlation",
    "derive",
    "effective_mass",
    "fit",
    "fold",
    "from_bootstrap",
    "from_jackknife",
    "gevp",
    "hookimpl",
    "jackknife",
    "joint_fit",
    "mass",
    "per_config",
    "plot",
    "protocols",
    "read",
    "register",
    "regress",
    "report",
    "save",
    "scan",
    "stability",
    "summary",
    "symmetrize",
    "synthetic",
    "table",
    "testing",
    "to_gvar",
]

if _typing.TYPE_CHECKING:
    from xcorrfit import testing
else:

    def __getattr__(name: str) -> object:
        """Import `testing` on first use: only the authors of plugins need it."""
        if name == "testing":
            return _importlib.import_module("xcorrfit.testing")
        raise AttributeError(f"module 'xcorrfit' has no attribute {name!r}")
