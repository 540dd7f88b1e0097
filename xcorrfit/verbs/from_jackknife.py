"""The verb `from_jackknife`."""

from xcorrfit.engine.campaigns import Correlators, transform
from xcorrfit.engine.resampled import rescaled


def from_jackknife(data: Correlators) -> Correlators:
    """The inverse of `jackknife`: per-configuration values that have these jackknife samples.

    It needs every sample, and refuses a set that has lost some since `jackknife`.
    """
    return transform(data, lambda member: rescaled(member.data, inverse=True), ("config",))
