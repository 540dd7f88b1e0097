"""Figure 1 of Michael and McKerrell: the correlation matrix."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import xarray as xr

from xcorrfit import verbs
from xcorrfit.core.arrays import Array, Mask
from xcorrfit.engine import roles
from xcorrfit.engine.campaigns import Data
from xcorrfit.engine.choices import Model
from xcorrfit.engine.ranges import Range
from xcorrfit.plot import canvas, series, wording

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Models = Model | Sequence[Model] | None


def correlation(
    data: Data, correlation: Models = None, *, t: Range = None, ax: Axes | None = None
) -> Axes:
    """The normalised correlation of each operator against `|t - t'|`, with a line for each model.

    A mark is the mean over the pairs of times at that distance, and its bar is their standard
    deviation: it shows how much the correlation depends on t + t', and is not a statistical error.

    Parameters
    ----------
    data
        A correlator, or the result of `correlation`.
    correlation
        A model or a list of them; by default "smoothed". The paper draws "pentadiagonal" and
        "tridiagonal".
    t
        The range, as for `fit`.
    """
    found = matrices_of(data, correlation, t)
    (axes,) = canvas.panels(ax, [1])
    for members in found:
        label, first = members[0]
        for operator, own in _operators(first):
            name = wording.joined(label, operator)
            sample = wording.joined(name or "sample", f"$N$ = {int(first['n_config'])}")
            look = canvas.points(axes, *_by_distance(first, "sample_matrix", own), sample)
            lines = itertools.cycle(["-", ":", "--", "-."])
            for (_, one), line in zip(members, lines, strict=False):
                distance, mean, _ = _by_distance(one, "model_matrix", own)
                model = model_name(one, name if one["status"] else "")
                said = canvas.entry(model) in axes.get_legend_handles_labels()[1]
                words = "" if said else canvas.entry(model)
                axes.plot(distance, mean, line, color=look["color"], linewidth=1.2, label=words)
    axes.set(xlabel="$|t - t'|$", ylabel=r"$\tilde{C}(t, t')$")
    canvas.whole_ticks(axes)
    canvas.legend(axes)
    return axes


def matrices_of(data: Data, models: Models, t: Range) -> list[tuple[tuple[str, xr.Dataset], ...]]:
    """For each series, its label and matrices under each model."""
    listed = list(models) if isinstance(models, list | tuple) else [models]
    if not listed:
        raise ValueError("The list of correlation models is empty.")
    found = []
    for model in listed:
        options = {"correlation": model, "t": t}
        parts = series.obtained(data, verbs.correlation, "sample_matrix", options)
        found.append(series.each(series.loaded(parts, "status", ()), "status"))
    return list(zip(*found, strict=True))


def model_name(result: xr.Dataset, label: str) -> str:
    name = wording.plain(result.attrs.get("correlation", "model"))
    return wording.joined(label, wording.joined(name, wording.failure(result), by=" "))


def _operators(result: xr.Dataset) -> list[tuple[str, Mask]]:
    """The label and the points of each operator that has any."""
    dims = [dim for dim in roles.JOINT if dim in result.coords and result[dim].ndim]
    columns = [[wording.labelled(dim, x) for x in result[dim].values.tolist()] for dim in dims]
    labels = [wording.joined(*row) for row in zip(*columns, strict=True)]
    names = np.array(labels or [""] * result.sizes["point"])
    present = np.isfinite(np.diagonal(result["sample_matrix"].values))
    return [(str(name), (names == name) & present) for name in dict.fromkeys(names[present])] or [
        ("", present)
    ]


def _by_distance(result: xr.Dataset, name: str, own: Mask) -> tuple[Array, Array, Array]:
    """Each distance in time among the points `own`, and the matrix's mean and spread there."""
    t, upper = result["t"].values[own].astype(float), np.triu_indices(own.sum())
    values = pd.Series(result[name].values[np.ix_(own, own)][upper])
    groups = values.groupby(np.abs(t[:, None] - t)[upper].round(9))
    mean = groups.mean()
    return mean.index.to_numpy(), mean.to_numpy(), groups.std(ddof=0).to_numpy()
