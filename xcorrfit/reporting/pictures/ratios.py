"""The ratio of a three-point function to its two-point functions."""

from collections.abc import Iterator, Sequence

import numpy as np

from xcorrfit.plot.ratio import links_of, ratio_at
from xcorrfit.plot.series import Quantity
from xcorrfit.reporting.channels import Node
from xcorrfit.reporting.chart import Chart, Panel
from xcorrfit.reporting.pictures.curves import curves_of, legible
from xcorrfit.results.joint import channel_of


def ratio(node: Node, group: Sequence[Node]) -> Iterator[Chart]:
    fit, by_name = node.fits, {channel_of(other.fits): other for other in group}
    if not (links := links_of(fit)) or not set(links) <= set(by_name) or node.scanned:
        return
    ends = [by_name[name] for name in links]
    if "fitted" not in fit or not all("energy" in end.fits for end in ends):
        return
    curves, left_out = legible([x for x in curves_of(fit, ["used"]) if x["used"].any()])
    longest = float(fit["separation"].max())
    # Folded data may end before the separation does.
    measured = all(x.data is not None and x.data.sel(t=slice(longest, None)).count() for x in ends)
    sources = [end.data if measured else end.fits for end in ends]
    panel, across = Panel("ratio", []), []
    for series, curve in enumerate(curves):
        one = fit.sel(curve.labels)
        separation = float(one["separation"])
        t, value, error, scale = ratio_at(one, sources, node.data if measured else None, separation)
        used, x = np.isin(t, fit["t"].values[curve["used"]]), t - separation / 2
        for style, some in (("", used), ("open faint", ~used)):
            panel.marks(x[some], value[some], error[some], series, style)
        line, band = (one[n].sel(t=t[used]).values * scale[used] for n in ("fitted", "fitted_err"))
        panel.line(x[used], line, series)
        panel.band(x[used], line, band, series)
        panel.shown = [*panel.shown, (value - error)[used], (value + error)[used]]
        across.append(x)
    quantity = Quantity.of(fit, None)
    middle, width = (float(quantity(fit, suffix)) for suffix in ("", "_err"))
    panel.rule(middle, width)
    panel.shown = [*panel.shown, middle - width, middle + width]
    caption = f"It tends to {quantity}, the grey band, far from both ends."
    if not measured:
        caption += " The errors are those of the three-point function alone, so nothing cancels."
    if np.isfinite(middle):
        legend = [curve.words for curve in curves]
        yield Chart("Ratio", "t \N{MINUS SIGN} T/2", across, [panel], legend, caption + left_out)
