"""Settings and fixtures for every test."""

import os
from pathlib import Path

import pytest
from hypothesis import settings

from xcorrfit.registry import plugins

settings.register_profile("quick", max_examples=25, deadline=None, derandomize=True, database=None)
settings.load_profile("quick")
os.environ.setdefault("MPLBACKEND", "Agg")


@pytest.fixture(autouse=True)
def restored_registry():
    """What one test registers must not reach the next."""
    known = plugins.entries()
    before = dict(known)
    yield
    known.clear()
    known.update(before)


@pytest.fixture(scope="session")
def reference_data():
    """The folder of public lattice data, which is not part of the repository."""
    folder = os.environ.get("XCORRFIT_REFERENCE_DATA")
    if folder and Path(folder).is_dir():
        return Path(folder)
    reason = "XCORRFIT_REFERENCE_DATA does not name a folder with the public lattice data"
    if os.environ.get("CI"):
        pytest.fail(reason)
    pytest.skip(reason)
