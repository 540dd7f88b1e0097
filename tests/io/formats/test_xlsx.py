import sys

import numpy as np
import openpyxl
import pytest
from numpy.testing import assert_allclose

from xcorrfit import read
from xcorrfit.io.read import inspect_file

PION = np.exp(-0.4 * np.arange(8)) * (1 + 0.02 * np.random.default_rng(0).normal(size=(5, 8)))
LONG = [["config", "t", "value"], *([10 * n, t, x] for (n, t), x in np.ndenumerate(PION))]


@pytest.fixture
def workbook(tmp_path):
    def write(cells=(), name="data.xlsx", **sheets):
        book = openpyxl.Workbook()
        book.remove(book.active)
        for title, rows in sheets.items():
            sheet = book.create_sheet(title)
            for row in rows:
                sheet.append(list(row))
        for place, value in dict(cells).items():
            sheet[place] = value
        book.save(tmp_path / name)
        return tmp_path / name

    return write


@pytest.mark.parametrize(
    "rows",
    [
        PION,
        LONG,
        [["Pion; run 3"], [], *([None, *row] for row in LONG)],
        [list(map(str, row)) for row in LONG],
        [["t", *(f"cfg{n}" for n in range(5))], *([t, *row] for t, row in enumerate(PION.T))],
    ],
)
def test_a_sheet_is_a_table_like_any_other(workbook, rows):
    found = inspect_file(workbook(name="download", one=rows))
    assert found.format == "xlsx"
    assert_allclose(found.data.transpose("config", "t"), PION, rtol=1e-14)


def test_sheets_are_channels(workbook):
    path = workbook(notes=[["Measured in May"]], pion=PION, rho=2 * PION, empty=[])
    assert list(read(path)) == ["pion", "rho"]
    assert_allclose(read(path, key="rho"), 2 * PION)


def test_key_passes_over_a_sheet_that_cannot_be_read(workbook):
    path = workbook(pion=LONG, scratch=[[1, 2, 3], [4, None, 6], [7, 8, 9]])
    with pytest.raises(ValueError, match=r"sheet 'scratch': row 2.*key= picks one sheet"):
        read(path)
    assert_allclose(read(path, key="pion"), PION)


def test_a_workbook_for_each_configuration(workbook, tmp_path):
    for n, row in enumerate(PION):
        workbook(name=f"pion.{n}.xlsx", one=[["t", "C"], *enumerate(row)])
    assert_allclose(read(tmp_path / "pion.*.xlsx"), PION)


@pytest.mark.parametrize(
    ("value", "message"),
    [(None, "row 4"), ("#DIV/0!", "cell C4"), ("=C3*2", "cell C4"), (True, "row 4")],
)
def test_a_cell_with_no_number(workbook, value, message):
    with pytest.raises(ValueError, match=message):
        read(workbook({"C4": value}, one=LONG))


def test_a_far_cell_is_refused_before_it_fills_the_memory(workbook):
    with pytest.raises(ValueError, match="stray cells"):
        read(workbook({"XFD1048576": 1}, one=LONG))


def test_a_cut_workbook(workbook, save):
    with pytest.raises(ValueError, match="workbook is damaged or cut short"):
        read(save(workbook(one=LONG).read_bytes()[:-200]))


def test_the_extra_is_named(workbook, monkeypatch):
    monkeypatch.setitem(sys.modules, "python_calamine", None)
    with pytest.raises(ImportError, match=r"xcorrfit\[xlsx\]"):
        read(workbook(one=LONG))


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        ([*PION, [], PION.mean(axis=0), PION.std(axis=0)], "below the empty one"),
        ([[*row, None, *(0.3 * row)] for row in PION], "both sides of an empty column"),
    ],
)
def test_what_is_set_apart_is_not_joined_in_silence(workbook, rows, words):
    with pytest.warns(UserWarning, match=".") as said:
        read(workbook(one=rows), dims=("config", "t"))
    assert any(words in str(warning.message) for warning in said)
    assert_allclose(read(workbook(one=[[10 * n, None, *x] for n, x in enumerate(PION)])), PION)
