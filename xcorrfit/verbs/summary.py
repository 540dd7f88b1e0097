"""A result in words and in 0.3512(47) notation."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from xcorrfit.core.data.points import spell_element
from xcorrfit.results import layout, notes
from xcorrfit.results.printing import compact
from xcorrfit.results.rows import batch_of, in_memory, rows
from xcorrfit.results.trees import results_in

Row = Mapping[Any, Any]


def summary(result: xr.Dataset | xr.DataTree) -> str:
    """The parameters, chi2 and p-value as text, with a note on anything that needs attention.

    A lone fit shows every parameter; several fits show a row each, without the amplitudes. The
    notes say which fits failed and why, and warn of autocorrelation. A lazy result is computed.
    """
    headings: dict[str, None] = {}
    lines: list[dict[str, str]] = []
    remarks: dict[str, list[str]] = {}
    parts = list(results_in(in_memory(result)))
    lone = len(parts) == 1 and not batch_of(parts[0][1])
    for path, part in parts:
        headings[_heading(part, lone)] = None
        frame, axes = rows(part, path), layout.axes_in(part)
        shown = axes if lone else {n: a for n, a in axes.items() if not _per_operator(n, a)} or axes
        elements = list(layout.elements(shown))
        notes.share_longest_tau(records := frame.to_dict("records"))
        for index, row in enumerate(records):
            labels = {str(name): str(row[name]) for name in frame.attrs["labels"]}
            lines.append({**labels, **_cells(row, elements, lone)})
            where = ", ".join(f"{name}={label}" for name, label in labels.items())
            for remark in notes.on_fit(part, index, row):
                remarks.setdefault(remark, []).append("" if lone else where)
    body = _listed(lines[0]) if lone else _tabulated(lines)
    return "\n".join([*headings, *body, *(notes.placed(*item) for item in remarks.items())])


def _per_operator(name: str, axes: Mapping[str, Any]) -> bool:
    return name.startswith(("amplitude", "overlap")) or bool(
        {"operator", "source", "sink"} & set(axes)
    )


def _heading(result: xr.Dataset, lone: bool) -> str:
    settings = layout.settings_of(result)
    if "derived" in settings:
        return f"Derived from fits, {settings['errors']} errors"
    words = []
    for name in ("function", "correlation"):
        if name not in result.dims:
            value = result[name].item() if name in result.coords else settings[name]
            words.append(f"{value} {'fit' if name == 'function' else name}")
    if lone and "used" in result and result["used"].any():
        used = result["used"]
        times = result["t"].values[used.any([dim for dim in used.dims if dim != "t"]).values]
        words.append(f"t = {times[0]:g} to {times[-1]:g} ({int(used.sum())} points)")
    words.append(f"{settings['errors']} errors")
    if "averaged" in settings:
        words.append(f"averaged over {', '.join(settings['averaged'])}")
    if settings.get("debias"):
        words.append("less the bias")
    plugins = {
        f"{origin['package']} {origin['version']}"
        for origin in settings["plugins"].values()
        if origin["version"] and origin["package"] != "xcorrfit"
    }
    return ", ".join(words) + (f" (with {', '.join(sorted(plugins))})" if plugins else "")


def _cells(row: Row, elements: list[tuple[str, tuple[Any, ...]]], lone: bool) -> dict[str, str]:
    failed = bool(row.get("status"))
    cells = {}
    for name, labels in elements:
        value, error, stat, sys = (
            row.get(spell_element(name + suffix, labels), np.nan)
            for suffix in ("", "_err", "_stat", "_sys")
        )
        text = "-" if np.isnan(value) else compact(value, error)
        if lone and not np.isnan(stat):
            text += f"  (statistical {stat:.2g}, systematic {sys:.2g})"
        cells[spell_element(name, labels)] = "failed" if failed else text
    if "chi2" in row:
        cells["chi2/dof"] = "-" if failed else f"{row['chi2']:.2f}/{row['dof']}"
        if lone and np.isfinite(row["chi2_expected"]):
            cells["chi2/dof"] += f"  (expected chi2 {row['chi2_expected']:.2f})"
    for name, title in (("p_value", "p"), ("p_value_naive", "naive p"), ("p_value_best", "best p")):
        if name in row:
            cells[title] = "-" if np.isnan(row[name]) else f"{row[name]:#.2g}"
    if "n_config" in row:
        cells["N"] = str(row["n_config"])
    return cells


def _listed(cells: Mapping[str, str]) -> list[str]:
    width = max(map(len, cells))
    return [f"  {name:<{width}}  {text}" for name, text in cells.items()]


def _tabulated(lines: list[dict[str, str]]) -> list[str]:
    titles: list[str] = []
    for own in dict.fromkeys(tuple(line) for line in lines):
        at = 0
        for title in own:  # a column that only some rows have goes after its neighbour there
            if title not in titles:
                titles.insert(at, title)
            at = titles.index(title) + 1
    cells = [titles, *([line.get(title, "-") for title in titles] for line in lines)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return ["  " + "  ".join(map(str.ljust, line, widths)).rstrip() for line in cells]
