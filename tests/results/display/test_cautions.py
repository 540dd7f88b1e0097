"""A doubt is stored in the result, and is said wherever the result is shown."""

import matplotlib.pyplot as plt
import numpy as np
import pytest
import xarray as xr

import xcorrfit
from tests.docs.pages import ROOT
from xcorrfit.core.doubts import Doubt

TWO = xcorrfit.synthetic(40, energies=(0.351, 0.85), t=range(25), spread=0.02)
FEW = {"n_calibration": 199}
HESSIAN = {"errors": "hessian", "n_calibration": 0}
held_either_way = pytest.mark.parametrize("held", [xr.DataArray.compute, xr.DataArray.chunk])


def words(result):
    return " ".join(result.corrfit.summary().split())


@pytest.mark.parametrize("doubt", Doubt)
def test_every_doubt_has_words_and_a_row_in_the_manual(doubt):
    fit, name = TWO.corrfit.fit("cosh", t=(14, 24), **HESSIAN), doubt.name.lower()
    assert "Warning" not in words(fit)
    fit["warnings"].values[...] = doubt
    assert words(fit).count("Warning: ") == 1
    assert fit.corrfit.table().doubts[0] == name
    assert f"| {doubt.value} | `{name}` |" in (ROOT / "docs" / "results.md").read_text("utf-8")


@held_either_way
def test_a_hopeless_fit_says_so_everywhere(held, tmp_path):
    held(TWO).corrfit.fit("cosh", **FEW).corrfit.save(tmp_path / "fit.nc")
    fit = xr.load_dataset(tmp_path / "fit.nc")
    assert fit.warnings == Doubt.REJECTED
    assert "p <0.0050" in words(fit)
    assert "rejects the fit, so do not rely on its numbers. Excited states" in words(fit)
    derived = xcorrfit.derive(lambda x: 2 * x.energy, fit)
    assert "Warning: in a fit that this is derived from, the p-value is low" in words(derived)
    with pytest.warns(UserWarning, match="The p-value rejects the fit"):
        fit.corrfit.to_gvar()
    try:
        for axes in (fit.corrfit.plot.fit()[0], TWO.corrfit.plot.effective_mass(fit=fit)):
            assert [text.get_text() for text in axes.texts] == ["Warning: rejected"]
    finally:
        plt.close("all")


def test_few_draws_do_not_hide_a_hopeless_fit():
    assert TWO.corrfit.fit("cosh", n_calibration=9).warnings == Doubt.REJECTED


@held_either_way
def test_nor_does_the_lack_of_a_p_value(held):
    fit = held(TWO).corrfit.fit("cosh", **HESSIAN)
    assert fit.warnings == Doubt.REJECTED
    assert "chi2/dof is above 100, so do not rely on its numbers" in words(fit)


@held_either_way
def test_configurations_that_were_taken_for_resamples_are_doubted(held):
    fit = held(TWO).corrfit.from_jackknife().corrfit.fit("cosh", t=(12, 24), **FEW)
    assert fit.warnings & Doubt.TOO_GOOD
    wide = {"energy": "0.4(10)", "amplitude": "1(100)"}
    assert not held(TWO).corrfit.fit("cosh", t=(20, 21), priors=wide, **FEW).warnings


def test_a_scan_is_meant_to_hold_bad_fits_and_its_average_is_free_of_them():
    scan = TWO.corrfit.scan("cosh", t_min=range(16), **FEW)
    assert (scan.warnings[:8] == Doubt.REJECTED).all()
    assert (words(scan).count("Warning"), words(scan).count("Note")) == (0, 1)
    assert scan.corrfit.average().warnings == 0
    assert "Warning at t_min=0" in words(scan.sel(t_min=[0, 1]))


def test_a_campaign_is_told_whether_chance_explains_its_rejections():
    data = xcorrfit.synthetic(ensembles=100)
    fits = data.corrfit.fit("cosh", **FEW)
    assert (fits.warnings & Doubt.REJECTED > 0).equals(fits.p_value <= 0.05)
    assert "than by chance" in words(fits)
    assert "rejects" not in words(fits)
    kinked = data * (1 + 0.3 * (data.t == 18) * (data.ensemble == data.ensemble[7]))
    assert "do not rely" in words(kinked.corrfit.fit("cosh", **FEW))


