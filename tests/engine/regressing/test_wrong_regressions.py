"""Each slip in a call of `regress` has its own message, and arguments go to the right places."""

import numpy as np
import pytest
import xarray as xr

from tests.ensembles import chiral, dispersion, energies, measured, padded
from xcorrfit import FitError, regress

RHO, PION = measured()
DATA, MPI, ENERGY = padded(RHO), padded(PION), energies()
QUICK = {"errors": "hessian", "n_calibration": 0}


def continuum(data=DATA, mpi=MPI, function=chiral, **options):
    return regress(data, function, "ensemble", {"mpi": mpi}, **QUICK | options)


def test_a_dict_of_datasets_is_pointed_to_a_tree():
    with pytest.raises(TypeError, match=r"a Dataset for the ensemble 'A'.*DataTree.from_dict"):
        continuum({label: x.to_dataset(name="rho") for label, x in RHO.items()})


WRONG = {
    "over='ensemble' must be a dim.*dict or a DataTree": lambda: continuum(ENERGY),
    "over='config' must be": lambda: regress(ENERGY, dispersion, "config"),
    "the ensemble 'A' under the key 'B'": lambda: continuum(
        {e: x.assign_coords(ensemble="A") for e, x in RHO.items()}, PION
    ),
    "no dim 'config'.*per_config": lambda: continuum(DATA.mean("config")),
    "add 'ensemble' to over": lambda: regress({"A": ENERGY}, dispersion),
    "'A' is there twice": lambda: continuum(DATA.isel(ensemble=[0, 0, 1, 2, 3])),
    "the same dims": lambda: continuum({**RHO, "B": ENERGY}),
    "x gives 'mpi', but the arguments": lambda: continuum(function=lambda a, m0, c: m0 + c * a),
    "no value for ensemble='E'": lambda: continuum(mpi=MPI.drop_sel(ensemble="E")),
    "no array over 'config' for the ensemble 'B'": lambda: continuum(RHO, {"A": PION["A"]}),
    "has the dim 'state'.*isel": lambda: continuum(mpi=MPI.expand_dims("state")),
    "each ensemble has its own": lambda: continuum(mpi=MPI.isel(ensemble=0, drop=True)),
    "On the ensemble 'C'.*only one has 2.*xr.align": lambda: continuum(
        RHO, {**PION, "C": PION["C"][1:]}
    ),
    "different bins": lambda: continuum({**RHO, "B": RHO["B"].corrfit.bin(2)}, PION),
    "is a Dataset": lambda: continuum(mpi=MPI.to_dataset(name="m")),
    "holds 'pion'": lambda: continuum(mpi="pion"),
    "measured on the ensemble 'B' and the data on 'A'": lambda: regress(
        ENERGY[:, 1:].assign_coords(ensemble="A"),
        dispersion,
        x={"mass": ENERGY[:, 0].assign_coords(ensemble="B")},
    ),
    "'a' has no value at ensemble='B'": lambda: continuum({**RHO, "B": RHO["B"].drop_vars("a")}),
    "'a' is an abscissa": lambda: continuum(fixed={"a": 0}),
    "not linear in 'a'.*coordinate or in x": lambda: continuum(DATA.drop_vars("a")),
    "first argument of <lambda>, 'a'": lambda: regress(
        DATA.drop_vars("a").assign_coords(ensemble=range(5)), lambda a, p, q: p + q * a, "ensemble"
    ),
    "first argument of <lambda>, 'p'": lambda: regress(
        ENERGY, lambda p, momentum, q: p + q * momentum
    ),
    "nothing to fit": lambda: regress(ENERGY, lambda momentum: momentum),
    "3 points, no more than the 3 parameters": lambda: continuum(DATA[:3]),
    "rename the dim to 't'": lambda: regress(ENERGY, "cosh"),
    "t= is for a fit over 't'": lambda: regress(ENERGY, dispersion, t=(0, 1)),
    "one operator": lambda: continuum(correlation="tridiagonal"),
    "No variable here": lambda: continuum(xr.Dataset({"pion": MPI}), "pion"),
    "per_config": lambda: continuum(continuum(errors="jackknife")),
}
FAILING = {
    r"on the ensemble 'B'.*x\['mpi'\] at ensemble='B' is NaN": lambda: continuum(
        mpi=MPI.where(MPI.ensemble != "B")
    ),
    "config=4, ensemble='C' is NaN.*same configurations": lambda: continuum(
        DATA.where((DATA.ensemble != "C") | (DATA.config != 4))
    ),
    "need the dim or the coordinate 'ensemble'": lambda: regress(
        DATA.swap_dims(ensemble="a").drop_vars("ensemble"), lambda a, p, q: p + q * a, "a"
    ),
    "on the ensemble 'A', the data has N = 2": lambda: continuum(
        *(x.where((x.ensemble != "A") | (x.config < 4)) for x in (DATA, MPI))
    ),
    r"x\['mass'\] duplicates the point momentum=0.0": lambda: regress(
        ENERGY, dispersion, x={"mass": ENERGY[:, 0]}
    ),
    "zero variance.*exact abscissa": lambda: continuum(mpi=MPI * 0 + 0.3),
    "check their spelling": lambda: continuum(function=lambda a, mpi, m0, c, b: m0 + c * b * mpi),
    "on the ensemble 'few', 'full' needs more": lambda: regress(
        {"many": ENERGY, "few": energies(4, 2)},
        dispersion,
        ["ensemble", "momentum"],
        correlation="full",
    ),
}


