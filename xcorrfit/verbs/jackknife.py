"""The verb `jackknife`, by which any function of means can be fitted like a correlator."""

from xcorrfit.engine.campaigns import Correlators, transform
from xcorrfit.engine.resampled import rescaled


def jackknife(data: Correlators) -> Correlators:
    """The mean without each configuration in turn, along the same dim `config`.

    Form any function of these means, then call `from_jackknife` before fitting it. Fitted as they
    are, jackknife samples give errors N - 1 times too small. NaN stays where it is.
    """
    return transform(data, lambda member: rescaled(member.data, inverse=False), ("config",))
