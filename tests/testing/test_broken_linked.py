"""The rules for a function that borrows from other channels catch one that breaks them."""

from dataclasses import dataclass

import numpy as np
import pytest

from xcorrfit.functions.three_point import ThreePoint
from xcorrfit.protocols import Curve, Parameter
from xcorrfit.testing import check_fit_function

CHANNELS = {"pion": ("cosh(states=2, factorized=True)", {"energy": [0.3, 0.8], "overlap": 1.1})}


class Shifted(Curve):
    """exp(-(2 E + shift) t), with the lowest energy of the pion."""

    borrowed = Parameter("energy", axes={"state": [0]}, channel="pion")

    def __init__(self, points):
        self.points, self.parameters = points, (self.borrowed, Parameter("shift"))

    def evaluate(self, values):
        value = np.exp(-(2 * values[:, :1] + values[:, 1:]) * self.points.t)
        return np.stack([-2 * self.points.t * value, -self.points.t * value, value], axis=1)

    def starts(self, target):
        return np.nan_to_num(target.suggestions(self)[:, :1])


class ForgetsWhatItBorrows(Shifted):
    def evaluate(self, values):
        return super().evaluate(values) * np.array([[0], [1], [1]])


class BorrowsAThirdState(Shifted):
    borrowed = Parameter("energy", axes={"state": [2]}, channel="pion")


@dataclass(frozen=True)
class Linked:
    curve: type

    channels = ("pion",)

    def bind(self, points, channels):
        return self.curve(points)


class LeavesItsElementsBehind(ThreePoint):
    def bind(self, points, channels):
        curve = super().bind(points, channels)
        curve.legs[0].moves = lambda before, after: np.indices(before.shape)[1]
        return curve


BROKEN = [
    (Linked(ForgetsWhatItBorrows), "derivatives", "that by pion/energy[0]"),
    (
        LeavesItsElementsBehind("pion", "pion"),
        "follow",
        "the curve that follows its channels differs",
    ),
]


@pytest.mark.parametrize(("function", "rule", "finding"), BROKEN)
def test_a_broken_function_is_caught(broken, function, rule, finding):
    own = {"shift": 0.02} if isinstance(function, Linked) else {"matrix_element": [[1, 2], [3, 4]]}
    message, rules = broken(check_fit_function, function, own, channels=CHANNELS)
    assert rules == {rule}
    assert finding in message


def test_a_sound_function_passes():
    check_fit_function(Linked(Shifted), {"shift": 0.02}, channels=CHANNELS)


def test_a_wrong_call_is_no_broken_rule():
    with pytest.raises(ValueError, match=r"borrows from the channels \['pion'\]. Pass channels="):
        check_fit_function(Linked(Shifted), {"shift": 0.02})
    with pytest.raises(ValueError, match="No value is given for 'checked/shift'"):
        check_fit_function(Linked(Shifted), {}, channels=CHANNELS)
    with pytest.raises(ValueError, match=r"borrows energy\[2\] from 'pion', which has no such"):
        check_fit_function(Linked(BorrowsAThirdState), {"shift": 0.02}, channels=CHANNELS)
