"""The verb `fit`."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, Unpack, overload

import xarray as xr

from xcorrfit.core.data.modelling import Weigher
from xcorrfit.core.data.points import keys_of
from xcorrfit.core.errors.uncertainty import Method
from xcorrfit.core.kernel import Job
from xcorrfit.core.protocols import CorrelationModel, FitFunction
from xcorrfit.core.solving import formula
from xcorrfit.engine import parameters, roles
from xcorrfit.engine.call import _beyond_period, _own_part, _require_points, _require_starts
from xcorrfit.engine.campaigns import Campaign, Data, Member, analyse
from xcorrfit.engine.options import Errors, FitOptions, Options, Period, Rng
from xcorrfit.engine.progress import Progress
from xcorrfit.engine.ranges import Range
from xcorrfit.engine.resampled import warn_of_samples
from xcorrfit.engine.selection import OnError, Selection
from xcorrfit.registry.lookup import Named, resolve
from xcorrfit.results import layout
from xcorrfit.results.labelling import labelled


@overload
def fit(
    data: xr.DataArray,
    function: str | FitFunction,
    *,
    t: Range = None,
    correlation: str | CorrelationModel = "smoothed",
    **options: Unpack[FitOptions],
) -> xr.Dataset: ...
@overload
def fit(
    data: Campaign,
    function: str | FitFunction,
    *,
    t: Range = None,
    correlation: str | CorrelationModel = "smoothed",
    **options: Unpack[FitOptions],
) -> xr.DataTree: ...
def fit(
    data: Data,
    function: str | FitFunction,
    *,
    t: Range = None,
    correlation: str | CorrelationModel = "smoothed",
    period: Period = None,
    guess: Mapping[Any, Any] | None = None,
    per_operator: Sequence[str] = (),
    priors: Mapping[Any, Any] | None = None,
    errors: Errors = "calibrated",
    n_calibration: int = 999,
    n_bootstrap: int = 1000,
    keep_samples: bool = True,
    rng: Rng = 0,
    on_error: OnError = None,
) -> xr.Dataset | xr.DataTree:
    """Fit a function of time to a correlator, all its operators jointly.

    Parameters
    ----------
    data
        Dims `config` and `t`; `operator`, `source` and `sink` are fitted jointly, and any other dim
        counts independent fits. A Dataset or a DataTree gives a tree with a result for each
        variable, and `t`, `period`, `guess` and `priors` may then be dicts by node or by variable.
    function
        A name such as "cosh(states=2)", an object, or a callable f(t, a, b, ...).
    t
        (first, last), both included, each a number or a DataArray over batch dims; a slice; a list
        of times; or a dict of those by operator. By default, all times.
    correlation
        The model of the correlation matrix, such as "smoothed(keep=6)" or "full".
    period
        The lattice's time extent, if not the data's coordinate `period`.
    guess
        Starting values by parameter. A built-in function tries them beside its own.
    per_operator
        The parameters of a callable that each operator has for itself. The rest are shared.
    priors
        By parameter, or "log_gap" for log E0, log(E1 - E0), ...: (mean, width), "0.5(2)" or a
        gvar, or a list of those with one for each state.
    errors
        "calibrated", "jackknife", "bootstrap" or "hessian". Values and chi2 do not depend on it.
    n_calibration
        Draws for the p-value and for calibrated errors; 0 switches calibration off.
    n_bootstrap
        Resamples for errors="bootstrap".
    keep_samples
        Keep <parameter>_samples, which `derive` needs.
    rng
        A seed or a Generator. Draws depend on it and on the `ensemble` label alone.
    on_error
        "raise" a FitError or "flag" in `status`. By default a lone fit raises and a batch flags.

    Returns
    -------
    A Dataset with the parameters, their errors, chi2 and the p-value; lazy if the data is.
    """
    options = Options.of(
        {
            "period": period,
            "guess": guess,
            "per_operator": per_operator,
            "priors": priors,
            "errors": errors,
            "n_calibration": n_calibration,
            "n_bootstrap": n_bootstrap,
            "keep_samples": keep_samples,
            "rng": rng,
            "on_error": on_error,
        }
    )
    curve, model = resolve(function, "function"), resolve(correlation, "correlation")

    def one(member: Member) -> xr.Dataset:
        times = member.own(t)
        selection = Selection.of(member.data, times)
        return fit_selection(selection, curve, model, options_for(member, options), t=times)

    return analyse(data, one)


def options_for(member: Member, options: Options) -> Options:
    """The options of one member of a campaign, where a failure is by default only flagged."""
    own = {name: member.own(getattr(options, name)) for name in ("period", "guess", "priors")}
    return replace(options, **own, on_error=options.on_error or ("flag" if member.names else None))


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
    period = roles.period_of(data, options.period, function.name if periodic else None)
    points = selection.points(grid, period)
    beyond = _beyond_period(selection, period, points) if periodic else xr.Variable((), False)
    everything = replace(grid.points, period=points.period)
    for model, seen in ((function.model, everything), (correlation.model, points)):
        if hasattr(model, "check"):
            model.check(seen)
    curve = formula.bind(function.model, everything, options.per_operator)
    axes = {p.name: parameters.axes_of(p, data, everything) for p in curve.parameters}
    layout.refuse_clashes(axes, data, points.dims)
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
        "key": (roles.ensemble_keys(data), []),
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
    return labelled(selection, found, axes, period, layout.attributes(settings))