@held_either_way
@pytest.mark.parametrize("kind", ["marked", "jackknife", "bootstrap"])
@pytest.mark.filterwarnings("ignore:This data holds jackknife")
def test_resamples_are_recognised(held, kind):
    samples = TWO.corrfit.jackknife()
    if kind == "bootstrap":
        picks = np.random.default_rng(0).integers(40, size=(400, 40))
        samples = xr.DataArray(TWO.values[picks].mean(axis=1), {"t": TWO.t, "period": 64}, TWO.dims)
    samples = held(samples if kind == "marked" else samples.drop_attrs())
    fit = samples.corrfit.fit("cosh", t=(12, 24), **FEW)
    assert fit.warnings == Doubt.REJECTED | Doubt.RESAMPLES
    assert "from_jackknife()" in words(fit)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_slow_chain_is_not_taken_for_resamples():
    chains = xcorrfit.synthetic(4000, tau_int=40, ensembles=12)
    fit = chains.corrfit.fit("cosh", **HESSIAN)
    assert (fit.chi2 > 5 * fit.dof).all()
    assert not (fit.warnings & Doubt.RESAMPLES).any()
    assert not (chains.corrfit.effective_mass().warnings & Doubt.RESAMPLES).any()
    samples = chains.corrfit.jackknife().drop_attrs()
    found = samples.corrfit.fit("cosh", **HESSIAN).warnings & Doubt.RESAMPLES > 0
    assert found.mean() > 0.6  # 11 times show it in nine cases of ten, whatever the chain


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_oscillating_and_excited_states_are_not_taken_for_resamples(reference_data):
    for key in ("etas", "Ds", "3ptT16"):
        data = xcorrfit.read(reference_data / "etas-Ds.h5", key=key)
        scan = data.corrfit.scan("exp", t_min=range(8), t_max=range(8, 16), **HESSIAN)
        assert (scan.chi2 > 100 * scan.dof).any()
        assert not (scan.warnings & Doubt.RESAMPLES).any()


@held_either_way
@pytest.mark.parametrize("errors", ["hessian", "calibrated"])
def test_a_weight_that_is_singular_in_effect_fails(held, errors):
    options = {"correlation": "svdcut", "errors": errors, "n_calibration": 9, "t": (10, 24)}
    repeated = xr.concat([TWO[:10]] * 4, "config").drop_vars("config")
    for data in (TWO[:10], TWO[:15], repeated):
        with pytest.raises(xcorrfit.FitError, match="singular in effect"):
            held(data).corrfit.fit("cosh", **options).compute()
    options["correlation"] = "svdcut(cut=1e-3)"
    assert held(TWO[:10]).corrfit.fit("cosh", **options).status == 0


def test_svdcut_still_takes_an_operator_that_is_the_sum_of_others():
    two = xcorrfit.synthetic(100, operators=2).drop_vars("operator")
    three = xr.concat([two, two.sum("operator")], "operator")
    found, expected = (x.corrfit.fit("cosh", correlation="svdcut", **HESSIAN) for x in (three, two))
    np.testing.assert_allclose(found.energy_err, expected.energy_err, rtol=1e-3)


@held_either_way
def test_a_default_that_spoils_the_fit_is_named(held):
    def own(t, m=0.3, a=1.0, origin=0):
        return a * np.exp(-m * (t - origin))

    with pytest.raises(xcorrfit.FitError, match=r"To keep origin as it is"):
        held(TWO).corrfit.fit(own, t=(12, 20)).compute()
    assert "To keep origin" in words(held(TWO).corrfit.fit(own, t=(12, 20), on_error="flag"))
    late = held(TWO.sel(t=slice(12, 20)))
    with pytest.raises(xcorrfit.FitError, match=r"To keep origin as it is"):
        late.corrfit.regress(own, over="t").compute()
    with pytest.raises(xcorrfit.FitError, match=r"To keep origin as it is"):
        xcorrfit.joint_fit({"a": late}, {"a": own}).compute()


@held_either_way
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_joint_fits_and_regressions_are_doubted_as_fits_are(held):
    def cosh(t, m=0.3, a=1.0):
        return a * (np.exp(-m * t) + np.exp(-m * (64 - t)))

    other = xcorrfit.synthetic(40, t=range(25), spread=0.02, rng=1)
    both, functions = xr.Dataset({"a": held(TWO), "b": other}), {"a": "cosh", "b": "cosh"}
    line = both.a.corrfit.regress(cosh, over="t", **FEW)
    for fit in (*both.corrfit.joint_fit(functions, **FEW).children.values(), line):
        assert fit["warnings"] == Doubt.REJECTED
    samples = both.corrfit.jackknife().sel(t=slice(12, 24))
    joint = samples.drop_attrs().corrfit.joint_fit(functions, **FEW)
    for fit in (joint, samples.a.corrfit.regress(cosh, over="t", **FEW)):
        assert "from_jackknife()" in words(fit)
    few, options = both.isel(config=slice(10)), {"correlation": "svdcut", **HESSIAN}
    with pytest.raises(xcorrfit.FitError, match="singular in effect"):
        few.corrfit.joint_fit(functions, **options).compute()
    with pytest.raises(xcorrfit.FitError, match="singular in effect"):
        few.a.corrfit.regress(cosh, over="t", **options).compute()


