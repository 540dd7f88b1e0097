"""The effective mass against time, with the energy of a fit."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from xcorrfit import verbs
from xcorrfit.core.arrays import Array
from xcorrfit.core.masses import masses_of_mean
from xcorrfit.engine import roles
from xcorrfit.engine.campaigns import Data
from xcorrfit.engine.options import Period
from xcorrfit.plot import canvas, series, wording
from xcorrfit.results import layout, verdicts
from xcorrfit.verbs.effective_mass import Form

if TYPE_CHECKING:
    from matplotlib.axes import Axes

NOISY = 0.25
"""A mass with a larger relative error than this has a faint bar, and does not widen the frame."""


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
    is set by the masses that are known to 25%, or with `fit` by the plateau. Of a symmetric
    matrix, each independent element is drawn once.

    Parameters
    ----------
    data
        The result of `effective_mass`, or a correlator with the `form` and `period` of that verb.
    fit
        A fit or an average. Its lowest energy is drawn as a band over the fitted times. The fitted
        curve's own effective mass is a dashed line, which the data of a good fit follows. The
        result of `mass` also sets the default `form` and `period` of a DataArray.
    """
    options = {"form": form, "period": period}
    fits = [] if fit is None else _fits(fit)
    if form is None and period is None and isinstance(data, xr.DataArray):
        options |= _shape_found(data, [one for _, one in fits])
    parts = series.obtained(data, verbs.effective_mass, "effective_mass", options)
    masses = series.loaded(_with_labels(parts, "effective_mass"), "effective_mass", ["t"])
    found = _without_mirrors(series.each(masses, "effective_mass", ["t"]))
    (axes,) = canvas.panels(ax, [1])
    drawn, columns = {}, []
    for index, (label, one) in enumerate(found):
        t, mass, error = (one[n].values for n in ("t", "effective_mass", "effective_mass_err"))
        x, bare = canvas.shifted(t, index, len(found)), np.isnan(error) & np.isfinite(mass)
        look = canvas.points(axes, x, np.where(bare, np.nan, mass), error, label)
        drawn[label] = axes.containers[-1]
        for bars in axes.containers[-1][2]:
            bars.set_alpha(np.where(error > NOISY * np.abs(mass), 0.35, 1))
        if bare.any():
            axes.plot(x[bare], mass[bare], linestyle="none", markersize=4, fillstyle="none", **look)
        columns.append((t, mass, error))
    t, mass, error = np.concatenate(columns, axis=1)
    plateaus, ends = [], []
    for label, one in fits:
        marks = drawn.get(label) if len(fits) > 1 else None
        if (band := _band(axes, label, one, t[np.isfinite(mass)], marks)) is not None:
            plateaus.append(plateau_limits(columns, *band))
            ends.append(band[1])
            for index, (name, own) in enumerate(found):
                if _of_one_channel(own, one):
                    x = canvas.shifted(own["t"].values, index, len(found))
                    _curve(axes, x, own, one, drawn[name][0].get_color())
    known = well_known(mass, error)
    canvas.frame(axes, plateaus or [(mass + sign * error)[known] for sign in (-1, 1)])
    low, high = sorted(axes.get_ylim())
    canvas.end_after(axes, t.min(), t[(low <= mass) & (mass <= high)], *ends)
    if not np.isfinite(mass).any():
        canvas.remark(axes, "no time has an effective mass")
    axes.set(xlabel="$t$", ylabel=r"$m_\mathrm{eff}(t)$")
    canvas.whole_ticks(axes)
    canvas.legend(axes)
    canvas.caution(axes, wording.doubts(one for _, one in [*found, *fits]))
    return axes


def well_known(mass: Array, error: Array) -> Array:
    """Which masses set the frame."""
    known = error < NOISY * np.abs(mass)
    if 5 * (known & (mass < 0)).sum() < known.sum():
        known &= mass > 0  # a contact term, not the backward half of a periodic correlator
    return known


def _with_labels(parts: series.Parts, variable: str) -> series.Parts:
    """With its path, and positions for the dims without labels, so that a series knows its own."""
    return {
        path: part.assign_coords(
            {
                dim: roles.labels_of(part, dim)
                for dim in part[variable].dims
                if dim not in part.coords
            }
        ).assign_attrs(path=path)
        for path, part in parts.items()
    }


def _without_mirrors(found: list[tuple[str, xr.Dataset]]) -> list[tuple[str, xr.Dataset]]:
    """Without each element [j, i] of a matrix that repeats its [i, j]."""
    kept, seen = [], set()
    for label, one in found:
        if {"source", "sink"} <= set(one.coords):
            sides = frozenset(one[side].item() for side in ("source", "sink"))
            if (key := (sides, one["effective_mass"].values.tobytes())) in seen:
                continue
            seen.add(key)
        kept.append((label, one))
    return kept


