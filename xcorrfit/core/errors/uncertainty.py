"""Errors and goodness of fit for a stack of best fits."""

from dataclasses import dataclass

import numpy as np

from xcorrfit.core import linalg
from xcorrfit.core.arrays import Array, Floats
from xcorrfit.core.data.modelling import Weigher
from xcorrfit.core.data.points import keys_of
from xcorrfit.core.data.screening import Stack
from xcorrfit.core.errors import resampling, spread, tails
from xcorrfit.core.errors.blocking import BlockSize, Memory, block_means, innovations
from xcorrfit.core.errors.calibration import Calibration
from xcorrfit.core.errors.draws import Draws
from xcorrfit.core.errors.gamma import gamma_method
from xcorrfit.core.protocols import Curve
from xcorrfit.core.solving.minimum import Minimum
from xcorrfit.core.solving.objective import Objective
from xcorrfit.core.solving.priors import PriorRows

METHODS = ("calibrated", "jackknife", "bootstrap", "hessian")


@dataclass(frozen=True)
class Method:
    """How errors and p-values are to be found."""

    errors: str
    n_calibration: int
    n_bootstrap: int
    keep_samples: bool
    block_size: BlockSize = "auto"

    def n_samples(self, n_config: int) -> int:
        counts = (self.n_calibration, n_config, self.n_bootstrap, 0)
        return counts[METHODS.index(self.errors)]


def assess(
    method: Method,
    weigher: Weigher,
    curve: Curve,
    stack: Stack,
    objective: Objective,
    minimum: Minimum,
    draws: Draws,
    dof: int,
) -> dict[str, Array]:
    """The result variables beyond the best values, each with the leading axis B."""
    response = minimum.response / objective.error[:, None]
    each = stack.centred @ linalg.transpose(response)  # (B, N, P), with the weight frozen
    white = objective.weight.whiten(stack.centred / objective.error[:, None])
    free = each
    if objective.priors.held.any():
        held = PriorRows(objective.priors.rows, keys_of(curve.parameters, curve.points)).held
        free = np.delete(each, held, axis=-1)
    memory = Memory.of(stack.chain, free, [white, innovations(stack.centred)])
    sizes = memory.block_size(method.block_size if method.n_calibration else 1)
    found: dict[str, Array] = {}
    for size in (distinct := np.unique(sizes).tolist()):
        some = slice(None) if len(distinct) == 1 else np.flatnonzero(sizes == size)
        fits = stack.take(some), objective.take(some), minimum.take(some), draws.take(some)
        own = _in_blocks(method, weigher, curve, *fits, dof, each[some], size)
        if len(distinct) == 1:
            found = own
            break
        for name, array in own.items():
            if name not in found:
                found[name] = np.empty((len(sizes), *array.shape[1:]), array.dtype)
            found[name][some] = array
    found["warnings"] = memory.doubts(sizes if method.errors == "calibrated" else 1)
    if method.errors != "hessian" and free.size:
        found["tau_int"] = gamma_method(np.ascontiguousarray(free[..., 0]), stack.chain).tau_int
    return {**found, "block_size": sizes}


