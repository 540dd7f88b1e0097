"""Each rule catches a fit function that breaks it, and blames no other rule."""

import math
import re
import threading
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest

import xcorrfit
from tests.testing.test_broken_linked import BROKEN as BROKEN_LINKED
from tests.testing.test_broken_models import BROKEN as BROKEN_MODELS
from xcorrfit.protocols import Curve, Parameter
from xcorrfit.testing import check_fit_function
from xcorrfit.testing.rules import RULES

TRUTH = {"mass": 0.3, "size": 1.0}


@dataclass(frozen=True)
class Decay:
    per_operator = ("size",)

    def __call__(self, t, mass, size):
        return size * np.exp(-mass * t)

    def derivatives(self, t, mass, size):
        return {"mass": -t * size * np.exp(-mass * t), "size": np.exp(-mass * t)}

    def guess(self, t, mean, error):
        mass = np.log(mean[:, 0] / mean[:, 1]) / (t[1] - t[0])
        return {"mass": mass, "size": mean[:, 0] * np.exp(mass * t[0])}


class Crashes(Decay):
    def derivatives(self, t, mass, size):
        return {}["mass"]


class DropsATime(Decay):
    def __call__(self, t, mass, size):
        return super().__call__(t[1:], mass, size)


class LacksADerivative(Decay):
    def derivatives(self, t, mass, size):
        return {"size": np.exp(-mass * t)}


class Pole(Decay):
    def __call__(self, t, mass, size):
        return size * np.exp(-mass * t) / (t - 5)


class ShiftsTimes(Decay):
    def __call__(self, t, mass, size):
        t -= 1
        return size * np.exp(-mass * t)


class NegatesItsArgument(Decay):
    def __call__(self, t, mass, size):
        mass *= -1
        return size * np.exp(mass * t)


class Jitters(Decay):
    def __call__(self, t, mass, size):
        return size * np.exp(-mass * t) * np.random.default_rng().uniform(1, 2, len(t))


class DerivativeOfTheFirst(Decay):
    def derivatives(self, t, mass, size):
        return super().derivatives(t, mass[0], size[0])


class GuessesForAll(Decay):
    def guess(self, t, mean, error):
        return {name: x.mean() for name, x in super().guess(t, mean, error).items()}


class ForgetsAFactor(Decay):
    """Right where size is 1, as it is in TRUTH."""

    def derivatives(self, t, mass, size):
        return {"mass": -t * np.exp(-mass * t), "size": np.exp(-mass * t)}


class SlightlyOff(Decay):
    def derivatives(self, t, mass, size):
        return {name: 1.0001 * x for name, x in super().derivatives(t, mass, size).items()}


class StartsFarOff(Decay):
    def guess(self, t, mean, error):
        return {"mass": 1000.0, "size": 1.0}


class LocalMinimum:
    def __call__(self, t, mass, size):
        return size * (2 + np.cos(mass * t))

    def guess(self, t, mean, error):
        return {"mass": 2.0, "size": 1.0}


class OtherSign:
    def __call__(self, t, mass, size):
        return size * np.cosh(mass * t)

    def guess(self, t, mean, error):
        return {"mass": -0.29, "size": 1.0}


class ForgetsItsOption(Decay):
    def __init__(self, order=1):
        pass


@dataclass(frozen=True)
class TokenOmitsAnOption(Decay):
    odd: bool = False

    def __dask_tokenize__(self):
        return "decay"


class HoldsALock(Decay):
    def __init__(self):
        self.lock = threading.Lock()

    def __dask_tokenize__(self):
        return "lock"


class DecayCurve(Curve):
    parameters = (Parameter("mass"), Parameter("size", linear=True))

    def __init__(self, points):
        self.points = points

    def evaluate(self, values):
        mass, size, t = values[:, :1], values[:, 1:], self.points.t
        shape = np.exp(-mass * t)
        return np.stack([-t * size * shape, shape, size * shape], axis=1)

    def starts(self, target):
        return np.tile([[0.1, 1.0], [0.5, 1.0]], (len(target.mean), 1, 1))


class NoDerivatives(DecayCurve):
    def evaluate(self, values):
        return super().evaluate(values)[:, -1]