@pytest.mark.parametrize("words", WRONG)
def test_a_wrong_call_says_what_to_do(words):
    with pytest.raises(ValueError, match=words) as raised:
        WRONG[words]()
    assert not isinstance(raised.value, FitError)


@pytest.mark.parametrize("words", FAILING)
def test_a_failure_names_its_point(words):
    with pytest.raises(FitError, match=words):
        FAILING[words]()


def test_an_ensemble_that_lacks_the_variable_is_named():
    nodes = {e: xr.Dataset({"rho": RHO[e], "pion": PION[e]}) for e in RHO}
    tree = xr.DataTree.from_dict({**nodes, "C": nodes["C"].drop_vars("rho")})
    with pytest.warns(UserWarning, match=r"'rho' on the ensembles \['C'\]"):
        assert continuum(tree, "pion")["rho"]["dof"] == 1


def test_a_flagged_failure_names_the_abscissa():
    fit = continuum(mpi=MPI.where(MPI.ensemble != "B"), on_error="flag")
    assert "ensemble=B, in x['mpi']" in " ".join(fit.corrfit.summary().split())


@pytest.mark.parametrize(
    ("function", "options"),
    [
        (lambda p, m, c: m + c * p**2, {}),
        (lambda momentum, m, c: m + c * momentum**2, {}),
        (lambda t, p2, m, c: m + c * p2, {}),
        (lambda p2, m, c: m + c * p2, {}),
        (lambda m, c, *, momentum: m + c * momentum**2, {"guess": {"m": 1}}),
        (lambda m, c, *, q: m + c * q, {"guess": {"m": 1}, "x": {"q": ENERGY.momentum**2}}),
    ],
)
def test_arguments_are_found_by_name(function, options):
    data = ENERGY.assign_coords(p2=ENERGY.momentum**2)
    fit = regress(data, function, correlation="uncorrelated", **QUICK, **options)
    c, m = np.polyfit(data.p2, data.mean("config"), 1, w=1 / data.std("config").values)
    np.testing.assert_allclose([fit.m, fit.c], [m, c], rtol=1e-7)


def test_a_tree_gives_a_fit_on_each_node_unless_it_is_fitted_over_them():
    nodes = {e: energies(n, n) for e, n in (("A", 20), ("B", 25))}
    nodes = {
        e: xr.Dataset({"rest": x[:, 0].drop_vars("momentum"), "E": x[:, 1:]})
        for e, x in nodes.items()
    }
    fits = regress(xr.DataTree.from_dict(nodes), dispersion, x={"mass": "rest"}, **QUICK)
    alone = regress(nodes["B"].E, dispersion, x={"mass": nodes["B"].rest}, **QUICK)
    assert fits["B/E"].c2 == alone.c2
    assert fits.corrfit.table()[["ensemble", "n_config"]].values.tolist() == [["A", 20], ["B", 25]]
