"""What every command that fits does: read, fit, write and print."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import click

from xcorrfit import verbs
from xcorrfit.cli import clusters, figures, loading, messages, reports, sources
from xcorrfit.cli.reports import Report, Result
from xcorrfit.engine.campaigns import Data
from xcorrfit.engine.running.progress import computed
from xcorrfit.io.output import write_text
from xcorrfit.registry.notation import parse
from xcorrfit.reporting.page import page
from xcorrfit.reporting.report import ENDINGS
from xcorrfit.results.trees import results_in

_FIT_OPTIONS = (
    *("priors", "guess", "fixed", "per_operator"),
    *("errors", "n_calibration", "n_bootstrap", "block_size", "rng"),
)


def check_parity(given: Mapping[str, Any]) -> None:
    """Folded with the wrong sign, a correlator cancels to noise, which can still be fitted."""
    functions = given.get("function") or ()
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


def run(
    given: Mapping[str, Any],
    verb: Callable[..., Result],
    draw: Callable[[Any, Data, Result], None],
    averaged: Sequence[Path] | None = None,
    read: tuple[Sequence[sources.Source], Callable[[], Data]] | None = None,
) -> Report:
    """Read, fit, write and print. With `averaged`, also average and write that to those files.

    `read` gives the inputs and a function that loads them, if they are not the command's own FILES.
    """
    check_parity(given)
    found, load = read or _own_files(given)
    targets = [(path, reports.FORMATS) for path in (*given["output"], *(averaged or ()))]
    pictures = [(given["plot"], figures.ENDINGS)] if given["plot"] else []
    pages = [(given["report"], ENDINGS)] if given["report"] else []
    reports.check_targets([*targets, *pictures, *pages], found)
    figure = figures.blank() if pictures else None
    data = load()
    # Samples are the bulk of a result: only a netCDF file and a report have a use for them.
    keep = bool(pages) or any(path.suffix.lower() in reports.NETCDF for path, _ in targets)
    with clusters.cluster(given["workers"], given["scheduler"]) as parallel:
        chosen = {name: given[name] for name in _FIT_OPTIONS if name in given}
        lazy: Any = verb(
            clusters.shared_out(data) if parallel else data, keep_samples=keep, **chosen
        )
        result = computed(lazy)
    some = any((part["status"] == 0).any() for _, part in results_in(result))
    wanted = averaged is not None and some
    report = Report(result, verbs.average(result, debias=given["debias"]) if wanted else None)

    def picture() -> None:
        draw(figure, data, result)
        figures.save(figure, given["plot"])

    def html() -> None:
        meta = click.get_current_context().meta
        title = meta.get(messages.TITLE) or ", ".join(
            Path(name).name for name in given["files"][:4]
        )
        title += ", ..." * (messages.TITLE not in meta and len(given["files"]) > 4)
        text = page(result, data, title, given.get("debias", False), meta[messages.COMMAND])
        write_text(text, given["report"])

    writes: list[Callable[[], None]] = [partial(report.write, path) for path in given["output"]]
    if report.average is not None:
        writes += [partial(Report(report.average).write, path) for path in averaged or ()]
    # Files come first, as the terminal may be gone; and one that fails costs no other output.
    failures = _attempt([*writes, *[picture] * len(pictures), *[html] * len(pages)])
    try:
        click.echo(report.json() if given["json"] else report.text())
    finally:
        for failure in failures[:-1]:
            messages.warn(str(failure))
        if failures:
            raise failures[-1]
    return report


def _own_files(given: Mapping[str, Any]) -> tuple[list[sources.Source], Callable[[], Data]]:
    found = sources.sources(given)
    return found, lambda: loading.as_one(loading.load(found, given, given["chunks"]))


def _attempt(steps: Sequence[Callable[[], None]]) -> list[Exception]:
    """Take every step, and give the errors of those that fail."""
    failures = []
    for step in steps:
        try:
            step()
        except Exception as error:
            failures.append(error)
    return failures
