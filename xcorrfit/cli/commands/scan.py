"""The command `scan`."""

from collections.abc import Mapping, Sequence
from typing import Any

import click

from xcorrfit import verbs
from xcorrfit.cli import figures, loading, messages, notation, options, reports
from xcorrfit.cli.running import run

_ENDS = notation.keyed("[LABEL=]TIMES", notation.ends, optional=True)


@click.command(cls=messages.Command)
@click.option(
    "-f",
    "--function",
    metavar="NAME",
    required=True,
    multiple=True,
    help="As exp or 'cosh(states=2)'. Repeat it to scan over functions.",
)
@click.option("--t-min", **_ENDS, help="The first time, or those to scan: 5:20, 5:20:2 or 5,8,12.")
@click.option("--t-max", **_ENDS, help="The last time, or those to scan; by default the data's.")
@click.option(
    "-c",
    "--correlation",
    metavar="NAME",
    multiple=True,
    default=["smoothed"],
    show_default=True,
    help="The correlation model. Repeat it to scan over models.",
)
@options.reading
@options.preparing
@options.fitting
@options.debias
@options.reporting
@click.option(
    "--output-average",
    type=options.FILE,
    multiple=True,
    help="Write the average, as --output writes the fits.",
)
@options.computing
def scan(**given: Any) -> None:
    """Fit over several ranges, functions or models, and average the fits.

    FILES are read as for `fit`.

    \b
    Examples:
      xcorrfit scan pion.dat --period 64 --fold -f cosh --t-min 8:16 --plot scan.png
      xcorrfit scan proton.h5 -f exp -f 'exp(states=2)' --t-min 5:9 --t-max 16 \\
          -o scan.csv --output-average mass.nc
    """
    choices = {name: _one_or_list(given[name]) for name in ("function", "correlation")}
    ends = {name: given[name] for name in ("t_min", "t_max")}
    if not any(map(_scans, (*choices.values(), *ends.values()))):
        raise click.UsageError("There is nothing to scan. Give a range, as in --t-min 5:20.")
    if given["n_calibration"] == 0:
        raise click.UsageError("The average weighs by the calibrated chi2: raise --n-calibration.")
    if given["debias"] and given["errors"] != "calibrated":
        raise click.UsageError("--debias needs the bias, which only calibrated errors give.")

    def verb(data: Any, **rest: Any) -> Any:
        own = {name: loading.by_label(end, data) for name, end in ends.items()}
        return verbs.scan(data, **choices, **own, **rest)

    report = run(given, verb, figures.draw_scan, averaged=given["output_average"])
    reports.require_success(report.fits, every=False)
    if report.average is not None:
        reports.require_success(report.average, every=True)


def _one_or_list(names: Sequence[str]) -> Any:
    return list(names) if len(names) > 1 else names[0]


def _scans(option: Any) -> bool:
    values = option.values() if isinstance(option, Mapping) else [option]
    return all(isinstance(value, list) for value in values)
