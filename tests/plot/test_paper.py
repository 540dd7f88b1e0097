"""The paper's three figures, against plain NumPy and SciPy, and the script that draws them."""

import runpy
import sys
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import curve_fit

import xcorrfit
from tests.plot.artists import labelled, legend, marks

SCRIPT = Path(__file__).parents[2] / "docs" / "examples" / "paper_figures.py"
DATA = xcorrfit.synthetic(120)
HESSIAN = {"errors": "hessian", "n_calibration": 0}


def spectrum(values):
    return np.linalg.eigvalsh(np.corrcoef(values.T))[::-1]


def cosh(t, energy, amplitude):
    return amplitude * (np.exp(-energy * t) + np.exp(-energy * (64 - t)))


def full_fit(values):
    t, mean, covariance = DATA["t"].values, values.mean(axis=0), np.cov(values.T) / len(values)
    best, _ = curve_fit(cosh, t, mean, [0.35, 1], covariance)
    residual = cosh(t, *best) - mean
    return {"energy": best[0], "chi2": residual @ np.linalg.solve(covariance, residual)}


def test_correlation_against_distance(ax):
    DATA.corrfit.plot.correlation(["pentadiagonal", "tridiagonal"], t=(14, 22), ax=ax)
    diagonals = [np.diagonal(np.corrcoef(DATA.values[:, :9].T), k) for k in range(9)]
    expected = [range(9), [x.mean() for x in diagonals], [x.std() for x in diagonals]]
    assert_allclose(marks(ax), expected, atol=1e-12)
    one, two = (labelled(ax, name).get_ydata() for name in ("tridiagonal", "pentadiagonal"))
    assert_allclose(one, diagonals[4].mean() ** (np.arange(9) / 4))
    assert_allclose(two[[1, 4]], [diagonals[1].mean(), diagonals[4].mean()], rtol=1e-5)


def test_each_operator_has_its_own_correlation(ax):
    data = xcorrfit.synthetic(operators=["a", "b"])
    data.corrfit.plot.correlation(t={"a": (14, 24), "b": [14, 16, 18]}, ax=ax)
    matrix = np.corrcoef(data.values[:, [0, 2, 4], 1].T)
    expected = [[0, 2, 4], [1, np.diagonal(matrix, 1).mean(), matrix[0, 2]]]
    assert_allclose(marks(ax, 1)[:2], expected)


def test_eigenvalues_of_a_sample_its_smoothing_and_all_the_data(ax):
    DATA.corrfit.plot.eigenvalues("smoothed(keep=6)", n=30, ax=ax)
    sample = spectrum(DATA.values[:30])
    floored = np.maximum(sample, sample[6:].mean())
    assert_allclose(marks(ax, 0)[:2], [range(1, 12), sample])
    assert_allclose(marks(ax, 1)[1], floored * 11 / floored.sum())
    assert_allclose(labelled(ax, "all, $N$ = 120").get_ydata(), spectrum(DATA.values))
    assert ax.get_yscale() == "log"


def test_the_legend_counts_the_modes_that_cannot_be_drawn(ax):
    DATA[:8].corrfit.plot.eigenvalues("truncated(keep=5)", ax=ax)
    assert legend(ax) == ["sample, $N$ = 8 (4 zero)", "truncated(keep=5) (6 dropped)"]


@pytest.mark.parametrize("y", ["chi2", "energy"])
def test_stability_over_blocks(ax, y):
    models = ["uncorrelated", "full"]
    DATA.corrfit.plot.stability("cosh", correlations=models, y=y, ax=ax, **HESSIAN)
    blocks = [full_fit(block)[y] for block in DATA.values.reshape(4, 30, -1)]
    assert [tick.get_text() for tick in ax.get_xticklabels()] == models
    assert_allclose(np.array(marks(ax))[:, 1], [1, np.mean(blocks), np.std(blocks, ddof=1)], 1e-4)
    whole = labelled(ax, "all, $N$ = 120").get_segments()[1]
    assert_allclose(whole[:, 1], full_fit(DATA.values)[y], rtol=1e-5)
    if y == "chi2":
        assert (labelled(ax, "dof of a block").get_segments()[1][:, 1] == 9).all()


def test_failed_blocks_are_counted(ax):
    DATA.corrfit.plot.stability("cosh", n=10, correlations=["smoothed", "full"], ax=ax, **HESSIAN)
    assert [(text.get_position()[0], text.get_text()) for text in ax.texts] == [(1, "12 failed")]
    assert np.isnan(marks(ax)[1]).tolist() == [False, True]


@pytest.fixture
def script(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)

    def run(line):
        monkeypatch.setattr(sys, "argv", [SCRIPT.name, *line.split()])
        runpy.run_path(str(SCRIPT), run_name="__main__")

    return run


@pytest.mark.parametrize("line", ["", "rho.dat --period 64 --fold --t 14 24 --n 20"])
def test_the_script_draws_three_figures(script, line):
    np.savetxt("rho.dat", xcorrfit.synthetic(60, t=range(64)).values)
    script(f"{line} --output figures")
    drawn = sorted(Path("figures").iterdir())
    assert [path.stem for path in drawn] == ["correlation", "eigenvalues", "stability"]
    assert all(path.read_bytes().startswith(b"\x89PNG") for path in drawn)


def test_the_script_reports_a_bad_file_in_one_message(script, capsys):
    with pytest.raises(SystemExit, match="1"):
        script("absent.dat --t 14 24")
    assert "absent.dat" in capsys.readouterr().err
