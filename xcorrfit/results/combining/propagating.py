"""The error of a function of results: from shared draws where they serve, else from influences.

Draws know the skew and the tails of a small sample, but carry a correlation only if they are the
same draws, and each parameter was calibrated by itself, which spoils a deep cancellation.
Influences carry every correlation, to first order. They are raw, so the error that they give is
widened by as much as calibration widened the numbers that enter it.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from xcorrfit.core import linalg
from xcorrfit.core.arrays import Floats, Ints, Mask
from xcorrfit.core.errors import spread
from xcorrfit.core.errors.influences import Influences, extreme
from xcorrfit.results import layout
from xcorrfit.results.combining import provenance
from xcorrfit.results.combining.evaluating import Function
from xcorrfit.results.combining.provenance import Shared

_DRAWS = 999
_AGREE = 1.2  # the two routes differ by less than this factor, where both are right
_CANCELS = 0.1  # the share of a fit's separate variances that is left when its parameters cancel


@dataclass(frozen=True, eq=False)
class Spread:
    """Of B x P values: `samples` (B, K, P), `covariance` (B, P, P), and whose draws they follow."""

    samples: Floats
    covariance: Floats
    shared: Shared | None

    @property
    def errors(self) -> Floats:
        return np.sqrt(linalg.diagonal(self.covariance))


def by_draws(function: Function, shared: Shared) -> Spread:
    samples = function.on([provenance.samples_on(x.result, shared) for x in function.results])
    return _spread(samples, function.values, shared)


def by_influences(
    function: Function, slopes: sparse.csr_array, inputs: Influences, shared: Shared | None
) -> tuple[Spread, Influences, Ints]:
    """Also the influences of the values, and the size (B,) of the blocks that their errors took."""
    shape = function.values.shape
    outputs = inputs.through(slopes, shape[1])
    covariance, sizes = outputs.covariance(shape[1], follow=follows_chain(function))
    raw = np.sqrt(linalg.diagonal(covariance))
    separate = slopes**2 @ function.errors**2
    uncalibrated = slopes**2 @ inputs.covariance(1)[0].ravel()
    linear = raw * np.sqrt(separate / np.where(uncalibrated > 0, uncalibrated, 1)).reshape(shape)
    linear[np.isnan(function.values)] = np.nan
    # Along the valley of a fit, draws leave the curved floor, and that is not the function's doing.
    within = (slopes @ _fit_by_fit(function) * slopes).sum(axis=1)
    cancels = (within < _CANCELS * separate).reshape(shape)

    trusted: Mask = np.zeros(shape, bool)
    if shared is not None:
        drawn = by_draws(function, shared)
        trusted = _trusted(function, slopes, drawn, linear, cancels, sizes)
        if trusted.all():
            return drawn, outputs, sizes
        if shared.method != "calibrated":  # resamples and draws cannot be mixed
            shared, trusted = None, np.zeros(shape, bool)

    count = _DRAWS if shared is None else drawn.samples.shape[1]
    shifts = inputs.deviations(np.nan_to_num(function.errors), count)
    straight = function.values[:, None] + _by_value(slopes @ shifts, shape)
    samples = np.where(cancels[:, None], straight, function.moved(shifts))
    curved, flat = (spread.errors(x, function.values, "calibrated") for x in (samples, straight))
    errors = np.sqrt(linear**2 + np.maximum(curved**2 - flat**2, 0))
    deviations = samples - function.values[:, None]
    samples = function.values[:, None] + deviations * _ratio(errors, curved)[:, None]
    if trusted.any():
        errors = np.where(trusted, drawn.errors, errors)
        samples = np.where(trusted[:, None], drawn.samples, samples)
    scale = _ratio(errors, raw)
    covariance *= scale[:, :, None] * scale[:, None]
    covariance[:, range(shape[1]), range(shape[1])] = errors**2
    if trusted.any():
        covariance = np.where(
            np.all(trusted, axis=1, keepdims=True)[..., None], drawn.covariance, covariance
        )
    return Spread(samples, covariance, shared), outputs, sizes


def _trusted(
    function: Function,
    slopes: sparse.csr_array,
    drawn: Spread,
    linear: Floats,
    cancels: Mask,
    sizes: Ints,
) -> Mask:
    """(B, P): the values for which the shared draws give the right error."""
    shared, shape = drawn.shared, linear.shape
    assert shared is not None
    refitted = shared.method != "calibrated"
    if refitted and all(
        "function" in x.settings and "weight" not in x.result for x in function.results
    ):
        return np.ones(shape, bool)
    shifts = []
    for x in function.results:
        flat = layout.flatten(provenance.samples_on(x.result, shared), x.axes)
        shifts.append(linalg.transpose(x.by_fit(flat, "sample", "param") - x.values[:, None]))
    moved = slopes @ np.concatenate([x.reshape(-1, x.shape[2]) for x in shifts])
    straight = _spread(_by_value(moved, shape), np.zeros(shape), shared).errors
    slack = 1e-13 * np.abs(function.values)
    agree = (straight <= _AGREE * linear + slack) & (linear <= _AGREE * straight + slack)
    agree |= (np.diff(slopes.indptr) <= 1).reshape(shape)
    if refitted:
        return agree
    blocks = np.concatenate([np.repeat(x.block_size, x.values.shape[1]) for x in function.results])
    same_signs = -extreme(slopes, -blocks).reshape(shape) >= sizes[:, None]
    same_signs |= (np.diff(slopes.indptr) <= 1).reshape(shape)
    return agree & same_signs & ~(cancels & (drawn.errors > _AGREE * linear))


def follows_chain(function: Function) -> bool:
    """Whether the user left the blocks to the data."""
    every = [x.settings for x in function.results]
    return any(x.get("block_size") == "auto" and "calibrated" in x["errors"] for x in every)


def _spread(samples: Floats, centre: Floats, shared: Shared) -> Spread:
    parts = [samples[:, part] for part in shared.segments]
    each = [spread.covariance(x, spread.errors(x, centre, shared.method)) for x in parts]
    return Spread(samples, np.sum(each, axis=0), shared)


def _fit_by_fit(function: Function) -> sparse.csr_array:
    """(n, n): the covariance within each fit, and none between fits."""
    blocks = []
    for x in function.results:
        index = np.arange(len(x.values) + 1)
        blocks.append(
            sparse.bsr_array((np.nan_to_num(x.covariance), index[:-1], index), (x.values.size,) * 2)
        )
    return sparse.block_diag(blocks, format="csr")


def _by_value(rows: Floats, shape: tuple[int, ...]) -> Floats:
    """From (m, K) to (B, K, P)."""
    return linalg.transpose(rows.reshape(*shape, -1))


def _ratio(wanted: Floats, now: Floats) -> Floats:
    return wanted / np.where(now > 0, now, np.inf)
