"""The effective mass against time, with the energy of a fit."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from xcorrfit.analysis import effective, layout, results
from xcorrfit.analysis.campaigns import Data
from xcorrfit.analysis.effective import Form
from xcorrfit.analysis.fitting import Period
from xcorrfit.core.arrays import Array
from xcorrfit.plot import canvas, series, wording

if TYPE_CHECKING:
    from matplotlib.axes import Axes

NOISY = 0.25
"""A mass with a larger relative error than this is drawn, but does not widen the frame."""


def effective_mass(
    data: Data,
    form: Form | None = None,
    *,
    period: Period = None,
    fit: xr.Dataset | xr.DataTree | None = None,
    ax: Axes | None = None,
) -> Axes:
    """The effective mass of each operator, with its jackknife error.

    A mass without an error, as some jackknife sample has no solution, is an open mark. The frame
    is set by the masses that are known to 25%, or with `fit` by the plateau.

    Parameters
    ----------
    data
        The result of `effective_mass`, or a correlator with the `form` and `period` of that verb.
    fit
        A fit or an average. Its lowest energy is drawn as a band over the fitted times.
    """
    options = {"form": form, "period": period}
    parts = series.obtained(data, effective.effective_mass, "effective_mass", options)
    found = series.each(series.loaded(parts, "effective_mass", ["t"]), "effective_mass", ["t"])
    fits = [] if fit is None else _fits(fit)
    (axes,) = canvas.panels(ax, [1])
    colours, columns = {}, []
    for index, (label, one) in enumerate(found):
        t, mass, error = (one[n].values for n in ("t", "effective_mass", "effective_mass_err"))
        x, bare = canvas.shifted(t, index, len(found)), np.isnan(error) & np.isfinite(mass)
        look = canvas.points(axes, x, np.where(bare, np.nan, mass), error, label)
        if bare.any():
            axes.plot(x[bare], mass[bare], linestyle="none", markersize=4, fillstyle="none", **look)
        colours[label] = look["color"]
        columns.append((t, mass, error))
    t, mass, error = np.concatenate(columns, axis=1)
    plateaus = []
    for label, one in fits:
        colour = colours.get(label, "0.3") if len(fits) > 1 else "0.3"
        if (band := _band(axes, label, one, t[np.isfinite(mass)], colour)) is not None:
            plateaus.append(_plateau(columns, *band))
    known = error < NOISY * np.abs(mass)
    if 5 * (known & (mass < 0)).sum() < known.sum():
        known &= mass > 0  # a contact term, not the backward half of a periodic correlator
    canvas.frame(axes, plateaus or [(mass + sign * error)[known] for sign in (-1, 1)])
    if not np.isfinite(mass).any():
        canvas.remark(axes, "no time has an effective mass")
    axes.set(xlabel="$t$", ylabel=r"$m_\mathrm{eff}(t)$")
    canvas.whole_ticks(axes)
    canvas.legend(axes)
    return axes


def _fits(fit: xr.Dataset | xr.DataTree) -> list[tuple[str, xr.Dataset]]:
    parts = series.parts_of(fit) if isinstance(fit, xr.Dataset | xr.DataTree) else {}
    if not parts or not all(results.is_result(x) and "status" in x for x in parts.values()):
        raise ValueError("fit= must be the result of `fit` or of `average`.")
    return series.each(series.loaded(parts, "status", ()), "status")


def _band(
    ax: Axes, label: str, fit: xr.Dataset, t: Array, colour: str
) -> tuple[float, float, float, float] | None:
    """Draw a fit's lowest energy. Returns its first and last time, the energy and its error."""
    if (failure := wording.failure(fit)) or not len(t):
        ax.plot([], [], " ", label=canvas.entry(wording.joined(label, f"fit {failure}".strip())))
        return None
    quantity = series.Quantity.of(fit, "energy" if "energy" in fit else None)
    if "used" in fit:
        t = fit["t"].values[fit["used"].any(layout.joint_dims(fit["used"])).values]
    ends, energy, error = [t.min(), t.max()], float(quantity(fit)), float(quantity(fit, "_err"))
    words = canvas.entry(wording.joined(label, quantity.equation(fit)))
    ax.fill_between(ends, energy - error, energy + error, color=colour, label=words, **canvas.BAND)
    ax.plot(ends, [energy, energy], color=colour, linewidth=1)
    return ends[0], ends[1], energy, error if np.isfinite(error) else 0


def _plateau(
    columns: list[tuple[Array, Array, Array]],
    first: float,
    last: float,
    energy: float,
    width: float,
) -> Array:
    """Limits that show the scatter about `energy` of the series that lies closest to it."""
    scatters = []
    for t, mass, error in columns:
        # The later half of the range is a plateau also for a fit of several states.
        late = (t >= (first + last) / 2) & (t <= last) & (error < NOISY * np.abs(mass))
        if late.any():
            scatters.append(np.median((np.abs(mass - energy) + error)[late]))
    half = max(min([4 * x for x in scatters] + [NOISY * abs(energy)]), 4 * width)
    return energy + half * np.array([-1, 1.5])
