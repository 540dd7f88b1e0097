"""Errors and warnings as single messages on standard error, in the command line's own terms."""

import io
import re
import shlex
import sys
import warnings
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import click

from xcorrfit.results.display.printing import printable

COMMAND, TITLE = "xcorrfit.command", "xcorrfit.title"
"""Keys of a context's `meta`: what the user typed, and a name for the analysis."""

_EXPECTED = (ValueError, OSError, ImportError)
_CALLS = {
    r"data\.corrfit\.bin\((\d+)\)": r"--bin \1",
    r"Call \.corrfit\.from_jackknife\(\) first": "Give --from-jackknife",
    r"or from_bootstrap\(\) for those": "or use .corrfit.from_bootstrap() in Python for those",
    r"pass data\.imag": "give --imag",
    r"Pass period=, or set it once: \S+": "Give it, as in --period 64.",
    r" Pass remainder='drop' to accept that\.": "",
    r"average\(debias=True\)": "--debias",
    r"\.isel\(config=slice\(0, None, (\d+)\)\)": r"--select config=::\1",
    r"Open it with xarray\.open_dataset": "`xcorrfit info` shows it",
    r"needs draws, and n_calibration=(\S+)\.": r"needs draws, and --n-calibration is \1.",
}
_ARGUMENT = re.compile(
    r"(?<![\w/'-])(?<!\w\()(?P<name>[a-z_]{3,})=(?:(?P<value>\('[^()]*\)|'[^']*'|\d+\b)|(?=[\s,.:)]|$))"
)
# In a summary, t_min=5 names a fit, and is no advice.
_LABELS = ("t_min", "t_max")
_PLURALS = {"priors": "prior", "correlations": "correlation"}


class Command(click.Command):
    """A command that shows no traceback and no source line."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        ctx.meta.setdefault(COMMAND, shlex.join(["xcorrfit", str(self.name), *args]))
        # Click would keep the last of `-k a -k b`, and say nothing of the first.
        *_, order = self.make_parser(ctx).parse_args(list(args))
        for option in order:
            single = isinstance(option, click.Option) and not (option.multiple or option.is_flag)
            if single and order.count(option) > 1 and not ctx.resilient_parsing:
                raise click.UsageError(f"{option.opts[-1]} takes one value: give it once.", ctx)
        return super().parse_args(ctx, args)

    def invoke(self, ctx: click.Context) -> Any:
        if isinstance(sys.stdout, io.TextIOWrapper):
            sys.stdout.reconfigure(errors="backslashreplace")
        with warnings.catch_warnings():
            warnings.simplefilter("default", UserWarning)
            warnings.showwarning = _once_each(ctx)
            try:
                return super().invoke(ctx)
            except (click.ClickException, click.Abort, click.exceptions.Exit, BrokenPipeError):
                raise
            except MemoryError as error:
                raise click.ClickException(reworded(_out_of_memory(error))) from error
            except Exception as error:
                plain = isinstance(error, _EXPECTED) and str(error)
                text = str(error) if plain else f"{type(error).__name__}: {error}"
                raise click.ClickException(reworded(text)) from error


def _once_each(context: click.Context) -> Callable[..., None]:
    """Chunks are computed in other threads, which lack the context, and often more than once."""
    said: dict[str, object] = {}

    def show(message: object, *_: object, **__: object) -> None:
        if said.setdefault(str(message), own := object()) is own:
            remark(f"Warning: {reworded(str(message), context)}")

    return show


def _out_of_memory(error: MemoryError) -> str:
    if "out of memory" in (said := str(error)):
        return said
    return (
        f"The process ran out of memory{f' ({said})' if said else ''}. Pick less of the data with "
        "key=, or read it in pieces with chunks=."
    )


def warn(text: str) -> None:
    remark(f"Warning: {reworded(text)}")


def remark(text: str) -> None:
    """Say something on the way. If nobody listens any more, the work goes on to its files."""
    with suppress(OSError):
        click.echo(printable(text, keep="\n"), err=True)


def with_notes_reworded(summary: str) -> str:
    """The table above the notes is left alone, as it holds the user's labels."""
    table, *notes = re.split(r"(?m)^(?=Warning|Note|Failed)", summary)
    return table + "".join(map(reworded, notes))


def reworded(text: str, context: click.Context | None = None) -> str:
    """With the library's calls and arguments replaced by the running command's flags for them."""
    for call, flag in _CALLS.items():
        text = re.sub(call.replace(" ", r"\s+"), flag, text)  # a summary has wrapped its lines
    context = context or click.get_current_context(silent=True)
    flags = {flag for option in context.command.params for flag in option.opts} if context else ()

    def as_flag(match: re.Match[str]) -> str:
        name, value = match["name"], match["value"] or ""
        flag = "--" + _PLURALS.get(name, name).replace("_", "-")
        if flag not in flags or name in _LABELS:
            return match[0]
        if value.startswith("("):
            value = re.sub(r"[' ]", "", value[1:-1]).rstrip(",")
        return f"{flag} {value}".strip()

    return printable(_ARGUMENT.sub(as_flag, text), keep="\n")
