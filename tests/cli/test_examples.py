"""The command lines in --help and in the manual run as they are written."""

import re
from pathlib import Path

import pytest

from xcorrfit.cli import main

PAGE = (Path(__file__).parents[2] / "docs" / "command-line.md").read_text(encoding="utf-8")


def command_lines(text):
    found = re.findall(r"^ *xcorrfit ((?:.*\\\n)*.*)", text, flags=re.MULTILINE)
    return [line for line in found if line != "demo"]  # which has tests of its own


@pytest.mark.parametrize("command", ["", *main.commands])
def test_the_examples_in_help(run, files, command):
    examples = run(f"{command} --help").stdout.partition("Examples:")[2]
    assert f"xcorrfit {command}" in examples
    for line in command_lines(examples):
        assert run(line).stdout


def test_the_examples_in_the_manual(run, files):
    blocks = re.findall(r"(?<!<!-- not run -->\n)```sh\n(.*?)```", PAGE, flags=re.DOTALL)
    lines = command_lines("".join(blocks))
    assert len(lines) > 10
    for line in lines:
        assert run(line).stdout


def test_the_manual_names_every_command_and_option():
    for name, command in main.commands.items():
        assert f"`{name}`" in PAGE
        for flag in (flag for option in command.params for flag in option.opts if flag[0] == "-"):
            assert re.search(rf"`{flag}[` ]", PAGE), flag
