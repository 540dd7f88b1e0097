"""From a TOML file to command lines, so that it is checked and run exactly as they are."""

import difflib
import tomllib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import Any

import click

from xcorrfit.cli import joining

Table = dict[str, Any]

_COMMANDS = ("mass", "fit", "scan", "compare", "stability", "gevp", "convert")
_OUTPUTS = ("output", "output_average", "plot", "report")
_ALIASES = {"file": "files", "priors": "prior", "correlations": "correlation", "step": "steps"}


def text_of(path: Path) -> str:
    try:
        return path.read_text(encoding="utf-8-sig")
    except UnicodeDecodeError:
        raise ValueError(f"{path} is not a TOML file, which is text in UTF-8.") from None
    except OSError as error:
        raise ValueError(f"Cannot read {path}: {error.strerror}.") from None


@contextmanager
def blaming(where: str) -> Iterator[None]:
    try:
        yield
    except tomllib.TOMLDecodeError as error:
        raise click.UsageError(f"{where} is not valid TOML: {error}.") from None
    except click.UsageError as error:
        raise click.UsageError(f"{where}: {error.format_message()}") from None


def steps_of(text: str, changes: Table, context: click.Context) -> list[click.Context]:
    """Each step with its options parsed, so that a slip in the last is found before any runs."""
    common = _table(tomllib.loads(text), "The file")
    listed = common.pop("steps", [{}])
    if not isinstance(listed, list) or not listed:
        raise click.UsageError("steps must be tables, each under its own line [[steps]].")
    if len(listed) > 1 and (shared := [name for name in _OUTPUTS if name in common | changes]):
        raise click.UsageError(f"each of the steps needs its own {shared[0]}. Name it in the step.")
    steps, known = [], {"command"}
    for number, step in enumerate(listed, 1):
        with blaming(f"step {number}") if len(listed) > 1 else nullcontext():
            own = _table(step, "A step")
            name, command = _command(common | own, context)
            keys = _keys(command)
            # What stands above the steps serves those of them that have a use for it.
            given = {key: x for key, x in common.items() if key in keys} | own | changes
            given.pop("command", None)
            _refuse_unknown(given, keys, name)
            if len(listed) == 1:
                _refuse_unknown(common, keys | known, name)
            joint = command is joining.joint_fit
            steps.append(
                _joint(given, context) if joint else _parsed(name, command, given, context)
            )
            known |= keys
    _refuse_unknown(common, known, "any of the steps")
    return steps


def _table(found: Any, what: str) -> Table:
    """With its keys in one spelling."""
    if not isinstance(found, dict):
        raise click.UsageError(f"{what} must be a table of options, not {found!r}.")
    table: Table = {}
    for key, value in found.items():
        name = _ALIASES.get(key, str(key)).replace("-", "_")
        if name in table:
            raise click.UsageError(f"{name} is given twice, in two spellings. Leave one out.")
        table[name] = value
    return table


def _command(given: Table, context: click.Context) -> tuple[str, click.Command]:
    name = given.get("command", "joint_fit" if "channels" in given else None)
    if name in ("joint_fit", "joint-fit"):
        return "joint_fit", joining.joint_fit
    if name not in _COMMANDS:
        found = "there is no command" if name is None else f"command is {name!r}"
        raise click.UsageError(
            f'{found}. Write command = "fit", or another of {", ".join(_COMMANDS)}; or for a joint '
            "fit, a table [channels.NAME] for each channel."
        )
    group = context.find_root().command
    assert isinstance(group, click.Group)
    return name, group.commands[name]


def _options(command: click.Command) -> dict[str, click.Parameter]:
    return {x.opts[-1].lstrip("-").replace("-", "_"): x for x in command.params}


def _keys(command: click.Command) -> set[str]:
    of_channels = {"channels", *_options(joining.channel)} if command is joining.joint_fit else ()
    return {*_options(command), *of_channels}


