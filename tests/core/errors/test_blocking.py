"""Calibration on autocorrelated chains, and a quick run of that study."""

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import xcorrfit
from tests import naive
from tests.benchmarks import chains
from xcorrfit.core.data.chain import Chain
from xcorrfit.core.doubts import Doubt
from xcorrfit.core.errors import blocking

FEW = {"n_calibration": 99}
STICKY = xcorrfit.synthetic(300, tau_int=3)


@pytest.mark.parametrize("row", [(30, 1), (100, 4, "slow")])
def test_real_noise_is_calibrated_only_in_blocks(row, reference_data):
    data = chains.chains(400, *row)
    assert chains.in_bands(chains.verdicts(data, n_calibration=59))
    ignored = chains.verdicts(data[:100], n_calibration=59, block_size=1)
    assert ignored["rejected"] > 15
    assert ignored["energy"] < 60


def test_a_faint_slow_mode_is_allowed_for(reference_data):
    fit = chains.chains(60, 1000, 20, "faint").corrfit.fit("cosh", n_calibration=29)
    assert fit.block_size.median() == 100
    assert fit.chi2.mean() / fit.chi2_expected.mean() == pytest.approx(1, abs=0.2)


def test_a_slow_normalisation_widens_the_amplitude_alone():
    rng, t = np.random.default_rng(0), np.arange(10, 20)
    slow = chains.remembering(rng.standard_normal((40, 700, 1)), 9.5)[:, 200:]
    values = np.exp(-0.35 * t) * (1 + 0.1 * slow + 0.02 * rng.standard_normal((40, 500, 10)))
    fit = xr.DataArray(values, {"t": t}, ("ensemble", "config", "t")).corrfit.fit("exp", **FEW)
    assert fit.amplitude_err.mean() == pytest.approx(0.1 * (19 / 500) ** 0.5, rel=0.2)
    assert fit.energy_err.mean() == pytest.approx(0.02 / (500 * 10 * t.var()) ** 0.5, rel=0.2)
    np.testing.assert_allclose((fit.fitted_err / fit.fitted).mean("ensemble"), 0.0195, rtol=0.2)


@given(st.lists(st.integers(1, 40), min_size=1, max_size=4), st.integers(2, 12), st.integers(0, 99))
def test_blocks_keep_the_mean_and_stay_within_replicas(lengths, size, seed):
    rng = np.random.default_rng(seed)
    replica = rng.permutation(np.repeat(np.arange(len(lengths)), lengths))
    chain = Chain.of(replica, rank := rng.permutation(len(replica)))
    member = chain.cut(size).member
    for block in np.unique(member):
        (own,) = set(replica[member == block])
        places = np.flatnonzero(np.isin(np.sort(rank[replica == own]), rank[member == block]))
        assert (np.diff(places) == 1).all()
        assert min(size, lengths[own]) <= len(places) < 2 * size
    series = rng.normal(size=(2, len(replica), 3)).cumsum(axis=1)
    for means in (blocking.block_means, blocking.block_means_by_mode):
        np.testing.assert_allclose(means(chain, size, series).mean(1), series.mean(1), atol=1e-9)


@pytest.mark.parametrize("tau", [0.5, 2, 8])
def test_the_filter_restores_the_variance_of_an_exponential_autocorrelation(tau):
    series = chains.remembering(np.random.default_rng(0).normal(size=(1, 2100, 300)), tau)[:, 100:]
    chain = Chain.of(np.zeros(2000), np.arange(2000))
    found = blocking.variance_in_blocks(chain, 16, series - series.mean(axis=1, keepdims=True))
    assert found.mean() == pytest.approx(2000 * 2 * tau, rel=0.15)


def test_only_errors_and_p_values_change():
    followed, ignored = (STICKY.corrfit.fit("cosh", block_size=x, **FEW) for x in ("auto", 1))
    same = ["energy", "amplitude", "chi2", "energy_influence"]
    xr.testing.assert_equal(followed[same], ignored[same])
    assert followed.block_size > ignored.block_size == 1
    assert followed.energy_err > 1.5 * ignored.energy_err


def test_the_order_is_that_of_the_numbers():
    order = np.random.default_rng(0).permutation(300)
    names = ["block_size", "energy_err", "p_value", "tau_int"]
    expected = STICKY.corrfit.fit("cosh", **FEW)[names]
    for labels in (STICKY.config.values, [f"cfg{n}" for n in range(300)]):
        shuffled = STICKY.assign_coords(config=labels)[order]
        xr.testing.assert_allclose(shuffled.corrfit.fit("cosh", **FEW)[names], expected)
        np.testing.assert_allclose(shuffled.corrfit.bin(10), STICKY.corrfit.bin(10))
        xr.testing.assert_allclose(
            shuffled.corrfit.autocorrelation(), STICKY.corrfit.autocorrelation()
        )


