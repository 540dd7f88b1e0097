"""Signs that what was read as configurations are not so many samples of one quantity."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray
from scipy.special import betainc

from xcorrfit.io.vocabulary import is_parameter, listing

LONGEST_CYCLE = 16
# The share of the variance that lies between groups of configurations, and its chance at one time.
# A slow chain makes neighbours alike, so runs need more than a cycle does.
IN_TURN, IN_RUNS = (0.9, 1e-4), (0.95, 1e-5)
# A group's rows are averaged into about so many bins, in which a smaller difference shows.
BINS = 8
# In usual steps between configurations, and kept up for so many on either side.
JUMP, JUMP_WINDOW = 8, 5


def doubts_about(array: xr.DataArray) -> Iterator[str]:
    """Sentences for the user. No sign is proof: a rejected update repeats a configuration."""
    rows = array.transpose("config", ...).values.reshape(array.sizes["config"], -1)
    if len(zeros := np.flatnonzero(_only_zeros(rows))) == len(rows):
        yield "All values are zero."
    elif np.isnan(rows[0]).all() and np.isnan(rows).all():
        yield "All values are NaN."
    elif len(zeros):
        yield (
            f"Configuration {listing(array['config'].values[zeros], 4)} is all zeros, as if it was "
            "never measured. If so, remove it: it would be fitted as data."
        )
    elif len(rows) > 1 and np.array_equal(rows[0], rows[-1], True) and _all_equal(rows):
        yield "All configurations have the same values, so they give no errors. Are they copies?"
    if rows.shape[1] == 1 and is_parameter(array.name) and len(np.unique(rows)) > 1:
        yield (
            "It is named like a parameter, and changes between what are read as configurations. "
            "If those are different correlators, read them apart."
        )
    if rows.shape[1] < 4:
        return
    with np.errstate(all="ignore"):
        twins, cycle = _twins(rows), _groups(rows[:1024, :256], in_turn=True)
        runs = _groups(rows[:: -(-len(rows) // 1024), :256], in_turn=False)
        if array.ndim == 2:
            if about_times := list(_about_times(rows[:64], array["t"].values)):
                cycle = runs = None  # moving sources make groups too
            yield from about_times
            if _fans_out(rows[:, :: -(-rows.shape[1] // 32)].real):
                yield (
                    "The configurations fan out in order, as correlators "
                    "of different masses or momenta do. If they are those, name them with dims= "
                    "or columns=, or read them one by one."
                )
        yield from _about_labels(array)
    for end in (0, -1) if len(rows) > 3 else ():
        if _is_mean(rows[end, :256], np.delete(rows[:, :256], end, axis=0)):
            yield (
                f"Configuration {array['config'].values[end]} is the mean of the others. Remove "
                "it, and if the others are jackknife samples, undo them with from_jackknife."
            )
    if (jump := _jump(rows[:, :: -(-rows.shape[1] // 16)].real)) is not None:
        yield (
            f"The values jump at configuration {array['config'].values[jump]} and stay there, "
            "like another correlator or ensemble in the same file. If so, split the file."
        )
    elif runs and not twins:
        yield (
            f"The configurations fall into {runs} unlike runs, like {runs} correlators written one "
            "after another. If so, split the file."
        )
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


def _only_zeros(rows: NDArray[Any]) -> NDArray[np.bool_]:
    """Which rows have zeros, and otherwise only the NaN of padding."""
    found = ~(np.abs(rows[:, :8]) > 0).any(axis=1)
    found[found] = ~(np.abs(rows[found]) > 0).any(axis=1) & (rows[found] == 0).any(axis=1)
    return found


def _all_equal(rows: NDArray[Any]) -> bool:
    known = ~np.isnan(rows[0])
    return bool(known.any() and (rows[:, known] == rows[0, known]).all())


def _about_times(rows: NDArray[Any], times: NDArray[Any]) -> Iterator[str]:
    fixed = (rows == rows[0]).all(axis=0)
    # A few configurations may agree by chance in their last, rounded value.
    for end in (0, -1) if len(rows) > 3 else (0,):
        # A normalised correlator starts at 1, and a sinh at 0.
        if fixed[end] and fixed.sum() < 3 and abs(rows[0, end].real) not in (0, 1):
            yield (
                f"At t = {times[end]} the configurations all have {rows[0, end]:g}, like a label "
                "such as a quark mass. If it is one, skip it with columns=, or drop that time."
            )
    logs = np.log(np.abs(rows))
    if count := _repeats(logs.mean(axis=0)):
        yield (
            f"The values start again at t = {times[len(times) // count]}, like {count} correlators "
            "or files joined along time. If so, read them apart."
        )
    peaks = logs.argmax(axis=1)
    if np.isfinite(logs).all() and len(rows) > 3 and len(times) >= 8 and len(set(peaks)) > 1:
        aligned = np.array([np.roll(row, -peak) for row, peak in zip(logs, peaks, strict=True)])
        before, after = (np.median(x.std(axis=0)) for x in (logs, aligned))
        if before > max(1, 3 * after):
            yield (
                "The configurations peak at different times, as if each had its source elsewhere. "
                "If so, shift each to its source before fitting."
            )


def _repeats(curve: NDArray[np.float64]) -> int | None:
    """How many times over `curve` runs through one shape from about one height, if several."""
    for count in range(min(LONGEST_CYCLE, len(curve) // 6), 1, -1):
        if len(curve) % count == 0:
            # In pairs of times, so that no oscillation passes for the shape.
            parts = curve.reshape(count, -1)
            parts = (parts[:, 1:] + parts[:, :-1]) / 2
            span = np.ptp(parts, axis=1).min()
            if span > 1 and np.ptp(parts[:, 0]) < span / 2 and np.corrcoef(parts).min() > 0.95:
                return count
    return None


def _fans_out(rows: NDArray[Any]) -> bool:
    """Whether the rows are in order: strictly at nearly all times, or mostly and far apart."""
    if len(rows) < 4 and not _part_as_masses_do(rows):
        return False  # so few are often in order by chance
    spread = np.abs(np.log(rows[0] / rows[-1]))
    order = np.abs(np.sign(np.diff(rows, axis=0)).mean(axis=0))
    return any(
        ordered.mean() > share and (spread[ordered] > np.log(factor)).any()
        for ordered, share, factor in ((order == 1, 0.8, 1.5), (order > 0.8, 0.5, 10))
    )


def _part_as_masses_do(rows: NDArray[Any]) -> bool:
    """Whether the first and last rows part in step with their decay, over ten times or more."""
    first, last = np.log(np.abs(rows[[0, -1]]))
    return len(first) >= 10 and abs(np.corrcoef(first - last, first + last)[0, 1]) > 0.95


def _about_labels(array: xr.DataArray) -> Iterator[str]:
    """A table that was saved as an array may still have its column of labels."""
    corner = array.variable[(slice(64),) * array.ndim].values.real
    for axis, dim in enumerate(array.dims):
        first, *rest = np.moveaxis(corner, axis, 0)[:2]
        whole = np.all((first == first.round()) & (np.abs(first) < 2**31))
        if whole and len(np.unique(first)) > 3 and rest and np.mean(rest[0] % 1 > 0) > 0.5:
            shown = np.unique(first).astype(int)
            yield (
                f"The first entry along {dim} holds whole numbers ({listing(shown, 3)}),"
                f" like a column of labels. If it is one, drop it with .isel({dim}=slice(1, None))"
                + (", and give a t_start= that is one less." if dim == "t" else ".")
            )


def _jump(rows: NDArray[Any]) -> int | None:
    """The first row at which many times move, for good, by far more than they usually do."""
    if len(rows) < 2 * JUMP_WINDOW:
        return None
    with np.errstate(all="ignore"):
        steps = np.abs(np.diff(rows, axis=0))
        least = JUMP * np.median(steps[:: -(-len(steps) // 1024)], axis=0)
        large = (steps > least) & (least > 1e-6 * np.abs(rows[0]))
        for row in 1 + np.flatnonzero(large.sum(axis=1) > rows.shape[1] / 4)[:100]:
            before, after = rows[:row][-JUMP_WINDOW:], rows[row:][:JUMP_WINDOW]
            gap = np.maximum(before.min(0) - after.max(0), after.min(0) - before.max(0))
            if len(before) == len(after) == JUMP_WINDOW and np.mean(gap > least) > 0.25:
                return int(row)
    return None


def _is_mean(row: NDArray[Any], others: NDArray[Any]) -> bool:
    with np.errstate(all="ignore"):
        others = others.real.astype(float)
        scatter = others.std(axis=0)
        noisy = scatter > 1e-6 * np.abs(row)
        close = np.abs(row.real - others.mean(axis=0)) < 1e-3 * scatter
    return bool(noisy.sum() > 3 and close[noisy].all())


def _twins(rows: NDArray[Any]) -> tuple[int, int] | None:
    """The first two rows with equal values, unless all are equal."""
    sums = pd.Series(np.nansum(rows.real, axis=1, dtype=np.float64))
    repeats = np.flatnonzero(sums.duplicated() & (sums != 0))
    if len(repeats) == len(rows) - 1:
        return None
    for later in repeats[:100]:
        earlier = np.argmax(sums == sums[later])
        if np.array_equal(rows[earlier], rows[later], equal_nan=True):
            return int(earlier), int(later)
    return None


def _groups(rows: NDArray[Any], *, in_turn: bool) -> int | None:
    """How many groups, written in turn or in equal runs, differ far more than their own bins."""
    rows = rows.real.astype(float)
    rows = rows[:, rows.std(axis=0) > 1e-6 * np.abs(rows).max(axis=0)]
    least, chance = IN_TURN if in_turn else IN_RUNS
    # Many short runs would follow any drift.
    most = min(LONGEST_CYCLE, len(rows) // 2) if in_turn else min(4, len(rows) // 3)
    costs = {}
    for count in range(2, most + 1) if rows.size else ():
        size = len(rows) // count
        grouped = rows[: size * count].reshape(size, count, -1, order="C" if in_turn else "F")
        width = max(1, size // BINS)
        binned = grouped[: size - size % width].reshape(-1, width, *grouped.shape[1:]).mean(axis=1)
        within = binned.var(axis=0).mean(axis=0) / binned.var(axis=(0, 1))
        tail = betainc(count * (len(binned) - 1) / 2, (count - 1) / 2, np.minimum(within, 1))
        if np.mean((1 - within > least) & (tail < chance)) > 0.25:
            # Multiples and divisors of the true count may pass too: Schwarz's criterion picks it.
            scatter = np.median(np.log(grouped.var(axis=0, ddof=1).mean(axis=0)))
            costs[count] = len(rows) * scatter + count * np.log(len(rows))
    return min(costs, key=costs.__getitem__, default=None)
