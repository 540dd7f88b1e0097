"""Jackknife and bootstrap: non-linear refits of resampled means, with the weight frozen."""

from collections.abc import Sequence

import numpy as np

from xcorrfit.core import linalg
from xcorrfit.core.arrays import Floats, tiles
from xcorrfit.core.data.pooling import Part
from xcorrfit.core.errors.draws import Draws
from xcorrfit.core.protocols import Curve
from xcorrfit.core.solving.minimum import Minimum
from xcorrfit.core.solving.objective import Objective


def jackknife(
    curve: Curve, objective: Objective, minimum: Minimum, centred: Floats, prior_draws: Draws
) -> Floats:
    """Parameters (B, N, P) without each of the configurations `centred` (B, N, D) in turn."""
    n_config = centred.shape[1]
    # The priors move too, by as much as makes their jackknife error equal to their width.
    noise = prior_draws.normals(slice(0, n_config), len(objective.priors))
    noise -= noise.mean(axis=1, keepdims=True)
    noise /= np.sqrt((n_config - 1) * (noise**2).mean(axis=1, keepdims=True))
    return _refit(curve, objective, minimum, centred / (1 - n_config), noise, 1e-9 / n_config)


def bootstrap(
    curve: Curve,
    objective: Objective,
    minimum: Minimum,
    ensembles: Sequence[Part],
    streams: Sequence[Draws],
    prior_draws: Draws,
    count: int,
) -> Floats:
    """Parameters (B, count, P) of each ensemble resampled by its stream, and of drawn priors."""
    fits, size = objective.mean.shape
    values = np.empty((fits, count, minimum.values.shape[1]))
    every = [x.stack.centred / len(x.stack.configs) for x in ensembles]
    for some, part in tiles(fits, count, size):
        shifts = np.empty((some.stop - some.start, part.stop - part.start, size))
        for ensemble, draws, shares in zip(ensembles, streams, every, strict=True):
            n_config = shares.shape[1]
            for few, piece in tiles(len(shifts), shifts.shape[1], n_config, budget=2**16):
                which = slice(part.start + piece.start, part.start + piece.stop)
                shifts[few, piece, ensemble.span] = (
                    draws.take(some).take(few).counts(which, n_config) @ shares[some][few]
                )
        noise = prior_draws.take(some).normals(part, len(objective.priors))
        values[some, part] = _refit(
            curve, objective.take(some), minimum.take(some), shifts, noise, 1e-6
        )
        prior_draws.tally(shifts.shape[0] * shifts.shape[1])
    return values


def _refit(
    curve: Curve,
    objective: Objective,
    minimum: Minimum,
    shifts: Floats,
    prior_shifts: Floats,
    tolerance: float,
) -> Floats:
    """Fit the data moved by `shifts` (B, K, D); NaN for a resample that finds no minimum."""
    response = minimum.response / objective.error[:, None]
    starts = minimum.values[:, None] + shifts @ linalg.transpose(response)
    priors = objective.priors
    if len(priors):
        # A linear prediction may leave the domain of a log prior.
        starts = np.broadcast_to(minimum.values[:, None], starts.shape)
    solution = objective.solve(
        curve,
        starts,
        tolerance=tolerance,
        max_steps=300,
        cold=False,
        means=objective.mean[:, None] + shifts,
        prior_means=priors.shifted(prior_shifts),
    )
    return np.where(solution.converged[..., None], solution.values, np.nan)
