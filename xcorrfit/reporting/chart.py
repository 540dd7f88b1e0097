"""Charts as inline SVG.

Matplotlib takes a tenth of a second or more for a figure, and a campaign's report has a thousand.
Colours and fonts are in page.css.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from xcorrfit.core.arrays import Array, Floats
from xcorrfit.plot.canvas import matplotlib
from xcorrfit.results.display.markup import Content, Markup, tag

WIDTH, HEIGHT = 520, 330
_LEFT, _RIGHT, _TOP, _BOTTOM, _GAP = 74, 10, 8, 40, 8
_COLOURS = 8  # the classes s0, s1, ... of page.css
_SHAPES = (  # each drawn from its centre
    "m-2.8 0a2.8 2.8 0 105.6 0a2.8 2.8 0 10-5.6 0",
    "m-2.4-2.4h4.8v4.8h-4.8z",
    "m0-3.3l3.1 5.4h-6.2z",
    "m0-3.4l3.4 3.4l-3.4 3.4l-3.4-3.4z",
    "m0 3.3l3.1-5.4h-6.2z",
)
_EVERYWHERE = np.array([-np.inf, np.inf])
_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")

Scale = Callable[[Any], Floats]
"""From values to pixels."""

Series = int | None
"""Which colour and shape. None is neutral."""


@dataclass(eq=False)
class Panel:
    """One pair of axes. It shows the range of `shown`, and what is drawn beyond that is cut off.

    With `log`, that range must span two decades.
    """

    label: str
    shown: Sequence[Any]
    height: float = 1
    log: bool = False
    remark: str = ""
    _layers: list[tuple[int, Callable[[Scale, Scale], Markup]]] = field(default_factory=list)

    def band(self, x: Any, middle: Any, width: Any, series: Series = None) -> None:
        x, middle, width = np.broadcast_arrays(x, middle, width)

        def draw(across: Scale, up: Scale) -> Markup:
            pixels = across(x), up(middle + width), up(middle - width)
            outlines = [
                _through(np.r_[xs, xs[::-1]], np.r_[high, low[::-1]]) + "z"
                for xs, high, low in _runs(*pixels)
            ]
            return _path("band", series, "".join(outlines))

        self._layers.append((0, draw))

    def line(self, x: Any, y: Any, series: Series = None, style: str = "line") -> None:
        """`style` is "line", "dashed" or "guide". NaN makes a gap."""
        x, y = np.broadcast_arrays(x, y)

        def draw(across: Scale, up: Scale) -> Markup:
            return _path(style, series, "".join(_through(*run) for run in _runs(across(x), up(y))))

        self._layers.append((1, draw))

    def rule(self, y: float, width: float | None = None) -> None:
        """A line from side to side, in a band if it has a `width`."""
        if width is not None:
            self.band(_EVERYWHERE, y, width)
        self.line(_EVERYWHERE, y, style="guide")

    def marks(self, x: Any, y: Any, error: Any, series: int, style: str = "") -> None:
        """`style` may hold "open" and "faint"."""
        x, y, error = np.broadcast_arrays(x, y, error)

        def draw(across: Scale, up: Scale) -> Markup:
            pixels = np.array([across(x), up(y), up(y - error), up(y + error)])
            points = pixels[:, np.isfinite(pixels[:2]).all(axis=0)].T.tolist()
            bars = [f"M{a:g} {low:g}V{high:g}" for a, _, low, high in points if low >= high]
            shapes = [f"M{a:g} {b:g}{_SHAPES[series % len(_SHAPES)]}" for a, b, *_ in points]
            return Markup(
                _path(f"bars {style}", series, "".join(bars))
                + _path(f"marks {style}", series, "".join(shapes))
            )

        self._layers.append((2, draw))

    def svg(self, across: Scale, xticks: Floats, top: float, height: float) -> Content:
        width = WIDTH - _LEFT - _RIGHT
        shown = np.concatenate([np.ravel(x) for x in self.shown] or [np.empty(0)])
        low, high = _limits(_logarithm(shown[shown > 0]) if self.log else shown, 0.07)
        linear = _scale(low, high, height, 0)
        up: Scale = (lambda y: linear(_logarithm(y))) if self.log else linear
        ticks, words = _ticks(low, high, max(2, int(height / 38)), powers=self.log)
        grid = [f"M{x:g} 0V{height:g}" for x in xticks]
        grid += [f"M0 {y:g}H{width}" for y in linear(ticks)]
        inside = [
            _path("grid", None, "".join(grid)),
            [draw(across, up) for _, draw in sorted(self._layers, key=lambda layer: layer[0])],
            _text(self.remark, width / 2, height / 2, "remark") if self.remark else None,
        ]
        box = {"x": _LEFT, "y": f"{top:g}", "width": width, "height": f"{height:g}"}
        labels = [] if self.remark and not len(shown) else zip(linear(ticks), words, strict=True)
        turned = f"translate(12 {top + height / 2:g})rotate(-90)"
        return [
            tag("svg", inside, **box),
            tag("rect", class_="frame", **box),
            [_text(word, _LEFT - 5, top + y + 4, "tick end") for y, word in labels],
            tag("text", _short(self.label, int(height / 6)), transform=turned),
        ]


@dataclass(frozen=True, eq=False)
class Chart:
    """Panels above one another, over the range of `shown`; or over `names` at 0, 1, ..."""

    title: str
    label: str
    shown: Sequence[Any]
    panels: Sequence[Panel]
    legend: Sequence[str] = ()
    caption: str = ""
    names: Sequence[str] = ()

    def html(self) -> Markup:
        keys = [tag("li", _key(index), words) for index, words in enumerate(self.legend) if words]
        return tag(
            "figure",
            tag("h4", self.title),
            tag("svg", self._svg(), viewBox=f"0 0 {WIDTH} {HEIGHT}", role="img", **self._named),
            tag("ul", keys, class_="legend") if keys else None,
            tag("figcaption", self.caption) if self.caption else None,
        )

    @property
    def _named(self) -> dict[str, str]:
        return {"aria_label": self.title, "class_": "chart"}

    def _svg(self) -> Content:
        width, shown = WIDTH - _LEFT - _RIGHT, np.concatenate([np.ravel(x) for x in self.shown])
        if count := len(self.names):
            low, high, ticks = -0.5, count - 0.5, np.arange(0.0, count, math.ceil(count / 10))
            words = [_short(self.names[int(at)], int(width / 6.5 / len(ticks))) for at in ticks]
        else:
            whole = bool((shown[np.isfinite(shown)] % 1 == 0).all())
            low, high = _limits(shown, 0.04, least=0.5 * whole)
            ticks, words = _ticks(low, high, 8, whole=whole)
        across, base = _scale(low, high, 0, width), HEIGHT - _BOTTOM
        room = base - _TOP - _GAP * (len(self.panels) - 1)
        top, total, drawn = float(_TOP), sum(panel.height for panel in self.panels), []
        for panel in self.panels:
            height = round(room * panel.height / total, 1)
            drawn.append(panel.svg(across, across(ticks), top, height))
            top += height + _GAP
        places = zip(across(ticks), words, strict=True)
        labels = [_text(word, _LEFT + x, base + 15, "tick") for x, word in places]
        return [drawn, labels, _text(_short(self.label, 60), _LEFT + width / 2, base + 34)]


def _limits(values: Array, margin: float, least: float = 0) -> tuple[float, float]:
    if not len(values := values[np.isfinite(values)]):
        return 0, 1
    low, high = float(values.min()), float(values.max())
    if high - low <= 1e-12 * abs(high) and not least:
        least = 0.1 * abs(high) or 1
    pad = max(margin * (high - low), least)
    return low - pad, high + pad


def _scale(low: float, high: float, start: float, end: float) -> Scale:
    def pixels(values: Any) -> Floats:
        share = (np.asarray(values, float) - low) / (high - low)
        return (start + (end - start) * share.clip(-25, 25)).round(1)

    return pixels


def _logarithm(values: Any) -> Floats:
    """What is not positive lies below any axis, where the end of an error bar belongs."""
    return np.log10(np.maximum(values, 1e-320))


def _ticks(
    low: float, high: float, most: int, *, whole: bool = False, powers: bool = False
) -> tuple[Floats, list[str]]:
    """Round values between the limits, and their labels; with `powers`, as those of ten."""
    unit = 1.0 if whole or powers else 10.0 ** math.floor(math.log10(high - low))
    steps = {"steps": [1, 2, 5, 10], "integer": whole or powers}
    locator = matplotlib("ticker").MaxNLocator(most, **steps)
    ticks = unit * locator.tick_values(low / unit, high / unit)
    last = math.floor(math.log10(ticks[1] - ticks[0]) + 1e-6)  # the place of the last digit
    ticks = ticks[(low <= ticks) & (ticks <= high)] + 0.0
    lead = math.floor(math.log10(max(abs(low), abs(high))))
    if powers:
        words = ["10" + f"{x:.0f}".translate(_RAISED) for x in ticks]
    elif -4 <= lead <= 5:
        words = [f"{x:.{max(-last, 0)}f}" for x in ticks]
    else:
        words = [f"{x / 10.0**lead:.{max(lead - last, 0)}f}e{lead}" if x else "0" for x in ticks]
    return ticks, [word.replace("-", "\N{MINUS SIGN}") for word in words]


def _runs(*columns: Floats) -> list[Floats]:
    """The columns, cut wherever one has no value."""
    table = np.array(columns)
    known = np.flatnonzero(np.isfinite(table).all(axis=0))
    pieces = np.split(known, np.flatnonzero(np.diff(known) > 1) + 1)
    return [table[:, piece] for piece in pieces if len(piece) > 1]


def _through(x: Floats, y: Floats) -> str:
    return "M" + " ".join(f"{a:g} {b:g}" for a, b in zip(x.tolist(), y.tolist(), strict=True))


def _path(style: str, series: Series, steps: str) -> Markup:
    colour = "" if series is None else f" s{series % _COLOURS}"
    return Markup(f'<path class="{style.strip()}{colour}" d="{steps}"/>' if steps else "")


def _text(words: str, x: float, y: float, style: str | None = None) -> Markup:
    return tag("text", words, x=f"{x:g}", y=f"{y:g}", class_=style)


def _short(words: str, most: int) -> str:
    return words if len(words) <= most else words[: most - 1] + "…"


def _key(series: int) -> Markup:
    return tag(
        "svg", _path("marks", series, f"M4 4{_SHAPES[series % len(_SHAPES)]}"), viewBox="0 0 8 8"
    )
