"""Of minima that tie, the one on the side of the guess.

A function may give the same curve for m and -m, or with two states exchanged, and one long step
takes the solver from either to the other.
"""

import contextlib
from collections.abc import Iterator

import numpy as np

from xcorrfit.core.arrays import Array, Floats, Mask
from xcorrfit.core.data.points import keys_of
from xcorrfit.core.protocols import Curve, Target

_HOPELESS = 10  # chi2 for each point
_FACTORS = np.array([3, 10, 1 / 3, 1 / 10])


def near_guess(curve: Curve, target: Target, starts: Floats) -> Floats:
    """(B, K, P): `starts`, or a rough minimum on the side of their first, if none is lower."""
    if starts.shape[1] > 2:  # draws from priors, which tell the branches apart themselves
        return starts
    names = {parameter.name for parameter in curve.parameters if parameter.linear}
    linear = np.array([key[0] in names for key in keys_of(curve.parameters, curve.points)])
    guess = starts[:, 0]
    values, score = (x[:, 0] for x in target.minimise(curve, starts[:, :1]))
    if (lost := ~(score < _HOPELESS * len(curve.points))).any() and not linear.all():
        found, own = _elsewhere(curve, target, guess, linear)
        lost &= own < score / 2
        values, score = np.where(lost[:, None], found, values), np.where(lost, own, score)
    for image in _images(values, guess, linear):
        distance = _distance(values, guess, linear)
        if not (nearer := _distance(image, guess, linear) < distance).any():
            continue
        # An image may lie outside the function's domain.
        with contextlib.suppress(ArithmeticError, ValueError):
            found, own = (x[:, 0] for x in target.minimise(curve, image[:, None]))
            nearer &= _ties(own, score) & (_distance(found, guess, linear) < distance)
            values, score = np.where(nearer[:, None], found, values), np.where(nearer, own, score)
    best = np.isfinite(score)
    if starts.shape[1] > 1:
        best &= _ties(score, target.minimise(curve, starts[:, 1:])[1].min(axis=1))
    return np.where(best[:, None, None], values[:, None], starts)


def _elsewhere(curve: Curve, target: Target, guess: Floats, linear: Mask) -> tuple[Floats, Floats]:
    """The best from multiples of the guess. Correlated chi2 has minima of nearly zero amplitude."""
    starts = np.where(linear, guess[:, None], guess[:, None] * _FACTORS[:, None])
    try:
        values, scores = target.minimise(curve, starts)
    except (ArithmeticError, ValueError):  # outside the function's domain
        return guess, np.full(len(guess), np.inf)
    return values[range(len(guess)), scores.argmin(axis=1)], scores.min(axis=1)


def _images(values: Floats, guess: Floats, linear: Mask) -> Iterator[Floats]:
    """With the signs of the guess, and with its order."""
    signed = np.where(values * guess < 0, -values, values)
    yield np.where(linear, values, signed)
    yield signed
    ranks = guess[:, ~linear].argsort(axis=1).argsort(axis=1)
    ordered = signed.copy()
    ordered[:, ~linear] = np.take_along_axis(np.sort(signed[:, ~linear], axis=1), ranks, 1)
    yield ordered


def _distance(values: Floats, guess: Floats, linear: Mask) -> Array:
    """(B,): the signs that differ, and the pairs, other than amplitudes, in another order."""
    first, second = (x[:, ~linear, None] - x[:, None, ~linear] for x in (values, guess))
    return np.asarray((values * guess < 0).sum(axis=1) + (first * second < 0).sum(axis=(1, 2)))


def _ties(score: Floats, other: Floats) -> Mask:
    """Whether `score` is as low, to the precision of a rough search."""
    return score <= other + np.maximum(0.05, 1e-3 * other)
