"""The verb `table`."""

import pandas as pd
import xarray as xr

from xcorrfit.results.display.masses import holds_masses, masses_table
from xcorrfit.results.display.printing import unused
from xcorrfit.results.display.rows import COLUMNS, rows_of


def table(result: xr.Dataset | xr.DataTree) -> pd.DataFrame:
    """A DataFrame with a row for each fit: its labels, parameters, errors, chi2 and status.

    The columns of the parameters are named like `energy[0]` and `energy_err[0]`. `doubts` spells
    out the warnings, and `outcome` the status. A tree adds the column `channel`. Where the data has
    a coordinate with such a name, it keeps it, and ours ends in `_`. A lazy result is computed.
    Effective masses have a row for each time.
    """
    if holds_masses(result):
        return masses_table(result)
    parts = rows_of(result)
    labels = dict.fromkeys(name for part in parts for name in part.labels)
    theirs = [pd.DataFrame(x.labels | x.others, index=x.numbers.index) for x in parts]
    taken = dict.fromkeys([*labels, *(name for frame in theirs for name in frame)])
    ours = pd.concat([part.numbers for part in parts], ignore_index=True)
    last = [name for name in ("verdict", "reason", *COLUMNS, "doubts", "outcome") if name in ours]
    ours = ours[[*(name for name in ours if name not in last), *last]]
    ours = ours.rename(columns=lambda name: unused(name, taken))
    return pd.concat([pd.concat(theirs, ignore_index=True)[list(taken)], ours], axis=1)
