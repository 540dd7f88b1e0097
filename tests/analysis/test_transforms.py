"""fold, symmetrize, bin, jackknife and autocorrelation."""

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import lfilter

import xcorrfit
from tests.naive import HESSIAN

DATA = xcorrfit.synthetic(24, t=range(16), period=16, operators=["even", "odd"])


@pytest.mark.filterwarnings("ignore:The two halves disagree")  # both operators are really even
def test_fold_even_and_odd_operators():
    values = DATA.values
    expected = (values + np.roll(values[:, ::-1], 1, axis=1) * [1, -1])[:, :9] / 2
    expected[:, 0] = values[:, 0]
    folded = DATA.isel(t=slice(None, None, -1)).corrfit.fold(odd=["odd"])
    np.testing.assert_array_equal(folded, expected)
    assert (folded.t.values.tolist(), folded.period) == (list(range(9)), 16)
    np.testing.assert_array_equal(DATA.corrfit.fold(odd=True)[..., 1], expected[..., 1])


@pytest.mark.filterwarnings("ignore:The two halves disagree")
def test_fold_keeps_a_lone_time_and_a_stray_nan():
    holed = DATA.drop_sel(t=[3, 11]).where(lambda x: (x.t != 14) | (x.config != 7))
    folded = holed.corrfit.fold(odd=True)
    np.testing.assert_array_equal(folded.sel(t=3), -DATA.sel(t=13))
    np.testing.assert_array_equal(folded.sel(t=5), DATA.sel(t=5))
    assert folded.isnull().sum() == folded.sel(t=2, config=7).isnull().sum() == 2


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (DATA.drop_vars("period"), {}, "needs the period"),
        (DATA.corrfit.fold(), {}, "folded already"),
        (DATA, {"period": 12}, "beyond its period"),
        (DATA.chunk(), {"period": 12}, "beyond its period"),
        (DATA, {"odd": ["axial"]}, "odd names 'axial'"),
    ],
)
def test_fold_refuses(data, options, message):
    with pytest.raises(ValueError, match=message):
        data.corrfit.fold(**options).compute()


def test_symmetrize_goes_by_label():
    values = np.random.default_rng(0).normal(size=(5, 3, 3, 2)) @ [1, 1j]
    labels = {"source": list("abc"), "sink": list("abc")}
    matrix = xr.DataArray(values, labels, ("config", "source", "sink"))
    found = matrix.sel(sink=list("cab")).corrfit.symmetrize()
    np.testing.assert_allclose(found, (values + values.conj().transpose(0, 2, 1)) / 2)
    upper = matrix.real.where(matrix.source <= matrix.sink).corrfit.symmetrize()
    np.testing.assert_array_equal(upper[:, 2, 0], values[:, 0, 2].real)
    with pytest.raises(ValueError, match="not square"):
        matrix.isel(sink=[0, 1]).corrfit.symmetrize()


@given(st.integers(1, 4), st.integers(1, 3), st.integers(12, 24))
def test_binning_twice_composes(first, second, split):
    data = DATA.assign_coords(replica=DATA.config >= split)
    twice = data.corrfit.bin(first, remainder="drop").corrfit.bin(second, remainder="drop")
    xr.testing.assert_allclose(twice, data.corrfit.bin(first * second, remainder="drop"))


def test_bins_stay_within_replicas_and_report_the_remainder():
    data = DATA.assign_coords(replica=("config", ["b"] * 10 + ["a"] * 14))
    with pytest.warns(UserWarning, match="4 of 24 configurations"):
        binned = data.corrfit.bin(4)
    assert binned.config.values.tolist() == [0, 4, 10, 14, 18]
    np.testing.assert_allclose(binned[2], DATA[10:14].mean("config"))
    with pytest.raises(ValueError, match="remainder"):
        data.corrfit.bin(4, remainder="raise")
    with pytest.raises(ValueError, match="longest chain"):
        data.corrfit.bin(15)


def test_each_padded_ensemble_is_binned_within_its_own_replicas():
    parts = [
        DATA[:n].assign_coords(replica=("config", ["a"] * split + ["b"] * (n - split)), ensemble=n)
        for n, split in ((24, 7), (15, 8))
    ]
    padded = xr.concat(parts, "ensemble", join="outer", coords="different", compat="equals")
    binned = padded.corrfit.bin(3, remainder="drop")
    for index, part in enumerate(parts):
        expected = part.corrfit.bin(3, remainder="drop")
        np.testing.assert_array_equal(binned[index].dropna("config", how="all"), expected)