class FlatStarts(DecayCurve):
    def starts(self, target):
        return super().starts(target)[:, 0]


class ScalesTheData(DecayCurve):
    def starts(self, target):
        target.mean[...] /= target.error
        return super().starts(target)


class TidiesTheCurveAway(DecayCurve):
    def tidy(self, values):
        return np.abs(values)


@dataclass(frozen=True)
class Bound:
    curve: type

    def bind(self, points):
        return self.curve(points)


BROKEN = [
    (Crashes(), "runs", "KeyError"),
    (DropsATime(), "shape", "(19,) for 20 times"),
    (LacksADerivative(), "shape", "exactly the keys"),
    (Bound(NoDerivatives), "shape", "(1, 20), not an array (1, 3, 20)"),
    (Bound(FlatStarts), "shape", "`starts` returned the shape (3, 2)"),
    (Bound(repr), "shape", "`bind` returned str"),
    (Pole(), "finite", "the function is NaN or infinite"),
    (ShiftsTimes(), "inputs", "the times changed"),
    (NegatesItsArgument(), "inputs", "mass changed"),
    (Bound(ScalesTheData), "inputs", "changed the data"),
    (Jitters(), "repeatable", "second result"),
    (DerivativeOfTheFirst(), "stack", "derivative differs"),
    (GuessesForAll(), "stack", "starting value differs"),
    (ForgetsAFactor(), "derivatives", "that by mass"),
    (SlightlyOff(), "derivatives", "finite differences give"),
    (Bound(TidiesTheCurveAway), "tidy", "tidied curve differs"),
    (StartsFarOff(), "recovery", "FitError"),
    (LocalMinimum(), "recovery", "with chi2 ="),
    (OtherSign(), "recovery", "mass came out as -0.3, not 0.3"),
    (ForgetsItsOption(), "options", "'order'"),
    (TokenOmitsAnOption(), "token", "ignores the option 'odd'"),
    (HoldsALock(), "pickle", "cannot pickle"),
]


@pytest.mark.parametrize(
    ("function", "rule", "finding"),
    BROKEN,
    ids=[getattr(row[0], "curve", type(row[0])).__name__ for row in BROKEN],
)
def test_a_broken_function_is_caught(broken, function, rule, finding):
    message, rules = broken(check_fit_function, function, TRUTH)
    assert rules == {rule}
    assert finding in message


def test_every_rule_has_a_broken_plugin_and_a_row_in_the_manual():
    assert {row[1] for row in BROKEN + BROKEN_LINKED + BROKEN_MODELS} == set(RULES)
    page = (Path(__file__).parents[2] / "docs" / "plugin-reference.md").read_text("utf-8")
    assert set(re.findall(r"^\| `(\w+)` \|", page.partition("### Rules")[2], re.M)) == set(RULES)


def plain(t, mass, size):
    return size * np.exp(-mass * t)


def scalars_only(t, mass, size=1.5):
    return [size * math.exp(-mass * x) for x in t]


@pytest.mark.parametrize("function", [Decay(), Bound(DecayCurve), plain, scalars_only])
def test_a_sound_function_passes(function):
    check_fit_function(function, TRUTH)


def test_what_only_dask_can_pickle_passes():
    class Local(Decay):
        def __call__(self, t, mass, size):
            return plain(t, mass, size)

    check_fit_function(Local(), TRUTH)
    check_fit_function(lambda t, mass, size: size * np.exp(-mass * t), TRUTH)


def test_a_wrong_call_is_no_broken_rule():
    with pytest.raises(ValueError, match=r"each of \['mass', 'size'\]"):
        check_fit_function(Decay(), {"mass": 0.3})
    with pytest.raises(ValueError, match="leaves out a value of 'energy'"):
        check_fit_function("exp(states=2)", {"energy": [0.3, None], "amplitude": 1})
    with pytest.raises(ValueError, match="needs the period"):
        check_fit_function("cosh", {}, like=xcorrfit.synthetic().drop_vars("period"))
    with pytest.raises(ValueError, match=r"odd names 'axial'.*like="):
        check_fit_function("cosh(odd=['axial'])", {"energy": 0.3, "amplitude": 1})
