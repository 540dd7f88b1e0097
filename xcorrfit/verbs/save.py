"""The verb `save`."""

import os

import xarray as xr

from xcorrfit.engine.marks import settled
from xcorrfit.io.write import write_netcdf


def save(result: xr.DataArray | xr.Dataset | xr.DataTree, path: str | os.PathLike[str]) -> None:
    """Write a netCDF file that `xr.open_dataset` (or `xr.open_datatree`) reads back as it was.

    The file is written beside `path` and then renamed, so a failure leaves an old file whole.
    """
    write_netcdf(settled(result), path)
