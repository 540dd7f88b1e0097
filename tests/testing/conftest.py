import re

import pytest


@pytest.fixture
def broken():
    """Run a check that must fail; give its message, and the rules that this names."""

    def run(check, *arguments, **options):
        with pytest.raises(AssertionError) as caught:
            check(*arguments, **options)
        message = str(caught.value)
        return message, set(re.findall(r"^\[(\w+)\]", message, re.M))

    return run
