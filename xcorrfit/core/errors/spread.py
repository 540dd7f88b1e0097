"""From the samples of some quantities to their errors, by the rule of each error method."""

import numpy as np

from xcorrfit.core import linalg
from xcorrfit.core.arrays import Floats

ONE_SIGMA = 0.682689492137086


def errors(samples: Floats, centre: Floats, method: str) -> Floats:
    """Errors (..., P) from `samples` (..., K, P) about `centre` (..., P). NaN is not a sample."""
    deviations = np.ascontiguousarray(linalg.transpose(samples - centre[..., None, :]))
    valid = np.isfinite(deviations)
    count = valid.sum(axis=-1)
    if method == "calibrated":
        ordered = np.sort(np.where(valid, np.abs(deviations), np.nan), axis=-1)
        position = ONE_SIGMA * np.maximum(count - 1, 0)
        low, high = (
            np.take_along_axis(ordered, rounded(position).astype(np.intp)[..., None], -1)[..., 0]
            for rounded in (np.floor, np.ceil)
        )
        return low + (high - low) * (position % 1)
    # A running sum, because its rounding does not change when NaN pads the samples.
    mean = np.where(valid, deviations, 0).cumsum(axis=-1)[..., -1] / count
    squares = np.where(valid, (deviations - mean[..., None]) ** 2, 0).cumsum(axis=-1)[..., -1]
    factor = (count - 1) / count if method == "jackknife" else 1 / (count - 1)
    return np.where(count > 1, np.sqrt(squares * factor), np.nan)


def covariance(samples: Floats, error: Floats) -> Floats:
    """(..., P, P): the correlation of `samples` (..., K, P), times the errors (..., P)."""
    valid = np.isfinite(samples)
    mean = np.einsum("...kp->...p", np.where(valid, samples, 0)) / valid.sum(axis=-2)
    centred = np.where(valid, samples - mean[..., None, :], 0)
    products = linalg.transpose(centred) @ centred
    length = np.sqrt(linalg.diagonal(products))
    scale = error / np.where(length > 0, length, 1)
    return products * (scale[..., :, None] * scale[..., None, :])
