"""What has been released stays: names, signatures, result variables and command-line flags."""

import subprocess
import sys

from tests.release.surface import arguments, recorded, surface


def test_nothing_that_was_released_has_gone_or_changed():
    assert sorted(recorded() - surface()) == []


def test_every_public_name_is_there_after_a_bare_import():
    """In a new interpreter, since any import of a module here makes it an attribute."""
    code = "import xcorrfit; [getattr(xcorrfit, name) for name in xcorrfit.__all__]"
    subprocess.run([sys.executable, "-c", code], check=True)


def test_only_changes_that_break_a_call_lose_a_fact():
    def facts(function):
        return set(arguments("f", function))

    old = facts(lambda data, form="log", *, period=None: None)
    assert old <= facts(lambda data, form="log", more=1, *, new=2, period=None: None)
    for broken in (
        lambda data, form="log": None,
        lambda data, form="cosh", *, period=None: None,
        lambda data, *, form="log", period=None: None,
        lambda data, more=1, form="log", *, period=None: None,
        lambda data, form="log", *, new, period=None: None,
    ):
        assert old - facts(broken)
