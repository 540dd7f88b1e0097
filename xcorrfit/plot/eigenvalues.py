"""Figure 2 of Michael and McKerrell: the spectrum of the correlation matrix."""

from __future__ import annotations

import itertools
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from xcorrfit.core.arguments import whole_number
from xcorrfit.core.arrays import Array
from xcorrfit.engine.campaigns import Data
from xcorrfit.engine.ranges import Range
from xcorrfit.plot import canvas, wording
from xcorrfit.plot.correlation import Models, matrices_of, model_name

if TYPE_CHECKING:
    from matplotlib.axes import Axes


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
    found = matrices_of(data if n is None else _first(data, n), correlation, t)
    whole = [] if n is None else matrices_of(data, "uncorrelated", t)
    (axes,) = canvas.panels(ax, [1])
    for index, members in enumerate(found):
        label, first = members[0]
        words = wording.joined(label, f"sample, $N$ = {int(first['n_config'])}")
        look = canvas.points(axes, *_spectrum(first, "sample_eigenvalues", words), marker="D")
        tied = {"color": look["color"]} if len(found) > 1 else {}
        for (_, one), marker in zip(members, itertools.cycle("so^v"), strict=False):
            spectrum = _spectrum(one, "model_eigenvalues", model_name(one, label))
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


def _first(data: Data, n: int) -> Data:
    whole_number("n", n, least=3)
    nodes = data.subtree if isinstance(data, xr.DataTree) else [data]
    counts = [node.sizes["config"] for node in nodes if "config" in node.dims]
    if not counts:
        raise ValueError("n= takes configurations from a correlator, and this has no dim 'config'.")
    if n > min(counts):
        raise ValueError(f"A sample of n={n} is more than the {min(counts)} configurations.")
    return data.isel(config=slice(n))


def _spectrum(result: xr.Dataset, name: str, label: str) -> tuple[Array, Array, None, str]:
    values = result[name].values
    zero = values <= 1e-14 * np.max(values, where=np.isfinite(values), initial=0)
    hidden = {"zero": zero.sum(), "dropped": np.isinf(values).sum()}
    counts = [f"({count} {what})" for what, count in hidden.items() if count]
    shown = np.where(zero | np.isinf(values), np.nan, values)
    return result["mode"].values + 1, shown, None, wording.joined(label, *counts, by=" ")
