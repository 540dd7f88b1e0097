"""The command `run`."""

import contextlib
from pathlib import Path
from typing import Any

import click

from xcorrfit.cli import analyses, messages, options


@click.command(cls=messages.Command)
@click.argument("analysis", type=options.FILE)
@options.reporting
@options.cluster
@click.pass_context
def run(context: click.Context, /, analysis: Path, **given: Any) -> None:
    """Run the ANALYSIS that a TOML file describes: a joint fit, any other command, or several.

    Its keys are `command`, `files` and that command's long options, with paths counted from its
    own folder. A table for each channel makes a joint fit:

    \b
      files = "decay.h5"
      period = 64
      report = "decay.html"
      [channels.light]
      fold = true
      function = "cosh(states=2)"
      t = [3, 20]
      [channels.vertex]
      key = "3ptT{separation}"
      function = "three_point(source='light', sink='light')"
      t = [2, -2]

    The options here take the place of those in the file.

    \b
    Examples:
      xcorrfit run pion.toml
      xcorrfit run pion.toml --json --report pion.html
    """
    path = analysis.expanduser()
    changes = {name: _anywhere(value) for name, value in given.items() if value}
    text = analyses.text_of(path)
    with analyses.blaming(str(analysis)):
        steps = analyses.steps_of(text, changes, context)
    context.meta[messages.COMMAND] = f"# {path.name}\n{text.strip()}"
    context.meta[messages.TITLE] = path.stem
    with contextlib.chdir(path.parent):
        for number, step in enumerate(steps, 1):
            if len(steps) > 1:
                messages.remark(f"Step {number} of {len(steps)}: {step.info_name}")
            with analyses.blaming(str(analysis)), step:
                step.command.invoke(step)


def _anywhere(value: Any) -> Any:
    """With paths that hold in another folder too."""
    if isinstance(value, tuple):
        return [_anywhere(item) for item in value]
    return str(value.expanduser().absolute()) if isinstance(value, Path) else value
