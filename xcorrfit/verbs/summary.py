"""A result in words and in 0.3512(47) notation."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from xcorrfit.core.data.points import spell_element
from xcorrfit.results import layout, verdicts
from xcorrfit.results.display import notes
from xcorrfit.results.display.cautions import Row
from xcorrfit.results.display.masses import holds_masses, masses_synopsis
from xcorrfit.results.display.printing import at_floor, compact, printable, unused
from xcorrfit.results.display.rows import MASKED, Rows, batch_of, rows_of
from xcorrfit.results.display.synopsis import Summary, Synopsis
from xcorrfit.results.joint import channel_of, fits_among, labels_of

_STATES = ("state", "initial", "final")
_IN_FULL = {"p": "p_value", "N": "n_config"}
"""The titles that stand in where a parameter is called like the short one."""


def summary(result: xr.Dataset | xr.DataTree) -> str:
    """The parameters, chi2 and p-value as text, with a note on anything that needs attention.

    A lone fit shows every parameter; several fits show a row each, without the amplitudes, and
    joint fits also without their excited states. Effective masses show a row for each time.

    The notes say which fits failed and why, and put their `warnings` into words. A p-value such as
    <0.0010 is at the floor of the draws. A lazy result is computed. A notebook shows the text as a
    table.
    """
    if holds_masses(result):
        return Summary.of(masses_synopsis(result))
    return Summary.of(synopsis_of(rows_of(result)))


def synopsis_of(parts: Sequence[Rows]) -> Synopsis:
    fits = [[parts[at] for at in group] for group in fits_among([x.result for x in parts])]
    lone = len(fits) == 1 and not batch_of(parts[0].result)
    headings = dict.fromkeys(printable(line) for fit in fits for line in _headings(fit, lone))
    blocked = any((x.numbers["block_size"] > 1).any() for x in parts if "block_size" in x.numbers)
    taken = {printable(name) for part in parts for name in part.labels}
    titles = {
        n: _IN_FULL[n] for part in parts for n in layout.axes_in(part.result) if n in _IN_FULL
    }
    lines: list[dict[str, str]] = []
    for fit in fits:
        settings, joint = layout.settings_of(fit[0].result), len(fit) > 1
        each = [_cells(part, lone, joint) for part in fit]
        places = [{}] if joint and lone else labels_of(fit)
        for index, (labels, row) in enumerate(zip(places, fit[0].records(), strict=True)):
            cells = {name: x for own in each for name, x in own[index].items()}
            quality = _quality(row, settings, lone, blocked)
            quality |= _by_ensemble(fit[0].result, quality) if lone else {}
            cells |= {titles.get(title, title): text for title, text in quality.items()}
            if row.get("outcome") == MASKED:
                cells = dict.fromkeys(cells, "-")
            lines.append(labels | {unused(printable(n), taken): x for n, x in cells.items()})
    chosen = _choices(parts[0].result) if lone and verdicts.has_choices(parts[0].result) else ()
    return Synopsis(list(headings), lines, lone, notes.paragraphs(parts), *chosen)


def _choices(result: xr.Dataset) -> tuple[dict[str, str], list[str]]:
    """What `mass` chose and why, and the calls that repeat it."""
    made = {x.subject: printable(f"{x.made}  ({x.evidence})") for x in verdicts.choices(result)}
    return made, [printable(line) for line in verdicts.calls(result).splitlines()]


def _cells(part: Rows, lone: bool, joint: bool) -> list[dict[str, str]]:
    """The parameters of each fit. A row for all the channels of a joint fit has room for few."""
    axes = layout.axes_in(part.result)
    shown = axes if lone else {n: a for n, a in axes.items() if not _per_operator(n, a)} or axes
    if joint and not lone:
        lowest = {
            name: {dim: x[:1] if dim in _STATES else x for dim, x in own.items()}
            for name, own in shown.items()
            if not any(dim.endswith("_oscillating") for dim in own)
        }
        shown = lowest or shown
    elements, prefix = list(layout.elements(shown)), f"{channel_of(part.result)}/" * joint
    return [
        {prefix + name: text for name, text in _parameters(row, elements, lone).items()}
        for row in part.records()
    ]


def _headings(fit: list[Rows], lone: bool) -> list[str]:
    if len(fit) == 1:
        return [_heading(fit[0].result, lone)]
    settings = layout.settings_of(fit[0].result)
    title = f"Joint fit, {settings['correlation']} correlation, {settings['errors']} errors"
    lines = [", ".join([title, *_averaging(settings)])]
    for part in fit:
        words = [
            layout.settings_of(part.result)["function"],
            *(_range(part.result) if lone else ()),
        ]
        lines.append(f"{channel_of(part.result)}: {', '.join(words)}{_plugins(part.result)}")
    return lines


def _range(result: xr.Dataset) -> list[str]:
    if "used" not in result or not result["used"].any():
        return []
    used = result["used"]
    times = result["t"].values[used.any([dim for dim in used.dims if dim != "t"]).values]
    return [f"t = {times[0]:g} to {times[-1]:g} ({int(used.sum())} points)"]


def _per_operator(name: str, axes: Mapping[str, Any]) -> bool:
    return name.startswith(("amplitude", "overlap")) or bool(
        {"operator", "source", "sink"} & set(axes)
    )


def _heading(result: xr.Dataset, lone: bool) -> str:
    settings = layout.settings_of(result)
    if "derived" in settings:
        return f"Derived from fits, {settings['errors']} errors"
    if "mass" in settings:
        return f"Ground state, calibrated errors{_plugins(result)}"
    words = []
    for name in ("function", "correlation"):
        if name not in result.dims:
            value = result[name].item() if name in result.coords else settings[name]
            words.append(f"{value} {'fit' if name == 'function' else name}")
    if "regress" in settings:
        count = f" ({int(result['used'].sum())} points)" if lone and "used" in result else ""
        words.append(f"over {' and '.join(settings['regress']['over'])}{count}")
    elif lone:
        words += _range(result)
    channels = settings.get("joint", {}).get("functions", ())
    if others := [name for name in channels if name != channel_of(result)]:
        words.append(f"jointly with {' and '.join(others)}")
    words.append(f"{settings['errors']} errors")
    return ", ".join([*words, *_averaging(settings)]) + _plugins(result)


def _averaging(settings: Mapping[str, Any]) -> list[str]:
    over = [f"averaged over {', '.join(settings['averaged'])}"] if "averaged" in settings else []
    return over + ["less the bias"] * bool(settings.get("debias"))


def _plugins(result: xr.Dataset) -> str:
    plugins = {
        f"{origin['package']} {origin['version']}"
        for origin in layout.settings_of(result)["plugins"].values()
        if origin["version"] and origin["package"] != "xcorrfit"
    }
    return f" (with {', '.join(sorted(plugins))})" if plugins else ""


def _parameters(
    row: Row, elements: list[tuple[str, tuple[Any, ...]]], lone: bool
) -> dict[str, str]:
    failed = bool(row.get("status"))
    cells = {}
    for name, labels in elements:
        value, error, stat, sys = (
            row.get(spell_element(name + suffix, labels), np.nan)
            for suffix in ("", "_err", "_stat", "_sys")
        )
        text = "-" if np.isnan(value) else compact(value, error)
        if name == "energy" and row.get("verdict") == "upper_bound":
            text = f"<= {text}"
        if lone and not np.isnan(stat):
            text += f"  (statistical {stat:.2g}, systematic {sys:.2g})"
        cells[spell_element(name, labels)] = "failed" if failed else text
    return cells


def _quality(row: Row, settings: Mapping[str, Any], lone: bool, blocked: bool) -> dict[str, str]:
    failed, cells = bool(row.get("status")), {}
    if "verdict" in row:
        cells["verdict"] = "-" if failed else row["verdict"]
    if "chi2" in row:
        cells["chi2/dof"] = "-" if failed else f"{row['chi2']:.2f}/{row['dof']:.0f}"
        if lone and np.isfinite(row["chi2_expected"]):
            cells["chi2/dof"] += f"  (expected chi2 {row['chi2_expected']:.2f})"
    for name, title in (("p_value", "p"), ("p_value_naive", "naive p"), ("p_value_best", "best p")):
        if name in row:
            value, draws = row[name], settings.get("n_calibration", 0)
            if name == "p_value_best" and draws and value < 1 / (1 + draws):
                value = 1 / (1 + draws)  # beyond the draws it is only an extrapolation
            bound = at_floor(value, draws, row.get("n_failed", 0))
            cells[title] = "-" if np.isnan(value) else f"{'<' * bound}{value:#.2g}"
    if lone and np.isfinite(row.get("log_evidence", np.nan)):
        cells["log evidence"] = f"{row['log_evidence']:.2f}"
    if "n_config" in row:
        cells["N"] = f"{row['n_config']:.0f}"
    if blocked and (size := row.get("block_size", 0)) > 0:
        where = "" if settings["errors"] == "calibrated" else " in the p-value only"
        cells["block_size"] = f"{size:.0f}" + f"  (allows for autocorrelation{where})" * lone
    return cells


def _by_ensemble(result: xr.Dataset, cells: Mapping[str, str]) -> dict[str, str]:
    """N and the block size of each ensemble, for a fit over several."""
    found = {}
    for title, name in (("N", "ensemble_n_config"), ("block_size", "ensemble_block_size")):
        if title in cells and name in result and "ensemble" in result.coords:
            pairs = zip(*(result[x].values.ravel() for x in ("ensemble", name)), strict=True)
            each = dict.fromkeys(f"{printable(label)}: {n:.0f}" for label, n in pairs if n > 0)
            found[title] = f"{cells[title].split()[0]}  ({', '.join(each)})"
    return found