def test_jackknife_and_its_inverse():
    samples = DATA.corrfit.jackknife()
    np.testing.assert_allclose(samples[5], DATA.drop_sel(config=5).mean("config"))
    xr.testing.assert_allclose(samples.corrfit.from_jackknife(), DATA)
    padded = DATA.reindex(config=range(30)).corrfit.jackknife()
    xr.testing.assert_allclose(padded, samples.reindex(config=range(30)))


def test_a_ratio_of_means_is_fitted_with_its_jackknife_error():
    means = DATA.sel(t=slice(3, 8)).corrfit.jackknife()
    ratio = means.sel(operator="odd", drop=True) / means.sel(operator="even", drop=True)
    fit = ratio.corrfit.from_jackknife().corrfit.fit("constant", **HESSIAN)
    np.testing.assert_allclose(fit.observed_err, ratio.std("config") * 23**0.5)
    with pytest.warns(UserWarning, match="N - 1 times too small"):
        wrong = ratio.corrfit.fit("constant", **HESSIAN)
    np.testing.assert_allclose(fit.constant_err / wrong.constant_err, 23)


def test_autocorrelation_of_an_ar1_chain():
    chains = lfilter([1], [1, -0.8], np.random.default_rng(0).normal(size=(50, 4000)))
    found = xr.DataArray(chains, dims=("chain", "config")).corrfit.autocorrelation()
    assert found.tau_int.mean() == pytest.approx(4.5, rel=0.05)
    assert found.tau_int_err.mean() == pytest.approx(found.tau_int.std().item(), rel=0.3)
    assert found.error.mean() == pytest.approx(5 / 4000**0.5, rel=0.05)
    np.testing.assert_allclose(found.rho.mean("chain")[:4], 0.8 ** np.arange(4), atol=0.01)


def test_autocorrelation_never_crosses_the_end_of_a_replica():
    values = np.random.default_rng(1).normal(size=40)
    data = xr.DataArray(values, {"replica": ("config", np.arange(40) // 25)}, "config")
    x = values - values.mean()
    lagged = (x[:24] @ x[1:25] + x[25:39] @ x[26:]) / 38
    assert data.corrfit.autocorrelation().rho[1] == pytest.approx(lagged / x.var())


def test_the_summary_warns_of_autocorrelation_and_rarely_without():
    fits = xcorrfit.synthetic(60, ensembles=400).corrfit.fit("cosh", n_calibration=9)
    warned = ["not independent" in fits.isel(ensemble=i).corrfit.summary() for i in range(400)]
    assert np.mean(warned) < 0.05
    sticky = xcorrfit.synthetic(300).rolling(config=6).mean()[5:]
    assert "corrfit.bin(" in sticky.corrfit.fit("cosh").corrfit.summary()
    scan = sticky.corrfit.scan("cosh", t_min=range(14, 20), n_calibration=9)
    assert scan.corrfit.summary().count("corrfit.bin(") == 1
    assert f"tau_int = {scan.tau_int.max():.2g}" in scan.corrfit.summary()


WHOLE = xcorrfit.synthetic(t=range(32), period=32, spread=0.05)


@pytest.mark.parametrize(
    ("data", "options"),
    [
        (WHOLE.assign_coords(t=WHOLE.t + 1), {}),
        (WHOLE, {"period": 31}),
        (WHOLE, {"odd": True}),
        (WHOLE * np.sign(16 - WHOLE.t), {}),
        (xr.concat([WHOLE, WHOLE.roll(t=1)], "channel").reindex(config=range(40)), {}),
    ],
)
def test_fold_warns_if_the_halves_disagree(data, options):
    with pytest.warns(UserWarning, match=r"halves disagree.*t = [01] with .* from t = 31\."):
        data.corrfit.fold(**options)


@pytest.mark.parametrize("count", [1, 3, 30])
def test_fold_takes_noise_for_no_disagreement(count, recwarn):
    data = xcorrfit.synthetic(30, t=range(32), period=32, ensembles=500, noise="lognormal")
    data.isel(config=slice(count)).corrfit.fold()
    assert not recwarn


def test_jackknife_samples_are_not_taken_for_configurations():
    samples = DATA.corrfit.jackknife()
    with pytest.raises(ValueError, match=r"jackknife samples.*from_jackknife"):
        samples.corrfit.bin(2)
    for verb in (samples.corrfit.effective_mass, samples.corrfit.autocorrelation):
        with pytest.warns(UserWarning, match="N - 1 times too small"):
            verb()


def test_bin_names_the_remainder_of_each_ensemble():
    padded = xr.concat([DATA, DATA.isel(config=slice(13))], "ensemble", join="outer")
    with pytest.warns(UserWarning, match="4 of 24 and 3 of 13"):
        padded.corrfit.bin(5)
