"""A joint fit is the ordinary fit of its channels side by side, wherever the data is held."""

import gvar
import numpy as np
import pytest
import xarray as xr
from dask.distributed import Client
from hypothesis import given, settings
from hypothesis import strategies as st

import xcorrfit
from tests.channels import FUNCTIONS, RANGES, V, form_factor, noisy, pulls
from tests.naive import HESSIAN, cosh

DATA = form_factor(n=60)
FEW = {"t": RANGES, "n_calibration": 49}
PAIR = xcorrfit.synthetic(50, energies=(0.35, 0.85), t=range(3, 17), operators=["pp", "ap"])


def assert_same(tree, other, **tolerance):
    assert set(tree.groups) == set(other.groups)
    for node in tree.leaves:
        own, theirs = node.to_dataset(), other[node.path].to_dataset()
        xr.testing.assert_allclose(own, theirs, **tolerance)


@pytest.mark.parametrize("errors", ["calibrated", "jackknife", "bootstrap", "hessian"])
@pytest.mark.parametrize("correlation", ["smoothed", "markov", "truncated(keep=12)"])
def test_shared_energies_give_the_fit_of_several_operators(errors, correlation):
    options = {"errors": errors, "correlation": correlation, "n_calibration": 49, "n_bootstrap": 20}
    expected = PAIR.corrfit.fit("cosh(states=2)", **options)
    functions = dict.fromkeys(("pp", "ap"), "cosh(states=2)")
    fit = PAIR.to_dataset("operator").corrfit.joint_fit(functions, shared=["energy"], **options)
    for name, node in fit.children.items():
        own = expected.sel(operator=name, drop=True).drop_dims(["param", "param2"])
        own = own.drop_vars("tau_int", errors="ignore")
        for key, x in own.data_vars.items():
            np.testing.assert_allclose(node[key], x, rtol=1e-4, atol=1e-4 * abs(x).max().item())


def test_some_channels_share_and_each_has_its_own_function():
    def odd(t, energy, amplitude=1.0, *, period):
        return amplitude * (np.exp(-energy * t) - np.exp(-energy * (period - t)))

    t = DATA.t
    data = noisy({"pp": cosh(t, 0.3), "ap": odd(t, 0.3, 2, period=64), "vv": cosh(t, 0.5)})
    functions = {"ap": odd, "pp": "cosh", "vv": "cosh"}
    fit = xcorrfit.joint_fit(dict(data), functions, shared={"energy": ["pp", "ap"]}, **HESSIAN)
    assert fit["ap"]["energy"] == fit["pp"]["energy"].item()
    assert pulls(fit["ap"], "amplitude", 2) < 4
    assert pulls(fit["vv"], "energy", 0.5) < 4
    assert fit["vv"]["dof"] == 3 * 17 - 5


@settings(max_examples=5)
@given(st.integers(0, 2**30))
def test_the_order_of_channels_dims_and_labels_does_not_matter(seed):
    rng = np.random.default_rng(seed)
    expected = DATA.corrfit.joint_fit(FUNCTIONS, t=RANGES, **HESSIAN)
    data = DATA.transpose(*rng.permutation(list(DATA.dims))).isel(t=rng.permutation(17))
    functions = {str(name): FUNCTIONS[name] for name in rng.permutation(list(FUNCTIONS))}
    scaled = data * xr.Dataset({"light": 1e-30, "heavy": 1e20, "vertex": 1e-5})
    fit = scaled.corrfit.joint_fit(functions, t=RANGES, **HESSIAN)["vertex"]
    assert pulls(expected["vertex"], "matrix_element", fit["matrix_element"]).max() < 1e-3
    assert fit["chi2"] == pytest.approx(expected["vertex"]["chi2"].item())


def batch():
    """Three momenta of the heavy channel and two currents, with one light channel for all."""
    momenta = [form_factor(n=60, seed=seed) for seed in range(3)]
    data = xr.concat(momenta, xr.DataArray([0, 1, 2], dims="momentum"), data_vars="all")
    current = xr.DataArray([1, -2], {"current": ["S", "V"]})
    return data.assign(light=DATA.light, vertex=data.vertex * current)


