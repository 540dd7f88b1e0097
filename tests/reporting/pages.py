"""A report read back: its sections, and the numbers that its pictures show."""

import re

import numpy as np
import xarray as xr

import xcorrfit
from tests.markup import HOSTILE, parsed, text

DATA = xcorrfit.synthetic(40, energies=[0.35, 0.9], t=range(25), spread=0.02)
QUICK = {"n_calibration": 49}

_POWERS = str.maketrans("⁻⁰¹²³⁴⁵⁶⁷⁸⁹\N{MINUS SIGN}", "-0123456789-")


def page_of(result, folder, *args, **options):
    result.corrfit.report(folder / "page.html", *args, **options)
    return parsed((folder / "page.html").read_text(encoding="utf-8"))


def campaign():
    """Three good channels, then one that the p-value rejects and one that fails."""
    clean = [xcorrfit.synthetic(40, energies=e, t=range(25), spread=0.02) for e in (0.5, 1.2, 0.09)]
    rejected = xcorrfit.synthetic(40, energies=[0.2, 0.4], t=range(25), spread=0.002)
    broken = DATA.where((DATA["t"] != 14) | (DATA["config"] != DATA["config"][3]))
    names = ["n10", "n9", HOSTILE, "rejected", "broken"]
    return xr.concat([*clean, rejected, broken], "name").assign_coords(name=names)


def figures(element):
    return {text(figure.find("h4")): figure for figure in element.iter("figure")}


def drawn(figure, style, panel=0):
    """The (x, y) of a path in the units of the axes, read off their ticks as a person would."""
    chart = figure.find("svg")
    inner = chart.findall("svg")[panel]
    left, top, height = (float(inner.get(name)) for name in ("x", "y", "height"))
    ticks = {"x": [], "y": []}
    for label in chart.findall("text"):
        y = float(label.get("y", 0)) - 4 - top
        if label.get("class") == "tick":
            ticks["x"].append((float(label.get("x")) - left, label.text))
        elif label.get("class") == "tick end" and 0 <= y <= height:
            ticks["y"].append((y, label.text))
    (path,) = (x.get("d") for x in inner.findall("path") if x.get("class") == style)
    if style.startswith("marks"):
        pixels = re.findall(r"M([-\d.]+) ([-\d.]+)", path)
    elif style.startswith("bars"):
        bars = re.findall(r"M([-\d.]+) ([-\d.]+)V([-\d.]+)", path)
        pixels = [(x, y) for x, *ends in bars for y in ends]
    else:
        pixels = re.findall(r"[-\d.]+", path)
    pairs = np.array(pixels, float).reshape(-1, 2).T
    return [_read(own, axis) for own, axis in zip(pairs, ticks.values(), strict=True)]


def _read(pixels, ticks):
    places, words = zip(*ticks, strict=True)
    log = any(set(word) & set("⁰¹²³⁴⁵⁶⁷⁸⁹") for word in words)
    values = [float(word.translate(_POWERS)[2 * log :]) for word in words]
    found = np.polyval(np.polyfit(places, values, 1), pixels)
    return 10**found if log else found
