"""The command `xcorrfit`."""

from typing import Any

import click

from xcorrfit.cli.commands import (
    compare,
    convert,
    demo,
    fit,
    gevp,
    info,
    mass,
    models,
    report,
    run,
    scan,
    stability,
)
from xcorrfit.version import __version__

__all__ = ["main"]

_EXAMPLES = """\b
Examples:
  xcorrfit demo
  xcorrfit info pion.dat
  xcorrfit mass pion.dat --report pion.html
  xcorrfit fit pion.dat --period 64 --fold -f cosh -t 12:32
  xcorrfit scan pion.dat --period 64 --fold -f cosh --t-min 8:16
"""


class _Group(click.Group):
    def main(self, *args: Any, **options: Any) -> Any:
        # On Windows click would expand a quoted glob, which is one ensemble, into several.
        return super().main(*args, **{"windows_expand_args": False, **options})


@click.group(cls=_Group, epilog=_EXAMPLES, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="xcorrfit")
def main() -> None:
    """Correlated fits of lattice Green functions that stay right with few configurations."""


_COMMANDS = (info, convert, mass, fit, compare, scan, stability, gevp, run, report, models, demo)
for _module in _COMMANDS:
    main.add_command(getattr(_module, _module.__name__.rpartition(".")[2]))
