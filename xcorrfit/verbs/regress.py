"""The verb `regress`: a fit along momenta, separations or ensembles."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import Any, Unpack

import xarray as xr

from xcorrfit.core.protocols import CorrelationModel
from xcorrfit.engine.campaigns import Campaign
from xcorrfit.engine.options import FitOptions, Options
from xcorrfit.engine.ranges import Range
from xcorrfit.engine.regressing.call import RegressionCall
from xcorrfit.engine.regressing.campaigns import Arrays, from_tree, variables_of
from xcorrfit.engine.regressing.ensembles import Padded
from xcorrfit.registry.lookup import resolve
from xcorrfit.results.doubts import with_marks
from xcorrfit.results.regression import regression_result
from xcorrfit.verbs.fit import options_of


def regress(
    data: Arrays | Campaign,
    function: str | Callable[..., object],
    over: Hashable | Sequence[Hashable] = "momentum",
    x: Mapping[str, Any] | None = None,
    *,
    t: Range = None,
    correlation: str | CorrelationModel = "smoothed",
    **options: Unpack[FitOptions],
) -> xr.Dataset | xr.DataTree:
    """Fit a function along other dims than time: a dispersion relation, or a continuum limit.

    Parameters
    ----------
    data
        Values on each configuration, such as `per_config` gives for a fit. `operator`, `source`
        and `sink` are fitted jointly, and any other dim outside `over` counts independent fits.
        Ensembles lie along the dim `ensemble`, padded with NaN; or they are the arrays of a dict,
        or the nodes of a DataTree. A Dataset or a DataTree gives a result for each variable.
    function
        A callable, or "constant". An argument that is named like a coordinate or a key of `x`
        receives it, and the others are the parameters. If none is, the first receives the labels
        of `over`. Parameters that enter linearly need no `guess`.
    over
        The dim, or the dims, of the points. Those on different ensembles are independent, and
        each ensemble has its own N, correlation matrix, blocks and signs.
    x
        Abscissas by name. An array with the dim `config`, or the name of a variable of the data,
        is measured: its error and its correlation with the data are allowed for. "0.12(3)" or a
        gvar has an error that is independent of the data, and a number is exact. Each may be a
        DataArray over some of the data's dims, or a dict by ensemble.
    t
        The range, as in `fit`, if "t" is among `over`. A negative last time counts back from the
        data's `separation`.
    correlation
        The model of the correlation matrix of each ensemble's points and measured abscissas.
    options
        Those of `fit`.

    Returns
    -------
    A Dataset like that of `fit`; lazy if the data is.
    """
    dims = list(dict.fromkeys(over)) if isinstance(over, list | tuple) else [over]
    if not dims:
        raise ValueError("over= is empty. Name the dim along which the function is fitted.")
    if not isinstance(x, Mapping | None):
        raise TypeError(
            f"x must be a dict by argument, such as {{'mpi': ...}}, not {type(x).__name__}."
        )
    checked, abscissas = options_of(options), dict(x or {})
    curve, model = resolve(function, "function"), resolve(correlation, "correlation")

    def one(arrays: Arrays, given: Mapping[str, Any], own: Options) -> xr.Dataset:
        if isinstance(arrays, Mapping) and "ensemble" not in dims:
            raise ValueError(
                "A dict of ensembles is fitted over them: add 'ensemble' to over=. For a fit on "
                "each, pass a DataTree."
            )
        padded = Padded.of(arrays, "The data")
        call = RegressionCall.checked(padded, curve, dims, given, t, model, own)
        parts = (x.values() if isinstance(x, Mapping) else [x] for x in (arrays, *given.values()))
        sources = [x for part in parts for x in part if isinstance(x, xr.DataArray)]
        return with_marks(regression_result(call, curve, model, dims, t, own), sources)

    if not isinstance(data, xr.Dataset | xr.DataTree):
        return one(data, {name: from_tree(v, name) for name, v in abscissas.items()}, checked)
    nodes = {}
    for variable in variables_of(data, dims, abscissas):
        try:
            nodes[variable.place] = one(variable.data, variable.x, variable.options(checked))
        except ValueError as error:
            error.args = (f"In {variable.place[1:]!r}: {error}", *error.args[1:])
            raise
    return xr.DataTree.from_dict(nodes)
