"""The verb `report`."""

import os
from collections.abc import Mapping
from pathlib import Path

import xarray as xr

from xcorrfit.engine.campaigns import Data
from xcorrfit.io.output import write_text
from xcorrfit.reporting.page import page

ENDINGS = (".html", ".htm")


def report(
    result: xr.Dataset | xr.DataTree,
    path: str | os.PathLike[str],
    data: Data | Mapping[str, xr.DataArray] | None = None,
    *,
    title: str | None = None,
    debias: bool = False,
) -> None:
    """Write one HTML page with the numbers, warnings, pictures and settings. It needs no network.

    A scan is shown with its average and its fit of most weight. Several channels are listed in a
    sortable table, the doubtful ones first. A lazy result is computed.

    Parameters
    ----------
    path
        A name that ends in .html. A failure leaves an old file whole.
    data
        The correlators as they were fitted, for the effective mass outside the fit range. A result
        of `mass` has that already.
    title
        By default, the file's name.
    debias
        Average a scan as `average(debias=True)` does.
    """
    if (target := Path(path)).suffix.lower() not in ENDINGS:
        raise ValueError(f"Cannot write {path}: a report's name must end in .html.")
    write_text(page(result, data, target.stem if title is None else str(title), debias), path)
