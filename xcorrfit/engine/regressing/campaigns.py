"""The regressions in a Dataset or a DataTree: one for each variable that is not an abscissa."""

import warnings
from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import xarray as xr

from xcorrfit.engine.campaigns import Campaign, Member, nodes_of
from xcorrfit.engine.options import BY_PARAMETER, Options, options_for

Arrays = xr.DataArray | Mapping[Any, xr.DataArray]
"""One array, or one for each ensemble."""


@dataclass(frozen=True, eq=False)
class Variable:
    """The data and the abscissas of one regression, whose result goes to `place`."""

    place: str
    data: Arrays
    x: dict[str, Any]
    member: Member

    def options(self, given: Options) -> Options:
        """A parameter may be named like a variable, so only a dict of dicts goes by variable."""
        plain = {
            what: given[what]
            for what in BY_PARAMETER
            if isinstance(given[what], Mapping)
            and not all(isinstance(x, Mapping) for x in given[what].values())
        }
        return {**options_for(self.member, {**given, **dict.fromkeys(plain)}), **plain}


def variables_of(data: Campaign, over: Sequence[Hashable], x: Mapping[str, Any]) -> list[Variable]:
    """A value of `x` may name a variable, which is then not fitted."""
    found, skipped = [], []
    for root, arrays, members in _scopes(data, over):
        named = {n: v for n, v in x.items() if isinstance(v, str) and v.strip("/") in arrays}
        pooled = [own for own in arrays.values() if isinstance(own, Mapping)]
        labels = dict.fromkeys(label for own in pooled for label in own)
        for name, own in arrays.items():
            if name in (value.strip("/") for value in named.values()):
                continue
            each = [own] if isinstance(own, xr.DataArray) else list(own.values())
            needs = {"config", *over} - (set() if each[0] is own else {"ensemble"})
            place, member = f"{root}/{name}", members[name]
            if not all(needs <= set(array.dims) for array in each):
                skipped.append(place)
                continue
            if isinstance(own, Mapping) and (lacking := [x for x in labels if x not in own]):
                words = f"No node has {name!r} on the ensembles {lacking}, so its fit lacks them."
                warnings.warn(words, stacklevel=3)
            given = {n: _own(value, member, isinstance(own, dict), n) for n, value in x.items()}
            given |= {n: arrays[value.strip("/")] for n, value in named.items()}
            found.append(Variable(place, own, given, member))
    dims = ("config", *over)
    if not found:
        raise ValueError(f"No variable here, besides those in x, has the dims {dims}.")
    if skipped:
        warnings.warn(f"Left out {', '.join(skipped)}: without the dims {dims}.", stacklevel=3)
    return found


def _scopes(
    data: Campaign, over: Sequence[Hashable]
) -> Iterator[tuple[str, Mapping[str, Arrays], Mapping[str, Member]]]:
    """The variables that may be each other's abscissas: a node's, or those of all ensembles."""
    nodes = {path: members for path, _, members in nodes_of(data) if members}
    every = [member.data for members in nodes.values() for member in members.values()]
    apart = "ensemble" in over and not any("ensemble" in array.dims for array in every)
    if apart and isinstance(data, xr.DataTree):
        arrays = by_ensemble(data)
        names = {spelling for name in arrays for spelling in _spellings(name)}
        yield "", arrays, {name: Member(every[0], ((_spellings(name), names),)) for name in arrays}
        return
    for path, members in nodes.items():
        own = {
            str(name): member.data
            if path == "/" or "ensemble" in (*member.data.coords, *member.data.dims)
            else member.data.assign_coords(ensemble=path[1:])
            for name, member in members.items()
        }
        yield path.rstrip("/"), own, {str(name): member for name, member in members.items()}


def _spellings(name: str) -> set[str]:
    return {name, name.rpartition("/")[2]}


def by_ensemble(tree: xr.DataTree) -> dict[str, dict[Any, xr.DataArray]]:
    """Each variable, under its path without the ensemble, on each ensemble that has it."""
    found: dict[str, dict[Any, xr.DataArray]] = {}
    for path, _, members in nodes_of(tree):
        for name, member in members.items():
            array, steps = member.data, f"{path}/"
            label = array["ensemble"].item() if "ensemble" in array.coords else path[1:]
            own = f"/{str(label).strip('/')}/"
            rest = steps.replace(own, "/", 1) if own in steps else steps[1:].partition("/")[2]
            arrays = found.setdefault(f"{rest}{name}".strip("/"), {})
            if arrays.setdefault(label, array) is not array:
                raise ValueError(
                    f"Two nodes have {name!r} on the ensemble {label!r}, one of them {path!r}. "
                    "Give each ensemble a label of its own."
                )
    return found


def from_tree(value: Any, name: str) -> Any:
    """An abscissa that is a tree of one variable, as a dict by ensemble; any other as it is."""
    if not isinstance(value, xr.DataTree):
        return value
    if len(found := by_ensemble(value)) != 1:
        raise ValueError(
            f"x[{name!r}] is a tree with the variables {list(found)}. Keep one of them, or put it "
            "in the data's tree and give its name."
        )
    return next(iter(found.values()))


def _own(value: Any, member: Member, pooled: bool, name: str) -> Any:
    value = from_tree(value, name)
    return value if pooled else Member(member.data, member.names[:1]).own(value)