def test_other_dims_are_a_batch_that_is_broadcast_between_channels():
    data, priors = batch(), {"log_gap": (-1, 1), "overlap": "0(1)"}
    fit = data.corrfit.joint_fit(FUNCTIONS, priors=priors, **FEW)
    assert fit["light"]["energy"].sizes == {"momentum": 3, "current": 2, "state": 2}
    one = {"momentum": 2, "current": "V"}
    alone = data.sel(one).corrfit.joint_fit(FUNCTIONS, priors=priors, **FEW)
    assert_same(alone, fit.sel(one), rtol=1e-9)


def test_chunks_and_a_cluster_give_the_eager_numbers():
    data = batch()
    expected = data.corrfit.joint_fit(FUNCTIONS, **FEW)
    lazy = data.chunk(momentum=2, current=1, config=25, t=5).corrfit.joint_fit(FUNCTIONS, **FEW)
    assert lazy["vertex"]["matrix_element"].chunks is not None
    assert lazy.compute().identical(expected)
    local = dict.fromkeys(["dashboard_address", "worker_dashboard_address"], "127.0.0.1:0")
    with Client(n_workers=1, threads_per_worker=1, host="127.0.0.1", **local):
        assert lazy.compute().identical(expected)


def test_padding_and_failures_stay_in_their_own_fit():
    data = batch().isel(current=0).copy(deep=True)
    data["light"] = data.light.expand_dims(momentum=data.momentum).copy()
    data = data.where((data.momentum != 1) | (data.config < 40))
    data.heavy.loc[{"momentum": 2, "config": 7}] = np.nan
    fit = data.corrfit.joint_fit(FUNCTIONS, **FEW)["vertex"]
    assert (fit["status"].values.tolist(), fit["bad_config"][2]) == ([0, 0, 3], 7)
    short = data.isel(momentum=1, config=slice(40)).corrfit.joint_fit(FUNCTIONS, **FEW)["vertex"]
    for name in ("matrix_element", "matrix_element_err", "p_value"):
        np.testing.assert_allclose(fit[name][1], short[name], rtol=1e-9)


def test_a_tree_of_ensembles_with_options_by_node():
    tree = xr.DataTree.from_dict({"coarse": DATA, "fine": form_factor(n=45, seed=3)})
    later = RANGES | {"vertex": (3, -3)}
    options = {"t": {"coarse": RANGES, "fine": later}, "n_calibration": 49}
    fit = tree.corrfit.joint_fit(FUNCTIONS, **options)
    labelled = tree["fine"].to_dataset().assign_coords(ensemble="fine")
    alone = labelled.corrfit.joint_fit(FUNCTIONS, t=later, n_calibration=49)
    xr.testing.assert_identical(fit["fine/vertex"].to_dataset(), alone["vertex"].to_dataset())
    table = fit.corrfit.table()
    assert table[["ensemble", "channel"]].values.tolist()[-1] == ["fine", "vertex"]


def test_a_saved_fit_reopens_and_prints(tmp_path):
    fit = DATA.corrfit.joint_fit(FUNCTIONS, priors={"matrix_element": "0(1)"}, **FEW)
    fit.corrfit.save(tmp_path / "fit.nc")
    with xr.open_datatree(tmp_path / "fit.nc") as reopened:
        assert reopened.identical(fit)
        assert reopened.corrfit.summary() == fit.corrfit.summary()
    assert "matrix_element[0,0]" in fit.corrfit.summary()


def test_binned_data_and_held_parameters():
    fixed = {"light": {"energy": [0.3, None]}, "matrix_element": [[None, None], [None, 0.5]]}
    fit = form_factor().corrfit.bin(2).corrfit.joint_fit(FUNCTIONS, fixed=fixed, **FEW)
    assert (fit["light"]["energy"][0], fit["light"]["energy_err"][0]) == (0.3, 0)
    assert (fit["vertex"]["n_parameters"], fit["vertex"]["n_config"]) == (10, 60)
    assert pulls(fit["vertex"].dataset.isel(initial=0), "matrix_element", V[0]).max() < 4


def test_an_average_over_ranges_is_one_joint_fit():
    cut = xr.DataArray([2, 3], {"cut": [2, 3]})
    options = FEW | {"t": RANGES | {"vertex": (cut, -cut)}}
    fits = DATA.expand_dims(cut=cut.values).corrfit.joint_fit(FUNCTIONS, **options)
    mean, light = fits.corrfit.average("cut"), fits["light"]
    weight = np.exp(-light["chi2_equivalent"] / 2 - np.array([0, 4]))  # for the points left out
    for node in mean.leaves:
        np.testing.assert_allclose(node["weight"], weight / weight.sum())
    lines = mean.corrfit.summary().splitlines()
    assert lines[0] == "Joint fit, smoothed correlation, calibrated errors, averaged over cut"
    assert lines[4].split()[0::2][:2] == ["light/energy[0]", "(statistical"]


