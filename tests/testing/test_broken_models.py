"""Each rule catches a correlation model that breaks it, and blames no other rule."""

import threading
from dataclasses import dataclass, field

import numpy as np
import pytest

import xcorrfit
from xcorrfit.protocols import Weight
from xcorrfit.testing import check_correlation_model


def shrunk(sample, by=0.2):
    return (1 - by) * sample.correlation + by * np.eye(len(sample.points))


class Sound:
    def matrix(self, sample):
        return shrunk(sample)


class OneMatrixOnly:
    def matrix(self, sample):
        return shrunk(sample) + 0 * np.diag(sample.correlation)


class OneLeadingAxisOnly:
    def matrix(self, sample):
        return np.einsum("bij->bji", shrunk(sample))


class ConsecutiveTimesOnly:
    def matrix(self, sample):
        t = sample.points.t.astype(int)
        distance = np.abs(t[:, None] - t)
        return shrunk(sample) * (0.9 ** np.arange(len(t)))[distance]


class TooSmall:
    def matrix(self, sample):
        return shrunk(sample)[..., 1:, 1:]


class Forgetful:
    def matrix(self, sample):
        shrunk(sample)


class BareInverse:
    def weight(self, sample):
        return np.linalg.inv(shrunk(sample))


class FirstWeightOnly:
    def weight(self, sample):
        return Weight.from_matrix(shrunk(sample)[:1])


class NotANumber:
    def matrix(self, sample):
        return shrunk(sample) * np.sqrt(sample.correlation - 0.5)


class Lopsided:
    def matrix(self, sample):
        return np.triu(shrunk(sample))


class CutOff:
    def matrix(self, sample):
        return np.where(sample.correlation > 0.7, sample.correlation, 0)


class NegativeMode:
    def weight(self, sample):
        values, vectors = sample.modes
        return Weight.from_modes(values - 0.5, vectors, rest=1.0)


class LongVectors:
    def weight(self, sample):
        values, vectors = sample.modes
        return Weight.from_modes(values[..., :2], 2 * vectors[..., :2], rest=0.5)


class Circular:
    def weight(self, sample):
        size = len(sample.points)
        neighbours = np.roll(np.arange(size), 1)[:, None]
        return Weight.from_regressions(neighbours, np.full((size, 1), 0.5), np.ones(size))


class InPlace:
    def matrix(self, sample):
        matrix = sample.correlation
        matrix *= 0.8
        return matrix + 0.2 * np.eye(len(sample.points))


class Unlocks:
    def matrix(self, sample):
        sample.correlation.flags.writeable = True
        sample.correlation[...] = shrunk(sample)
        return sample.correlation


class ShiftsTimes:
    def matrix(self, sample):
        t = sample.points.t
        t -= t[0]
        return shrunk(sample)


class Random:
    def matrix(self, sample):
        return shrunk(sample, np.random.default_rng().uniform(0.1, 0.9))


class AveragesTheStack:
    def matrix(self, sample):
        return shrunk(sample, 1 - np.abs(sample.correlation).mean())


class RenamesItsOption(Sound):
    def __init__(self, strength=0.2):
        self._by = strength


@dataclass(frozen=True)
class HoldsALock(Sound):
    lock: object = field(init=False, default_factory=threading.Lock)

    def __dask_tokenize__(self):
        return "lock"


@dataclass(frozen=True)
class PicklesItsDefault:
    by: float = 0.2

    def matrix(self, sample):
        return shrunk(sample, self.by)

    def __reduce__(self):
        return type(self), ()


@dataclass(frozen=True)
class TokenOmitsAnOption(Sound):
    first: int = 1
    second: float | None = None

    def __dask_tokenize__(self):
        return "omits", self.first


@dataclass(frozen=True)
class TokenOmitsAChoice(Sound):
    choice: str = "a"

    def __post_init__(self):
        if self.choice not in ("a", "b"):
            raise ValueError("a or b")

    def __dask_tokenize__(self):
        return "choice"


@dataclass(frozen=True, eq=False)
class TokenFromRepr(Sound):
    table: np.ndarray

    def __dask_tokenize__(self):
        return repr(self.table)


@dataclass(frozen=True)
class TokenFromAddress(Sound):
    by: float = 0.2

    def __dask_tokenize__(self):
        return id(self), self.by


class CountsItsCalls:
    calls = 0

    def matrix(self, sample):
        self.calls += 1
        return shrunk(sample)


class TailWithoutLog(Sound):
    mean = 5.0

    def distribution(self, dof, n_config):
        return self

    def log_tail(self, chi2):
        return np.exp(-chi2 / 2)


