"""The command `report`."""

from pathlib import Path

import click

from xcorrfit import reporting
from xcorrfit.cli import messages, options, reports
from xcorrfit.cli.sources import Source
from xcorrfit.io.files.globs import input_files
from xcorrfit.reporting.report import ENDINGS


@click.command(cls=messages.Command)
@click.argument("result", type=options.FILE)
@click.option("-o", "--output", type=options.FILE, help="By default RESULT, ending in .html.")
@click.option("--title", metavar="TEXT", help="The page's heading. By default its file's name.")
@options.debias
def report(result: Path, output: Path | None, title: str | None, debias: bool) -> None:
    """Write the HTML page of a RESULT that was saved as netCDF.

    Each command that fits also takes --report FILE, which shows the data outside the fit range too.

    \b
    Examples:
      xcorrfit fit pion.dat --period 64 --fold -f cosh -t 12:32 -o fit.nc
      xcorrfit report fit.nc -o pion.html --title 'The pion'
    """
    files, output = input_files(str(result)), output or result.with_suffix(".html")
    reports.check_targets([(output, ENDINGS)], [Source("", str(result), files)])
    if (saved := reports.saved(files)) is None:
        raise ValueError(
            f"{result} is not a saved result. For correlators, fit them: xcorrfit mass {result} "
            f"--report {output}."
        )
    reporting.report(saved, output, title=title, debias=debias)
    click.echo(f"Wrote {output}.")
