"""The command `fit`."""

from typing import Any

import click

from xcorrfit import verbs
from xcorrfit.cli import figures, loading, messages, options, reports
from xcorrfit.cli.running import run


@click.command(cls=messages.Command)
@options.function
@options.times
@click.option(
    "-c",
    "--correlation",
    metavar="NAME",
    default="smoothed",
    show_default=True,
    help="The correlation model, as full or 'smoothed(keep=6)'.",
)
@options.reading
@options.preparing
@options.fitting
@options.reporting
@options.computing
def fit(**given: Any) -> None:
    """Fit a function to the correlators in FILES.

    Several files are separate ensembles. A quoted glob is one ensemble, with a configuration in
    each file. `xcorrfit models` lists the functions and correlation models.

    \b
    Examples:
      xcorrfit fit pion.dat --period 64 --fold -f cosh -t 12:32 --plot pion.png
      xcorrfit fit 'run/pion.*.txt' -f 'exp(states=2)' -t 4:20 --bin 4 -o fit.nc
      xcorrfit fit a.h5 b.h5 -k proton -f exp -t a.h5=8:14 -t b.h5=10:18 --json
      xcorrfit fit pion.dat --period 64 --fold -f 'cosh(states=3)' -t 5:32 \\
          --prior 'amplitude=0(1)' --prior 'log_gap=log(0.5)+-1'
    """

    def verb(data: Any, **rest: Any) -> Any:
        t = loading.by_label(given["t"], data)
        return verbs.fit(data, given["function"], t=t, correlation=given["correlation"], **rest)

    reports.require_success(run(given, verb, figures.draw_fit).fits, every=True)
