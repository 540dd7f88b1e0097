"""The verb `fit`."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, Unpack, overload

import xarray as xr

from xcorrfit.analysis.campaigns import Campaign, Data, Member, analyse
from xcorrfit.analysis.fitting import Errors, FitOptions, Options, Period, Rng, fit_selection
from xcorrfit.analysis.ranges import Range
from xcorrfit.analysis.selection import OnError, Selection
from xcorrfit.core.protocols import CorrelationModel, FitFunction
from xcorrfit.registry.lookup import resolve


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
