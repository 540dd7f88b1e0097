"""The commands `fit`, `compare` and `scan`."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import click

from xcorrfit.analysis import averages, fits, studies
from xcorrfit.analysis.campaigns import Data, results_in
from xcorrfit.analysis.progress import computed
from xcorrfit.cli import clusters, figures, loading, messages, notation, options, reports, sources
from xcorrfit.cli.reports import Report, Result
from xcorrfit.registry.notation import parse

_FIT_OPTIONS = ("priors", "guess", "per_operator", "errors", "n_calibration", "n_bootstrap", "rng")
_ENDS = notation.keyed("[LABEL=]TIMES", notation.ends, optional=True)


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
        return fits.fit(data, given["function"], t=t, correlation=given["correlation"], **rest)

    reports.require_success(_run(given, verb, figures.draw_fit).fits, every=True)


@click.command(cls=messages.Command)
@options.function
@options.times
@click.option(
    "-c",
    "--correlation",
    metavar="NAME",
    multiple=True,
    help="A model to compare. Repeatable; by default, every built-in one that suits the points.",
)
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
        return studies.compare(data, given["function"], t=t, correlations=models, **rest)

    reports.require_success(_run(given, verb, figures.draw_scan).fits, every=False)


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
@click.option("--debias", is_flag=True, help="Average each fit less its bias.")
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
        return studies.scan(data, **choices, **own, **rest)

    report = _run(given, verb, figures.draw_scan, averaged=given["output_average"])
    reports.require_success(report.fits, every=False)
    if report.average is not None:
        reports.require_success(report.average, every=True)


def _one_or_list(names: Sequence[str]) -> Any:
    return list(names) if len(names) > 1 else names[0]


def _scans(option: Any) -> bool:
    values = option.values() if isinstance(option, Mapping) else [option]
    return all(isinstance(value, list) for value in values)


def _check_parity(given: Mapping[str, Any]) -> None:
    """Folded with the wrong sign, a correlator cancels to noise, which can still be fitted."""
    functions = given["function"]
    for function in [functions] if isinstance(functions, str) else functions:
        name, own = parse(function)
        odd = name == "sinh" or bool(own.get("odd"))
        if given["fold"] and odd and not given["odd"]:
            which = "all" if name == "sinh" else "OPERATOR for each odd one"
            raise click.UsageError(
                f"{function} fits what is odd in time, which an even --fold would cancel. "
                f"Add --odd {which}."
            )
        if given["fold"] and given["odd"] and name == "cosh" and not odd:
            raise click.UsageError(
                f"--odd folds what is odd in time, but {function} is even. Fit sinh, or name the "
                """odd operators as in -f "cosh(odd=['a'])"."""
            )


def _run(
    given: Mapping[str, Any],
    verb: Callable[..., Result],
    draw: Callable[[Any, Data, Result], None],
    averaged: Sequence[Path] | None = None,
) -> Report:
    """Read, fit, print and write. With `averaged`, also average and write that to those files."""
    _check_parity(given)
    found = sources.sources(given)
    targets = [(path, reports.FORMATS) for path in (*given["output"], *(averaged or ()))]
    pictures = [(given["plot"], figures.ENDINGS)] if given["plot"] else []
    reports.check_targets([*targets, *pictures], found)
    figure = figures.blank() if pictures else None
    data = loading.as_one(loading.load(found, given, given["chunks"]))
    # Samples are the bulk of a result: only a netCDF file holds them.
    keep = any(path.suffix.lower() in reports.NETCDF for path, _ in targets)
    with clusters.cluster(given["workers"], given["scheduler"]) as parallel:
        chosen = {name: given[name] for name in _FIT_OPTIONS}
        lazy: Any = verb(
            clusters.shared_out(data) if parallel else data, keep_samples=keep, **chosen
        )
        result = computed(lazy)
    some = any((part["status"] == 0).any() for _, part in results_in(result))
    wanted = averaged is not None and some
    report = Report(result, averages.average(result, debias=given["debias"]) if wanted else None)
    click.echo(report.json() if given["json"] else report.text())
    for path in given["output"]:
        report.write(path)
    if report.average is not None:
        for path in averaged or ():
            Report(report.average).write(path)
    if figure is not None:
        draw(figure, data, result)
        figures.save(figure, given["plot"])
    return report
