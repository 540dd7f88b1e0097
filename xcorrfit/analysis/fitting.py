"""`fit` for one DataArray: check the call, send arrays down to the kernel, label what returns."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from numbers import Integral
from typing import Any, Literal, TypedDict

import numpy as np
import xarray as xr

from xcorrfit.analysis import layout, parameters, results
from xcorrfit.analysis.jackknives import warn_of_samples
from xcorrfit.analysis.progress import Progress
from xcorrfit.analysis.selection import OnError, Selection
from xcorrfit.core import formula
from xcorrfit.core.kernel import PER_POINT, Job
from xcorrfit.core.options import one_of, whole_number
from xcorrfit.core.points import Key, Points, keys_of
from xcorrfit.core.priors import Row
from xcorrfit.core.protocols import Curve
from xcorrfit.core.uncertainty import METHODS, Method
from xcorrfit.core.weighing import Weigher
from xcorrfit.registry.lookup import Named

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


def fit_selection(
    selection: Selection,
    function: Named,
    correlation: Named,
    options: Options,
    *,
    t: Any,
    scanning: bool = False,
) -> xr.Dataset:
    """Fit a selection. `t` is for the record; in a scan, short ranges are flagged, not refused."""
    data, grid = selection.data, selection.grid()
    warn_of_samples(data)
    periodic = formula.needs_period(function.model)
    period = layout.period_of(data, options.period, function.name if periodic else None)
    points = selection.points(grid, period)
    beyond = _beyond_period(selection, period, points) if periodic else xr.Variable((), False)
    everything = replace(grid.points, period=points.period)
    for model, seen in ((function.model, everything), (correlation.model, points)):
        if hasattr(model, "check"):
            model.check(seen)
    curve = formula.bind(function.model, everything, options.per_operator)
    axes = {p.name: parameters.axes_of(p, data, everything) for p in curve.parameters}
    results.refuse_clashes(axes, data, points.dims)
    if options.shared:
        options = _own_part(options, curve)
    reader = parameters.Reader(curve.parameters, data, everything, options.shared)
    guess, priors = reader.guesses(options.guess), reader.priors(options.priors)
    keys = keys_of(curve.parameters, everything)
    _require_starts(function.name, curve, keys, {*guess, *(row.key for row in priors)})
    if not scanning:
        _require_points(
            selection, formula.bind(function.model, points, options.per_operator), priors
        )

    method = Method(
        options.errors, options.n_calibration, options.n_bootstrap, options.keep_samples
    )
    job = Job(
        grid=grid,
        function=function.model,
        per_operator=tuple(options.per_operator),
        weigher=Weigher(correlation.model, correlation.name),
        method=method,
        seed=options.rng,
        keys=tuple(keys),
        guessed=tuple(guess),
        prior_rows=tuple(priors),
        name_of=selection.namer("The fit", options.on_error),
        advance=Progress(math.prod(selection.batch.values())),
    )
    inputs = {
        "key": (layout.ensemble_keys(data), []),
        "beyond": (beyond, []),
        "guess": parameters.packed(list(guess.values())),
        "prior_mean": parameters.packed([mean for mean, _ in priors.values()]),
        "prior_width": parameters.packed([width for _, width in priors.values()]),
    }
    n_config = data.sizes["config"]
    n_draws = max(method.n_calibration, method.n_samples(n_config))
    work = 6 * (n_config * len(points) + n_draws * len(keys))
    found = selection.run(job, inputs, period, job.outputs, work)

    settings = {
        "function": function.name,
        "correlation": correlation.name,
        "t": t,
        **{
            name: value
            for name, value in vars(options).items()
            if name not in ("on_error", "shared")
        },
        "parameters": {name: list(own) for name, own in axes.items()},
        "plugins": {
            named.name: {"package": named.package, "version": named.version}
            for named in (function, correlation)
        },
    }
    return _labelled(selection, found, axes, period, results.attributes(settings))


def _own_part(options: Options, curve: Curve) -> Options:
    names = {name for parameter in curve.parameters for name in (parameter.name, parameter.gaps)}
    guess, priors = (
        {name: value for name, value in (given or {}).items() if name in names}
        for given in (options.guess, options.priors)
    )
    return replace(options, guess=guess, priors=priors)


def _labelled(
    selection: Selection,
    found: dict[str, Any],
    axes: results.Axes,
    period: xr.Variable,
    attrs: dict[str, Any],
) -> xr.Dataset:
    data, batch = selection.data, tuple(selection.batch)
    joint = layout.joint_dims(data)
    variables = results.unflatten(found, axes, batch)
    for name in results.RESERVED:
        if name in (*PER_POINT, "used"):
            shape = (*selection.batch.values(), *(data.sizes[dim] for dim in (*joint, "t")))
            variable = xr.Variable((*batch, *joint, "t"), found[name].reshape(shape))
            variables[name] = variable.transpose(*batch, "t", *joint)
        elif name in found and name != "covariance":
            variables[name] = xr.Variable(batch, found[name])
    variables["status"] = results.status_variable(batch, found["status"])
    own = results.parameter_coordinates(axes)
    # Positions are labels too: they key the draws, and name the elements of `param`.
    own |= {dim: np.arange(data.sizes[dim]) for dim in ("ensemble", *joint) if dim in data.dims}
    kept = layout.kept_coordinates(data) | layout.period_coordinate(period)
    return xr.Dataset(variables, {**own, **kept, **selection.extra}, attrs)


def _beyond_period(selection: Selection, period: xr.Variable, points: Points) -> xr.Variable:
    beyond = layout.beyond_period(selection.whole, period)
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
