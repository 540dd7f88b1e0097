"""What holds for all the plots of one correlator."""

import io
from xml.etree import ElementTree

import matplotlib as mpl
import matplotlib.pyplot as plt
import numpy as np
import pytest
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

import xcorrfit
from tests.plot.artists import legend, marks

DATA = xcorrfit.synthetic(40, operators=["local", "smeared"], t=range(14, 20))
HESSIAN = {"errors": "hessian", "n_calibration": 0}
CALLS = {
    "correlation": ("correlation", 1, {}),
    "eigenvalues": ("correlation", 1, {}),
    "stability": (
        "stability",
        1,
        {"function": "cosh", "n": 20, "correlations": ["smoothed"], **HESSIAN},
    ),
    "effective_mass": ("effective_mass", 1, {"form": "cosh"}),
    "fit": ("fit", 2, {"function": "cosh", "n_calibration": 20}),
    "scan": ("scan", 3, {"function": "cosh", "t_min": [14, 15], "n_calibration": 20}),
}
"""For each plot: its verb, its number of panels, and the verb's options."""

every = pytest.mark.parametrize("name", CALLS)


def numbers(axes):
    series = [marks(ax, i) for ax in np.ravel(axes) for i in range(len(ax.containers))]
    assert series
    return np.concatenate(series, axis=None)


def test_these_are_all_the_plots():
    assert set(CALLS) == set(xcorrfit.plot.__all__) - {"ratio"}


@every
def test_it_draws_on_the_axes_given_and_returns_them(name):
    _, count, options = CALLS[name]
    given = Figure().subplots(count)
    returned = getattr(DATA.corrfit.plot, name)(ax=given, **options)
    assert list(np.ravel(returned)) == list(np.ravel(given))
    assert isinstance(returned, Axes) == (count == 1)
    assert all(ax.containers for ax in np.ravel(given))
    assert not plt.get_fignums()


@every
def test_a_reopened_result_draws_what_lazy_data_does(name, ax, tmp_path):
    verb, count, options = CALLS[name]
    direct = getattr(xcorrfit.plot, name)(DATA.chunk(config=20), **options)
    getattr(xcorrfit, verb)(DATA, **options).corrfit.save(tmp_path / "result.nc")
    with xr.open_dataset(tmp_path / "result.nc") as saved:
        again = getattr(saved.corrfit.plot, name)(ax=ax)
    assert np.ravel(again)[0] is ax
    assert len(ax.figure.axes) == count
    np.testing.assert_allclose(numbers(again), numbers(direct), rtol=1e-9)


@every
def test_labels_stay_text(name, ax):
    labels = [r"$\nosuch$", "_5$"]
    data = xcorrfit.synthetic(40, ensembles=labels, t=range(14, 20))
    getattr(data.corrfit.plot, name)(ax=ax, **CALLS[name][2])
    with mpl.rc_context({"svg.fonttype": "none"}):
        ax.figure.savefig(svg := io.BytesIO(), format="svg")
    drawn = "".join("".join(ElementTree.fromstring(svg.getvalue()).itertext()).split())
    assert all(label in drawn for label in labels)


def test_the_nodes_of_a_tree_are_series(ax):
    one = DATA.isel(operator=0, drop=True).to_dataset(name="rho")
    xr.DataTree.from_dict({"A": one, "B": one}).corrfit.plot.effective_mass(ax=ax)
    assert legend(ax) == ["A/rho", "B/rho"]


def test_a_second_plot_on_divided_axes_goes_over_the_first(ax):
    first = DATA.corrfit.plot.fit("cosh", ax=ax, **HESSIAN)
    second = (2 * DATA).corrfit.plot.fit("cosh", ax=ax, **HESSIAN)
    assert list(first) == list(second) == ax.figure.axes
    assert [len(panel.containers) for panel in second] == [4, 4]


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda fit: DATA.corrfit.plot.fit(), "Name the function"),
        (lambda fit: fit.corrfit.plot.fit(t=(14, 16)), "t= can have no effect"),
        (lambda fit: fit.corrfit.plot.eigenvalues(), "needs a correlator"),
        (lambda fit: fit.corrfit.plot.scan(), "Nothing was scanned"),
        (lambda fit: fit.corrfit.plot.fit(ax=Figure().subplots(3)), "or 2 of them"),
        (lambda fit: DATA.corrfit.plot.effective_mass(fit=DATA), "fit= must be"),
        (lambda fit: DATA.corrfit.plot.eigenvalues(n=50), "the 40 configurations"),
        (lambda fit: DATA.expand_dims(p=19).corrfit.plot.effective_mass(), "38 series"),
    ],
)
def test_a_wrong_call_says_what_to_do(call, words):
    with pytest.raises(ValueError, match=words):
        call(DATA.corrfit.fit("cosh", **HESSIAN))