class RefusesAll:
    def matrix(self, sample):
        raise xcorrfit.FitError("never enough configurations")


class SmallStacksOnly:
    def matrix(self, sample):
        return shrunk(sample) * (1 if np.prod(sample.shape) < 10 else np.nan)


BROKEN = [
    (OneMatrixOnly(), "runs", "Input must be 1- or 2-d"),
    (OneLeadingAxisOnly(), "runs", "stack (2, 3)"),
    (ConsecutiveTimesOnly(), "runs", "IndexError"),
    (TooSmall(), "shape", "(3, 9, 9), not (3, 10, 10)"),
    (Forgetful(), "shape", "returned NoneType"),
    (BareInverse(), "shape", "ndarray, not a Weight"),
    (FirstWeightOnly(), "shape", "(1, 10), not (3, 10)"),
    (NotANumber(), "finite", "NaN"),
    (Lopsided(), "symmetric", "transpose"),
    (CutOff(), "positive", "the eigenvalue -"),
    (NegativeMode(), "positive", "negative eigenvalue"),
    (LongVectors(), "modes", "is 3 from 1"),
    (Circular(), "order", "in a circle"),
    (InPlace(), "inputs", "read-only"),
    (Unlocks(), "inputs", "`sample.correlation` changed"),
    (ShiftsTimes(), "inputs", "`sample.points` changed"),
    (Random(), "repeatable", "second weight"),
    (AveragesTheStack(), "stack", "member (0,)"),
    (RenamesItsOption(), "options", "'strength'"),
    (HoldsALock(), "pickle", "cannot pickle"),
    (PicklesItsDefault(0.5), "pickle", "its weight differs"),
    (TokenOmitsAnOption(), "token", "ignores the option 'second'"),
    (TokenOmitsAChoice(), "token", "ignores the option 'choice'"),
    (TokenFromRepr(np.ones(5000)), "token", "ignores the option 'table'"),
    (TokenFromAddress(), "token", "same options"),
    (CountsItsCalls(), "token", "keeps state"),
    (TailWithoutLog(), "distribution", "`log_tail` of"),
    (RefusesAll(), "fit", "never enough configurations"),
    (SmallStacksOnly(), "fit", "SmallStacksOnly is singular, or holds NaN"),
]


@pytest.mark.parametrize(
    ("model", "rule", "finding"), BROKEN, ids=[type(row[0]).__name__ for row in BROKEN]
)
def test_a_broken_model_is_caught(broken, model, rule, finding):
    message, rules = broken(check_correlation_model, model)
    assert rules == {rule}
    assert type(model).__name__ in message
    assert finding in message


class SampleMatrix:
    """Singular for N <= D, where a fit is flagged."""

    def matrix(self, sample):
        return sample.correlation


class OneForAll:
    def __init__(self, by=0.2):
        self.by = by

    def matrix(self, sample):
        return (1 - self.by) + self.by * np.eye(len(sample.points))


@pytest.mark.parametrize("model", [Sound(), Sound, SampleMatrix(), OneForAll(0.5)])
def test_a_sound_model_passes(model):
    check_correlation_model(model)


class BrokenTwice(TokenOmitsAnOption, Lopsided):
    matrix = Lopsided.matrix


def test_one_failure_lists_every_broken_rule(broken):
    message, rules = broken(check_correlation_model, BrokenTwice())
    assert rules == {"token", "symmetric"}
    assert "breaks 2 rules" in message


def test_a_crash_keeps_its_traceback():
    with pytest.raises(AssertionError) as caught:
        check_correlation_model(ConsecutiveTimesOnly())
    assert isinstance(caught.value.__cause__, IndexError)


class LateTimesOnly(Sound):
    def check(self, points):
        if points.t.min() < 14:
            raise ValueError("it starts at t = 14")


def test_like_gives_a_model_the_points_that_it_knows(broken):
    message, _ = broken(check_correlation_model, LateTimesOnly())
    assert "it starts at t = 14" in message
    assert "like=" in message
    check_correlation_model(LateTimesOnly(), like=xcorrfit.synthetic())


def test_a_wrong_call_is_no_broken_rule():
    with pytest.raises(ValueError, match="Unknown correlation model"):
        check_correlation_model("nonesuch")
    with pytest.raises(TypeError, match="a method `matrix` or `weight`"):
        check_correlation_model(object())
    with pytest.raises(ValueError, match=r"batch dims \['ensemble'\]"):
        check_correlation_model("full", like=xcorrfit.synthetic(ensembles=2))
    with pytest.raises(TypeError, match="not ndarray"):
        check_correlation_model("full", like=np.ones((3, 4)))
