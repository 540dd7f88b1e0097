"""The plots of a joint fit show the numbers that they claim to."""

import numpy as np
import pytest
import xarray as xr

import xcorrfit
from tests.channels import (
    FUNCTIONS,
    RANGES,
    A,
    B,
    E,
    F,
    V,
    form_factor,
    noisy,
    three_point,
    two_point,
)
from tests.naive import HESSIAN
from tests.plot.artists import legend, marks

DATA = form_factor(n=40)
FIT = DATA.corrfit.joint_fit(FUNCTIONS, t=RANGES, **HESSIAN)


def naive_ratio(mean, t, separation):
    a, b = mean.light.values, mean.heavy.values
    rest = separation - t
    root = np.sqrt(a[rest] * b[t] * b[separation] / (b[rest] * a[t] * a[separation]))
    return mean.vertex.sel(separation=separation).values[t] / b[separation] * root


def test_the_ratio_of_the_data_with_its_jackknife_error(ax):
    xcorrfit.plot.ratio(DATA.chunk(config=25), fit=FIT, ax=ax)
    t = np.arange(2, 10)
    x, y, error = marks(ax, 2)
    without = [naive_ratio(DATA.drop_isel(config=n).mean("config"), t, 11) for n in range(40)]
    np.testing.assert_allclose(x, t - 5.5)
    np.testing.assert_allclose(y, naive_ratio(DATA.mean("config"), t, 11))
    np.testing.assert_allclose(error, np.std(without, axis=0) * 39**0.5)
    assert marks(ax, 3)[0].tolist() == [-4.5, 4.5]
    assert legend(ax)[1:] == ["$T$ = 8", "$T$ = 11"]
    element, width = (FIT["vertex"][f"matrix_element{x}"][0, 0].item() for x in ("", "_err"))
    (band,) = ax.patches
    assert (band.get_y(), band.get_height()) == pytest.approx((element - width, 2 * width))


@pytest.mark.parametrize("factorized", [False, True])
def test_ground_states_alone_give_a_plateau_at_each_currents_element(factorized, tmp_path):
    def over(dim, first, second):
        return [xr.DataArray([first, second], {dim: ["l", "s"]})]

    a = over("source", A[0], 0.4)
    vertex = three_point(V, (E[:1], a), (F[:1], B[:1])) * xr.DataArray([1, -2], dims="operator")
    truth = {
        "light": two_point(E[:1], a, over("sink", A[0], 0.4)),
        "heavy": two_point(F[:1], B[:1]),
    }
    data = noisy({**truth, "vertex": vertex}, n=40, spread=1e-4)
    functions = FUNCTIONS | dict.fromkeys(truth, f"cosh({factorized=})")
    tree = xr.DataTree.from_dict({"coarse": data.expand_dims(mass=[0.1])})
    tree.corrfit.joint_fit(functions, t=(1, 7), **HESSIAN).corrfit.save(tmp_path / "fit.nc")
    with xr.open_datatree(tmp_path / "fit.nc") as saved:
        for ax in (xcorrfit.plot.ratio(saved), xcorrfit.plot.ratio(tree, fit=saved)):
            values = np.concatenate([marks(ax, i)[1] for i in range(len(ax.containers))])
            np.testing.assert_allclose(values, np.where(values > 0, 0.8, -1.6), rtol=1e-3)
            assert [x.get_y() for x in ax.patches] == pytest.approx([0.8, -1.6], rel=1e-3)


def test_correlators_are_fitted_first(ax):
    expected = marks(xcorrfit.plot.ratio(DATA, fit=FIT))
    found = marks(xcorrfit.plot.ratio(DATA, FUNCTIONS, t=RANGES, ax=ax, **HESSIAN))
    np.testing.assert_allclose(found, expected)


def test_the_plot_of_the_fit_has_a_series_for_each_channel_and_separation(ax):
    top, _ = DATA.corrfit.plot.fit(FUNCTIONS, t=RANGES, ax=ax, **HESSIAN)
    names = ["light", "heavy", "vertex, separation 8", "vertex, separation 11"]
    assert [entry.partition(":")[0] for entry in legend(top)] == names
    expected = DATA.vertex.sel(separation=8, t=slice(2, 6)).mean("config")
    np.testing.assert_allclose(marks(top, 2)[1], expected)
    assert f"{FIT['light']['chi2']:.1f}/{FIT['light']['dof'].item()}" in top.get_title()


def without_curve(node):
    return node.drop_vars("fitted", errors="ignore")


@pytest.mark.parametrize(
    ("data", "options", "words"),
    [
        (DATA, {}, "Give the result of `joint_fit`"),
        (FIT, {"t": RANGES}, "t= can have no effect"),
        (FIT["vertex"], {}, "the whole of its tree"),
        (FIT.map_over_datasets(without_curve), {}, "not their average"),
        (FIT, {"channel": "light"}, "none of the three-point functions"),
        (DATA.drop_vars("heavy"), {"fit": FIT}, "the channel 'heavy', and this data has not"),
        (DATA.assign(heavy=DATA.heavy.sel(t=slice(9))), {"fit": FIT}, "'heavy' at t = 11"),
    ],
)
def test_a_wrong_call_says_what_to_do(data, options, words):
    with pytest.raises(ValueError, match=words):
        xcorrfit.plot.ratio(data, **options)
