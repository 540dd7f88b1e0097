"""The command `convert`."""

from collections.abc import Mapping
from typing import Any

import click
import xarray as xr

from xcorrfit.cli import loading, messages, options, reports, sources
from xcorrfit.cli.loading import Ensemble
from xcorrfit.engine import roles
from xcorrfit.io.write import write_netcdf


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
            f"The files label their ensembles {roles.labels_of(joined, 'ensemble')}, with "
            "repeats. Convert them one by one."
        )
    return joined


def _layout(data: Ensemble) -> str:
    arrays = loading.as_dataset(data).items()
    each = sorted(f"{name}({', '.join(sorted(map(str, x.dims)))})" for name, x in arrays)
    return f"{', '.join(each)} with {'a' if 'period' in data.coords else 'no'} period"
