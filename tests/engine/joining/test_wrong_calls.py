"""Each wrong call of a joint fit has a message of its own, before anything is fitted."""

import numpy as np
import pytest
import xarray as xr

import xcorrfit
from tests.channels import FUNCTIONS, RANGES, form_factor
from tests.naive import HESSIAN

DATA = form_factor(n=40)
APART = DATA.assign(heavy=DATA.heavy.isel(config=slice(3, None)))
LOG = {"log_overlap": (0, 1)}


def vertex(source="light", sink="heavy", more=""):
    return {"functions": FUNCTIONS | {"vertex": f"three_point({source=}, {sink=}{more})"}}


def fitted(data=DATA, functions=FUNCTIONS, **options):
    return xcorrfit.joint_fit(data, functions, **{"t": RANGES, **HESSIAN, **options})


@pytest.mark.parametrize(
    ("call", "message"),
    [
        ({"data": DATA.drop_vars("heavy")}, "channel 'heavy' is missing.*'light', 'vertex'"),
        (vertex(sink="Ds"), "'vertex' names 'Ds', which is missing"),
        (vertex(sink="vertex"), "'vertex' names itself"),
        (
            {"functions": FUNCTIONS | {"light": "three_point(source='vertex', sink='heavy')"}},
            "in a circle",
        ),
        ({"functions": FUNCTIONS | {"light": "constant"}}, "must have the parameters 'energy'"),
        ({"functions": FUNCTIONS | {"light": "cash"}}, "In the channel 'light'.*'cosh'"),
        (
            {"functions": FUNCTIONS | {"light": "cosh"}, "shared": ["energy"]},
            "different shapes: 1 along 'state' in 'light', and 2 along 'state' in 'heavy'",
        ),
        ({"shared": ["mass"]}, "'mass', which needs two channels"),
        ({"shared": {"energy": ["light", "vertex"]}}, "to 'vertex', which has"),
        (
            {"shared": "energy", "priors": {"light": {"energy": "1(1)"}, "energy": "1(2)"}},
            "two different priors",
        ),
        (
            {"functions": vertex(more=", symmetric=True")["functions"] | {"light": "cosh"}},
            "same states at both ends",
        ),
        (
            {
                **vertex(more=", symmetric=True"),
                "priors": {"matrix_element": ([[0, 1], [2, 0]], 1)},
            },
            r"matrix_element\[0,1\] has two different priors",
        ),
        ({"t": RANGES | {"vertex": (2, 9)}}, "reaches t = 9, past the separation 8"),
        ({"t": RANGES | {"vertex": [2, 3, 10]}}, "reaches t = 10, past the separation 8"),
        ({"t": RANGES | {"vertex": {8: (2, 6)}}}, r"ranges for \[8\], but the separations are"),
        ({"priors": {"log(overlap)": (0, 1)}}, r"'light': \['energy', 'log_gap', 'overlap'"),
        ({"t": RANGES | {"vertex": (7, -7)}}, "'vertex'.*holds no points"),
        ({"t": {"light": (2, 16)}}, "no range for the channel 'heavy'"),
        ({"t": RANGES | {"Ds": None}}, "range for 'Ds', but the channels are"),
        ({"data": DATA.drop_vars("separation")}, "labels of 'separation'"),
        ({"data": DATA.rename(separation="tsep")}, "counts back from.*'separation'.*'tsep'"),
        ({"data": DATA.isel(separation=0, drop=True), "t": (2, 6)}, "dim or a coordinate 'sep"),
        ({"data": DATA.assign(light=DATA.light.expand_dims(sink=2))}, "factorized=True fits"),
        ({"data": DATA.assign(vertex=DATA.vertex.expand_dims(sink=2))}, "one overlap for all"),
        ({"priors": LOG, "guess": {"overlap": -1}}, r"guess puts light/overlap\[0\] at -1"),
        ({"priors": LOG, "fixed": {"heavy": {"overlap": [1, 0]}}}, "needs a positive value"),
        ({"priors": {"Ds": {"energy": "1(1)"}}}, "priors names 'Ds'"),
        ({"priors": {"vertex": {"energy": "1(1)"}}}, "'vertex': priors names 'energy'"),
        ({"correlation": "tridiagonal"}, "one operator, and this fit has 4"),
        ({"data": DATA.drop_vars("period")}, "needs the period"),
        ({"data": APART}, "different configurations: 'heavy' lacks 3.*config=0.*dropna"),
        (
            {"data": {**DATA, "heavy": DATA.heavy[3:]}},
            "different configurations: 'light' has 40 and 'heavy' has 37",
        ),
        (
            {"data": {n: x.assign_coords(ensemble=n) for n, x in DATA.items()}},
            "differ in their ensemble",
        ),
        ({"data": DATA.assign(vertex=1j * DATA.vertex + 1e-9 * DATA.vertex)}, "part of 'vertex'"),
    ],
)
def test_a_wrong_call(call, message):
    with pytest.raises(ValueError, match=message):
        fitted(**call)


def test_lazy_channels_on_different_configurations_and_the_advice_for_them():
    lazy = fitted(APART.chunk())
    with pytest.raises(xcorrfit.FitError, match="as 'heavy' lacks config=0") as caught:
        lazy.compute()
    advice = str(caught.value).partition("common ones: ")[2].partition("]).")[0] + "])"
    names = {"ds": APART}
    exec(advice, names)
    assert fitted(names["ds"]).identical(fitted(DATA.isel(config=slice(3, None))))


def test_a_separation_that_the_range_leaves_out_is_named():
    with pytest.warns(UserWarning, match=r"no point of the separations \[8\]"):
        fit = fitted(functions=FUNCTIONS | {"light": "cosh"}, t=RANGES | {"vertex": (4, -5)})
    assert fit["vertex"]["used"].sum("t").values.tolist() == [0, 3]


def test_a_rejection_asks_which_end_is_the_source():
    swapped = fitted(**vertex("heavy", "light"), n_calibration=199).corrfit.summary()
    assert "the source must be the channel at t = 0" in " ".join(swapped.split())


def test_three_point_belongs_in_a_joint_fit():
    with pytest.raises(ValueError, match="call joint_fit"):
        DATA.vertex.corrfit.fit(FUNCTIONS["vertex"])
    with pytest.raises(TypeError, match="takes a Dataset"):
        fitted(xr.DataArray(np.ones((3, 3))))


def test_each_separation_may_have_a_range_of_its_own():
    first, *rest = DATA.separation.values.tolist()
    own = {first: (1, first - 2)} | dict.fromkeys(reversed(rest), (3, -1))
    used = fitted(t=RANGES | {"vertex": own})["vertex"].used
    times = [used.t[used.sel(separation=x)].values.tolist() for x in (first, *rest)]
    assert times == [[*range(1, first - 1)], *([*range(3, last)] for last in rest)]
