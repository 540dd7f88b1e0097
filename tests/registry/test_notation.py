"""`name(option=literal)`: parsed, never evaluated."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import xcorrfit
from xcorrfit.registry.lookup import resolve
from xcorrfit.registry.notation import parse, spell


@dataclass(frozen=True)
class Anything:
    value: object = None

    def matrix(self, sample):
        return np.eye(len(sample.points))


@pytest.mark.parametrize(
    ("text", "kind", "canonical"),
    [
        ("smoothed", "correlation", "smoothed"),
        (" smoothed( keep = 6, ) ", "correlation", "smoothed(keep=6)"),
        ("smoothed(keep=None)", "correlation", "smoothed"),
        ("svdcut(cut=1e-3)", "correlation", "svdcut(cut=0.001)"),
        ("cosh(odd=[])", "function", "cosh"),
        ('cosh(odd=("a",), states=2)', "function", "cosh(states=2, odd=['a'])"),
        ("cosh(odd=[('a', 'b')])", "function", "cosh(odd=[['a', 'b']])"),
    ],
)
def test_a_name_and_its_object_have_one_spelling(text, kind, canonical):
    named = resolve(text, kind)
    assert named.name == resolve(named.model, kind).name == canonical
    assert resolve(canonical, kind).model == named.model


TEXT = st.text("ab_1π(),=[]{}:'\"\\*. \n\0", max_size=12)
LEAVES = st.none() | st.booleans() | st.integers() | st.floats(-1e300, 1e300) | TEXT
LITERALS = st.recursive(LEAVES, lambda x: st.lists(x) | st.dictionaries(TEXT, x), max_leaves=6)


@given(LITERALS)
def test_what_is_spelt_is_read_back(value):
    name, options = parse(spell("mine", Anything(value)))
    assert (name, options.get("value")) == ("mine", value)


@given(TEXT | TEXT.map("smoothed({})".format))
def test_any_text_is_read_or_refused_with_advice(text):
    try:
        outcome = parse(text)[0].isidentifier()
    except ValueError as error:
        outcome = "such as 'smoothed(keep=6)'" in str(error)
    assert outcome


@pytest.mark.parametrize(
    "template",
    [
        "open({path!r}, 'w')",
        "open(file={path!r}, mode='w')",
        "smoothed(keep=open({path!r}, 'w'))",
        "smoothed(keep=[open({path!r}, 'w')])",
        "smoothed(**open({path!r}, 'w'))",
        "open({path!r}, 'w').close()",
    ],
)
def test_nothing_is_evaluated(template, tmp_path):
    path = tmp_path / "made"
    with pytest.raises(ValueError, match=r"literal|Unknown"):
        resolve(template.format(path=str(path)), "correlation")
    assert not path.exists()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("smothed", "Did you mean 'smoothed'\\? Available: uncorrelated, full, tridiagonal"),
        ("cosh", "That is a fit function. Available: uncorrelated"),
        ("smoothed(kept=3)", "no option 'kept'. Its options: keep=None"),
        ("full(keep=3)", "It has no options"),
        ("smoothed(6)", "an option without a name"),
        ("smoothed(keep=1, keep=2)", "each option once"),
        ("smoothed(keep=2*3)", "keep is not a literal"),
        ("smoothed(keep=six)", "keep is not a literal"),
        ("smoothed(keep=-1)", "keep must be a whole number"),
        ("smoothed(keep=6", "Cannot read"),
        ("", "Cannot read"),
    ],
)
def test_a_mistake_says_what_exists(text, message):
    with pytest.raises(ValueError, match=message):
        xcorrfit.synthetic().corrfit.fit("cosh", correlation=text)


def test_an_object_of_the_wrong_kind_says_what_is_needed():
    with pytest.raises(TypeError, match="not a fit function: give one of exp, cosh"):
        resolve(Anything(), "function")


@pytest.mark.parametrize(
    ("value", "text"),
    [(np.int64(3), "3"), (Path("large.nc"), "'large.nc'"), (np.eye(2), "<ndarray>")],
)
def test_values_that_are_no_literals_are_recorded(value, text):
    assert resolve(Anything(value), "correlation").name == f"Anything(value={text})"


class Plain:
    def __init__(self, size, kept=1, hidden=2, **rest):
        self.size, self.kept, self._hidden = size, kept, hidden

    matrix = Anything.matrix


def test_a_class_need_be_no_dataclass_for_its_options_to_be_recorded():
    xcorrfit.register(Plain, "plain")
    assert xcorrfit.available()["plain"].options == "size, kept=1, hidden=2"
    assert resolve("plain(size=3, hidden=4)", "correlation").name == "plain(size=3, hidden=4)"
    assert resolve(Plain(3, kept=5), "correlation").name == "plain(size=3, kept=5)"
    with pytest.raises(ValueError, match=r"Cannot set up plain: .*'size'.* Its options: size"):
        resolve("plain", "correlation")
