"""The verb `average`."""

import itertools
import math
import warnings
from collections.abc import Hashable, Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr

from xcorrfit.core import symptoms
from xcorrfit.core.arrays import Array
from xcorrfit.core.doubts import BITS, Doubt
from xcorrfit.core.errors import averaging
from xcorrfit.core.errors.draws import Draws, digest
from xcorrfit.core.kernel import PER_ENSEMBLE, Outputs
from xcorrfit.core.status import ADVICE, FitError, Status
from xcorrfit.engine import roles
from xcorrfit.engine.chains import IDENTITIES
from xcorrfit.engine.running.batches import map_batches
from xcorrfit.results import layout
from xcorrfit.results.combining import provenance
from xcorrfit.results.doubts import doubts_of
from xcorrfit.results.trees import Results, results_in

SCANNED = ("function", "correlation", "t_min", "t_max")
_COUNTS = ("n_averaged", "n_spurious", "n_config", "config_hash", "block_size")
_INFLATED = 2  # times the typical error of the fits that have weight
_PER_FIT = (
    *("chi2_equivalent", "dof", "n_parameters", "n_modes"),
    *("status", "p_value", "n_config", "config_hash"),
)


def average(
    result: Results, dims: str | Sequence[str] | None = None, *, debias: bool = False
) -> Results:
    """Average the fits of a scan, each weighted by exp(-(chi2_equivalent + 2 P + 2 N_cut) / 2).

    Failed fits get no weight, nor do those whose ground state is spurious, unless all are. If no
    fit has a p-value above 0.01, a warning and the summary say so.

    Parameters
    ----------
    dims
        The dims to average over; by default all of `function`, `correlation`, `t_min` and `t_max`
        that the result has.
    debias
        Average each fit less its <parameter>_bias. Skewed noise shifts all the fits one way, so
        averaging does not reduce that bias; the summary says when it matters.

    Returns
    -------
    A result in which only `weight` keeps those dims. <parameter>_err is the whole error, and
    <parameter>_stat and <parameter>_sys are its parts; `p_value_best` is the largest p-value.
    `n_averaged` counts the fits that did not fail, and `n_spurious` those among them that were
    left out. `warnings` has the doubts of the fits that have weight.
    """
    if isinstance(result, xr.Dataset):
        return _average(result, dims, debias, lone=True)
    averages = {path: _average(part, dims, debias, lone=False) for path, part in results_in(result)}
    return xr.DataTree.from_dict({f"/{path}": part for path, part in averages.items()})


