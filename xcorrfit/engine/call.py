"""`fit` for one DataArray: check the call, send arrays down to the kernel, label what returns."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import xarray as xr

from xcorrfit.core.data.points import Key, Points, keys_of
from xcorrfit.core.protocols import Curve
from xcorrfit.core.solving.priors import Row
from xcorrfit.engine import roles
from xcorrfit.engine.options import Options
from xcorrfit.engine.selection import Selection


def _own_part(options: Options, curve: Curve) -> Options:
    names = {name for parameter in curve.parameters for name in (parameter.name, parameter.gaps)}
    guess, priors = (
        {name: value for name, value in (given or {}).items() if name in names}
        for given in (options.guess, options.priors)
    )
    return replace(options, guess=guess, priors=priors)


def _beyond_period(selection: Selection, period: xr.Variable, points: Points) -> xr.Variable:
    beyond = roles.beyond_period(selection.whole, period)
    last = selection.whole["t"].values[-1]
    # Lazy data may be padded past its period, so outside the range only the kernel can tell.
    certain = beyond.values.all() if beyond.chunks is None else period.max() < points.t.max()
    if certain:
        raise ValueError(
            f"The data has times up to {last:g}, beyond the period of {period.values.max():g}. "
            "The period is the lattice's whole time extent, also for folded data, and the range "
            "must end within it."
        )
    return beyond


def _require_starts(name: str, curve: Curve, keys: list[Key], covered: set[Key]) -> None:
    lacking = dict.fromkeys(k[0] for k in keys if k[0] in curve.needs_guess and k not in covered)
    if lacking:
        example = ", ".join(f"{parameter!r}: ..." for parameter in lacking)
        raise ValueError(f"{name} has no starting values of its own. Pass guess={{{example}}}.")


def _require_points(selection: Selection, curve: Curve, priors: Mapping[Row, Any]) -> None:
    """Raise if no fit of the batch has more points and priors than parameters."""
    most = int(selection.flat_mask().values.sum(axis=-1).max())
    keys = keys_of(curve.parameters, curve.points)
    n_priors = len({row.key for row in priors} & set(keys))
    if most + n_priors <= len(keys):
        raise ValueError(
            f"The range has {most} points{f' and {n_priors} priors' if n_priors else ''}, no more "
            f"than the {len(keys)} parameters. Widen the range, fit fewer states, or give priors."
        )
