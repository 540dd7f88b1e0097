"""The verb `scan`: one fit over several ranges."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any, Unpack

import numpy as np
import xarray as xr

from xcorrfit.core.arrays import Array
from xcorrfit.engine import ranges, roles
from xcorrfit.engine.campaigns import Data, Member, analyse, tree_for_campaign
from xcorrfit.engine.choices import Function, Model, choice_of
from xcorrfit.engine.options import FitOptions, options_for
from xcorrfit.engine.selection import Selection
from xcorrfit.verbs.compare import fit_each, flagging

Ends = float | Iterable[float] | xr.DataArray | Mapping[Any, Any] | None


@tree_for_campaign
def scan(
    data: Data,
    function: Function | Sequence[Function],
    *,
    t_min: Ends = None,
    t_max: Ends = None,
    correlation: Model | Sequence[Model] = "smoothed",
    **options: Unpack[FitOptions],
) -> xr.Dataset | xr.DataTree:
    """Fit over several ranges, functions or correlation models, ready for `average`.

    Each of `function`, `t_min`, `t_max` and `correlation` that is a sequence becomes a dim of the
    result. An end that is not scanned may be a dict by operator or a DataArray, and defaults to
    the data's own. A range with too few points is flagged. The other arguments are those of `fit`;
    with several functions, each takes the guesses and priors for the states that it has.
    """
    checked = flagging(options)
    curves, models = choice_of(function, "function"), choice_of(correlation, "correlation")

    def one(member: Member) -> xr.Dataset:
        whole = roles.correlator(member.data)
        given = {"t_min": member.own(t_min), "t_max": member.own(t_max)}
        extra: dict[Hashable, Array] = {}
        ends = {}
        for (name, end), default in zip(given.items(), whole["t"].values[[0, -1]], strict=True):
            if (labels := _scanned(name, end)) is None:
                ends[name] = ranges.bound(whole, end, default, name)
                continue
            times = roles.snapped(labels, whole["t"].values)
            # A first time past the data is one more range that is too short.
            within = np.minimum(times, whole["t"].values[-1]) if name == "t_min" else times
            ranges.require_within(whole, within, name)
            extra[name], ends[name] = labels, xr.Variable(name, times)
        roles.refuse_taken(whole, list(ends))
        mask = ranges.between(whole, ends["t_min"], ends["t_max"])
        selection = Selection(whole, *ranges.narrowed(whole, mask), extra)
        own = options_for(member, checked)
        result = fit_each(selection, curves, models, own, given | extra, scanning=True)
        return result.assign_coords({n: x for n, x in ends.items() if x.ndim == 0})

    return analyse(data, one)


def _scanned(name: str, end: Any) -> Array | None:
    """The labels of a scanned end, or None if it is fixed."""
    by_label = isinstance(end, xr.DataArray) and end.dims not in (("t",), (name,))
    if by_label or isinstance(end, Mapping) or not np.iterable(end):
        return None
    if isinstance(end, tuple) and len(end) == 2:
        raise ValueError(
            f"{name}={end} is ambiguous. Write range({end[0]}, {end[1]} + 1) for all the times "
            f"between, or {list(end)} for just those two."
        )
    labels = np.array(list(end))
    if (
        labels.ndim != 1
        or labels.dtype.kind not in "iuf"
        or not 0 < len(set(labels)) == len(labels)
    ):
        raise ValueError(f"{name} must be a time or a sequence of distinct times, not {end!r}.")
    return labels
