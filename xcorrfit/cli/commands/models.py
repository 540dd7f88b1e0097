"""The command `models`."""

import click

from xcorrfit.cli import messages
from xcorrfit.registry.plugins import available


@click.command(cls=messages.Command)
def models() -> None:
    """List the correlation models, fit functions and readers, plugins included.

    \b
    Examples:
      xcorrfit models
    """
    click.echo(repr(available()))
