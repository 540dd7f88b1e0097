"""The verb `fit`."""

import inspect
from collections.abc import Mapping, Sequence
from typing import Any

import xarray as xr

from xcorrfit.core.errors.blocking import BlockSize
from xcorrfit.core.protocols import CorrelationModel, FitFunction
from xcorrfit.engine.call import Call
from xcorrfit.engine.campaigns import Data, Member, analyse, tree_for_campaign
from xcorrfit.engine.options import Errors, FitOptions, Options, Period, Rng, checked, options_for
from xcorrfit.engine.ranges import Range
from xcorrfit.engine.selection import OnError, Selection
from xcorrfit.registry.lookup import resolve
from xcorrfit.results.labelling import result_of


@tree_for_campaign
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
    fixed: Mapping[Any, Any] | None = None,
    errors: Errors = "calibrated",
    n_calibration: int = 999,
    n_bootstrap: int = 1000,
    block_size: BlockSize = "auto",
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
        variable, and `t`, `period`, `guess`, `priors` and `fixed` may then be dicts by node or by
        variable.
    function
        A name such as "cosh(states=2)", an object, or a callable f(t, a, b, ...). An argument
        that is named like a coordinate of the data receives it, and is no parameter.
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
        By parameter, by "log_<parameter>" for its logarithm, or "log_gap" for log E0,
        log(E1 - E0), ...: (mean, width), "0.5(2)" or a gvar, or a list of those by state.
    fixed
        Values at which parameters are held, written as for `guess`. They have no error.
    errors
        "calibrated", "jackknife", "bootstrap" or "hessian". Values and chi2 do not depend on it.
    n_calibration
        Draws for the p-value and for calibrated errors; 0 switches calibration off.
    n_bootstrap
        Resamples for errors="bootstrap".
    block_size
        How many neighbouring configurations share a sign in calibration. "auto" follows the
        autocorrelation that the fit sees, and 1 takes them as independent.
    keep_samples
        Keep <parameter>_samples and <parameter>_influence, which `derive` needs.
    rng
        A seed or a Generator. Draws depend on it and on the `ensemble` label alone.
    on_error
        "raise" a FitError or "flag" in `status`. By default a lone fit raises and a batch flags.

    Returns
    -------
    A Dataset with the parameters, their errors, chi2 and the p-value; lazy if the data is.
    """
    options = options_of({n: x for n, x in locals().items() if n in FitOptions.__annotations__})
    curve, model = resolve(function, "function"), resolve(correlation, "correlation")

    def one(member: Member) -> xr.Dataset:
        times = member.own(t)
        selection = Selection.of(member.data, times)
        return result_of(Call.checked(selection, curve, model, options_for(member, options)), times)

    return analyse(data, one)


def options_of(given: Mapping[str, Any]) -> Options:
    """The options that a verb was given, with the defaults of `fit` for the rest."""
    return checked({**_DEFAULTS, **given})


_DEFAULTS = {n: inspect.signature(fit).parameters[n].default for n in FitOptions.__annotations__}