def _fits(fit: xr.Dataset | xr.DataTree) -> list[tuple[str, xr.Dataset]]:
    parts = series.parts_of(fit) if isinstance(fit, xr.Dataset | xr.DataTree) else {}
    if not parts or not all(layout.is_result(x) and "status" in x for x in parts.values()):
        raise ValueError("fit= must be the result of `fit` or of `average`.")
    return series.each(series.loaded(_with_labels(parts, "status"), "status", ()), "status")


def _shape_found(data: xr.DataArray, fits: list[xr.Dataset]) -> dict[str, Any]:
    """The form and the period that `mass` found, if all its channels and operators share them."""
    shapes = {
        (parity, verdicts.findings_of(one).period)
        for one in filter(verdicts.has_choices, fits)
        for parity in one["parity"].values.flat
        if not np.isnan(parity)
    }
    parity, period = shapes.pop() if len(shapes) == 1 else (0, np.nan)
    if not parity or "t" not in data.dims or data["t"].max() > period:
        return {}
    return {"form": "cosh" if parity > 0 else "sinh", "period": period}


def _of_one_channel(masses: xr.Dataset, fit: xr.Dataset) -> bool:
    """Whether no label, and no path in a tree, tells the two apart."""
    paths = {masses.attrs["path"], fit.attrs["path"]} - {""}
    names = [name for name in masses.coords if name in fit.coords and not masses[name].ndim]
    picked = [name for name in names if not fit[name].ndim and name != "period"]
    return len(paths) < 2 and all(masses[x].variable.equals(fit[x].variable) for x in picked)


def _curve(ax: Axes, x: Array, masses: xr.Dataset, fit: xr.Dataset, colour: Any) -> None:
    """The effective mass of the fitted values for the series `masses`, which is drawn at `x`."""
    if "fitted" not in fit or "t" not in fit["fitted"].dims:
        return
    curve = fit["fitted"].squeeze([d for d in fit["fitted"].dims if d != "t" and fit.sizes[d] == 1])
    others = [dim for dim in curve.dims if dim != "t"]
    if not all(d in masses.coords and masses[d].item() in curve[d].values for d in others):
        return
    curve = curve.sel({dim: masses[dim].item() for dim in others}).reindex(t=masses["t"].values)
    period = float(masses["period"]) if "period" in masses.coords else np.nan
    mass, _ = masses_of_mean(
        curve.values, curve["t"].values, period, masses.attrs.get("form", "log")
    )
    if (fitted := np.flatnonzero(curve.notnull().values)[:-1]).size:
        ax.plot(x[fitted], mass[fitted], "--", color=colour, linewidth=1, gid="fitted mass")


def _band(
    ax: Axes, label: str, fit: xr.Dataset, t: Array, marks: Any
) -> tuple[float, float, float, float] | None:
    """Draw a fit's lowest energy, as part of the series `marks` if it has one of its own.

    Returns its first and last time, the energy and its error.
    """
    if (failure := wording.failure(fit)) or not len(t):
        ax.plot([], [], " ", label=canvas.entry(wording.joined(label, f"fit {failure}".strip())))
        return None
    if "used" in fit and not fit["used"].any():
        ax.plot([], [], " ", label=canvas.entry(wording.joined(label, "no signal")))
        return None
    quantity = series.Quantity.of(fit, "energy" if "energy" in fit else None)
    if "used" in fit:
        t = fit["t"].values[fit["used"].any(roles.joint_dims(fit["used"])).values]
    ends, energy, error = [t.min(), t.max()], float(quantity(fit)), float(quantity(fit, "_err"))
    colour, words = "0.3", canvas.entry(wording.joined(label, quantity.equation(fit), by=": "))
    if marks is not None:
        canvas.annotate(marks, quantity.equation(fit))
        colour, words = marks[0].get_color(), ""
    ax.fill_between(ends, energy - error, energy + error, color=colour, label=words, **canvas.BAND)
    ax.plot(ends, [energy, energy], color=colour, linewidth=1)
    return ends[0], ends[1], energy, error if np.isfinite(error) else 0


def plateau_limits(
    columns: list[tuple[Array, Array, Array]],
    first: float,
    last: float,
    energy: float,
    width: float,
) -> Array:
    """Limits that show the scatter about `energy` of the series that lie closest to it."""
    scatters = []
    for t, mass, error in columns:
        # The later half of the range is a plateau also for a fit of several states.
        late = (t >= (first + last) / 2) & (t <= last) & (error < NOISY * np.abs(mass))
        if late.any():
            scatters.append(np.median((np.abs(mass - energy) + error)[late]))
    least = min(scatters, default=np.inf)
    wanted = max([4 * least, *(2 * x for x in scatters if x < 25 * least)])
    half = max(min(wanted, NOISY * abs(energy)), 4 * width)
    return energy + half * np.array([-1, 1.5])
