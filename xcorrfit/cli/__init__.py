"""The command `xcorrfit`."""

import click

from xcorrfit.cli.commands import compare, convert, demo, fit, info, models, scan
from xcorrfit.version import __version__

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


for _module in (info, convert, fit, compare, scan, models, demo):
    main.add_command(getattr(_module, _module.__name__.rpartition(".")[2]))
