"""The command `stability`."""

from typing import Any

import click

from xcorrfit import verbs
from xcorrfit.cli import figures, loading, messages, options, reports
from xcorrfit.cli.running import run


@click.command(cls=messages.Command)
@options.function
@options.times
@click.option(
    "-n",
    "--n",
    metavar="N",
    type=click.IntRange(min=3),
    default=30,
    show_default=True,
    help="The configurations in a block.",
)
@options.models
@options.reading
@options.preparing
@options.fitting
@options.reporting
@options.computing
def stability(**given: Any) -> None:
    """Fit each block of N configurations under several correlation models.

    It shows which models hold on a small sample. FILES are read as for `fit`.

    \b
    Examples:
      xcorrfit stability pion.dat --period 64 --fold -f cosh -t 14:22 -n 20 -c full -c smoothed
    """

    def verb(data: Any, **rest: Any) -> Any:
        own = {
            "t": loading.by_label(given["t"], data),
            "correlations": given["correlation"] or None,
        }
        return verbs.stability(data, given["function"], n=given["n"], **own, **rest)

    reports.require_success(run(given, verb, figures.draw_stability).fits, every=False)
