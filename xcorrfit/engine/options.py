"""The options that every kind of fit takes."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from numbers import Integral
from typing import Any, Literal, TypedDict

import numpy as np
import xarray as xr

from xcorrfit.core.arguments import one_of, whole_number
from xcorrfit.core.errors.uncertainty import METHODS
from xcorrfit.engine.selection import OnError

Errors = Literal["calibrated", "jackknife", "bootstrap", "hessian"]
Rng = int | np.random.Generator | np.random.SeedSequence | np.random.BitGenerator | None
Period = float | xr.DataArray | Mapping[Any, float] | None


class FitOptions(TypedDict, total=False):
    """The options of `fit` that `compare`, `stability` and `scan` pass on."""

    period: Period
    guess: Mapping[Any, Any] | None
    per_operator: Sequence[str]
    priors: Mapping[Any, Any] | None
    errors: Errors
    n_calibration: int
    n_bootstrap: int
    keep_samples: bool
    rng: Rng
    on_error: OnError


@dataclass(frozen=True)
class Options:
    """`FitOptions`, with their defaults."""

    period: Any = None
    guess: Mapping[Any, Any] | None = None
    per_operator: Sequence[str] = ()
    priors: Mapping[Any, Any] | None = None
    errors: str = "calibrated"
    n_calibration: int = 999
    n_bootstrap: int = 1000
    keep_samples: bool = True
    rng: Any = 0
    on_error: OnError = None
    shared: bool = False  # between several functions, each of which takes the part that it has

    @classmethod
    def of(cls, given: Mapping[str, Any]) -> "Options":
        """Checked, and with `rng` turned into one integer for all the fits of the call."""
        if unknown := [name for name in given if name not in FitOptions.__annotations__]:
            known = ", ".join(FitOptions.__annotations__)
            raise TypeError(f"Unknown option {unknown[0]!r}. The options of a fit are {known}.")
        options = cls(**given)
        one_of("errors", options.errors, METHODS)
        whole_number("n_bootstrap", options.n_bootstrap, least=2)
        if whole_number("n_calibration", options.n_calibration, least=0) < 2 and (
            options.errors == "calibrated"
        ):
            raise ValueError(
                f"errors='calibrated' needs draws, and n_calibration={options.n_calibration}. "
                "Raise it, or choose errors='jackknife', 'bootstrap' or 'hessian'."
            )
        if isinstance(options.rng, Integral):
            seed = whole_number("rng", options.rng, least=0)
        else:
            seed = int(np.random.default_rng(options.rng).integers(2**63))
        own = options.per_operator
        return replace(
            options, rng=seed, per_operator=(own,) if isinstance(own, str) else tuple(own)
        )