def _average(
    result: xr.Dataset, dims: str | Sequence[str] | None, debias: bool, *, lone: bool
) -> xr.Dataset:
    settings, axes = layout.settings_of(result), layout.axes_in(result)
    own = result["chi2"].dims if "chi2" in result else ()
    over = [d for d in own if d in SCANNED] if dims is None else np.atleast_1d(dims).tolist()
    if not over or not set(over) <= set(own) - {"ensemble", "block"}:
        raise ValueError(
            f"average is for several fits of the same data, as `scan` gives, and cannot average "
            f"over {tuple(over)} here: the fits of this result have the dims {own}."
        )
    sizes = {dim: result.sizes[dim] for dim in own}
    batch = {dim: size for dim, size in sizes.items() if dim not in over}
    inputs: dict[str, tuple[xr.Variable, Sequence[Hashable]]] = {
        **{name: (result[name].variable, over) for name in _PER_FIT},
        "values": (layout.flatten(result, axes), [*over, "param"]),
        "covariance": (layout.covariance_of(result, axes), [*over, "param", "param2"]),
        "block_size": (layout.counted(result, "block_size", 1).set_dims(sizes), over),
        "warnings": (doubts_of(result).set_dims(sizes), over),
        "key": (roles.ensemble_keys(_labelled(result)), []),
    }
    names = tuple(layout.element_names(axes))
    size, first = len(names), next(iter(axes))
    outputs: Outputs = {
        **dict.fromkeys(("values", "err", "stat", "sys"), ((size,), float)),
        "covariance": ((size, size), float),
        "weight": (tuple(result.sizes[dim] for dim in over), float),
        "p_value_best": ((), float),
        **dict.fromkeys(_COUNTS, ((), np.int64)),
        "warnings": ((), BITS),
        "status": ((), np.int8),
    }
    if f"{first}_samples" in result:
        inputs["samples"] = layout.flatten(result, axes, "_samples"), [*over, "sample", "param"]
        outputs["samples"] = (result.sizes["sample"], size), float
    external = _external_labels(result, over)
    if f"{first}_influence" in result:
        inputs["influence"] = layout.flatten(result, axes, "_influence"), [*over, "config", "param"]
        outputs["influence"] = (result.sizes["config"], size), float
        outputs["external"] = (len(external), size), float
        outputs["external_key"] = (len(external),), float
        if "external_key" in result:
            shifts = layout.flatten(result, axes, "_external")
            inputs["external"] = shifts, [*over, "external", "param"]
            inputs["external_key"] = result["external_key"].variable, [*over, "external"]
    if f"{first}_bias" in result:
        inputs["bias"] = layout.flatten(result, axes, "_bias"), [*over, "param"]
        outputs["bias"] = (size,), float
        if debias:
            inputs["values"] = inputs["values"][0] - inputs["bias"][0], inputs["values"][1]
            inputs["bias"] = 0 * inputs["bias"][0], inputs["bias"][1]
    elif debias:
        raise ValueError("debias=True needs the bias, which comes with errors='calibrated' only.")
    if "tau_int" in result:
        inputs["tau_int"], outputs["tau_int"] = (result["tau_int"].variable, over), ((), float)
    kernel = _Averages(
        names, outputs["weight"][0], settings["errors"], settings["rng"], lone and not batch
    )
    found = map_batches(kernel, inputs, batch, outputs)

    variables = layout.unflatten(found, axes, list(batch))
    variables["weight"] = xr.Variable((*batch, *over), found["weight"])
    for name in ("p_value_best", "tau_int", *_COUNTS):
        if name in found:
            variables[name] = xr.Variable(tuple(batch), found[name])
    variables["status"] = layout.status_variable(list(batch), found["status"])
    coords = {
        name: x.variable
        for name, x in result.coords.items()
        if not {"t", "config", "external"} & set(x.dims)
    }
    variables["warnings"] = layout.warnings_variable(list(batch), found["warnings"])
    if "influence" in found:
        coords |= {
            "config": result["config"].variable,
            "external": xr.Variable("external", external),
        }
    # Identities are the same for every fit, but repeated if the user has joined them.
    for name in (*((*IDENTITIES, "config_ensemble") * ("influence" in found)), *PER_ENSEMBLE):
        if name in result:
            own_dims = [dim for dim in over if dim in result[name].dims]
            variables[name] = result[name].variable.max(own_dims, skipna=True)
    layout.refuse_collisions(variables, result)
    coords |= layout.parameter_coordinates(axes)
    parameters = {name: list(dims) for name, dims in axes.items()}
    attrs = layout.attributes(
        {**settings, "parameters": parameters, "averaged": over, "debias": debias}
    )
    return xr.Dataset(layout.yielding(variables, coords), coords, attrs)


def _labelled(result: xr.Dataset) -> xr.Dataset:
    """The label of each fit's chain, as its `ensemble`: one for all those of a regression."""
    return xr.Dataset(coords={"ensemble": provenance.chain_labels(result)})


def _external_labels(result: xr.Dataset, over: Sequence[Hashable]) -> Array:
    """The fits' priors, then a source for each fit, which is the same in every channel's scan."""
    labels = itertools.product(*(roles.labels_of(result, dim) for dim in over))
    spelt = [sorted(f"{dim}={x}" for dim, x in zip(over, own, strict=True)) for own in labels]
    priors = roles.labels_of(result, "external") if "external_key" in result else []
    return np.array([*priors, *(digest(*own) for own in spelt)])


