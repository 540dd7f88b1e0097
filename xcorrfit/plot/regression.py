"""`plot.fit` for the results of `regress`: the points against one abscissa."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from xcorrfit.core.arrays import Array, Floats
from xcorrfit.plot import canvas, series, wording
from xcorrfit.results import layout

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def is_regression(data: object) -> bool:
    parts = series.parts_of(data).values() if isinstance(data, xr.Dataset | xr.DataTree) else ()
    return bool(parts) and all(
        layout.is_result(part) and "regress" in layout.settings_of(part) for part in parts
    )


@dataclass(frozen=True, eq=False)
class View:
    """One fit against the abscissa `against`, with others moved to `at` by its `function`."""

    fit: xr.Dataset
    against: str
    at: Mapping[str, float]
    function: Callable[..., Any] | None

    @classmethod
    def of(
        cls,
        fit: xr.Dataset,
        against: str | None,
        at: Mapping[str, float],
        function: Callable[..., Any] | None,
    ) -> View:
        own = layout.settings_of(fit)["regress"]
        names = [*own["abscissas"], *own["over"]]
        names += [str(n) for n, x in fit.coords.items() if set(x.dims) & set(fit["used"].dims)]
        if against not in (None, *names):
            known = list(dict.fromkeys(names))
            raise ValueError(f"against={against!r} is not an abscissa. Choose from {known}.")
        against = against or names[0]
        others = [name for name in own["abscissas"] if name != against]
        if unknown := [name for name in at if name not in others]:
            raise ValueError(f"at names {unknown[0]!r}, but the other abscissas are {others}.")
        if function is None and at:
            raise ValueError(
                "at= needs the function, which a result does not hold: plot.fit(f, ...)."
            )
        if function is not None:
            arguments = inspect.signature(function).parameters
            if lacking := [name for name in layout.axes_in(fit) if name not in arguments]:
                raise ValueError(
                    f"This is not the function that was fitted: it has no argument {lacking[0]!r}."
                )
        return cls(fit, against, at, function)

    @property
    def _own(self) -> dict[str, Any]:
        return dict(layout.settings_of(self.fit)["regress"])

    def series(self) -> Iterator[tuple[str, pd.DataFrame]]:
        """The points that share their other labels and exact abscissas, and words for those."""
        fit, own, used = self.fit, self._own, self.fit["used"]
        columns = {name: fit[name] for name in ("observed", "observed_err", "fitted", "fitted_err")}
        columns = {f"/{name}": column for name, column in columns.items()}
        for name in own["uncertain"]:
            columns[name] = fit[f"{name}_fitted"].fillna(fit[f"{name}_observed"])
        known = [n for n in fit.coords if set(fit[n].dims) <= set(used.dims) and n not in columns]
        columns |= {str(name): fit[name] for name in (*known, *layout.axes_in(fit))}
        measured = self.against in own["uncertain"]
        columns["/x"] = fit[f"{self.against}_observed"] if measured else columns[self.against]
        if measured:
            columns["/x_err"] = fit[f"{self.against}_observed_err"]
        flat = {n: x.variable.set_dims(used.sizes).values.ravel() for n, x in columns.items()}
        table = pd.DataFrame(flat).assign(**{"/point": range(used.size)})[used.values.ravel()]
        free = [n for n in own["abscissas"] if n not in (self.against, *self.at)]
        keys = [name for name in free if name not in own["uncertain"]]
        if self.against not in own["abscissas"]:  # a label, which tells the points apart itself
            keys = [name for name in keys if set(fit[name].dims) - set(fit[self.against].dims)]
        spanned = {dim for name in (self.against, *own["abscissas"]) for dim in columns[name].dims}
        keys += [str(dim) for dim in used.dims if dim not in spanned]
        keys = [name for name in keys if table[name].nunique() > 1]
        for labels, part in table.groupby(keys, sort=True) if keys else [((), table)]:
            words = [
                wording.labelled(name, f"{name} {x:.4g}" if isinstance(x, float) else x)
                for name, x in zip(keys, labels, strict=True)
            ]
            yield wording.joined(*words), part

    def is_curve(self, part: pd.DataFrame) -> bool:
        """Whether the fit through these points depends on the plotted abscissa alone."""
        others = [n for n in self._own["abscissas"] if n not in (self.against, *self.at)]
        return part["/x"].dtype.kind in "iuf" and all(part[n].nunique() == 1 for n in others)

    def evaluated(self, row: Mapping[str, Any], changes: Mapping[str, Any]) -> Floats:
        """The function with the arguments of one point, but for the `changes`."""
        assert self.function is not None
        known, own = {**row, **changes}, self._own
        names = list(inspect.signature(self.function).parameters)
        unnamed = [known[name] for name in own["abscissas"] if name not in names]
        first = [] if names[0] in known else [*unnamed, 0.0][:1]
        with np.errstate(all="ignore"):
            value = self.function(*first, **{name: known[name] for name in names if name in known})
        return np.asarray(value, float) + np.zeros(np.shape(known[self.against]))

    def curve(self, row: Mapping[str, Any], x: Floats) -> tuple[Floats, Floats]:
        """The function along `x`, and its error from the covariance of the parameters."""
        place = np.unravel_index(row["/point"], self.fit["used"].shape)
        point = self.fit.isel(dict(zip(self.fit["used"].dims, place, strict=True)))
        axes, changes = layout.axes_in(point), {**self.at, self.against: x}
        covariance = layout.covariance_of(point, axes).values
        slopes = np.zeros((len(axes), len(x)))
        for p, name in enumerate(axes):
            if (step := 1e-3 * covariance[p, p] ** 0.5) > 0:
                up, down = (
                    self.evaluated(row, {**changes, name: row[name] + h}) for h in (step, -step)
                )
                slopes[p] = (up - down) / (2 * step)
        band = np.sqrt(np.abs(np.einsum("px,pq,qx->x", slopes, covariance, slopes)))
        return self.evaluated(row, changes), band


def draw(top: Axes, bottom: Axes, views: list[tuple[str, View]]) -> None:
    """The data with the fit, and below them the residuals."""
    every = [
        (wording.joined(label, words, by=": " if label else ""), view, part)
        for label, view in views
        for words, part in view.series()
        if len(part)
    ]
    if not every:
        canvas.remark(top, "no point was fitted")
        return
    places = pd.concat([part["/x"] for *_, part in every])
    names = [] if places.dtype.kind in "iuf" else list(dict.fromkeys(places))
    for index, (label, view, part) in enumerate(every):
        x = np.array([names.index(n) for n in part["/x"]]) if names else part["/x"].to_numpy(float)
        if names:
            x = canvas.shifted(x.astype(float), index, len(every))
        reach = np.array([-0.4, len(names) - 0.6]) if names else places.to_numpy(float)
        look = _data_and_fit(top, label, view, part, x, reach)
        unit = part["/observed_err"].where(part["/observed_err"] > 0)
        pulls = (part["/observed"] - part["/fitted"]) / unit
        canvas.points(bottom, x, pulls.to_numpy(), np.ones(len(x)), **look)
    view = every[0][1]
    moved = wording.joined(*(f"{name} = {value:g}" for name, value in view.at.items()))
    quantity = layout.settings_of(view.fit)["regress"].get("name") or "data"
    top.set_ylabel(wording.plain(wording.joined(quantity, moved, by=" at ")))
    bottom.axhline(0, **canvas.GUIDE)
    bottom.set(xlabel=wording.plain(view.against), ylabel=r"(data $-$ fit) / $\sigma$")
    if names:
        canvas.named_ticks(bottom, [wording.plain(name) for name in names])
    elif places.dtype.kind in "iu":
        canvas.whole_ticks(bottom)


def _data_and_fit(
    ax: Axes, label: str, view: View, part: pd.DataFrame, x: Array, reach: Array
) -> Any:
    rows, fitted, band = part.to_dict("records"), part["/fitted"].values, part["/fitted_err"].values
    shift, smooth = np.zeros(len(rows)), view.function is not None and not view.fit["status"]
    if smooth:
        here = np.array([view.evaluated(row, {}) for row in rows])
        if not (np.abs(here - fitted) <= 1e-3 * part["/observed_err"].values).all():
            raise ValueError(
                "This is not the function that was fitted: it misses the fitted values."
            )
        shift = np.array([view.evaluated(row, view.at) for row in rows]) - here
    across = {"xerr": part["/x_err"].values} if "/x_err" in part else {}
    y, error = part["/observed"].values + shift, part["/observed_err"].values
    look = canvas.points(ax, x, y, error, label, **across)
    true, own = part[view.against].values, layout.settings_of(view.fit)["regress"]
    if not own["abscissas"]:  # a plateau
        true, fitted, band = np.array([reach.min(), reach.max()]), fitted[[0, 0]], band[[0, 0]]
    elif smooth and view.is_curve(part) and view.against in own["abscissas"]:
        low = min(reach.min(), 0) if "ensemble" in own["over"] else reach.min()
        true = np.linspace(low, reach.max(), 200)
        fitted, band = view.curve(rows[0], true)
    elif not view.is_curve(part) or len(set(true)) < 2:
        true = true if true.dtype.kind in "iuf" else x
        ax.vlines(true, fitted + shift - band, fitted + shift + band, look["color"], **_BAR)
        return look
    order = np.argsort(true)
    true, fitted, band = true[order], fitted[order], band[order]
    ax.plot(true, fitted, color=look["color"], linewidth=1)
    ax.fill_between(true, fitted - band, fitted + band, color=look["color"], **canvas.BAND)
    return look


_BAR: dict[str, Any] = {"linewidth": 9, "alpha": 0.25}
