"""Recognising complex data whose signal is not in the real part, which alone is used."""

import numpy as np

from xcorrfit.core.arrays import Array, Mask

_CLEAR = 4  # errors


def imaginary(data: Array) -> Mask:
    """(B,): whether that holds for most of the points of `data` (B, N, T) that have a signal."""
    if not np.iscomplexobj(data):
        return np.zeros(len(data), bool)
    finite = np.isfinite(data)
    count = finite.sum(axis=1)
    mean = np.sum(data, axis=1, where=finite, dtype=complex) / count
    parts = np.stack([mean.real, mean.imag])
    squares = (np.stack([data.real, data.imag]) - parts[:, :, None]) ** 2
    errors = np.sqrt(np.sum(squares, axis=2, where=finite) / (count * (count - 1)))
    clear = np.abs(parts) > _CLEAR * errors
    plain = (clear[1] & (np.abs(mean.imag) > 3 * np.abs(mean.real))).sum(axis=1)
    return (2 * plain > clear.any(axis=0).sum(axis=1)) & (plain >= min(3, data.shape[2]))
