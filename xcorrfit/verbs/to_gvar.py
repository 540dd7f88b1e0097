"""The verb `to_gvar`."""

import warnings
from functools import lru_cache
from typing import Any

import numpy as np
import xarray as xr

from xcorrfit.engine.running.progress import computed
from xcorrfit.extras import require
from xcorrfit.results.combining.exporting import Exporter
from xcorrfit.results.combining.sources import Numbers
from xcorrfit.results.display import notes
from xcorrfit.results.joint import joined, parted
from xcorrfit.results.trees import results_in


def to_gvar(result: xr.Dataset | xr.DataTree) -> dict[str, Any]:
    """The parameters as gvars with their full covariance: a dict of arrays shaped like theirs.

    Where samples were kept, fits under one `ensemble` label are correlated through the
    configurations that they share, within this result and with those of earlier calls. A warning
    says where that cannot be known, or would change an error by over 30%. A tree gives such a dict
    for each path. Failed fits are NaN. A gvar has no place for the result's `warnings`, so they are
    raised as Python's.
    """
    gvar = require("gvar", extra="gvar", purpose="to_gvar")
    result = computed(result)
    results = {path: Numbers(part) for path, part in results_in(result)}
    notes.warn(result)
    wholes = joined(list(results.values()))
    with np.errstate(all="ignore"):
        found, unknown = _exporter(gvar, gvar.gvar)(wholes)
    gvars = [own for whole, x in zip(wholes, found, strict=True) for own in parted(whole, x)]
    for why in unknown[:1]:
        warnings.warn(why, stacklevel=2)
    labelled = {
        path: {name: x.values[()] for name, x in numbers.labelled(own).items()}
        for (path, numbers), own in zip(results.items(), gvars, strict=True)
    }
    return labelled.get("", labelled)


@lru_cache(maxsize=1)
def _exporter(gvar: Any, factory: object) -> Exporter:
    """gvars of different factories, as `gvar.switch_gvar` makes, cannot be combined."""
    return Exporter(gvar)
