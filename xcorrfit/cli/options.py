"""The groups of options that several commands share."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import click

from xcorrfit.cli import notation
from xcorrfit.core.errors.uncertainty import METHODS

F = TypeVar("F", bound=Callable[..., Any])

FILE = click.Path(dir_okay=False, readable=False, path_type=Path)
COUNT = click.IntRange(min=1)


def _group(*options: Callable[[Any], Any]) -> Callable[[F], F]:
    def decorate(command: F) -> F:
        for option in reversed(options):
            command = option(command)
        return command

    return decorate


reading = _group(
    click.argument("files", nargs=-1, required=True),
    click.option("--format", metavar="NAME", help="The reader; by default the content decides."),
    click.option(
        "-k", "--key", help="Which correlator: a tag, a path, a pattern, or '1s0.{source}{sink}'."
    ),
    click.option("--dims", metavar="NAMES", help="The axes of a bare array, as config,t,operator."),
    click.option("--columns", metavar="NAMES", help="The columns of a table, as t,value,_."),
    click.option("--t-start", type=int, help="The first time, if the file does not label it."),
    click.option(
        "--period",
        **notation.keyed("[FILE=]T", notation.number, optional=True),
        help="The lattice's time extent, which is never guessed.",
    ),
    click.option(
        "--each-file",
        type=click.Choice(["ensemble", "channel", "config"]),
        help="What each of several files is. A quoted glob is always a configuration per file.",
    ),
)

preparing = _group(
    click.option("--from-jackknife", is_flag=True, help="The file holds jackknife samples."),
    click.option(
        "--select",
        **notation.keyed("DIM=LABELS", str),
        help="Keep these labels, as operator=a,b or config=200: (ends included). Repeatable.",
    ),
    click.option("--imag", is_flag=True, help="Take the imaginary part of complex data."),
    click.option("--symmetrize", is_flag=True, help="Average a matrix with its transpose."),
    click.option("--fold", is_flag=True, help="Average C(t) with C(period - t)."),
    click.option(
        "--odd",
        metavar="OPERATOR",
        multiple=True,
        help="With --fold: an operator that is odd in time, or 'all'. Repeatable.",
    ),
    click.option("--bin", metavar="N", type=COUNT, help="Average runs of N configurations."),
)


def chunks(help: str) -> Callable[[F], F]:
    return click.option("--chunks", **notation.keyed("DIM=SIZE", notation.number), help=help)


function = click.option(
    "-f", "--function", metavar="NAME", required=True, help="As exp or 'cosh(states=2)'."
)

times = click.option(
    "-t",
    "--t",
    **notation.keyed("[LABEL=]FIRST:LAST", notation.times, optional=True),
    help="The fit range, both ends included; or one for each operator, correlator or file.",
)

priors = click.option(
    "--prior",
    "priors",
    **notation.keyed("NAME=PRIOR", notation.priors),
    help="As 'amplitude=0(1)' or 'log_gap=log(0.5)+-1'; commas separate states. Repeatable.",
)

draws = click.option(
    "--n-calibration",
    metavar="N",
    default=999,
    show_default=True,
    help="Draws for the p-value and calibrated errors; 0 switches calibration off.",
)

rng = click.option("--rng", metavar="SEED", default=0, show_default=True, help="Seeds the draws.")

fitting = _group(
    priors,
    click.option(
        "--guess",
        **notation.keyed("NAME=VALUE", notation.guesses),
        help="Starting values, as energy=0.4,1.1. Repeatable.",
    ),
    click.option(
        "--per-operator",
        metavar="NAME",
        multiple=True,
        help="A parameter of a plugin's function that each operator has for itself. Repeatable.",
    ),
    click.option("--errors", type=click.Choice(METHODS), default="calibrated", show_default=True),
    draws,
    click.option(
        "--n-bootstrap", metavar="N", default=1000, show_default=True, help="Bootstrap resamples."
    ),
    rng,
)

reporting = _group(
    click.option("--json", is_flag=True, help="Print JSON instead of a table."),
    click.option(
        "-o",
        "--output",
        type=FILE,
        multiple=True,
        help="Write the result to a .nc, .csv or .json file. Repeatable.",
    ),
    click.option("--plot", type=FILE, help="Draw the result in a .png, .pdf or .svg file."),
)

computing = _group(
    chunks("Read lazily, in chunks such as ensemble=1. Repeatable."),
    click.option("--workers", metavar="N", type=COUNT, help="Fit on N local processes."),
    click.option("--scheduler", metavar="ADDRESS", help="Fit on a running Dask cluster."),
)
