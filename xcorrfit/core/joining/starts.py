"""Starting values for a joint fit: one channel after another, each holding what is known so far.

Two-point functions come first, with their own search. A channel that borrows their parameters then
has only its own left, and those of a three-point function are linear.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from xcorrfit.core import linalg
from xcorrfit.core.arrays import Floats, Ints, Mask
from xcorrfit.core.data.points import Key
from xcorrfit.core.data.weight import Weight
from xcorrfit.core.protocols import Curve
from xcorrfit.core.solving.objective import Objective
from xcorrfit.core.solving.priors import Priors, Row

_STEPS = 15  # a draw that takes more is rarely the best
_LEADERS = 3  # channels that take a turn at finding the shared parameters


@dataclass(frozen=True, eq=False)
class Piece:
    """A channel's curve, with the places of its parameters and its points in the joint fit."""

    curve: Curve
    names: Mapping[Key, Key]  # each of its keys, in order, with that of the joint fit
    slots: Ints
    span: slice
    linked: bool

    @cached_property
    def rows(self) -> Ints:
        return np.append(self.slots, -1)

    @cached_property
    def repeats(self) -> bool:
        """Whether it meets one parameter twice, as from two channels that share it."""
        return len(set(self.slots.tolist())) < len(self.slots)


def starts_of(joint: Curve, pieces: Sequence[Piece], target: Objective) -> Floats:
    """(B, K, P): the outcome of each order of the channels, and the user's guess."""
    correlation = _modelled(target.weight)
    suggested = target.suggestions(joint)
    found = []
    for order in _orders(pieces):
        values = np.full((len(target.mean), suggested.shape[2]), np.nan)
        known = np.zeros(values.shape[1], bool)
        for piece in order:
            if not known[piece.slots].all():
                stage = _stage(piece, target, correlation, values, known)
                values[:, piece.slots], known[piece.slots] = _best(piece, stage), True
        found.append(values)
    if target.guess:
        first = suggested[:, 0]
        found.append(np.where(np.isnan(first) | (first == 0), found[0], first))
    return np.stack(found, axis=1)


def _orders(pieces: Sequence[Piece]) -> list[list[Piece]]:
    """Any of the channels that share a parameter may be the one that sees it best."""
    ranked = sorted(pieces, key=lambda piece: (piece.linked, bool(piece.curve.needs_guess)))
    free = [piece for piece in ranked if not piece.linked]
    owners = np.bincount(np.concatenate([piece.slots for piece in free] or [np.zeros(0, int)]))
    leaders = [piece for piece in free if (owners[piece.slots] > 1).any()]
    leaders = sorted(leaders, key=lambda piece: piece.span.start - piece.span.stop)[:_LEADERS]
    leaders = [piece for piece in leaders if not piece.curve.needs_guess]
    return [[first, *(x for x in ranked if x is not first)] for first in leaders] or [ranked]


def _modelled(weight: Weight) -> Floats:
    """(B, D, D): the correlation matrix of this weight. Dropped modes count as uncorrelated."""
    size = weight.shape[-1]
    factor = weight.whiten(np.eye(size)[None])
    root = factor @ linalg.inverse(linalg.transpose(factor) @ factor)
    matrix = root @ linalg.transpose(root)
    if weight.rank < size:
        matrix[:, range(size), range(size)] += np.maximum(1 - linalg.diagonal(matrix), 1e-6)
    return matrix


def _stage(
    piece: Piece, target: Objective, correlation: Floats, values: Floats, known: Mask
) -> Objective:
    """The fit of one channel alone, in which the `known` among `values` (B, P) are held."""
    local = {joint: key for key, joint in piece.names.items()}
    held = {key: slot for key, slot in zip(piece.names, piece.slots, strict=True) if known[slot]}
    priors = target.priors.on(list(local))
    kept = [q for q, row in enumerate(priors.rows) if local[row.key] not in held]
    rows = [priors.rows[q].renamed(local) for q in kept] + [Row(key, held=True) for key in held]
    pinned = values[:, list(held.values())]
    mean = np.concatenate([priors.mean[:, kept], pinned], axis=1)
    width = np.concatenate([priors.width[:, kept], np.ones(pinned.shape)], axis=1)
    guess = {local[key]: value for key, value in target.guess.items() if key in local}
    guess |= {key: values[:, slot] for key, slot in held.items() if guess}
    weight = Weight.from_matrix(correlation[:, piece.span, piece.span])
    data, error = (np.ascontiguousarray(x[:, piece.span]) for x in (target.mean, target.error))
    return Objective(data, error, weight, Priors(tuple(rows), mean, width), guess)


def _best(piece: Piece, stage: Objective) -> Floats:
    """(B, P): the channel's best fit. Its own search runs where the priors do not lead to one."""
    values, settled = _from_priors(piece.curve, stage)
    if not settled.all():
        rest = stage.take(~settled)
        found, score = rest.minimise(piece.curve, piece.curve.starts(rest))
        values[~settled] = found[range(len(found)), score.argmin(axis=1)]
    return values


def _from_priors(curve: Curve, stage: Objective) -> tuple[Floats, Mask]:
    """The best of the draws from the priors (B, P), and where it describes the data (B,).

    With a prior on every parameter of one operator, these find the lowest minimum as often as a
    search does, in a third of the time. The minima of a matrix also differ in signs, and need more.
    """
    draws = stage.suggestions(curve)
    fits, size = len(draws), draws.shape[2]
    if len(curve.points.operators) > 1 or not stage.priors.informative or len(stage.priors) < size:
        return np.empty((fits, size)), np.zeros(fits, bool)
    solution = stage.solve(curve, draws, tolerance=1e-2, max_steps=_STEPS, cold=True)
    best = range(fits), solution.score.argmin(axis=1)
    dof = stage.mean.shape[1]
    settled = solution.converged[best] & (solution.score[best] < dof + 3 * (2 * dof) ** 0.5)
    return stage.tidied(curve, solution.values[best][:, None])[:, 0], settled
