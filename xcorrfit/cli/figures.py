"""`--plot`: the picture of each command."""

from pathlib import Path
from typing import Any

import xarray as xr

from xcorrfit import plot
from xcorrfit.cli.reports import Result
from xcorrfit.engine import roles
from xcorrfit.engine.campaigns import Data, Member, transform
from xcorrfit.io.output import replacing
from xcorrfit.plot.canvas import matplotlib
from xcorrfit.plot.ratio import links_of
from xcorrfit.results import layout
from xcorrfit.results.trees import results_in

ENDINGS = (".png", ".pdf", ".svg", ".jpg")


def blank() -> Any:
    """A figure that needs no display."""
    return matplotlib("figure").Figure(figsize=(7, 5.5), dpi=150, layout="constrained")


def draw_fit(figure: Any, data: Data, result: Result) -> None:
    """The fit and its residuals, beside the effective mass if the function has an energy."""
    _, first = next(results_in(result))
    if "energy" not in first:
        plot.fit(result, ax=figure.subplots())
        _widen(figure)
        return
    figure.set_size_inches(12, 5)
    left, right = (half.subplots() for half in figure.subfigures(1, 2))
    name = layout.settings_of(first)["function"].partition("(")[0]
    form: Any = name if name in ("cosh", "sinh") else "log"
    anything: Any = data
    plot.effective_mass(transform(anything, _legible, ("config", "t")), form, fit=result, ax=left)
    left.set_title(f"Effective mass, {form} form", fontsize="medium")
    plot.fit(result, ax=right)
    _widen(figure)


def _legible(member: Member) -> xr.DataArray:
    """Of a matrix larger than 2 x 2, the diagonal: all its masses would hide one another."""
    data = member.data
    if min(data.sizes.get("source", 0), data.sizes.get("sink", 0)) <= 2:
        return data
    sources, sinks = (roles.labels_of(data, dim) for dim in ("source", "sink"))
    if set(sources) != set(sinks) or "operator" in data.dims:
        return data
    diagonal = data.isel(
        source=xr.Variable("operator", range(len(sources))),
        sink=xr.Variable("operator", [sinks.index(label) for label in sources]),
    ).drop_vars(["source", "sink"], errors="ignore")
    return diagonal.assign_coords(operator=[f"{label}, {label}" for label in sources])


def draw_scan(figure: Any, data: Data, result: Result) -> None:
    plot.scan(result, ax=figure.subplots())
    _widen(figure)


def draw_mass(figure: Any, data: Data, result: Result) -> None:
    """The fits that were tried, beside the one of most weight."""
    figure.set_size_inches(12, 5)
    left, right = (half.subplots() for half in figure.subfigures(1, 2))
    plot.scan(result, ax=left)
    plot.fit(result, ax=right)
    _widen(figure)


def draw_stability(figure: Any, data: Data, result: Result) -> None:
    plot.stability(result, ax=figure.subplots())
    _widen(figure)


def draw_joint(figure: Any, data: Any, result: Any) -> None:
    """The fit and its residuals, beside the ratio if there is a three-point function."""
    panels = [figure]
    if any(links_of(part) for _, part in results_in(result)):
        figure.set_size_inches(12, 5)
        panels = figure.subfigures(1, 2)
        plot.ratio(data, fit=result, ax=panels[1].subplots())
    plot.fit(result, ax=panels[0].subplots())
    _widen(figure)


def _widen(figure: Any) -> None:
    """Make room for the legends that stand beside their axes."""
    overhangs = [
        ax.get_legend().get_window_extent().x1 - ax.bbox.x1 for ax in figure.axes if ax.get_legend()
    ]
    widest = max([0, *overhangs]) / figure.dpi
    figure.set_figwidth(figure.get_figwidth() + widest * max(len(figure.subfigs), 1))


def save(figure: Any, path: Path) -> None:
    with replacing(path) as draft:
        figure.savefig(draft, format=path.suffix[1:].lower())
