"""The doubts of a result, in whichever format it was saved."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from xcorrfit.core import symptoms
from xcorrfit.core.arrays import Array
from xcorrfit.core.doubts import BITS, Doubt
from xcorrfit.engine import marks
from xcorrfit.results import layout

_OF_A_FIT = (
    *("p_value", "chi2", "chi2_expected", "chi2_equivalent"),
    *("dof", "n_modes", "n_parameters", "n_failed"),
)
_TELLING = (*_OF_A_FIT, "p_value_best", "tau_int", "n_config")


def doubts_of(result: xr.Dataset) -> xr.Variable:
    """`warnings`, with all that the result's own numbers show; lazy if they are.

    Format 1 has no `warnings`, and its errors never allowed for autocorrelation.
    """
    if not layout.is_result(result) or not (axes := layout.axes_in(result)):
        return layout.counted(result, "warnings", 0)
    inputs = {name: result[name].variable for name in _TELLING if name in result.data_vars}
    inputs["warnings"] = layout.counted(result, "warnings", -1)
    inputs["values"] = layout.flatten(result, axes)
    has_errors = all(f"{name}_err" in result for name in axes)
    inputs["err"] = layout.flatten(result, axes, "_err") if has_errors else 0 * inputs["values"]
    return _shown_by(inputs, axes)


def of_new_fit(found: Mapping[str, Any], axes: layout.Axes, batch: Sequence[Hashable]) -> Any:
    """The `warnings` among a kernel's arrays, with all that the other arrays show."""
    if isinstance(bits := found["warnings"], np.ndarray):
        telling = {name: found[name] for name in (*_OF_A_FIT, "values", "err")}
        return np.asarray(bits | symptoms.doubts(layout.element_names(axes), telling), BITS)
    inputs = {name: xr.Variable(batch, found[name]) for name in (*_OF_A_FIT, "warnings")}
    inputs |= {name: xr.Variable((*batch, "param"), found[name]) for name in ("values", "err")}
    return _shown_by(inputs, axes).data


def with_marks(fit: xr.Dataset, sources: Iterable[xr.DataArray]) -> xr.Dataset:
    """A new fit, with the doubts of its data added to its `warnings`."""
    if not (doubtful := [data for data in sources if marks.bears_marks(data)]):
        return fit
    name = layout.own_name(fit, "warnings")
    batch, bits = fit["status"].sizes, fit[name].variable
    for data in doubtful:
        own = marks.carried(data, batch)
        labelled = xr.DataArray(own, {d: data.indexes[d] for d in own.dims if d in data.indexes})
        wanted = {d: fit.indexes[d] for d in labelled.indexes if d in fit.indexes}
        bits = bits | labelled.reindex(wanted, fill_value=0).variable
    return fit.assign({name: layout.warnings_variable(list(batch), bits.data.astype(BITS))})


def _shown_by(inputs: Mapping[str, xr.Variable], axes: layout.Axes) -> xr.Variable:
    # Dask casts an unset number of the type of the first input, which warns if that is a NaN.
    inputs = {"warnings": inputs["warnings"], **inputs}
    found: xr.Variable = xr.apply_ufunc(
        partial(_read_off, layout.element_names(axes), list(inputs)),
        *inputs.values(),
        input_core_dims=[["param"] if name in ("values", "err") else [] for name in inputs],
        dask="parallelized",
        output_dtypes=[BITS],
        dask_gufunc_kwargs={"allow_rechunk": True},
        keep_attrs=False,
    )
    return found


def _read_off(names: list[str], variables: list[str], *arrays: Array) -> Array:
    found = dict(zip(variables, arrays, strict=True))
    shape = np.broadcast_shapes(*(x.shape for x in arrays[:-2]), found["values"].shape[:-1])
    for name in ("values", "err"):
        found[name] = np.broadcast_to(found[name], (*shape, len(names)))
    # Independent chains pass this limit about once in fifty.
    limit = np.maximum(0.5 + 4.5 / np.maximum(found.get("n_config", 0), 1e-9) ** 0.5, 0.65)
    old = Doubt.AUTOCORRELATION_IGNORED.where(found.get("tau_int", 0) > limit)
    stored = np.where(found["warnings"] < 0, old, found["warnings"])
    return np.asarray(stored | symptoms.doubts(names, found), BITS)