@dataclass(frozen=True)
class _Averages:
    names: tuple[str, ...]
    over: tuple[int, ...]
    method: str
    seed: int
    raises: bool

    def __call__(self, shape: tuple[int, ...], key: Array, **inputs: Array) -> dict[str, Array]:
        skip = len(shape) + len(self.over)
        fits = {
            name: np.ascontiguousarray(array).reshape(-1, math.prod(self.over), *array.shape[skip:])
            for name, array in inputs.items()
        }
        succeeded = fits["status"] == 0
        if (succeeded & np.isnan(fits["chi2_equivalent"])).any():
            raise ValueError(
                "average weighs by the calibrated chi2, which these fits lack. Scan again without "
                "n_calibration=0."
            )
        variances = np.einsum("bfpp->bfp", fits["covariance"])
        usable = succeeded & (np.isfinite(variances) == np.isfinite(fits["values"])).all(axis=2)
        chi2 = np.where(usable, fits["chi2_equivalent"], np.nan)
        errors = np.sqrt(variances)
        significance = np.moveaxis(np.abs(fits["values"]) / errors, -1, 0)
        ghosts = usable & symptoms.without_ground_state(
            dict(zip(self.names, significance, strict=True))
        )
        kept = usable & (~ghosts | (ghosts == usable).all(axis=1, keepdims=True))
        unsifted, weight = (
            averaging.weights(np.where(x, chi2, np.nan), fits["n_parameters"], fits["n_modes"])
            for x in (usable, kept)
        )
        p_value = symptoms.least_p_value(fits["p_value"], chi2, fits["dof"])
        empty, best = ~usable.any(axis=1), np.where(kept, p_value, -1).max(axis=1)
        mean = averaging.Average(weight, fits["values"], fits["covariance"])
        inflation = mean.stat[:, 0] / mean.mean(errors)[:, 0]
        haunted = (ghosts & kept).any(axis=1)
        self._report(empty, best, inflation, (unsifted * ghosts).sum(axis=1), haunted)

        found = {
            name: getattr(mean, name) for name in ("values", "err", "stat", "sys", "covariance")
        }
        found["weight"] = weight.reshape(-1, *self.over)
        found["n_averaged"] = usable.sum(axis=1)
        found["n_spurious"] = (usable & ~kept).sum(axis=1)
        found["p_value_best"] = np.where(empty, np.nan, best)
        found["status"] = np.where(empty, Status.NOTHING_TO_AVERAGE, 0).astype(np.int8)
        for name in ("n_config", "config_hash", "tau_int"):
            if name in fits:
                found[name] = fits[name][np.arange(len(weight)), weight.argmax(axis=1)]
        counts = weight >= 0.1 * weight.max(axis=1, keepdims=True)
        found["block_size"] = np.where(counts, fits["block_size"], 1).max(axis=1).astype(np.int64)
        own = symptoms.doubts(self.names, found) | Doubt.SPURIOUS_STATE.where(haunted)
        doubts = own | symptoms.of_average(fits["warnings"], weight)
        doubts &= ~Doubt.REJECTED.where(best <= symptoms.ACCEPTABLE)  # which says it all
        found["warnings"] = doubts | Doubt.ERROR_INFLATED.where(inflation > _INFLATED)
        keys = np.broadcast_to(key, shape).ravel()
        if "influence" in fits:
            found |= mean.influences(fits, weight.argmax(axis=1), keys)
        if "bias" in fits:
            found["bias"] = mean.mean(fits["bias"])
        if "samples" in fits:
            draws = Draws(self.seed, keys)
            found["samples"] = mean.samples(fits["samples"], self.method, draws)
        return {name: array.reshape(shape + array.shape[1:]) for name, array in found.items()}

    def _report(
        self, empty: Array, best: Array, inflation: Array, ghost_weight: Array, haunted: Array
    ) -> None:
        if self.raises and empty.any():
            status = Status.NOTHING_TO_AVERAGE
            raise FitError(f"No fit is acceptable: every one failed. {ADVICE[status]}", status)
        if (poor := ~empty & (best <= symptoms.ACCEPTABLE)).any():
            warnings.warn(
                f"No fit is acceptable: the largest p-value is {best[poor].min():.2g}, so the "
                "average is one of bad fits. Scan later first times, or add a state.",
                stacklevel=2,
            )
        if (inflation > _INFLATED).any():
            warnings.warn(
                "Fits of little weight and huge error dominate the error of the average, which is "
                f"{np.nanmax(inflation):.1f} times the typical one. They may have more states "
                "than their range resolves: select them away, or scan with priors.",
                stacklevel=2,
            )
        if (share := ghost_weight.max()) > 0.01:
            fate = "Fit fewer states, or use priors" if haunted.any() else "They are given none"
            warnings.warn(
                f"Fits whose lowest state is likely to be spurious hold {share:.0%} of the weight "
                f"that chi2 alone would give. {fate}.",
                stacklevel=2,
            )
