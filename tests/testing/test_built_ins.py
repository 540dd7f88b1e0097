"""The built-in models and functions pass the suite that plugins are held to."""

import numpy as np
import pytest

import xcorrfit
from xcorrfit.testing import check_correlation_model, check_fit_function

ONE = {"energy": 0.3, "amplitude": 2.0}
TWO = {"energy": [0.3, 0.8], "amplitude": [2.0, 1.0]}
OVERLAPS = {"energy": [0.3, 0.8], "overlap": [1.2, 1.0]}
FUNCTIONS = {
    "exp": ONE,
    "cosh": ONE,
    "sinh": ONE,
    "constant": {"constant": -0.7},
    "exp(states=2)": TWO,
    "sinh(states=2)": {name: values[::-1] for name, values in TWO.items()},
    "cosh(oscillating=1)": {**ONE, "energy_oscillating": 0.5, "amplitude_oscillating": -1.0},
    "cosh(odd=['smeared'])": ONE,
}


def built_in(kind):
    return [name for name, x in xcorrfit.available(kind).items() if x.package == "xcorrfit"]


@pytest.mark.parametrize(
    "name", [*built_in("correlation"), "smoothed(keep=7)", "truncated(keep=8)", "svdcut(cut=0)"]
)
def test_a_model_conforms(name):
    check_correlation_model(name)


@pytest.mark.parametrize("name", sorted({*built_in("function"), *FUNCTIONS} - {"three_point"}))
def test_a_function_conforms(name):
    check_fit_function(name, FUNCTIONS[name])


def test_a_factorized_matrix_conforms():
    one = xcorrfit.synthetic(t=range(2, 16))
    like = one.expand_dims(source=["a", "b"], sink=["a", "b"])
    parameters = {"energy": [0.3, 0.8], "overlap": [[1.0, 0.5], [0.7, -0.9]]}
    check_fit_function("cosh(states=2, factorized=True)", parameters, like=like)


@pytest.mark.parametrize("symmetric", [False, True])
def test_three_point_conforms(symmetric):
    staggered = {"energy_oscillating": 0.5, "overlap_oscillating": 0.7}
    light = "cosh(states=2, oscillating=1, factorized=True)", {**OVERLAPS, **staggered}
    parameters = {"matrix_element": [[0.8, 0.3], [0.3, -0.5]], "matrix_element_on": [0.2, 0.4]}
    channels = {"a": light, "b": ("exp(states=2)", TWO)}
    if symmetric:
        parameters, channels = {**parameters, "matrix_element_oo": 0.6}, {"a": light}
    name = f"three_point(source='a', sink={list(channels)[-1]!r}, {symmetric=})"
    check_fit_function(name, parameters, channels=channels)


def test_three_point_between_matrices_conforms():
    like = xcorrfit.synthetic(t=range(11)).expand_dims(
        separation=[10], source=["l", "s"], sink=["s"]
    )
    overlaps = {**OVERLAPS, "overlap": [[1.0, 0.5], [0.7, -0.4]]}
    check_fit_function(
        "three_point(source='a', sink='a')",
        {"matrix_element": [[0.8, 0.3], [0.1, -0.5]]},
        like=like,
        channels={"a": ("cosh(states=2, factorized=True)", overlaps)},
    )


def test_a_callable_gets_the_coordinates_of_like():
    def damped(t, extent, mass, amplitude):
        return amplitude * np.exp(-(mass + 1 / extent) * t)

    like = xcorrfit.synthetic(operators=2).assign_coords(extent=("operator", [16, 24]))
    check_fit_function(damped, {"mass": 0.3, "amplitude": 2.0}, like=like)


def test_a_function_that_vanishes_at_a_point_conforms():
    check_fit_function("sinh", ONE, like=xcorrfit.synthetic(t=range(20, 45)))


def test_like_may_be_unsorted_lazy_and_without_a_period():
    like = xcorrfit.synthetic(t=[9, 3, 5, 7, 11, 13], operators=["z", "a"]).drop_vars("period")
    check_correlation_model("smoothed", like=like.chunk())
    check_fit_function("exp", {"energy": 0.3, "amplitude": [[2.0], [-1.0]]}, like=like.chunk())