def test_each_fit_of_a_batch_has_its_own_blocks():
    parts = [STICKY, xcorrfit.synthetic(200), xcorrfit.synthetic(60, tau_int=1.5)]
    parts = [x.assign_coords(ensemble=n) for n, x in enumerate(parts)]
    batch = xr.concat(parts, "ensemble", join="outer").chunk(ensemble=2).corrfit.fit("cosh", **FEW)
    assert len(set(batch.block_size.values)) == 3
    for number, part in enumerate(parts):
        own = batch.compute().isel(ensemble=number).dropna("config")
        xr.testing.assert_equal(own, part.corrfit.fit("cosh", **FEW))


def test_the_exact_p_value_of_full_is_for_independent_configurations_only():
    data = xcorrfit.synthetic(100, tau_int=2, ensembles=100)
    fit = data.corrfit.fit("cosh", correlation="full", errors="hessian", n_calibration=59)
    assert (fit.p_value <= 0.05).mean() < 0.12


@pytest.mark.parametrize(
    "options",
    [naive.HESSIAN, {"errors": "jackknife"}, {"errors": "bootstrap"}, {"block_size": 1}],
)
def test_errors_that_ignore_an_autocorrelation_say_so(options):
    call = {**FEW, "n_bootstrap": 20, **options}
    assert STICKY.corrfit.fit("cosh", **call).warnings & Doubt.AUTOCORRELATION_IGNORED
    assert not xcorrfit.synthetic(300).corrfit.fit("cosh", **call).warnings


def test_a_chain_that_is_too_short_says_so():
    def short(count, tau):
        fit = xcorrfit.synthetic(count, tau_int=tau, ensembles=50).corrfit.fit("cosh", **FEW)
        return (fit.warnings & Doubt.SHORT_CHAIN > 0).mean()

    assert short(60, 10) > 0.9
    assert short(200, 2) == short(30, 0.5) == 0


@pytest.mark.parametrize("priors", [None, {"energy": "0.4(3)"}])
def test_a_hopeless_fit_on_few_blocks_gets_no_weight(priors):
    """One draw in 512 is the data itself, whose chi2 must not pass for that of a true fit."""
    shape = {"energies": [0.351, 0.85], "t": range(0, 33, 2), "spread": 0.001}
    data = xcorrfit.synthetic(100, **shape, tau_int=2, ensembles=4)
    scan = data.corrfit.scan("cosh", t_min=[0, 26], priors=priors, block_size=10)
    hopeless = scan.sel(t_min=0)
    assert (hopeless.p_value > 0.0015).any()
    assert (hopeless.chi2_expected < 200).all()
    assert (scan.corrfit.average().weight.sel(t_min=0) < 1e-100).all()


def test_many_small_ensembles_raise_no_false_alarm():
    values = np.random.default_rng(0).normal(size=(400, 8, 14))
    data = xr.DataArray(values, {"ensemble": range(8)}, ("trial", "ensemble", "config"))
    fit = xcorrfit.regress(data, lambda level: level, "ensemble", {}, n_calibration=3)
    assert (fit.warnings & Doubt.SHORT_CHAIN > 0).mean() < 0.02


@pytest.mark.parametrize(
    ("size", "message"),
    [(0, "at least 1"), ("long", "'auto'"), (2.5, "whole"), (11, "fewer than 3")],
)
def test_wrong_block_sizes(size, message):
    for verb in (xcorrfit.fit, xcorrfit.effective_mass):
        with pytest.raises(ValueError, match=message):
            verb(xcorrfit.synthetic(), "cosh", block_size=size)


def test_effective_masses_follow_the_chain():
    data = xcorrfit.synthetic(200, tau_int=3, ensembles=200, spread=0.05)
    found = data.corrfit.effective_mass("cosh").isel(t=slice(-1))
    ratio = found.effective_mass_err.mean("ensemble") / found.effective_mass.std("ensemble")
    assert ratio.mean() == pytest.approx(1, abs=0.12)
    ignored = data[0].corrfit.effective_mass("cosh", block_size=1)
    assert ignored.warnings & Doubt.AUTOCORRELATION_IGNORED


def test_a_real_chain_has_the_errors_of_the_gamma_method(reference_data):
    """pyerrors 2.17.0 gives these, for a correlated fit and for `m_eff("cosh")`."""
    pion = xcorrfit.read(reference_data / "hadron-pion.nc")
    for first in (12, 16):
        fit = pion.corrfit.fit("cosh", t=(first, 24))
        assert fit.energy_err.item() == pytest.approx(0.00062, rel=0.35)
    masses = pion.corrfit.effective_mass("cosh").effective_mass_err.sel(t=[6, 12, 18])
    np.testing.assert_allclose(masses, [0.000656, 0.000601, 0.000622], rtol=0.35)
