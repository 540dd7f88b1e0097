"""Signs that what was read as configurations are not so many samples of one quantity."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

LONGEST_CYCLE, FEWEST_CYCLES = 16, 6
# The share of the variance that position in a cycle must explain; chance gives under 1/6.
CYCLIC_SHARE = 0.9


def doubts_about(array: xr.DataArray) -> Iterator[str]:
    """Sentences for the user. Neither sign is proof: a rejected update repeats a configuration."""
    rows = array.transpose("config", ...).values.reshape(array.sizes["config"], -1)
    if rows.shape[1] < 4:
        return
    with np.errstate(all="ignore"):
        twins, cycle = _twins(rows), _cycle(rows[:1024, :256].real.astype(float))
    if twins:
        first, second = array["config"].values[list(twins)]
        yield (
            f"Configurations {first} and {second} have the same values. If one is a copy, remove "
            "it: it would shrink the errors."
        )
    elif cycle and "replica" not in array.coords:
        yield (
            f"The configurations repeat a pattern of {cycle}, like {cycle} correlators written in "
            f"turn. If so, take one with .isel(config=slice(0, None, {cycle}))."
        )


def _twins(rows: NDArray[Any]) -> tuple[int, int] | None:
    """The first two rows with equal values, unless all are equal, as in noiseless data."""
    sums = pd.Series(np.nansum(rows.real, axis=1, dtype=np.float64))
    repeats = np.flatnonzero(sums.duplicated() & (sums != 0))
    if len(repeats) == len(rows) - 1:
        return None
    for later in repeats[:100]:
        earlier = np.argmax(sums == sums[later])
        if np.array_equal(rows[earlier], rows[later], equal_nan=True):
            return int(earlier), int(later)
    return None


def _cycle(rows: NDArray[np.float64]) -> int | None:
    """The shortest stride along which the rows are far more alike than they are as a whole."""
    rows = rows[:, rows.std(axis=0) > 1e-6 * np.abs(rows).max(axis=0)]
    if not rows.size:
        return None
    for stride in range(2, min(LONGEST_CYCLE, len(rows) // FEWEST_CYCLES) + 1):
        folded = rows[: len(rows) // stride * stride].reshape(-1, stride, rows.shape[1])
        share = folded.mean(axis=0).var(axis=0) / folded.var(axis=(0, 1))
        if np.mean(share > CYCLIC_SHARE) > 0.25:
            return stride
    return None