def _refuse_unknown(given: Table, keys: set[str], owner: str) -> None:
    if unknown := [key for key in given if key not in keys]:
        close = difflib.get_close_matches(unknown[0], sorted(keys), 1)
        advice = f"Did you mean {close[0]!r}?" if close else f"There are {', '.join(sorted(keys))}."
        raise click.UsageError(f"{unknown[0]!r} is not an option of {owner}. {advice}")


def _joint(given: Table, context: click.Context) -> click.Context:
    """How to read and what to fit may stand above the channels, for those that do not say."""
    tables, whole = given.pop("channels", None), _options(joining.joint_fit)
    if not isinstance(tables, dict) or not tables:
        raise click.UsageError("a joint fit needs a table [channels.NAME] for each channel.")
    common, channels = {key: x for key, x in given.items() if key not in whole}, {}
    for name, table in tables.items():
        with blaming(f"channel {name!r}"):
            own = _table(table, "It")
            if misplaced := [key for key in own if key in set(whole) - _keys(joining.channel)]:
                raise click.UsageError(
                    f"{misplaced[0]} is for the whole fit. Move it above the first [channels.NAME]."
                )
            _refuse_unknown(own, _keys(joining.channel), "a channel")
            named = {} if {"files", "select"} & set(own) else {"key": name}
            channels[name] = _parsed(name, joining.channel, named | common | own, context).params
            joining.check_channel(channels[name])
    step = _parsed(
        "joint_fit", joining.joint_fit, {k: x for k, x in given.items() if k in whole}, context
    )
    step.params["channels"] = channels
    return step


def _parsed(
    name: str, command: click.Command, given: Table, context: click.Context
) -> click.Context:
    known = _options(command)
    if missing := [key for key, x in known.items() if x.required and given.get(key, []) == []]:
        raise click.UsageError(f"{missing[0]} is missing. Add a line {missing[0]} = ...")
    files = given.get("files", [])
    files = [files] if isinstance(files, str) else files
    if not isinstance(files, list) or not all(isinstance(file, str) for file in files):
        raise click.UsageError(f"files must be a name in quotes or a list of those, not {files!r}.")
    flags = [
        flag for key, x in given.items() if key != "files" for flag in _flags(known[key], key, x)
    ]
    return command.make_context(name, [*flags, "--", *files], parent=context)


def _flags(option: click.Parameter, key: str, value: Any) -> list[str]:
    assert isinstance(option, click.Option)
    flag, keyed = option.opts[-1], option.callback is not None
    if option.is_flag:
        if not isinstance(value, bool):
            raise click.UsageError(f"{key} must be true or false, without quotes, not {value!r}.")
        return [flag] if value else option.secondary_opts[:1]
    if key == "odd" and isinstance(value, bool):
        value = ["all"] * value
    if isinstance(value, Mapping) and keyed:
        return [f"{flag}={label}={_spelt(key, item)}" for label, item in value.items()]
    repeated = isinstance(value, list) and option.multiple
    if repeated and keyed and key != "shared":
        repeated = all(isinstance(item, str) and "=" in item for item in value) and bool(value)
    return [f"{flag}={_spelt(key, item)}" for item in (value if repeated else [value])]


def _spelt(key: str, value: Any) -> str:
    """As on a command line."""
    if isinstance(value, list):
        if len(value) == 2 and all(type(item) in (int, float) for item in value):
            first, last = value
            if key in ("t_min", "t_max"):
                raise click.UsageError(
                    f'{key} = {value} is ambiguous. Write "{first}:{last}" for all the times '
                    f'between, or "{first},{last}" for just those two.'
                )
            if key in ("t", "prior"):
                return f"{first}:{last}" if key == "t" else f"{first}+-{last}"
        if key == "t" and not value:
            return "none"
        if key == "prior" or not any(isinstance(item, list) for item in value):
            return ",".join(_spelt(key, item) for item in value)
    if type(value) not in (str, int, float):
        raise click.UsageError(
            f"{key} cannot be {value!r}. Write a number, or text in quotes as on the command line; "
            "a label with a dot in it needs quotes too."
        )
    return str(value)
