"""From the file arguments to correlators that are ready to fit."""

from collections.abc import Hashable, Iterator, Mapping, Sequence
from typing import Any

import click
import numpy as np
import xarray as xr

from xcorrfit import verbs
from xcorrfit.cli import notation
from xcorrfit.cli.sources import Source
from xcorrfit.engine import roles
from xcorrfit.engine.campaigns import Data, Member, transform

Ensemble = xr.DataArray | xr.Dataset


def load(
    sources: Sequence[Source], given: Mapping[str, Any], chunks: Mapping[str, int] | None
) -> dict[str, Ensemble]:
    """Each source by its label, read and prepared."""
    if given["odd"] and not given["fold"]:
        raise click.UsageError("--odd says how to fold, so it needs --fold.")
    if given["gevp"] is None and (
        given["t_ref"] is not None or given["drop"] or given["normalize"]
    ):
        raise click.UsageError("--t-ref, --drop and --normalize are for the GEVP: add --gevp T0.")
    loaded = {}
    for source in sources:
        data = source.inspect(given, chunks).data
        if source.label and data.sizes["config"] == 1:
            raise ValueError(
                f"{source.label} holds one configuration, so it is no ensemble. For one "
                "configuration per file, quote the glob or give --each-file config."
            )
        try:
            loaded[source.label] = _prepared(data, given)
        except ValueError as error:
            raise ValueError(f"{source.label}: {error}" if source.label else error) from error
    return {"": as_channels(loaded)} if given["each_file"] == "channel" else loaded


def as_channels(loaded: Mapping[str, Ensemble]) -> Ensemble:
    """Files on the same configurations as one Dataset, so that their fits share their draws."""
    if "" in loaded:
        return loaded[""]
    parts = [
        data.to_dataset(name=label)
        if isinstance(data, xr.DataArray)
        else data.rename({name: f"{label}/{name}" for name in data.data_vars})
        for label, data in loaded.items()
    ]
    try:
        return xr.merge(parts, join="outer", compat="no_conflicts")
    except ValueError as error:
        seen = str(error).split(". ")[0]
        raise ValueError(f"The files cannot be channels of one ensemble: {seen}.") from error


def as_one(loaded: Mapping[str, Ensemble]) -> Data:
    """A lone source as it is; several as a tree, in which each keeps its own times and period."""
    if "" in loaded:
        return loaded[""]
    nodes = {label: as_dataset(data) for label, data in loaded.items()}
    # A tree keeps "/" for its paths, and refuses it in the name of a variable.
    return xr.DataTree.from_dict(
        {
            label: node.rename({name: str(name).replace("/", ".") for name in node.data_vars})
            for label, node in nodes.items()
        }
    )


def as_dataset(data: Ensemble) -> xr.Dataset:
    if isinstance(data, xr.Dataset):
        return data
    return data.to_dataset(name="correlator" if data.name is None else data.name)


def correlators(data: Data) -> Iterator[xr.DataArray]:
    nodes = [node.dataset for node in data.subtree] if isinstance(data, xr.DataTree) else [data]
    for node in nodes:
        yield from as_dataset(node).data_vars.values()


def by_label(option: Any, data: Data) -> Any:
    """An option that may be a dict, with its keys turned from text into the data's labels."""
    if not isinstance(option, Mapping):
        return option
    known: list[Hashable] = []
    if isinstance(data, xr.DataTree):
        known += [node.relative_to(data) for node in data.subtree if node.data_vars]
    if not isinstance(data, xr.DataArray):
        known += [array.name for array in correlators(data)]
    known = list(dict.fromkeys([*known, *_operators(data)]))
    what = "a file, a correlator or an operator here"
    return {notation.label_among(key, known, what): value for key, value in option.items()}


def _operators(data: Data) -> list[Hashable]:
    found = (label for array in correlators(data) for label in roles.operators_of(array))
    return list(dict.fromkeys(label if len(label) > 1 else label[0] for label in found if label))


def _prepared(data: Any, given: Mapping[str, Any]) -> Ensemble:
    # First, as the inverse of a jackknife needs all of its samples.
    if given["from_jackknife"]:
        data = verbs.from_jackknife(data)
    selections = dict(given["select"] or {})
    levels = None if given["gevp"] is None else selections.pop("level", None)
    for dim, text in selections.items():
        data = _selected(data, dim, text)
    if given["imag"]:
        data = transform(data, _imaginary, ("config", "t"))
    if given["symmetrize"]:
        data = verbs.symmetrize(data)
    if given["fold"]:
        data = verbs.fold(data, odd=_odd(given["odd"], data))
    if given["bin"] is not None:
        data = verbs.bin(data, given["bin"])
    if given["gevp"] is not None:
        if not {"source", "sink"} <= set(data.dims):
            raise ValueError(
                f"The GEVP needs the dims source and sink, and the data has {tuple(data.dims)}. "
                "Name them with --dims, or with fields, as in --key 'pion.{source}{sink}'."
            )
        own = {name: given[name] for name in ("t_ref", "drop", "normalize")}
        data = verbs.gevp(data, given["gevp"], **own)
    return data if levels is None else _selected(data, "level", levels)


def _selected(data: Ensemble, dim: str, text: str) -> Ensemble:
    notation.label_among(dim, data.dims, "a dim of the data")
    labels = roles.labels_of(data, dim)
    data = data if dim in data.coords else data.assign_coords({dim: labels})
    values = np.array(labels)
    if values.dtype.kind in "iuf" and (span := notation.span(text)) is not None:
        first = values.min() if span.start is None else span.start
        kept = (values >= first) & (values <= (np.inf if span.stop is None else span.stop))
        if span.step:
            kept &= (values - first) % span.step == 0
        if not kept.any():
            raise ValueError(
                f"--select {dim}={text} keeps nothing: the labels run from {values.min():g} to "
                f"{values.max():g}."
            )
        return data.isel({dim: kept})
    parts = [text] if text in labels else [part.strip() for part in text.split(",")]
    wanted = [notation.label_among(part, labels, f"a label of {dim!r}") for part in parts]
    index = [i for i, label in enumerate(labels) if label in wanted]
    return data.isel({dim: index[0] if len(index) == 1 and dim not in ("config", "t") else index})


def _imaginary(member: Member) -> xr.DataArray:
    if member.data.dtype.kind != "c":
        raise ValueError("--imag needs complex data, and this is real.")
    return member.data.imag


def _odd(given: Sequence[str], data: Ensemble) -> bool | list[Hashable]:
    operators = _operators(data)
    sides = [side for label in operators if isinstance(label, tuple) for side in label]
    known = list(dict.fromkeys([*sides, *operators]))
    if "all" in given and "all" not in known:
        return True
    return [notation.label_among(text, known, "'all' or an operator") for text in given] or False
