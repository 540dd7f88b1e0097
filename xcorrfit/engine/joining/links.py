"""Which numbers the channels of a joint fit have in common: the shared, and the borrowed."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from xcorrfit.core.data.points import (
    Key,
    Parameter,
    Place,
    Points,
    keys_of,
    layout_of,
    spell_element,
)
from xcorrfit.core.protocols import Curve
from xcorrfit.core.solving.formula import links_of

Shared = str | Sequence[str] | Mapping[str, Sequence[str]] | None
Names = dict[Key, Key]


def in_order(functions: Mapping[str, Any]) -> list[str]:
    """The channels, each after those that it borrows from."""
    for name, function in functions.items():
        for link in links_of(function):
            if link == name:
                raise ValueError(
                    f"The channel {name!r} names itself. Name the two-point channels that give it "
                    "its energies and overlaps, and list those too."
                )
            if link not in functions:
                raise ValueError(
                    f"The channel {name!r} names {link!r}, which is missing from the channels of "
                    f"this fit, {list(functions)}. Give it a function too."
                )
    order: list[str] = []
    while waiting := [name for name in functions if name not in order]:
        if not (ready := [name for name in waiting if set(links_of(functions[name])) <= {*order}]):
            raise ValueError(
                f"The channels {waiting} name each other in a circle. One of them must have "
                "energies of its own."
            )
        order += ready
    return order


def own_parameters(curve: Curve) -> tuple[Parameter, ...]:
    return tuple(parameter for parameter in curve.parameters if parameter.channel is None)


def joint_names(curves: Mapping[str, Curve], shared: Shared) -> dict[str, Names]:
    """For each channel, the key in the joint fit of each of its own. `curves` is `in_order`."""
    names: dict[str, Names] = {
        name: {
            key: (f"{name}/{key[0]}", _placed(name, curve.points, key), key[2])
            for key in keys_of(own_parameters(curve), curve.points)
        }
        for name, curve in curves.items()
    }
    own = {name: {p.name: p for p in own_parameters(curve)} for name, curve in curves.items()}
    for parameter, (first, *others) in sharing(shared, own).items():
        model = (own[first][parameter], curves[first].points)
        for name in others:
            twin = (own[name][parameter], curves[name].points)
            if _shape(*twin) != _shape(*model) or _pattern(*twin) != _pattern(*model):
                raise ValueError(
                    f"The shared parameter {parameter!r} has different shapes: {_spelt(*model)} "
                    f"in {first!r}, and {_spelt(*twin)} in {name!r}. Give the channels the same "
                    f"states and operators, or say which share it: shared={{{parameter!r}: [...]}}."
                )
            pairs = zip(*(keys_of([p], points) for p, points in (twin, model)), strict=True)
            names[name] |= {key: names[first][other] for key, other in pairs}
    for name, curve in curves.items():
        names[name] |= _borrowed(name, curve, names)
    return names


def sharing(shared: Shared, own: Mapping[str, Iterable[str]]) -> dict[str, list[str]]:
    """For each shared parameter its channels, from the names of each channel's parameters."""
    shared = [shared] if isinstance(shared, str) else shared or []
    found = {}
    for parameter in shared:
        have = [name for name in own if parameter in own[name]]
        wanted = shared[parameter] if isinstance(shared, Mapping) else have
        wanted = [wanted] if isinstance(wanted, str) else list(wanted)
        if lacking := [name for name in wanted if name not in have]:
            what = f"has {list(own[lacking[0]])}" if lacking[0] in own else "is not in this fit"
            raise ValueError(f"shared gives {parameter!r} to {lacking[0]!r}, which {what}.")
        if len(set(wanted)) < 2:
            known = {name: list(parameters) for name, parameters in own.items()}
            raise ValueError(
                f"shared names {parameter!r}, which needs two channels or more and has {wanted}. "
                f"The channels' parameters are {known}."
            )
        found[parameter] = [name for name in own if name in wanted]
    return found


def _placed(name: str, points: Points, key: Key) -> tuple[Place, ...]:
    return (Place(name, points.dims, key[1]),) if key[1] else ()


def _shape(parameter: Parameter, points: Points) -> list[list[Any]]:
    """The labels along each axis, other than those of length 1."""
    operators = points.operators if parameter.per_operator else ()
    axes = [list(dict.fromkeys(labels)) for labels in zip(*operators, strict=True)]
    return [x for x in (*axes, *map(list, parameter.axes.values())) if len(x) > 1]


def _pattern(parameter: Parameter, points: Points) -> tuple[int, int]:
    return len(keys_of([parameter], points)), len(layout_of([parameter], points))


def _spelt(parameter: Parameter, points: Points) -> str:
    if parameter.transpose_of:
        return f"a symmetric {_shape(parameter, points)}"
    axes = [f"{len(x)} along {dim!r}" for dim, x in parameter.axes.items()]
    if parameter.per_operator and points.dims:
        axes.insert(0, f"one for each of {[x[0] if len(x) == 1 else x for x in points.operators]}")
    return " x ".join(axes) or "one value"


def _borrowed(name: str, curve: Curve, names: Mapping[str, Names]) -> Names:
    found: Names = {}
    for parameter in curve.parameters:
        if parameter.channel is None:
            continue
        offered = {
            key[1] + key[2]: joint
            for key, joint in names.get(parameter.channel, {}).items()
            if key[0] == parameter.name
        }
        for key in keys_of([parameter], curve.points):
            if key in found or key[1] + key[2] not in offered:
                raise ValueError(
                    f"The function of {name!r} is at fault: it borrows "
                    f"{spell_element(parameter.name, key[1] + key[2])} from {parameter.channel!r}"
                    + (" twice." if key in found else ", which has no such number.")
                )
            found[key] = offered[key[1] + key[2]]
    return found
