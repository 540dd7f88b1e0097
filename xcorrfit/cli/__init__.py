"""The command `xcorrfit`."""

import click

from xcorrfit.cli import demonstration, files, fits
from xcorrfit.core.version import __version__

__all__ = ["main"]

_EXAMPLES = """\b
Examples:
  xcorrfit demo
  xcorrfit info pion.dat
  xcorrfit fit pion.dat --period 64 --fold -f cosh -t 12:32
  xcorrfit scan pion.dat --period 64 --fold -f cosh --t-min 8:16
"""


@click.group(epilog=_EXAMPLES, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="xcorrfit")
def main() -> None:
    """Correlated fits of lattice Green functions that stay right with few configurations."""


for _command in (files.info, files.convert, fits.fit, fits.compare, fits.scan):
    main.add_command(_command)
main.add_command(demonstration.models)
main.add_command(demonstration.demo)
