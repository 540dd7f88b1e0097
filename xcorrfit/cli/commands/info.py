"""The command `info`."""

import textwrap
from collections.abc import Iterator
from typing import Any

import click
import numpy as np

from xcorrfit import verbs
from xcorrfit.cli import loading, messages, options, reports, sources
from xcorrfit.io.read import Inspection
from xcorrfit.results.display.printing import printable


@click.command(cls=messages.Command)
@options.reading
def info(**given: Any) -> None:
    """Show what FILES hold, and the evidence for how they are read.

    Of a result that was saved as netCDF, it shows the summary.

    \b
    Examples:
      xcorrfit info pion.dat
      xcorrfit info 'run/pion.*.txt'
      xcorrfit info spec.h5 --key spec/proton --dims config,t,sink,source
    """
    for number, source in enumerate(sources.sources(given)):
        title = source.where if isinstance(source.where, str) else f"{source.where[0]} ..."
        if (saved := reports.saved(source.files)) is not None:
            lines = [
                f"{title}: a result of xcorrfit",
                messages.with_notes_reworded(verbs.summary(saved)),
            ]
        else:
            lines = list(_described(title, source.inspect(given, None)))
        click.echo(printable("\n" * (number > 0) + "\n".join(lines), keep="\n"))


def _described(title: str, found: Inspection) -> Iterator[str]:
    yield f"{title}: {found.format}" + (f", {len(found.files)} files" * (len(found.files) > 1))
    for name, array in loading.as_dataset(found.data).items():
        sizes = ", ".join(f"{dim} {size}" for dim, size in array.sizes.items())
        missing = int(array.isnull().sum()) if array.chunks is None else 0
        gaps = f", {missing} of {array.size} values NaN" if missing else ""
        yield f"  {name}: ({sizes}), {array.dtype}{gaps}"
    labels = {
        str(name): _listed(coordinate.values.ravel())
        for name, coordinate in found.data.coords.items()
    }
    labels.setdefault("period", "not given (folding, cosh and sinh need --period)")
    yield "Labels:"
    for name, text in labels.items():
        yield f"  {name:<{max(map(len, labels))}}  {text}"
    if found.evidence:
        yield "Evidence:"
    for sentence in found.evidence:
        yield textwrap.fill(
            messages.reworded(sentence),
            100,
            initial_indent="  ",
            subsequent_indent="    ",
            break_on_hyphens=False,
        )


def _listed(values: np.ndarray[Any, Any]) -> str:
    if values.dtype.kind in "iuf" and len(values) > 3:
        steps = np.unique(np.diff(values))
        if len(steps) == 1:
            return f"{values[0]} to {values[-1]}" + f" in steps of {steps[0]}" * int(steps[0] != 1)
    words = list(dict.fromkeys(map(str, values.tolist())))
    return ", ".join(words if len(words) <= 10 else [*words[:6], "...", *words[-2:]])