def _in_blocks(
    method: Method,
    weigher: Weigher,
    curve: Curve,
    stack: Stack,
    objective: Objective,
    minimum: Minimum,
    draws: Draws,
    dof: int,
    each: Floats,
    block_size: int,
) -> dict[str, Array]:
    """For fits with one `block_size`. `each` (B, N, P) is what each configuration adds to them."""
    chi2, n_config = minimum.chi2, len(stack.configs)
    found: dict[str, Array] = {"p_value_naive": np.exp(tails.log_tail(chi2, dof))}
    failed = np.zeros(len(chi2), np.int64)
    # Different correlators have independent priors, even on the same configurations.
    prior_draws = draws.salted(stack.mean) if len(objective.priors) else draws
    exact = None
    if block_size == 1 and not objective.priors.informative:
        exact = weigher.distribution(dof, n_config)
    log_tail: Floats | None = None
    samples: Floats | None = None
    influence = each

    if method.errors == "calibrated" or (method.n_calibration and exact is None):
        offset = stack.mean - minimum.fitted
        residuals = (stack.centred + offset[:, None]) / objective.error[:, None]
        calibration = Calibration(
            weigher, stack.points, minimum, residuals, stack.chain, block_size
        )
        if method.errors == "calibrated":
            influence = calibration.contributions()
            found["bias"] = np.einsum("bnp->bp", influence) / -n_config
            influence += found["bias"][:, None]
            each = block_means(stack.chain, block_size, each)
        drawn, shifts = calibration.flip_signs(draws, prior_draws, method.n_calibration)
        lost = ~(np.isfinite(drawn) & np.isfinite(shifts).all(axis=-1))
        failed += lost.sum(axis=1)
        lost |= (2 * failed > method.n_calibration)[:, None]
        drawn[lost], shifts[lost] = np.nan, np.nan
        found["p_value"], found["chi2_expected"], log_tail = tails.tail_of_draws(chi2, drawn)
        found["p_value"][lost.all(axis=1)] = np.nan
        if method.errors == "calibrated":
            samples = minimum.values[:, None] - (shifts + found["bias"][:, None])
    if exact is not None:
        log_tail = exact.log_tail(chi2)
        found["p_value"], found["chi2_expected"] = np.exp(log_tail), np.full(len(chi2), exact.mean)
    if log_tail is not None:
        found["chi2_equivalent"] = tails.chi2_with_tail(log_tail, dof)

    best = (curve, objective, minimum, stack.centred)
    if method.errors == "jackknife":
        samples = resampling.jackknife(*best, prior_draws)
    elif method.errors == "bootstrap":
        samples = resampling.bootstrap(*best, draws, prior_draws, method.n_bootstrap)

    if samples is None:
        found["err"] = np.sqrt(linalg.diagonal(minimum.covariance))
        found["covariance"] = minimum.covariance
    else:
        found["err"] = spread.errors(samples, minimum.values, method.errors)
        if method.errors != "calibrated":
            lost_refits = np.isnan(samples[..., 0]).sum(axis=1)
            failed += lost_refits
            # The jackknife sample that fails is likely to be the one that matters most.
            allowed = 0 if method.errors == "jackknife" else samples.shape[1] // 2
            found["err"][lost_refits > allowed] = np.nan
        found["covariance"] = spread.covariance(samples, found["err"])
        if method.keep_samples:
            found["samples"], found["influence"] = samples, influence / n_config
            if len(objective.priors):
                found["external"] = linalg.transpose(minimum.covariance @ minimum.prior_jacobian)
                found["external_key"] = prior_draws.keys
    found["fitted_err"] = _band(method, each, objective, minimum, found["err"])
    return {**found, "n_failed": failed}


def _band(
    method: Method, each: Floats, objective: Objective, minimum: Minimum, err: Floats
) -> Floats:
    """The error of the fitted curve, (B, D).

    The states of a fit cancel each other's errors in the curve to many digits, and a covariance
    rescaled parameter by parameter has lost those. So the data's scatter is propagated directly,
    and calibration widens it as much as it does the typical parameter.
    """
    covariance = minimum.covariance
    if method.errors != "hessian":
        count = each.shape[1]
        priors = minimum.covariance @ minimum.prior_jacobian
        covariance = linalg.transpose(each) @ each / (count * (count - 1))
        covariance += priors @ linalg.transpose(priors)
    if method.errors == "calibrated":
        covariance *= np.median(err**2 / linalg.diagonal(covariance), axis=1)[:, None, None]
    band = np.einsum("bpd,bpd->bd", covariance @ minimum.jacobian, minimum.jacobian)
    return np.sqrt(np.abs(band)) * objective.error
