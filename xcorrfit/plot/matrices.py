"""Figures 1 and 2 of Michael and McKerrell: the correlation matrix and its spectrum."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import xarray as xr

from xcorrfit.analysis import layout, matrices
from xcorrfit.analysis.campaigns import Data
from xcorrfit.analysis.matrices import Model
from xcorrfit.analysis.ranges import Range
from xcorrfit.core.arrays import Array, Mask
from xcorrfit.core.options import whole_number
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
    found = _matrices(data, correlation, t)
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
                model = _model(one, name if one["status"] else "")
                said = canvas.entry(model) in axes.get_legend_handles_labels()[1]
                words = "" if said else canvas.entry(model)
                axes.plot(distance, mean, line, color=look["color"], linewidth=1.2, label=words)
    axes.set(xlabel="$|t - t'|$", ylabel=r"$\tilde{C}(t, t')$")
    canvas.whole_ticks(axes)
    canvas.legend(axes)
    return axes


def eigenvalues(
    data: Data,
    correlation: Models = None,
    *,
    t: Range = None,
    n: int | None = None,
    ax: Axes | None = None,
) -> Axes:
    """The eigenvalues of the sample correlation matrix, and those of each model of it.

    The logarithmic axis cannot show a mode that is zero or dropped, so the legend counts those.

    Parameters
    ----------
    data
        A correlator, or the result of `correlation`.
    correlation
        A model or a list of them; by default "smoothed".
    t
        The range, as for `fit`.
    n
        Take the sample and its models from the first `n` configurations, and draw the spectrum
        of all the configurations as a line, as the paper does.
    """
    found = _matrices(data if n is None else _first(data, n), correlation, t)
    whole = [] if n is None else _matrices(data, "uncorrelated", t)
    (axes,) = canvas.panels(ax, [1])
    for index, members in enumerate(found):
        label, first = members[0]
        words = wording.joined(label, f"sample, $N$ = {int(first['n_config'])}")
        look = canvas.points(axes, *_spectrum(first, "sample_eigenvalues", words), marker="D")
        tied = {"color": look["color"]} if len(found) > 1 else {}
        for (_, one), marker in zip(members, itertools.cycle("so^v"), strict=False):
            spectrum = _spectrum(one, "model_eigenvalues", _model(one, label))
            canvas.points(axes, *spectrum, marker=marker, markersize=7, fillstyle="none", **tied)
        if whole:
            _, every = whole[index][0]
            words = wording.joined(label, f"all, $N$ = {int(every['n_config'])}")
            mode, values, _, words = _spectrum(every, "sample_eigenvalues", words)
            colour = tied.get("color", "0.2")
            axes.plot(mode, values, color=colour, linewidth=1, label=canvas.entry(words), zorder=1)
    if any(np.isfinite(line.get_ydata()).any() for line in axes.lines):
        axes.set_yscale("log")
    axes.set(xlabel="mode", ylabel=r"eigenvalue of $\tilde{C}(t, t')$")
    canvas.whole_ticks(axes)
    canvas.legend(axes)
    return axes


def _matrices(data: Data, models: Models, t: Range) -> list[tuple[tuple[str, xr.Dataset], ...]]:
    """For each series, its label and matrices under each model."""
    listed = list(models) if isinstance(models, list | tuple) else [models]
    if not listed:
        raise ValueError("The list of correlation models is empty.")
    found = []
    for model in listed:
        options = {"correlation": model, "t": t}
        parts = series.obtained(data, matrices.correlation, "sample_matrix", options)
        found.append(series.each(series.loaded(parts, "status", ()), "status"))
    return list(zip(*found, strict=True))


def _first(data: Data, n: int) -> Data:
    whole_number("n", n, least=3)
    nodes = data.subtree if isinstance(data, xr.DataTree) else [data]
    counts = [node.sizes["config"] for node in nodes if "config" in node.dims]
    if not counts:
        raise ValueError("n= takes configurations from a correlator, and this has no dim 'config'.")
    if n > min(counts):
        raise ValueError(f"A sample of n={n} is more than the {min(counts)} configurations.")
    return data.isel(config=slice(n))


def _model(result: xr.Dataset, label: str) -> str:
    name = wording.plain(result.attrs.get("correlation", "model"))
    return wording.joined(label, wording.joined(name, wording.failure(result), by=" "))


def _operators(result: xr.Dataset) -> list[tuple[str, Mask]]:
    """The label and the points of each operator that has any."""
    dims = [dim for dim in layout.JOINT if dim in result.coords and result[dim].ndim]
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


def _spectrum(result: xr.Dataset, name: str, label: str) -> tuple[Array, Array, None, str]:
    values = result[name].values
    zero = values <= 1e-14 * np.max(values, where=np.isfinite(values), initial=0)
    hidden = {"zero": zero.sum(), "dropped": np.isinf(values).sum()}
    counts = [f"({count} {what})" for what, count in hidden.items() if count]
    shown = np.where(zero | np.isinf(values), np.nan, values)
    return result["mode"].values + 1, shown, None, wording.joined(label, *counts, by=" ")
