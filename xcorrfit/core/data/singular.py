"""Recognising a weight that has an inverse, but only just, and so claims what no sample shows."""

import numpy as np

from xcorrfit.core import linalg
from xcorrfit.core.arrays import Floats, Mask, irregular
from xcorrfit.core.data.screening import Stack, sample_of
from xcorrfit.core.data.weight import SINGULAR, Weight, members

_VAST = 1e5  # no weight below this is looked into
_BEYOND = 1e3  # times the weight of the best-known direction that the sample has


def singular_in_effect(stack: Stack, weight: Weight) -> Mask:
    """(B,): the directions that the sample lacks have far more weight than any that it has.

    The mean is as noisy there as elsewhere, so the fit would follow that noise, with tiny errors.
    Points that are exact combinations of others do no such harm, as the mean obeys the same rule.
    """
    size = len(stack.points)
    probe = irregular(size)[None, None].repeat(len(stack.fits), 0)
    singular: Mask = _squares(weight.whiten(probe)) > _VAST * _squares(probe)
    if not singular.any():
        return singular
    suspects = np.flatnonzero(singular)
    stack, weight = stack.take(suspects), members(weight, suspects)
    values, vectors = sample_of(stack, 0).modes
    real = values > SINGULAR * values[:, :1]
    outside = (stack.mean / stack.error)[:, None]
    for _ in range(2):  # the second pass removes the rounding of the first
        outside = outside - ((outside @ vectors) * real[:, None]) @ linalg.transpose(vectors)
    chi2, least = _squares(weight.whiten(outside)), np.where(real, values, np.inf).min(axis=1)
    singular[suspects] = (chi2 > 100 * size) & (chi2 * least > _BEYOND * _squares(outside))
    return singular


def _squares(rows: Floats) -> Floats:
    squares: Floats = np.einsum("bvd,bvd->b", rows, rows)
    return squares
