"""The verb `from_bootstrap`."""

import numpy as np
import xarray as xr

from xcorrfit.engine import chains, marks, roles
from xcorrfit.engine.campaigns import Correlators, transform
from xcorrfit.engine.resampled import stretched


def from_bootstrap(data: Correlators) -> Correlators:
    """Bootstrap samples along `config`, as data whose mean has their mean and their covariance.

    It cannot know how many configurations lie behind them. A fit takes the number of samples for
    N, so with few configurations its errors and its p-value are too small. NaN stays where it is.
    """
    return transform(data, lambda member: _from_bootstrap(member.data), ("config",))


def _from_bootstrap(data: xr.DataArray) -> xr.DataArray:
    if marks.holds_samples(roles.correlator(data, ("config",))):
        raise ValueError("This data holds jackknife samples. Call .corrfit.from_jackknife().")
    widened, _ = stretched(data, np.sqrt, "A bootstrap needs at least 2 samples")
    widened.attrs[chains.SHIFTED] = f"{chains.BOOTSTRAP}{data.sizes['config']}"
    return marks.passed_on(data, widened, sure=True)
