"""The commands `info` and `convert`."""

import textwrap
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import click
import numpy as np
import xarray as xr

from xcorrfit.analysis import layout, results, summaries
from xcorrfit.cli import loading, messages, options, reports, sources
from xcorrfit.cli.loading import Ensemble
from xcorrfit.io import names
from xcorrfit.io.reading import Inspection
from xcorrfit.io.writing import write_netcdf


@click.command(cls=messages.Command)
@options.reading
def info(**given: Any) -> None:
    """Show what FILES hold, and the evidence for how they are read.

    Of a result that `fit`, `compare` or `scan` wrote, it shows the summary.

    \b
    Examples:
      xcorrfit info pion.dat
      xcorrfit info 'run/pion.*.txt'
      xcorrfit info spec.h5 --key spec/proton --dims config,t,sink,source
    """
    for number, source in enumerate(sources.sources(given)):
        title = source.where if isinstance(source.where, str) else f"{source.where[0]} ..."
        if (saved := _saved_summary(source.files)) is not None:
            lines = [f"{title}: a result of xcorrfit", messages.with_notes_reworded(saved)]
        else:
            lines = list(_described(title, source.inspect(given, None)))
        click.echo("\n" * (number > 0) + "\n".join(lines))


@click.command(cls=messages.Command)
@click.option("-o", "--output", type=options.FILE, required=True, help="The .nc file to write.")
@options.reading
@options.preparing
@options.chunks("The file's chunks, as ensemble=1. Repeatable; by default, up to 4 MiB each.")
def convert(**given: Any) -> None:
    """Write the correlators in FILES to one chunked netCDF file.

    Several files are joined along the dim `ensemble`, padded with NaN where they differ in size.
    A quoted glob is one ensemble, with a configuration in each file.

    \b
    Examples:
      xcorrfit convert 'run/pion.*.txt' --period 64 -o pion.nc
      xcorrfit convert a.dat b.dat --period a.dat=48 --period b.dat=64 -o all.nc
    """
    found = sources.sources(given)
    reports.check_targets([(given["output"], reports.NETCDF)], found)
    data = _joined(loading.load(found, given, None))
    write_netcdf(data, given["output"], chunks=given["chunks"] or "auto")
    sizes = ", ".join(f"{dim} {size}" for dim, size in data.sizes.items())
    click.echo(f"Wrote {given['output']}: {sizes}.")


def _joined(loaded: Mapping[str, Ensemble]) -> Ensemble:
    if "" in loaded:
        return loaded[""]
    layouts = {label: _layout(data) for label, data in loaded.items()}
    first, *others = layouts
    if odd := [label for label in others if layouts[label] != layouts[first]]:
        raise ValueError(
            f"{first} holds {layouts[first]}, but {odd[0]} holds {layouts[odd[0]]}. Ensembles in "
            "one file must be alike: pick a correlator with --key, or convert them one by one."
        )
    members: list[Any] = [
        data if "ensemble" in {*data.coords, *data.dims} else data.assign_coords(ensemble=label)
        for label, data in loaded.items()
    ]
    joined = xr.concat(members, "ensemble", join="outer", coords="different", compat="equals")
    if not joined.get_index("ensemble").is_unique:
        raise ValueError(
            f"The files label their ensembles {layout.labels_of(joined, 'ensemble')}, with "
            "repeats. Convert them one by one."
        )
    return joined


def _layout(data: Ensemble) -> str:
    arrays = loading.as_dataset(data).items()
    each = sorted(f"{name}({', '.join(sorted(map(str, x.dims)))})" for name, x in arrays)
    return f"{', '.join(each)} with {'a' if 'period' in data.coords else 'no'} period"


def _saved_summary(files: list[Path]) -> str | None:
    if len(files) > 1 or files[0].suffix.lower() not in reports.NETCDF:
        return None
    try:
        tree = xr.open_datatree(files[0], engine="netcdf4", auto_complex=True)
    except (OSError, ValueError):
        return None  # the readers have more to say about it
    with tree:
        if not any(results.is_result(node.dataset) for node in tree.subtree):
            return None
        original = names.originals(tree.attrs)
        nodes = {
            "/".join(original.get(part, part) for part in node.path.split("/")): names.renamed(
                node.to_dataset(), original
            )
            for node in tree.subtree
        }
        return summaries.summary(xr.DataTree.from_dict(nodes))


def _described(title: str, found: Inspection) -> Iterator[str]:
    yield f"{title}: {found.format}" + (f", {len(found.files)} files" * (len(found.files) > 1))
    for name, array in loading.as_dataset(found.data).items():
        sizes = ", ".join(f"{dim} {size}" for dim, size in array.sizes.items())
        missing = int(array.isnull().sum()) if array.chunks is None else 0
        gaps = f", {missing} of {array.size} values NaN" if missing else ""
        yield f"  {name}: ({sizes}), {array.dtype}{gaps}"
    labels = {
        str(name): _listed(coordinate.values.ravel())
        for name, coordinate in found.data.coords.items()
    }
    labels.setdefault("period", "not given (folding, cosh and sinh need --period)")
    yield "Labels:"
    for name, text in labels.items():
        yield f"  {name:<{max(map(len, labels))}}  {text}"
    if found.evidence:
        yield "Evidence:"
    for sentence in found.evidence:
        yield textwrap.fill(
            messages.reworded(sentence),
            100,
            initial_indent="  ",
            subsequent_indent="    ",
            break_on_hyphens=False,
        )


def _listed(values: np.ndarray[Any, Any]) -> str:
    if values.dtype.kind in "iuf" and len(values) > 3:
        steps = np.unique(np.diff(values))
        if len(steps) == 1:
            return f"{values[0]} to {values[-1]}" + f" in steps of {steps[0]}" * int(steps[0] != 1)
    words = list(dict.fromkeys(map(str, values.tolist())))
    return ", ".join(words if len(words) <= 10 else [*words[:6], "...", *words[-2:]])
