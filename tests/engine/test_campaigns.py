"""Unequal ensembles, padded or in a tree, give exactly their lone fits."""

import numpy as np
import pytest
import xarray as xr

import xcorrfit

ENSEMBLES = {
    label: xcorrfit.synthetic(n, t=range(period), period=period, operators=2, rng=n)
    for label, n, period in (("coarse", 20, 32), ("medium", 45, 48), ("fine", 70, 64))
}
FIRST = xr.DataArray([10, 6, 8], {"ensemble": ["fine", "coarse", "medium"]})
LAST = xr.DataArray([25, 15, 20], {"ensemble": ["fine", "coarse", "medium"]})
GUESS = {"energy": FIRST / 20}


def padded(arrays):
    labelled = [data.assign_coords(ensemble=label) for label, data in arrays.items()]
    return xr.concat(labelled, "ensemble", join="outer", coords="different", compat="equals")


def analysed(data, **options):
    folded = data.corrfit.fold().corrfit.bin(2, remainder="drop")
    return folded.corrfit.fit("cosh", n_calibration=40, n_bootstrap=40, **options)


def lone(label, **options):
    t = (FIRST.sel(ensemble=label).item(), LAST.sel(ensemble=label).item())
    data = ENSEMBLES[label].assign_coords(ensemble=label)
    return analysed(data, t=t, guess={"energy": t[0] / 20}, **options)


@pytest.mark.parametrize("errors", ["calibrated", "jackknife", "bootstrap", "hessian"])
@pytest.mark.parametrize("chunks", [None, {"ensemble": 2, "config": 16, "t": 9, "operator": 1}])
def test_a_padded_array(errors, chunks):
    data = padded(ENSEMBLES).chunk(chunks) if chunks else padded(ENSEMBLES)
    fit = analysed(data, t=(FIRST, LAST), guess=GUESS, errors=errors).compute()
    for label in ENSEMBLES:
        expected = lone(label, errors=errors)
        own = fit.sel(ensemble=label, t=expected.t)
        own = own.isel(sample=slice(expected.sizes.get("sample")), missing_dims="ignore")
        own = own.dropna("config") if "config" in own.dims else own
        xr.testing.assert_allclose(own.covariance, expected.covariance, rtol=1e-12, atol=0)
        xr.testing.assert_equal(own, expected)


@pytest.mark.parametrize("by_dict", [False, True])
def test_a_tree(by_dict):
    tree = xr.DataTree.from_dict(
        {label: data.to_dataset(name="rho") for label, data in ENSEMBLES.items()}
    )
    t = (FIRST, LAST)
    if by_dict:
        t = {label: tuple(end.sel(ensemble=label).item() for end in t) for label in ENSEMBLES}
    fits = analysed(tree, t=t, guess=GUESS)
    for label in ENSEMBLES:
        xr.testing.assert_equal(fits[f"{label}/rho"].to_dataset(), lone(label))
    table = fits.corrfit.table()
    assert table[["ensemble", "channel"]].values.tolist() == [[label, "rho"] for label in ENSEMBLES]
    assert table["energy_err[0]"].tolist() == [lone(label).energy_err.item() for label in ENSEMBLES]


def test_a_dataset_of_channels(tmp_path):
    rho = ENSEMBLES["fine"]
    channels = xr.Dataset({"rho": rho, "spec/pion": 2 * rho.isel(operator=0, drop=True)})
    ranges = {"rho": (10, 25), "spec/pion": (12, 20)}
    fits = analysed(channels, t=ranges)
    for name, t in ranges.items():
        xr.testing.assert_identical(fits[name].to_dataset(), analysed(channels[name], t=t))
    assert fits.corrfit.table().channel.tolist() == list(ranges)
    fits.corrfit.save(tmp_path / "fits.nc")
    xr.testing.assert_identical(xr.load_datatree(tmp_path / "fits.nc"), fits)
    with pytest.raises(ValueError, match="not for 'spec/pion'"):
        channels.corrfit.fit("cosh", t={"rho": (10, 25)})


def test_a_spoilt_node_is_flagged_and_other_variables_are_named():
    good = xcorrfit.synthetic()
    tree = xr.DataTree.from_dict(
        {
            "/": xr.Dataset(coords={"period": 64}),
            "good": xr.Dataset({"rho": good, "plaquette": good.isel(t=0, drop=True)}).drop_vars(
                "period"
            ),
            "bad": good.where((good.config != 2) | (good.t != 20)).to_dataset(name="rho"),
        }
    )
    with pytest.warns(UserWarning, match="Left out /good/plaquette"):
        fits = tree.corrfit.fit("cosh")
    assert (
        fits["good/rho"]["energy_err"]
        == good.assign_coords(ensemble="good").corrfit.fit("cosh").energy_err
    )
    assert "Failed at ensemble=bad, channel=rho: the data holds NaN" in fits.corrfit.summary()


@pytest.mark.parametrize("function", ["cosh(states=2)", "cosh(oscillating=1)"])
def test_any_subset_or_order_gives_the_same_bits(function):
    data = xcorrfit.synthetic(40, t=range(3, 20), energies=(0.351, 0.85), ensembles=6, operators=2)
    call = {"n_calibration": 30, "priors": {"log_gap": (-0.8, 1)}}
    whole, order = data.corrfit.fit(function, **call), [4, 0, 3]
    xr.testing.assert_identical(
        data.isel(ensemble=order).corrfit.fit(function, **call), whole.isel(ensemble=order)
    )
    xr.testing.assert_identical(
        data.isel(ensemble=5).corrfit.fit(function, on_error="flag", **call), whole.isel(ensemble=5)
    )


@pytest.mark.parametrize("model", sorted(xcorrfit.available("correlation")))
def test_every_model_gives_the_same_bits_alone_and_in_a_batch(model):
    data, call = xcorrfit.synthetic(ensembles=5), {"correlation": model, "n_calibration": 30}
    whole = data.corrfit.fit("cosh", **call)
    xr.testing.assert_identical(
        data.isel(ensemble=3).corrfit.fit("cosh", **call), whole.isel(ensemble=3)
    )


def test_an_option_must_cover_every_ensemble():
    with pytest.raises(ValueError, match="no value for ensemble='fine'"):
        padded(ENSEMBLES).corrfit.fit("cosh", t=(FIRST[1:], 15))


def test_an_ensemble_picked_from_a_padded_array_keeps_its_own_period():
    fit = (
        padded(ENSEMBLES)
        .sel(ensemble="coarse")
        .corrfit.fold()
        .corrfit.fit("cosh", n_calibration=20)
    )
    assert np.array_equal(fit.t, np.arange(17))
    assert fit.n_config == 20
