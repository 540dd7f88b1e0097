"""What has been released stays: names, signatures, result variables and command-line flags."""

from tests.release.surface import arguments, recorded, surface


def test_nothing_that_was_released_has_gone_or_changed():
    assert sorted(recorded() - surface()) == []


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