@held_either_way
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_mass_tells_of_resamples_and_of_a_wrong_fold(held):
    whole = xcorrfit.synthetic(40, t=range(32), period=32, spread=0.02)
    options = {"n_calibration": 19, "states": 1}
    for samples in (whole.corrfit.jackknife(), whole.corrfit.jackknife().drop_attrs()):
        assert "from_jackknife()" in words(held(samples).corrfit.mass(**options))
    assert "fold averaged" in words(held(whole.roll(t=1)).corrfit.fold().corrfit.mass(**options))
    assert held(whole).corrfit.fold().corrfit.mass(**options).warnings == 0


def test_the_best_p_value_of_hopeless_fits_is_a_bound():
    with pytest.warns(UserWarning, match="No fit is acceptable"):
        average = TWO.corrfit.scan("cosh", t_min=[0, 1], **FEW).corrfit.average()
    assert "best p <0.0050" in words(average)


@held_either_way
@pytest.mark.filterwarnings("ignore:The effective mass")
def test_effective_masses_show_their_warnings(held):
    data = held(xr.concat([TWO, 1j * TWO], "channel").assign_coords(channel=["re", "im"]))
    masses = data.corrfit.effective_mass()
    table = masses.corrfit.table()
    np.testing.assert_array_equal(table.effective_mass, masses.effective_mass.values.ravel())
    assert table.groupby("channel").doubts.first().to_dict() == {"re": "", "im": "imaginary_signal"}
    assert "Warning at channel=im: the signal is in the imaginary part" in words(masses)
    tree = xr.Dataset({"x": data, "y": TWO}).corrfit.effective_mass()
    assert "Warning at channel_=x, channel=im: the signal" in words(tree)
    assert tree.corrfit.table().channel_.value_counts().to_dict() == {"x": 2 * 25, "y": 25}
    assert "Warning" not in words(masses.sel(channel="re", t=12))


@pytest.mark.parametrize("chunks", [None, {"channel": 1}])
def test_a_configuration_that_was_never_filled(chunks):
    data = xcorrfit.synthetic()
    empty, one_zero = data.where(data.config != 7, 0), data.copy()
    one_zero[7, 0] = 0
    data = xr.concat([data, empty, one_zero, data.where(data.config != 7)], "channel")
    data = data.chunk(chunks) if chunks else data
    for result in (data.corrfit.fit("cosh", n_calibration=19), data.corrfit.effective_mass()):
        raised = result.warnings & Doubt.EMPTY_CONFIGURATION.value > 0
        assert raised.values.tolist() == [False, True, False, False]
        assert "zero at every time" in " ".join(result.corrfit.summary().split())


def test_a_configuration_that_only_one_channel_of_a_joint_fit_lacks():
    one, other = xcorrfit.synthetic(operators=2).transpose("operator", ...).drop_vars("operator")
    data = {"a": one, "b": other.where(other.config != 7, 0)}
    fit = xcorrfit.joint_fit(data, dict.fromkeys(data, "cosh"), shared=["energy"], **HESSIAN)
    assert fit["a"]["warnings"] & Doubt.EMPTY_CONFIGURATION.value


@pytest.mark.parametrize("chunks", [None, {"channel": 1, "config": 10}])
@pytest.mark.parametrize(
    "mix",
    [lambda x: x.corrfit.bin(2), lambda x: (x.corrfit.jackknife() ** 2).corrfit.from_jackknife()],
)
def test_mixing_the_configurations_hides_no_empty_one(mix, chunks):
    data = xcorrfit.synthetic()
    data = xr.concat(
        [data, data.where(data.config != 7, 0), data.where((data.t > 14) | (data.config != 7), 0)],
        "channel",
    )
    with pytest.warns(UserWarning, match="channel=1 is zero at every time in configuration 7"):
        result = mix(data.chunk(chunks) if chunks else data).corrfit.fit("exp", **HESSIAN).compute()
    raised = result.warnings & Doubt.EMPTY_CONFIGURATION.value > 0
    assert raised.values.tolist() == [False, True, False]


@pytest.mark.parametrize("chunks", [None, {"channel": 1}])
def test_an_effective_mass_notices_unmarked_resamples(chunks):
    data = xcorrfit.synthetic(100, energies=[0.3, 0.8], t=range(24), spread=0.1)
    draws = np.random.default_rng(0).integers(100, size=(100, 100))
    jackknife = (data.sum("config") - data) / 99
    bootstrap = data.copy(data=data.values[draws].mean(axis=1))
    padded = jackknife.where((data.config > 3) & (data.t < 20))
    every = xr.concat([data, jackknife, bootstrap, padded, data * np.nan], "channel")
    masses = (every.chunk(chunks) if chunks else every).corrfit.effective_mass()
    raised = masses.warnings & Doubt.RESAMPLES.value > 0
    assert raised.values.tolist() == [False, True, True, True, False]
