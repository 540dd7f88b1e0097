"""A summary is text, and in a notebook a table of the same words."""

import copy
import json
import pickle

import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import xcorrfit
from tests.markup import HOSTILE, cells, parsed, text
from xcorrfit.results.display.markup import tag
from xcorrfit.results.display.printing import printable

DATA = xcorrfit.synthetic(40, energies=[0.35, 0.9], t=range(25), spread=0.02)


@pytest.fixture(scope="module")
def summary():
    return DATA.corrfit.fit("cosh", t=(2, 20), n_calibration=99).corrfit.summary()


def words(html):
    return " ".join(parsed(html).itertext()).split()


def test_a_summary_is_still_a_string(summary):
    plain = str(summary)
    assert isinstance(summary, str)
    assert type(plain) is str
    assert (summary, hash(summary), repr(summary)) == (plain, hash(plain), repr(plain))
    assert json.loads(json.dumps(summary)) == copy.deepcopy(summary) == plain
    assert b"xcorrfit" not in pickle.dumps(summary)
    assert pickle.loads(pickle.dumps(summary)) == plain


def test_the_table_of_one_fit_has_the_words_of_the_text_with_its_warning(summary):
    assert "Warning" in summary
    assert words(summary._repr_html_()) == summary.split()
    rows = cells(parsed(summary._repr_html_()).find("table"))
    assert [row[0] for row in rows[:3]] == ["energy[0]", "amplitude[0]", "chi2/dof"]


def test_the_table_of_a_mass_has_its_choices_and_calls():
    summary = DATA.corrfit.mass(n_calibration=49).corrfit.summary()
    assert "scan = data.corrfit.scan(" in text(parsed(summary._repr_html_()).find(".//pre"))
    assert words(summary._repr_html_()) == summary.split()


def test_a_batch_has_a_row_for_each_fit_and_labels_stay_text():
    batch = xr.concat([DATA, DATA * float("nan")], "kind").assign_coords(kind=["a", HOSTILE])
    fits = batch.corrfit.fit("cosh", t=(12, 20), n_calibration=99)
    page = parsed(fits.corrfit.summary()._repr_html_())
    head, good, bad = cells(page.find("table"))
    assert (head[:2], good[0], bad[:2]) == (["kind", "energy[0]"], "a", [HOSTILE, "failed"])
    assert text(page.find("p")).startswith(f"Failed at kind={HOSTILE}: ")
    assert not {"script", "img"} & {element.tag for element in page.iter()}


@given(st.text(st.sampled_from("<>&\"'/=; ab#\x00\x1b\u202e")))
def test_no_text_becomes_markup(label):
    element = parsed(tag("p", [label], title=label))
    assert (len(element), element.text or "") == (0, printable(label))
    assert element.attrib == {"title": printable(label)}