def element_times_overlaps(p):
    return p["light"]["overlap"][0] * p["vertex"]["matrix_element"][0, 0] * p["heavy"]["overlap"][0]


@pytest.mark.parametrize(
    "options", [HESSIAN, {"keep_samples": False}, {}, {"errors": "jackknife"}], ids=str
)
def test_gvars_keep_the_covariance_between_channels(options):
    priors = {"light": {"overlap": ["0.900(1)", None]}}
    fit = DATA.corrfit.joint_fit(FUNCTIONS, priors=priors, **FEW | options)
    gvars = fit.corrfit.to_gvar()
    flat = np.concatenate([x.ravel() for own in gvars.values() for x in own.values()])
    expected = np.concatenate([node["joint_covariance"] for node in fit.leaves])
    np.testing.assert_allclose(gvar.sdev(flat) ** 2, expected.diagonal(), rtol=1e-6)
    exact = "overlap_samples" not in fit["light"]  # otherwise they come from the influences
    sizes = np.sqrt(np.outer(expected.diagonal(), expected.diagonal()))
    np.testing.assert_allclose(gvar.evalcorr(flat), expected / sizes, atol=1e-9 if exact else 0.35)


def test_derive_takes_the_tree_and_agrees_with_a_jackknife_of_the_product():
    fit = DATA.corrfit.joint_fit(FUNCTIONS, errors="jackknife", **FEW)
    found = xcorrfit.derive(element_times_overlaps, fit)
    own = {
        name: {
            x: node[f"{x}_samples"].transpose(..., "sample").values
            for x in ("overlap", "matrix_element")
            if x in node
        }
        for name, node in fit.children.items()
    }
    assert found.value_err == pytest.approx(element_times_overlaps(own).std() * 59**0.5)
    same = xcorrfit.derive(lambda x, p: x.energy - p["light"].energy, fit["light"], fit)
    assert not same.value_err.any()
    with pytest.raises(ValueError, match="or one joint fit"):
        xcorrfit.derive(element_times_overlaps, xr.DataTree.from_dict({"A": fit, "B": fit}))


def test_a_callable_receives_the_separation():
    def ratio(t, separation, charge=1.0, excited=0.1, gap=0.4):
        return charge + excited * (np.exp(-gap * t) + np.exp(-gap * (separation - t)))

    data = noisy({"ratio": ratio(DATA.t, DATA.separation, 1.27, -0.3, 0.5)})
    fit = data.corrfit.joint_fit({"ratio": ratio}, t=(1, -1), **HESSIAN)["ratio"]
    assert max(pulls(fit, "charge", 1.27), pulls(fit, "gap", 0.5)) < 4
    assert fit["used"].sum("t").values.tolist() == [7, 10]


def test_a_warning_on_a_whole_joint_fit_names_no_channel():
    wrong = {"t": RANGES, "fixed": {"light": {"energy": [0.31, None]}}, "n_calibration": 199}
    assert "Warning: the p-value" in DATA.corrfit.joint_fit(FUNCTIONS, **wrong).corrfit.summary()
    fits = DATA.expand_dims(run=[7]).corrfit.joint_fit(FUNCTIONS, **wrong)
    assert "Warning at run=7: the p-value" in fits.corrfit.summary()


def test_a_summary_has_one_row_for_each_joint_fit_and_says_why_one_failed():
    spoilt = DATA.copy(deep=True)
    spoilt.heavy.loc[{"config": 5, "t": 4}] = np.inf
    tree = xr.DataTree.from_dict({"coarse": DATA, "fine": spoilt})
    lines = tree.corrfit.joint_fit(FUNCTIONS, **FEW).corrfit.summary().splitlines()
    assert lines[0] == "Joint fit, smoothed correlation, calibrated errors"
    titles = ["ensemble", "light/energy[0]", "heavy/energy[0]", "vertex/matrix_element[0,0]"]
    assert lines[4].split()[:5] == [*titles, "chi2/dof"]
    assert lines[6].split()[:4] == ["fine", *["failed"] * 3]
    notes = " ".join(" ".join(lines[7:]).split())
    assert "channel=heavy: the data holds NaN or infinity at config=5, t=4" in notes
