"""Axes, marks and legends that the plots have in common."""

from __future__ import annotations

import importlib
from collections.abc import Sequence
from types import ModuleType
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from xcorrfit.core.arrays import Array

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Panels: TypeAlias = "Axes | Sequence[Axes] | Array | None"

MARKERS = "os^Dv<>"
GUIDE: dict[str, Any] = {"color": "0.45", "linewidth": 0.8, "zorder": 1}
BAND: dict[str, Any] = {"alpha": 0.25, "linewidth": 0}


def matplotlib(module: str = "") -> ModuleType:
    """A module of matplotlib, imported on first use: a program that never plots starts faster."""
    return importlib.import_module(f"matplotlib.{module}".rstrip("."))


def panels(ax: Panels, heights: Sequence[float]) -> Array:
    """Axes one above another: those given, a single one divided, or those of a new figure."""
    if ax is None:
        size = (6.4, 3.6 + 0.7 * len(heights))
        ax = matplotlib("pyplot").subplots(figsize=size, layout="constrained")[1]
    given = np.ravel(np.asarray(ax, dtype=object))
    if len(given) not in (1, len(heights)) or not all(
        isinstance(one, matplotlib("axes").Axes) for one in given
    ):
        several = f", or {len(heights)} of them, one for each panel" if len(heights) > 1 else ""
        raise ValueError(f"ax must be one matplotlib Axes{several}, not {ax!r}.")
    if len(given) == len(heights):
        return given
    # Kept on the axes, so that a second plot on them goes over the first.
    divided = vars(given[0]).get("_xcorrfit_panels", ())
    if len(divided) != len(heights):
        divided = given[0]._xcorrfit_panels = _divide(given[0], heights)
    return np.array(divided, dtype=object)


def _divide(top: Axes, heights: Sequence[float]) -> list[Axes]:
    if (cell := top.get_subplotspec()) is not None:
        grid = cell.subgridspec(len(heights), 1, height_ratios=heights, hspace=0.06)
        top.set_subplotspec(grid[0])
        rest = [top.figure.add_subplot(grid[i], sharex=top) for i in range(1, len(heights))]
    else:
        box, edges = top.get_position(), 1 - np.cumsum(heights) / sum(heights)
        places = [
            (box.x0, box.y0 + low * box.height, box.width, (high - low - 0.02) * box.height)
            for low, high in zip(edges, [1.02, *edges], strict=False)
        ]
        top.set_position(places[0])
        rest = [top.figure.add_axes(place, sharex=top) for place in places[1:]]
    for upper in [top, *rest[:-1]]:
        upper.tick_params(labelbottom=False)
    return [top, *rest]


def points(ax: Axes, x: Any, y: Any, error: Any = None, label: str = "", **style: Any) -> Any:
    """Marks with error bars, each call with the next marker and colour. Returns those two."""
    style = {"marker": MARKERS[len(ax.containers) % len(MARKERS)], "markersize": 4, **style}
    marks = ax.errorbar(
        x, y, error, linestyle="none", elinewidth=1, capsize=2, label=entry(label), **style
    )
    return {"color": marks.lines[0].get_color(), "marker": style["marker"]}


def entry(label: str) -> str:
    """A label for the legend, which would pass over one that begins with an underscore."""
    return f" {label}" if label.startswith("_") else label


def annotate(marks: Any, words: str) -> None:
    """Add to the legend entry of a series, so that its band needs none of its own."""
    marks.set_label(f"{marks.get_label()}: {words}")


def legend(ax: Axes, *, crowded: bool = False, **inside: Any) -> None:
    """Inside the axes, or beside them if it is long or they are `crowded`."""
    handles, labels = ax.get_legend_handles_labels()
    if not handles:
        return
    beside: dict[str, Any] = {"loc": "center left", "bbox_to_anchor": (1, 0.5)}
    beside["ncols"] = -(-len(labels) // 14)
    place = beside if crowded or len(labels) > 8 else inside
    box = ax.legend(edgecolor="none", framealpha=0.7, fontsize="small", **place)
    for text in box.get_texts():
        text.set_text(text.get_text().lstrip())


def remark(ax: Axes, text: str) -> None:
    """Say in an empty panel why it is empty."""
    ax.text(0.5, 0.5, text, transform=ax.transAxes, ha="center", va="center", color="0.3")


def caution(ax: Axes, text: str) -> None:
    """Warnings, in a corner and above those of an earlier plot on these axes."""
    earlier = [x.get_text() for x in ax.texts if x.get_gid() == "warnings"]
    if text and text not in earlier:
        place: dict[str, Any] = {
            "xycoords": "axes fraction",
            "textcoords": "offset points",
            "va": "bottom",
        }
        style: dict[str, Any] = {
            "color": "firebrick",
            "size": "small",
            "gid": "warnings",
            "in_layout": False,
        }
        ax.annotate(text, (0, 0), (4, 3 + 11 * len(earlier)), **place, **style)


def shifted(x: Array, index: int, count: int) -> Array:
    """`x` moved aside, so that the error bars of `count` series do not hide one another."""
    step = np.diff(np.unique(x)).min() if len(np.unique(x)) > 1 else 1
    return x + step * (index - (count - 1) / 2) * min(0.15, 0.6 / count)


def whole_ticks(ax: Axes) -> None:
    ax.xaxis.set_major_locator(matplotlib("ticker").MaxNLocator(integer=True, steps=[1, 2, 5, 10]))


def named_ticks(ax: Axes, labels: Sequence[str]) -> None:
    ax.set_xticks(range(len(labels)), labels, rotation=35, ha="right", rotation_mode="anchor")
    ax.set_xlim(-0.5, len(labels) - 0.5)


def frame(ax: Axes, ends: Sequence[Array], margin: float = 0.08) -> None:
    """Limit y to these values, and to whatever an earlier plot on these axes asked to show."""
    if ax.get_yscale() == "linear":
        ax.yaxis.set_major_formatter(matplotlib("ticker").ScalarFormatter(useOffset=False))
    values = np.concatenate([np.ravel(end) for end in ends] or [np.empty(0)])
    values = values[np.isfinite(values)]
    if len(values) and (span := np.ptp(values)) > 0:
        earlier = () if ax.get_autoscaley_on() else ax.get_ylim()
        limits = (values.min() - margin * span, values.max() + margin * span, *earlier)
        ax.set_ylim(min(limits), max(limits))


def end_after(ax: Axes, first: float, *shown: Array | float) -> None:
    """End x after the last of `shown`, or where an earlier plot on these axes ended it."""
    values = np.concatenate([np.ravel(x) for x in shown])
    if len(values) and (span := values.max() - first) > 0:
        earlier = () if ax.get_autoscalex_on() else ax.get_xlim()
        margin = max(0.05 * span, 0.5)
        limits = (first - margin, values.max() + margin, *earlier)
        ax.set_xlim(min(limits), max(limits))
