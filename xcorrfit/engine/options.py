"""The options that every kind of fit takes."""

from collections.abc import Mapping, Sequence
from numbers import Integral
from typing import Any, Literal, TypedDict

import numpy as np
import xarray as xr

from xcorrfit.core.arguments import one_of, whole_number
from xcorrfit.core.errors.blocking import BlockSize
from xcorrfit.core.errors.uncertainty import METHODS
from xcorrfit.engine.campaigns import Member
from xcorrfit.engine.selection import OnError

Errors = Literal["calibrated", "jackknife", "bootstrap", "hessian"]
Rng = int | np.random.Generator | np.random.SeedSequence | np.random.BitGenerator | None
Period = float | xr.DataArray | Mapping[Any, float] | None


class FitOptions(TypedDict, total=False):
    """The types of the options. Their defaults and their meanings are in the signature of `fit`."""

    period: Period
    guess: Mapping[Any, Any] | None
    per_operator: Sequence[str] | Mapping[str, Sequence[str]]
    priors: Mapping[Any, Any] | None
    fixed: Mapping[Any, Any] | None
    errors: Errors
    n_calibration: int
    n_bootstrap: int
    block_size: BlockSize
    keep_samples: bool
    rng: Rng
    on_error: OnError


BY_PARAMETER = ("guess", "priors", "fixed")
"""The options that are dicts by parameter."""

Options = Mapping[str, Any]
"""Every one of `FitOptions`, checked."""


def checked(given: Options) -> Options:
    """With `rng` turned into one integer for all the fits of the call."""
    if unknown := [name for name in given if name not in FitOptions.__annotations__]:
        known = ", ".join(FitOptions.__annotations__)
        raise TypeError(f"Unknown option {unknown[0]!r}. The options of a fit are {known}.")
    one_of("errors", given["errors"], METHODS)
    whole_number("n_bootstrap", given["n_bootstrap"], least=2)
    checked_block_size(given["block_size"])
    draws = whole_number("n_calibration", given["n_calibration"], least=0)
    if draws < 2 and given["errors"] == "calibrated":
        raise ValueError(
            f"errors='calibrated' needs draws, and n_calibration={draws}. "
            "Raise it, or choose errors='jackknife', 'bootstrap' or 'hessian'."
        )
    if isinstance(given["rng"], Integral):
        seed = whole_number("rng", given["rng"], least=0)
    else:
        seed = int(np.random.default_rng(given["rng"]).integers(2**63))
    own = given["per_operator"]
    own = (own,) if isinstance(own, str) else own if isinstance(own, Mapping) else tuple(own)
    return {**given, "rng": seed, "per_operator": own}


def checked_block_size(size: BlockSize) -> None:
    if isinstance(size, str):
        one_of("block_size, if not a number,", size, ("auto",))
    else:
        whole_number("block_size", size, least=1)


def options_for(member: Member, options: Options) -> Options:
    """The options of one member of a campaign, where a failure is by default only flagged."""
    own = {name: member.own(options[name]) for name in ("period", *BY_PARAMETER)}
    return {**options, **own, "on_error": options["on_error"] or ("flag" if member.names else None)}
