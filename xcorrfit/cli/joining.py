"""A joint fit, which has too much to say for a command line: `run` gives it from a file."""

from collections.abc import Mapping
from typing import Any

import click
import xarray as xr

from xcorrfit import verbs
from xcorrfit.cli import figures, loading, messages, options, reports, sources
from xcorrfit.cli.running import check_parity, run
from xcorrfit.engine.campaigns import Data
from xcorrfit.registry.notation import parse

_BY_CHANNEL = ("priors", "guess", "fixed")


@click.command(cls=messages.Command)
@options.function
@options.times
@options.reading
@options.preparing
@options.parameters
@options.chunks("")
def channel() -> None:
    """The options of one channel."""


def check_channel(given: Mapping[str, Any]) -> None:
    check_parity(given)
    if given["fold"] and parse(given["function"])[0] == "three_point":
        raise click.UsageError("a three-point function is not periodic. Give it fold = false.")


def _shared(context: click.Context, option: click.Parameter, texts: tuple[str, ...]) -> Any:
    """Each is NAME for all the channels that have it, or NAME=CHANNEL,CHANNEL."""
    pairs = [text.partition("=") for text in texts]
    if len({equals for _, equals, _ in pairs}) > 1:
        raise click.BadParameter("name the channels of every parameter, or of none.")
    if any(equals for _, equals, _ in pairs):
        return {name: channels.split(",") for name, _, channels in pairs}
    return list(texts) or None


@click.command(cls=messages.Command)
@click.option("--correlation", default="smoothed")
@click.option("--shared", multiple=True, callback=_shared)
@options.fitting
@options.reporting
@options.cluster
def joint_fit(channels: Mapping[str, Mapping[str, Any]], **given: Any) -> None:
    """The options of the whole fit."""
    found = {name: sources.sources(own) for name, own in channels.items()}

    def load() -> Data:
        each = {name: _loaded(name, found[name], own) for name, own in channels.items()}
        first, *others = each
        if odd := [name for name in others if list(each[name]) != list(each[first])]:
            raise ValueError(
                f"The channel {first!r} is on the ensembles {list(each[first])}, and {odd[0]!r} on "
                f"{list(each[odd[0]])}. Give each channel files of the same names."
            )
        return loading.as_one({x: _merged({n: each[n][x] for n in each}) for x in each[first]})

    def verb(data: Any, *, per_operator: tuple[str, ...], **rest: Any) -> Any:
        for option in _BY_CHANNEL:
            own = {name: x[option] for name, x in channels.items() if x[option]}
            rest[option] = {**(rest[option] or {}), **own} or None
        if any(x["per_operator"] for x in channels.values()):
            rest["per_operator"] = {
                n: x["per_operator"] or per_operator for n, x in channels.items()
            }
        else:
            rest["per_operator"] = per_operator
        functions = {name: own["function"] for name, own in channels.items()}
        chosen = {name: given[name] for name in ("shared", "correlation")}
        return verbs.joint_fit(data, functions, t=_ranges(channels, data), **chosen, **rest)

    inputs = [source for own in found.values() for source in own]
    reports.require_success(
        run(given, verb, figures.draw_joint, read=(inputs, load)).fits, every=True
    )


def _loaded(
    name: str, found: list[sources.Source], given: Mapping[str, Any]
) -> dict[str, xr.DataArray]:
    """A channel on each ensemble."""
    try:
        loaded = loading.load(found, given, given["chunks"])
    except ValueError as error:
        raise ValueError(f"In the channel {name!r}: {error}") from error
    arrays = {}
    for label, data in loaded.items():
        if isinstance(data, xr.Dataset):
            raise ValueError(
                f"The channel {name!r} reads as the correlators {list(data.data_vars)}. Pick one "
                'with key, or join them by a field, as in key = "3ptT{separation}".'
            )
        arrays[label] = data
    return arrays


def _merged(arrays: Mapping[str, xr.DataArray]) -> xr.Dataset:
    """A Dataset has one of each scalar label, so those in which its channels differ must go."""
    seen: dict[Any, set[Any]] = {}
    arrays = {
        name: x.expand_dims("separation") if "separation" in {*x.coords} - {*x.dims} else x
        for name, x in arrays.items()
    }
    for array in arrays.values():
        for name, label in array.coords.items():
            seen.setdefault(name, set()).add(None if label.ndim else label.item())
    differing = {name for name, own in seen.items() if len(own) > 1} - {"period", "ensemble"}
    kept = {
        name: x.drop_vars([label for label in differing if label in x.coords and not x[label].ndim])
        for name, x in arrays.items()
    }
    return loading.as_dataset(loading.as_channels(kept))


def _ranges(channels: Mapping[str, Mapping[str, Any]], data: Data) -> Any:
    """By channel; and first by ensemble, if a channel has a range for each file."""
    ranges = {name: loading.by_label(own["t"], data) for name, own in channels.items()}
    nodes = data.subtree if isinstance(data, xr.DataTree) else ()
    labels = [node.path[1:] for node in nodes if node.data_vars]
    by_file = {n for n, t in ranges.items() if isinstance(t, Mapping) and set(t) & set(labels)}
    for name in by_file:
        if missing := [label for label in labels if label not in ranges[name]]:
            raise ValueError(f"The channel {name!r} has no range for {missing[0]!r}.")
    each = {x: {n: t[x] if n in by_file else t for n, t in ranges.items()} for x in labels}
    return each if by_file else ranges
