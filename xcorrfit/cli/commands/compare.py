"""The command `compare`."""

from typing import Any

import click

from xcorrfit import verbs
from xcorrfit.cli import figures, loading, messages, options, reports
from xcorrfit.cli.running import run


@click.command(cls=messages.Command)
@options.function
@options.times
@options.models
@options.reading
@options.preparing
@options.fitting
@options.reporting
@options.computing
def compare(**given: Any) -> None:
    """Make one fit under several correlation models.

    FILES are read as for `fit`.

    \b
    Examples:
      xcorrfit compare pion.dat --period 64 --fold -f cosh -t 12:32
      xcorrfit compare pion.dat -f exp -t 12:20 -c full -c 'smoothed(keep=6)'
    """

    def verb(data: Any, **rest: Any) -> Any:
        t, models = loading.by_label(given["t"], data), given["correlation"] or None
        return verbs.compare(data, given["function"], t=t, correlations=models, **rest)

    reports.require_success(run(given, verb, figures.draw_scan).fits, every=False)
