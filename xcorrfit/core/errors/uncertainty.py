"""Errors and goodness of fit for a stack of best fits."""

import contextlib
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import chdtrc

from xcorrfit.core import linalg
from xcorrfit.core.arrays import Array, Floats
from xcorrfit.core.data.chain import Chain
from xcorrfit.core.data.modelling import Refusal, Weigher
from xcorrfit.core.data.points import keys_of
from xcorrfit.core.data.pooling import Pool, parts_of, spans
from xcorrfit.core.data.screening import Stack, alike
from xcorrfit.core.data.weight import storage
from xcorrfit.core.errors import resampling, spread, tails
from xcorrfit.core.errors.blocking import BlockSize, Memory, innovations, variance_in_blocks
from xcorrfit.core.errors.calibration import Calibration
from xcorrfit.core.errors.draws import Draws
from xcorrfit.core.errors.gamma import gamma_method
from xcorrfit.core.errors.residuals import Residuals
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
    parts, response = parts_of(stack), linalg.transpose(minimum.response / objective.error[:, None])
    # For each ensemble (B, N, P), with the weight frozen.
    each = [part.stack.centred @ response[:, part.span] for part in parts]
    white = objective.weight.whiten(stack.centred / objective.error[:, None])
    free = each
    if any(row.held for row in objective.priors.rows):
        held = PriorRows(objective.priors.rows, keys_of(curve.parameters, curve.points)).held
        free = [np.delete(own, held, axis=-1) for own in each]
    memories = [
        Memory.of(part.stack.chain, own, [white[:, rows], innovations(part.stack.centred)])
        for part, own, rows in zip(parts, free, spans([x.shape[1] for x in each]), strict=True)
    ]
    wanted = method.block_size if method.n_calibration else 1
    sizes = np.array([memory.block_size(wanted) for memory in memories]).T
    found: dict[str, Array] = {}
    for some in (groups := alike(sizes)):
        fits, blocks = (stack, objective, minimum, draws), sizes[some[0]].tolist()
        if len(groups) == 1:
            found = _in_blocks(method, weigher, curve, *fits, dof, each, blocks)
            break
        fits = stack.take(some), objective.take(some), minimum.take(some), draws.take(some)
        own = _in_blocks(method, weigher, curve, *fits, dof, [x[some] for x in each], blocks)
        for name, array in own.items():
            if name not in found:
                found[name] = np.empty((len(sizes), *array.shape[1:]), array.dtype)
            found[name][some] = array
    allowed = sizes.T if method.errors == "calibrated" else [1] * len(parts)
    if len(parts) > 1:  # each ensemble is one more chance of a false alarm
        memories = [memory.certain() for memory in memories]
    doubts = [memory.doubts(size) for memory, size in zip(memories, allowed, strict=True)]
    found["warnings"] = np.bitwise_or.reduce(doubts)
    if method.errors != "hessian" and free[0].size:
        first = np.concatenate([x[..., 0] * (len(stack.configs) / x.shape[1]) for x in free], 1)
        found["tau_int"] = gamma_method(first, stack.chain).tau_int
    if isinstance(stack, Pool):
        found["ensemble_block_size"] = sizes
    return {**found, "block_size": sizes.max(axis=1)}


