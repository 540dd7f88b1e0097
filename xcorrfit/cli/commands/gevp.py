"""The command `gevp`."""

from typing import Any

import click

from xcorrfit import verbs
from xcorrfit.cli import figures, loading, messages, options, reports
from xcorrfit.cli.running import run

_OF_A_FIT = ("t", "guess", "fixed", "per_operator", "errors", "n_bootstrap")


@click.command(cls=messages.Command)
@options.projecting("--t0", required=True, help="The time of the metric C(t0).")
@click.option(
    "-f", "--function", metavar="NAME", help="Fit this to each level. By default `mass` chooses."
)
@options.times
@click.option("-c", "--correlation", metavar="NAME", help="The correlation model, as full.")
@options.reading
@options.cleaning
@options.fitting
@options.reporting
@options.computing
def gevp(**given: Any) -> None:
    """Solve the GEVP of the matrices in FILES, and find the energy of each level.

    A matrix has the dims source and sink. With --function this is `fit --gevp T0`, and without it
    `mass --gevp T0`; the other commands take --gevp too.

    \b
    Examples:
      xcorrfit gevp matrix.nc --t0 1 --t-ref 3
      xcorrfit gevp matrix.nc --t0 1 --t-ref 3 -f exp -t 3:10 --report levels.html
    """
    context, function = click.get_current_context(), given["function"]
    for option in context.command.params if function is None else ():
        source = context.get_parameter_source(str(option.name))
        if option.name in _OF_A_FIT and source is click.core.ParameterSource.COMMANDLINE:
            raise click.UsageError(f"{option.opts[-1]} is for a fit: add --function, as in -f exp.")
    model = {"correlation": given["correlation"]} if given["correlation"] else {}

    def verb(data: Any, **rest: Any) -> Any:
        if function is not None:
            return verbs.fit(data, function, t=loading.by_label(given["t"], data), **model, **rest)
        return verbs.mass(data, **model, **{n: x for n, x in rest.items() if n not in _OF_A_FIT})

    reports.require_success(run(given, verb, figures.draw_fit).fits, every=True)
