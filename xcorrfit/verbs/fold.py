"""The verb `fold`: averaging a correlator with its mirror image in time."""

from collections.abc import Hashable, Sequence

import numpy as np
import xarray as xr

from xcorrfit.core.doubts import Doubt
from xcorrfit.engine import marks, roles
from xcorrfit.engine.campaigns import Correlators, transform
from xcorrfit.engine.halves import Disagreement, compared, floating, mean_of_present
from xcorrfit.engine.options import Period
from xcorrfit.functions.exponentials import odd_operators


def fold(
    data: Correlators, *, period: Period = None, odd: bool | Sequence[Hashable] = False
) -> Correlators:
    """Average C(t) with C(period - t), giving the times up to half the period.

    A time whose partner is absent keeps its own value. The result carries the coordinate `period`.
    If the two halves plainly disagree, a warning says so, here and in a later fit's `warnings`.

    Parameters
    ----------
    period
        The lattice's time extent, if not the data's coordinate `period`.
    odd
        True if C(period - t) = -C(t), or the labels of the operators for which that holds. An odd
        correlator folds to exactly zero at half the period, so end its fit range before that.
    """
    return transform(data, lambda m: _fold(m.data, m.own(period), m.own(odd)), ("config", "t"))


def _fold(data: xr.DataArray, period: object, odd: bool | Sequence[Hashable]) -> xr.DataArray:
    data = roles.correlator(data)
    periods = roles.period_of(data, period, "fold")
    times, distinct = data["t"].values, np.unique(periods.values)
    if times[0] < 0:
        raise ValueError(f"fold needs times from 0 to the period, and these begin at {times[0]:g}.")
    mirrored = [np.minimum(times, roles.snapped(p - times, times)) for p in distinct]
    folded = np.unique([x for each in mirrored for x in each if x >= 0])
    values, sign = floating(data.variable), _signs(data, odd)
    if (beyond := roles.beyond_period(data, periods)).chunks is None:
        _refuse_beyond(beyond.values)
    else:
        values = values + beyond.copy(data=beyond.data.map_blocks(_refuse_beyond, meta=np.empty(0)))

    halves: list[xr.Variable] = []
    for length in distinct:
        partners = roles.snapped(length - times, times)
        if not (np.isin(partners, times) & (partners != times)).any():
            raise ValueError(
                f"No time from {times[0]:g} to {times[-1]:g} has its partner {length:g} - t in the "
                "data. It may be folded already; if not, check the period."
            )
        wanted = np.where(folded <= roles.snapped(length / 2, times), folded, np.nan)
        own = [_at(values, times, wanted), _at(values, times, length - wanted) * sign]
        halves = [x.where(periods == length, y) for x, y in zip(own, halves, strict=False)] or own
    forward, backward = halves
    doubts = compared(data, forward, backward, Doubt.HALVES_DISAGREE, _asymmetric, folded, periods)
    coords = {name: x for name, x in data.coords.items() if "t" not in x.dims and name != "period"}
    labels = folded.astype(times.dtype) if (folded % 1 == 0).all() else folded
    coords |= {"t": labels, **roles.period_coordinate(periods)}
    mean = mean_of_present(forward, backward).transpose(*data.dims)
    return marks.marked(xr.DataArray(mean.data, coords, data.dims, data.name, data.attrs), doubts)


def _asymmetric(found: Disagreement) -> str:
    """A wrong origin, period or parity folds to a smooth curve, and so to a good fit."""
    where = ", ".join(f"{dim}={label!r}" for dim, label in found.labels.items())
    return (
        f"The two halves disagree by many errors, at {found.n_times} times: fold averages "
        f"{found.first:.4g} at t = {found.t:g} with {found.second:.4g} from t = "
        f"{found.period - found.t:g}.{f' That is at {where}.' if where else ''} Check the period, "
        "that the source is at t = 0 (t_start= of a file), and which correlators are odd."
    )


def _signs(data: xr.DataArray, odd: bool | Sequence[Hashable]) -> xr.Variable:
    if isinstance(odd, bool | np.bool_):
        return xr.Variable((), -1.0 if odd else 1.0)
    if isinstance(odd, str) or not np.iterable(odd):
        raise ValueError(
            f"odd must be True, False or a list of operator labels, such as [{odd!r}]."
        )
    dims = roles.joint_dims(data)
    signs = np.where(odd_operators(list(odd), roles.operators_of(data)), -1.0, 1.0)
    return xr.Variable(dims, signs.reshape([data.sizes[dim] for dim in dims]))


def _at(values: xr.Variable, times: np.ndarray, wanted: np.ndarray) -> xr.Variable:
    """The values at the times `wanted`, by position: arithmetic on labels would undo the flip."""
    wanted = roles.snapped(wanted, times)
    index = np.searchsorted(times, wanted).clip(max=len(times) - 1)
    found = times[index] == wanted
    picked = values.isel(t=index)
    return picked if found.all() else picked.where(xr.Variable("t", found))


def _refuse_beyond(beyond: np.ndarray) -> np.ndarray:
    if beyond.any():
        raise ValueError(
            "The data has values at times beyond its period. The period is the lattice's whole "
            "time extent."
        )
    return np.zeros(beyond.shape)