def _in_blocks(
    method: Method,
    weigher: Weigher,
    curve: Curve,
    stack: Stack,
    objective: Objective,
    minimum: Minimum,
    draws: Draws,
    dof: int,
    each: Sequence[Floats],
    block_sizes: list[int],
) -> dict[str, Array]:
    """For fits with the same `block_sizes`, one for each ensemble.

    `each` has for each ensemble what its configurations add to the parameters, (B, N, P).
    """
    chi2, parts = minimum.chi2, parts_of(stack)
    streams = [draws if x.ensemble is None else draws.keyed(x.ensemble.key) for x in parts]
    found: dict[str, Array] = {"p_value_naive": chdtrc(dof, np.maximum(chi2, 0))}
    failed = np.zeros(len(chi2), np.int64)
    # Different correlators have independent priors, even on the same configurations.
    prior_draws = draws.salted(stack.mean) if len(objective.priors) else draws
    exact = None
    if block_sizes == [1] and not objective.priors.informative:
        exact = weigher.distribution(dof, len(stack.configs))
    log_tail: Floats | None = None
    samples: Floats | None = None
    influence = each

    ensembles = [
        Residuals.of(part, minimum.fitted, size, stream)
        for part, size, stream in zip(parts, block_sizes, streams, strict=True)
        if method.n_calibration
    ]
    calibration = Calibration(weigher, minimum, ensembles, storage(objective.weight))
    if method.errors == "calibrated":
        influence = [calibration.contributions(ensemble) for ensemble in ensembles]
        biases = list(map(calibration.bias, ensembles, influence))
        found["bias"] = sum(biases[1:], biases[0])
    elif ensembles and method.keep_samples and method.errors != "hessian":
        # The same influences as with calibrated errors, so that the two cancel in a difference.
        with contextlib.suppress(Refusal):
            pairs = zip(map(calibration.contributions, ensembles), each, strict=True)
            influence = [np.where(np.isfinite(x), x, frozen) for x, frozen in pairs]

    if method.errors == "calibrated" or (method.n_calibration and exact is None):
        drawn, shifts = calibration.flip_signs(prior_draws, method.n_calibration)
        lost = ~(np.isfinite(drawn) & np.isfinite(shifts).all(axis=-1))
        failed += lost.sum(axis=1)
        lost |= (2 * failed > method.n_calibration)[:, None]
        drawn[lost], shifts[lost] = np.nan, np.nan
        tail = tails.tail_of_draws(chi2, drawn, calibration.unflipped(method.n_calibration))
        found["p_value"], found["chi2_expected"], log_tail = tail
        found["p_value"][lost.all(axis=1)] = np.nan
        if method.errors == "calibrated":
            samples = minimum.values[:, None] - (shifts + found["bias"][:, None])
    if exact is not None:
        log_tail = exact.log_tail(chi2)
        found["p_value"], found["chi2_expected"] = np.exp(log_tail), np.full(len(chi2), exact.mean)
    if log_tail is not None:
        found["chi2_equivalent"] = tails.chi2_with_tail(log_tail, dof)

    best = (curve, objective, minimum)
    if method.errors == "jackknife":
        samples = resampling.jackknife(*best, stack.centred, prior_draws)
    elif method.errors == "bootstrap":
        samples = resampling.bootstrap(*best, parts, streams, prior_draws, method.n_bootstrap)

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
            found["samples"] = samples
            influence = [x - np.einsum("bnp->bp", x)[:, None] / x.shape[1] for x in influence]
            found["influence"] = np.concatenate([x / x.shape[1] for x in influence], axis=1)
            if len(objective.priors):
                found["external"] = linalg.transpose(minimum.covariance @ minimum.prior_jacobian)
                found["external_key"] = prior_draws.keys
    sizes = block_sizes if method.errors == "calibrated" else [1] * len(parts)
    scatter = list(zip((part.stack.chain for part in parts), sizes, each, strict=True))
    found["fitted_err"] = _band(method, scatter, minimum, found["err"]) * objective.error
    return {**found, "n_failed": failed}


def _band(
    method: Method, scatter: Sequence[tuple[Chain, int, Floats]], minimum: Minimum, err: Floats
) -> Floats:
    """The error of the fitted curve (B, D), from each ensemble's chain, block size and shifts.

    The states of a fit cancel each other's errors in the curve to many digits, and a covariance
    rescaled parameter by parameter has lost those. So the data's scatter is propagated directly,
    and calibration widens it as much as it does the typical parameter.
    """
    if method.errors == "hessian":
        band = np.einsum("bpd,bpd->bd", minimum.covariance @ minimum.jacobian, minimum.jacobian)
        return np.sqrt(np.abs(band))
    count = err.shape[1]
    identity = np.broadcast_to(np.eye(count), minimum.covariance.shape)
    slopes = np.concatenate([identity, minimum.jacobian], axis=2)  # the parameters, then the curve
    priors = linalg.transpose(minimum.covariance @ minimum.prior_jacobian) @ slopes
    variance = np.einsum("bqd,bqd->bd", priors, priors)
    for chain, size, each in scatter:
        variance += variance_in_blocks(chain, size, each @ slopes / len(chain))
    own, band = variance[:, :count], variance[:, count:]
    if method.errors == "calibrated":
        free = (own > 0).all(axis=0)
        band = band * (np.median((err**2 / own)[:, free], axis=1)[:, None] if free.any() else 1)
    return np.sqrt(band)
