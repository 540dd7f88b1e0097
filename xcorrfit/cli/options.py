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

cleaning = _group(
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


def projecting(flag: str, **settings: Any) -> Callable[[F], F]:
    """The options of the GEVP, with its t0 under this `flag`."""
    time: dict[str, Any] = {"metavar": "TIME", "type": notation.number}
    return _group(
        click.option(flag, "gevp", **time, **settings),
        click.option("--t-ref", **time, help="Fix the GEVP's vectors here. By default, at each t."),
        click.option(
            "--drop",
            metavar="N",
            type=click.IntRange(min=0),
            default=0,
            help="Leave the N smallest modes of C(t0) out of the GEVP.",
        ),
        click.option("--normalize", is_flag=True, help="Divide out the noise of the GEVP's C(t0)."),
    )


preparing = _group(
    cleaning, projecting("--gevp", help="Take the levels of a matrix, by the GEVP with this t0.")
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

models = click.option(
    "-c",
    "--correlation",
    metavar="NAME",
    multiple=True,
    help="A model to compare. Repeatable; by default, every built-in one that suits the points.",
)

debias = click.option("--debias", is_flag=True, help="Average each fit of a scan less its bias.")

draws = _group(
    click.option(
        "--n-calibration",
        metavar="N",
        default=999,
        show_default=True,
        help="Draws for the p-value and calibrated errors; 0 switches calibration off.",
    ),
    click.option(
        "--block-size",
        metavar="N",
        type=notation.block_size,
        default="auto",
        show_default=True,
        help="Neighbouring configurations that calibration keeps together; 1 for independent ones.",
    ),
)

rng = click.option("--rng", metavar="SEED", default=0, show_default=True, help="Seeds the draws.")

parameters = _group(
    priors,
    click.option(
        "--guess",
        **notation.keyed("NAME=VALUE", notation.guesses),
        help="Starting values, as energy=0.4,1.1. Repeatable.",
    ),
    click.option(
        "--fixed",
        **notation.keyed("NAME=VALUE", notation.guesses),
        help="Hold a parameter, as energy=0.41,_ where _ leaves a state free. Repeatable.",
    ),
    click.option(
        "--per-operator",
        metavar="NAME",
        multiple=True,
        help="A parameter of a plugin's function that each operator has for itself. Repeatable.",
    ),
)

fitting = _group(
    parameters,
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
    click.option("--report", type=FILE, help="Write one .html page with the result and pictures."),
)

cluster = _group(
    click.option("--workers", metavar="N", type=COUNT, help="Fit on N local processes."),
    click.option("--scheduler", metavar="ADDRESS", help="Fit on a running Dask cluster."),
)

computing = _group(chunks("Read lazily, in chunks such as ensemble=1. Repeatable."), cluster)
