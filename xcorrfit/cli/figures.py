"""`--plot`: the picture of each command."""

import io
from pathlib import Path
from typing import Any

from xcorrfit import plot
from xcorrfit.analysis import results
from xcorrfit.analysis.campaigns import Data, results_in
from xcorrfit.cli.reports import Result
from xcorrfit.plot.canvas import matplotlib
from xcorrfit.registry.notation import parse

ENDINGS = (".png", ".pdf", ".svg", ".eps", ".jpg")


def blank() -> Any:
    """A figure that needs no display."""
    return matplotlib("figure").Figure(figsize=(7, 5.5), dpi=150, layout="constrained")


def draw_fit(figure: Any, data: Data, result: Result) -> None:
    """The fit and its residuals, beside the effective mass if the function has an energy."""
    _, first = next(results_in(result))
    if "energy" not in first:
        plot.fit(result, ax=figure.subplots())
        return
    figure.set_size_inches(12, 5)
    left, right = (half.subplots() for half in figure.subfigures(1, 2))
    name, _ = parse(results.settings_of(first)["function"])
    form: Any = name if name in ("cosh", "sinh") else "log"
    plot.effective_mass(data, form, fit=result, ax=left)
    left.set_title(f"Effective mass, {form} form", fontsize="medium")
    plot.fit(result, ax=right)


def draw_scan(figure: Any, data: Data, result: Result) -> None:
    plot.scan(result, ax=figure.subplots())


def save(figure: Any, path: Path) -> None:
    """Rendered first, so that a failure leaves an old picture whole."""
    rendered = io.BytesIO()
    figure.savefig(rendered, format=path.suffix[1:].lower())
    path.expanduser().write_bytes(rendered.getvalue())
