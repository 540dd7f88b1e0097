"""A mistake gets one message in the command line's terms, and a non-zero exit."""

import sys
from pathlib import Path

import pytest

from xcorrfit import verbs as fits

FIT = "fit pion.dat --period 64 -f cosh"
SCAN = "scan pion.dat --period 64 -f cosh"


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("info absent.dat", "absent.dat"),
        ("info 'absent.*.dat'", "absent.*.dat"),
        ("info ragged.dat", "line 3"),
        ("info pion.dat --format nosuch", "hdf5"),
        ("info pion.dat ./pion.dat", "named twice"),
        ("fit pion.dat", "--function"),
        ("fit pion.dat -f cosh -t 14:24", "as in --period 64"),
        ("fit pion.dat -f cosch", "cosh"),
        ("fit pion.dat -f 'exp(states=len([]))'", "literal"),
        (f"{FIT} -c 'smoothed(kep=3)'", "keep"),
        (f"{FIT} -c full -c smoothed", "--correlation takes one value"),
        (f"{FIT} -t 14:99", "0 to 63"),
        (f"{FIT} -t 14,24", "14:24"),
        (f"{FIT} -t late", "such as 12:32"),
        (f"{FIT} -t 14:24 -t 15:24", "give it once"),
        (f"{FIT} -t wall=14:24", "'wall' is not"),
        (f"{FIT} -t 10:54 -c full", "N = 40, D = 45"),
        (f"{FIT} --n-calibration 0", "--n-calibration is 0"),
        (f"{FIT} --prior energy=0.4", "not a prior"),
        (f"{FIT} --prior 'mass=0.4(1)'", "mass"),
        (f"{FIT} --select config=100:", "keeps nothing"),
        (f"{FIT} --select flavour=u", "'config'"),
        (f"{FIT} --bin 0", "--bin"),
        (f"{FIT} --imag", "complex"),
        (f"{FIT} --odd all", "needs --fold"),
        (f"{FIT} --fold --odd all", "cosh is even"),
        ("fit pion.dat --period 64 --fold -f sinh", "Add --odd all"),
        ("fit pion.dat --period 64 --fold -f 'cosh(odd=[1])'", "Add --odd OPERATOR"),
        (f"{FIT} -o fit.txt", ".csv"),
        (f"{FIT} -o absent/fit.nc", "no folder"),
        (f"{FIT} -o fit.nc -o fit.nc", "two outputs"),
        (f"{FIT} --workers 2 --scheduler tcp://127.0.0.1:0", "give one"),
        (f"{SCAN} --t-min 5", "nothing to scan"),
        (f"{SCAN} --t-min 20:5", "as in 5:20"),
        (f"{SCAN} --t-min 5:20 --n-calibration 0", "--n-calibration"),
        (f"{SCAN} --t-min 5:20 --debias --errors jackknife", "calibrated"),
    ],
)
def test_a_mistake(run, pion, line, words):
    Path("ragged.dat").write_text("9.5 4.5 2.5\n9.1 4.1 2.1\n9.3 4.3\n9.2 4.2 2.2\n")
    assert words in run.error(line)


def test_even_a_bug_shows_no_traceback(run, pion, monkeypatch):
    monkeypatch.setattr(fits, "fit", lambda *_, **__: 1 / 0)
    assert run.error(FIT) == "ZeroDivisionError: division by zero\n"


def test_a_missing_extra_is_named_before_the_fit(run, pion, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    assert "xcorrfit[distributed]" in run.error(f"{FIT} --workers 2")
