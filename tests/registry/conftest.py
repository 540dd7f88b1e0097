import pytest

from xcorrfit.registry import plugins


@pytest.fixture(autouse=True)
def restored_registry():
    known = plugins.entries()
    before = dict(known)
    yield
    known.clear()
    known.update(before)
