"""The channels of a joint fit, laid side by side as the operators of one fit function."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from xcorrfit.core.arrays import Floats, Ints, Mask
from xcorrfit.core.data.points import Key, Listed, Points, channel_of, keys_of, select
from xcorrfit.core.joining.starts import Piece, starts_of
from xcorrfit.core.protocols import Channel, Curve, Target
from xcorrfit.core.solving import formula
from xcorrfit.core.solving.minimum import lowest_resolved
from xcorrfit.core.solving.objective import Objective


@dataclass(frozen=True, eq=False)
class Part:
    """One channel's function. `links` are the channels that it borrows parameters from.

    `names` gives each of its keys, own or borrowed, the key that it has in the joint fit.
    """

    name: str
    function: Any
    dims: tuple[str, ...]
    per_operator: tuple[str, ...]
    links: Mapping[str, Channel]
    names: Mapping[Key, Key]

    def bind(self, points: Points) -> Curve:
        if not self.links:
            return formula.bind(self.function, points, self.per_operator)
        curve: Curve = self.function.bind(points, self.links)
        return curve

    def own(self, joint: Points) -> Points:
        """Points of this channel alone, with its own labels in place of those of the joint fit."""
        labels = tuple(place.label for (place,) in joint.operators)  # type: ignore[attr-defined]
        mine = f"{self.name}/"
        given = {
            n.removeprefix(mine): x for n, x in joint.coordinates.items() if n.startswith(mine)
        }
        return replace(joint, operators=labels, dims=self.dims, coordinates=given)


@dataclass(frozen=True, eq=False)
class Joint:
    """A fit function on points whose operators are `Place`s. `with_priors`: the fit has some."""

    parts: tuple[Part, ...]
    with_priors: bool

    @property
    def callables(self) -> dict[str, Any]:
        return {f"{part.name}/": part.function for part in self.parts}

    def bind(self, points: Points) -> "JointCurve":
        return JointCurve(self, points)


class JointCurve(Curve):
    """Each channel's curve on its own points, over one vector of all their parameters."""

    def __init__(self, joint: Joint, points: Points) -> None:
        self.points, self._with_priors = points, joint.with_priors
        parts, channel = {part.name: part for part in joint.parts}, channel_of(points)
        index: dict[Key, int] = {}
        linear: dict[str, bool] = {}
        bound = []
        for name in dict.fromkeys(channel.tolist()):
            part, here = parts[name], np.flatnonzero(channel == name)
            curve = part.bind(part.own(select(points, channel == name, points.period)))
            for parameter in curve.parameters:
                for key in keys_of([parameter], curve.points):
                    joint_name = part.names[key][0]
                    if parameter.channel is None or joint_name not in linear:
                        linear[joint_name] = parameter.linear
            keys = keys_of(curve.parameters, curve.points)
            bound.append((part, curve, keys, slice(int(here[0]), int(here[-1]) + 1)))
        # What a channel owns comes first and in its order, in which a gap follows the state below.
        for part, _, keys, _ in sorted(bound, key=lambda item: bool(item[0].links)):
            for key in keys:
                index.setdefault(part.names[key], len(index))
        self.parameters = tuple(
            Listed(name, linear=linear[name], keys=tuple(key for key in index if key[0] == name))
            for name in dict.fromkeys(key[0] for key in index)
        )
        index = {key: p for p, key in enumerate(keys_of(self.parameters, points))}
        self.size = len(index)
        self.pieces = []
        for part, curve, keys, span in bound:
            names = {key: part.names[key] for key in keys}
            slots: Ints = np.array([index[key] for key in names.values()])
            self.pieces.append(Piece(curve, names, slots, span, bool(part.links)))

    def evaluate(self, values: Floats) -> Floats:
        rows = np.zeros((len(values), self.size + 1, len(self.points)))
        for piece in self.pieces:
            own = piece.curve.evaluate(values[:, piece.slots])
            if piece.repeats:
                for local, row in enumerate(piece.rows):
                    rows[:, row, piece.span] += own[:, local]
            else:
                rows[:, piece.rows, piece.span] = own
        return rows

    def starts(self, target: Target) -> Floats:
        assert isinstance(target, Objective)
        return starts_of(self, self.pieces, target)

    def tidy(self, values: Floats) -> Floats:
        """Each channel's conventional form, if the channels agree and the curve stays as it is."""
        tidy = values.copy()
        for piece in reversed([piece for piece in self.pieces if not piece.linked]):
            tidy[:, piece.slots] = piece.curve.tidy(values[:, piece.slots])
        for piece in [piece for piece in self.pieces if piece.linked]:
            followed = piece.curve.follow(values[:, piece.slots], tidy[:, piece.slots])
            tidy[:, piece.slots] = piece.curve.tidy(followed)
        if (moved := np.flatnonzero((tidy != values).any(axis=1))).size:
            before, after = (self.evaluate(x[moved])[:, -1] for x in (values, tidy))
            changed = moved[~np.isclose(after, before, rtol=1e-8, atol=0).all(axis=1)]
            tidy[changed] = values[changed]
        return tidy

    def determined(self, values: Floats, errors: Floats) -> Mask:
        sound = np.ones(len(values), bool)
        for piece in self.pieces:
            own = values[:, piece.slots], errors[:, piece.slots]
            sound &= piece.curve.determined(*own)
            if not self._with_priors:
                sound &= lowest_resolved(piece.curve, *own)
        return sound

    def plausible(self, values: Floats, errors: Floats) -> Mask:
        each = [p.curve.plausible(values[:, p.slots], errors[:, p.slots]) for p in self.pieces]
        return np.all(each, axis=0)
