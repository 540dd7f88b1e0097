"""Errors and warnings as single messages on standard error, in the command line's own terms."""

import re
import warnings
from typing import Any

import click

_EXPECTED = (ValueError, OSError, ImportError, MemoryError)
_CALLS = {
    r"data\.corrfit\.bin\((\d+)\)": r"--bin \1",
    r"Call \.corrfit\.from_jackknife\(\) first": "Give --from-jackknife",
    r"pass data\.imag": "give --imag",
    r", or set it once: data\.assign_coords\(period=64\)": "",
}
_PLURALS = {"priors": "prior", "correlations": "correlation"}


class Command(click.Command):
    """A command that shows no traceback and no source line."""

    def invoke(self, ctx: click.Context) -> Any:
        with warnings.catch_warnings():
            warnings.simplefilter("default", UserWarning)
            warnings.showwarning = lambda message, *_, **__: warn(str(message))
            try:
                return super().invoke(ctx)
            except (click.ClickException, click.Abort, click.exceptions.Exit, BrokenPipeError):
                raise
            except Exception as error:
                plain = isinstance(error, _EXPECTED) and str(error)
                text = str(error) if plain else f"{type(error).__name__}: {error}"
                raise click.ClickException(with_flags(text)) from error


def warn(text: str) -> None:
    click.echo(f"Warning: {with_flags(text)}", err=True)


def reworded(text: str) -> str:
    """With the calls that the library recommends replaced by the flags that make them."""
    for call, flag in _CALLS.items():
        text = re.sub(call, flag, text)
    return text


def with_flags(text: str) -> str:
    """`text`, followed by the flags for the library's arguments that it names."""
    text, context = reworded(text), click.get_current_context(silent=True)
    flags = {flag for option in context.command.params for flag in option.opts} if context else ()
    named = {
        name: flag
        for name in re.findall(r"(?<![\w(-])([a-z_]{3,})=", text)
        if (flag := "--" + _PLURALS.get(name, name).replace("_", "-")) in flags
    }
    hints = ", ".join(f"{name}= is {flag}" for name, flag in named.items())
    return f"{text} (On the command line, {hints}.)" if hints else text
