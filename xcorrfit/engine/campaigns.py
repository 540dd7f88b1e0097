"""A correlator's verbs over every variable of a Dataset and every node of a DataTree."""

import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Concatenate, ParamSpec, Protocol, TypeVar, cast, overload

import xarray as xr

from xcorrfit.engine.chains import IDENTITIES

Correlators = TypeVar("Correlators", xr.DataArray, xr.Dataset, xr.DataTree)
Campaign = xr.Dataset | xr.DataTree
Data = xr.DataArray | Campaign
P = ParamSpec("P")


class Analysis(Protocol[P]):
    @overload
    def __call__(self, data: xr.DataArray, *args: P.args, **kwargs: P.kwargs) -> xr.Dataset: ...
    @overload
    def __call__(self, data: Campaign, *args: P.args, **kwargs: P.kwargs) -> xr.DataTree: ...


def tree_for_campaign(verb: Callable[Concatenate[Data, P], Campaign]) -> Analysis[P]:
    """Tell type checkers what a verb built on `analyse` returns. The verb stays as it is."""
    return cast(Analysis[P], verb)


@dataclass(frozen=True)
class Member:
    """One correlator of a campaign: `names` are those by which a dict may give it an option."""

    data: xr.DataArray
    names: tuple[tuple[set[Any], set[Any]], ...] = ()  # at each level, its own and everyone's

    def own(self, option: Any) -> Any:
        """Its part of an option that is a dict by node or variable; any other option as it is."""
        for mine, everyone in self.names:
            if isinstance(option, Mapping) and option and set(option) & everyone:
                if not (keys := mine & set(option)):
                    raise ValueError(
                        f"An option is given for {list(option)}, but not for {max(mine)!r}."
                    )
                option = option[keys.pop()]
        return option


def transform(
    data: Correlators, verb: Callable[[Member], xr.DataArray], needs: Sequence[str]
) -> Correlators:
    """Apply a verb that returns a correlator. Variables without the dims `needs` pass through."""
    if not isinstance(data, xr.Dataset | xr.DataTree):
        return verb(Member(data))
    nodes, touched = {}, False
    for path, dataset, members in nodes_of(data):
        changed = {}
        for name, member in members.items():
            if fits := set(needs) <= set(member.data.dims):
                touched = True
            changed[name] = _guarded(verb, member, path, name) if fits else member.data
        if changed:
            dataset = (
                xr.merge(
                    [x.rename(n) for n, x in changed.items()],
                    join="outer",
                    compat="no_conflicts",
                    combine_attrs="override",
                )
                .drop_attrs(deep=False)
                .assign_attrs(dataset.attrs)
            )
        nodes[path] = dataset if changed else xr.Dataset(attrs=dataset.attrs)
    _require_some(touched, needs)
    return nodes["/"] if isinstance(data, xr.Dataset) else xr.DataTree.from_dict(nodes)


def analyse(
    data: Data, verb: Callable[[Member], xr.Dataset], needs: Sequence[str] = ("config", "t")
) -> xr.Dataset | xr.DataTree:
    """Apply a verb that returns a Dataset; a campaign gives a tree, a node for each variable."""
    if not isinstance(data, xr.Dataset | xr.DataTree):
        return verb(Member(data))
    nodes, skipped = {}, []
    for path, _, members in nodes_of(data):
        for name, member in members.items():
            place = f"{path.rstrip('/')}/{str(name).strip('/')}"
            if not set(needs) <= set(member.data.dims):
                skipped.append(place)
                continue
            if path != "/" and "ensemble" not in (*member.data.coords, *member.data.dims):
                member = Member(member.data.assign_coords(ensemble=path[1:]), member.names)
            nodes[place] = _guarded(verb, member, path, name)
    _require_some(bool(nodes), needs)
    if skipped:
        warnings.warn(f"Left out {', '.join(skipped)}: without the dims {needs}.", stacklevel=3)
    return xr.DataTree.from_dict(nodes)


def holds_result(dataset: xr.Dataset) -> bool:
    """Whether the dim `config`, if there is one, counts influences and not measurements."""
    return {*IDENTITIES} <= {*dataset.data_vars}


def nodes_of(data: Campaign) -> Iterator[tuple[str, xr.Dataset, dict[Any, Member]]]:
    if isinstance(data, xr.Dataset):
        datasets = {"/": data}
    else:
        datasets = {node.path: _with_inherited(node) for node in data.subtree}
    if any(map(holds_result, datasets.values())):
        raise ValueError(
            "This is a result, and the verb needs correlators with the dims 'config' and 't'. "
            "result.corrfit.per_config() turns a result into data again."
        )
    paths = {name for path in datasets if path != "/" for name in _spellings(path)}
    variables = {name for dataset in datasets.values() for name in dataset.data_vars}
    for path, dataset in datasets.items():
        members = {
            name: Member(array, ((_spellings(path), paths), ({name}, variables)))
            for name, array in dataset.data_vars.items()
        }
        yield path, dataset, members


def _with_inherited(node: xr.DataTree) -> xr.Dataset:
    """A node's data with the scalar coordinates of its ancestors too, such as a common period."""
    dataset = node.to_dataset()
    for parent in node.parents:
        scalars = {n: x.variable for n, x in parent.coords.items() if x.ndim == 0}
        dataset = dataset.assign_coords(
            {n: x for n, x in scalars.items() if n not in dataset.coords}
        )
    return dataset


def _spellings(path: str) -> set[str]:
    return {path, path[1:]}


def _guarded(verb: Callable[[Member], Any], member: Member, path: str, name: Any) -> Any:
    try:
        return verb(member)
    except ValueError as error:
        where = f"In {name!r}" if path == "/" else f"In {name!r} of {path!r}"
        error.args = (f"{where}: {error}", *error.args[1:])
        raise


def _require_some(found: bool, needs: Sequence[str]) -> None:
    if not found:
        raise ValueError(
            f"No variable here has the dims {tuple(needs)}. Rename the dims of the correlators."
        )
