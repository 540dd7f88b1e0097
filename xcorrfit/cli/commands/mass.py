"""The command `mass`."""

from typing import Any

import click

from xcorrfit import verbs
from xcorrfit.cli import figures, loading, messages, notation, options, reports
from xcorrfit.cli.running import run


@click.command(cls=messages.Command)
@options.reading
@options.preparing
@click.option(
    "--symmetry",
    type=click.Choice(["auto", "even", "odd", "none"]),
    default="auto",
    help="Under t -> period - t. By default the data shows it, and is folded if it has one.",
)
@click.option(
    "--oscillating/--no-oscillating", default=None, help="Whether some states go as (-1)^t."
)
@click.option(
    "--t-min",
    **notation.keyed("[LABEL=]TIMES", notation.ends, optional=True),
    help="The first time, or those to average over: 2:6 or 2,4,6.",
)
@click.option(
    "--t-max",
    **notation.keyed("[LABEL=]TIME", notation.number, optional=True),
    help="The last time.",
)
@click.option(
    "--states",
    metavar="N",
    type=options.COUNT,
    multiple=True,
    help="The number of states, by default 3 or 4. Repeat it to average over several.",
)
@options.priors
@click.option(
    "-c", "--correlation", metavar="NAME", default="auto", help="The correlation model, as full."
)
@options.draws
@options.rng
@options.reporting
@options.computing
def mass(**given: Any) -> None:
    """Find the ground state of the correlators in FILES, with nothing to choose.

    It prints each choice with its evidence, and a verdict: measured, upper_bound or no_signal.
    None of those is an error. FILES are read as for `fit`.

    \b
    Examples:
      xcorrfit mass pion.dat
      xcorrfit mass spectrum.h5 -o masses.csv --workers 4
      xcorrfit mass proton.h5 --symmetry none --t-max 16 --plot proton.png
    """

    def verb(data: Any, **rest: Any) -> Any:
        ends = {name: loading.by_label(given[name], data) for name in ("t_min", "t_max")}
        chosen = {name: given[name] for name in ("symmetry", "correlation")}
        chosen["states"] = given["states"] or None
        oscillating: Any = "auto" if given["oscillating"] is None else given["oscillating"]
        return verbs.mass(data, oscillating=oscillating, **ends, **chosen, **rest)

    reports.require_success(run(given, verb, figures.draw_mass).fits, every=True)
