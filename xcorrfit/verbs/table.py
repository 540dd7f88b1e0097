"""The verb `table`."""

import pandas as pd
import xarray as xr

from xcorrfit.results.rows import COLUMNS, in_memory, rows
from xcorrfit.results.trees import results_in


def table(result: xr.Dataset | xr.DataTree) -> pd.DataFrame:
    """A DataFrame with a row for each fit: its labels, parameters, errors, chi2 and status.

    The columns of the parameters are named like `energy[0]` and `energy_err[0]`, and `outcome`
    spells out the status. A tree adds the column `channel`. A lazy result is computed.
    """
    frames = [rows(part, path) for path, part in results_in(in_memory(result))]
    labels = list(dict.fromkeys(name for frame in frames for name in frame.attrs["labels"]))
    last = [name for name in (*COLUMNS, "outcome") if any(name in frame for frame in frames)]
    joined = pd.concat(frames, ignore_index=True)
    joined.attrs = {}
    return joined[[*labels, *(name for name in joined if name not in (*labels, *last)), *last]]
