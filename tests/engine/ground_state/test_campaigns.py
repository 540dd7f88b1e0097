"""`mass` where it meets batches, chunks, trees, chains, files and `derive`."""

import dask
import matplotlib.pyplot as plt
import numpy as np
import pytest
import xarray as xr

import xcorrfit
from tests.curves import FEW, T, noisy, pull, state

CHANNELS = xr.Dataset(
    {
        "pion": noisy(state(0.3) + state(0.8)),
        "kaon": noisy(state(0.4) + state(0.9)),
        "odd": noisy(state(0.3, -1), floor=1e-5, seed=1),
        "fewer": noisy(state(0.5), seed=2).where(lambda x: x.config < 25),
        "bound": noisy(sum(map(state, (0.3, 0.6, 0.9, 1.2))), floor=0.5),
        "noise": noisy(0 * T, floor=1),
        "broken": noisy(state(0.3)).where(lambda x: (x.config != 3) | (x.t != 7)),
    }
)
BATCH = CHANNELS.to_dataarray("channel")


@pytest.fixture(scope="module")
def batch():
    return BATCH.corrfit.mass(**FEW)


def test_each_channel_has_its_own_verdict(batch):
    assert batch.verdict.values.tolist() == [0, 0, 0, 0, 1, 2, 2]
    assert (batch.status != 0).values.tolist() == [False] * 6 + [True]
    assert batch.n_config.sel(channel="fewer") == 25
    text = " ".join(batch.corrfit.summary().split())
    assert "channel=bound: this is only an upper bound" in text
    assert "channel=broken: the data holds NaN or infinity at config=3, t=7" in text


def test_a_squeezed_mass_still_tells_its_choices(tmp_path):
    mass = CHANNELS["pion"].corrfit.mass(states=1, **FEW)
    squeezed = mass.squeeze()
    assert "n_states" not in squeezed.dims
    choices = mass.corrfit.summary().partition("Choices")[2]
    assert "weights by first time" in choices
    assert squeezed.corrfit.summary().endswith(choices)
    assert mass.isel(t=3).corrfit.summary().partition("Choices")[2][:200] == choices[:200]
    squeezed.corrfit.report(tmp_path / "page.html")
    assert "Scan" in (tmp_path / "page.html").read_text("utf-8")
    assert np.ravel(squeezed.corrfit.plot.scan())[0].has_data()
    plt.close("all")
    with pytest.raises(ValueError, match="without drop=True"):
        mass.squeeze(drop=True).corrfit.summary()


def test_chunks_are_lazy_and_change_no_number(batch):
    def refuse(*_, **__):
        raise AssertionError("computed")

    with dask.config.set(scheduler=refuse):
        lazy = BATCH.transpose().chunk(channel=3, config=20).corrfit.mass(**FEW)
    xr.testing.assert_identical(lazy.compute(), batch)


def test_a_tree_gives_what_the_batch_does_and_takes_options_by_name(batch):
    tree = xr.DataTree.from_dict({"A": CHANNELS[["pion", "kaon"]], "B": CHANNELS[["fewer"]]})
    found = tree.corrfit.mass(symmetry={"pion": "auto", "kaon": "none", "fewer": "auto"}, **FEW)
    assert found["A/kaon"].parity == 0
    assert pull(batch.sel(channel="pion"), found["A/pion"].energy.item()) < 1
    assert found.corrfit.table().verdict.tolist() == ["measured"] * 3


def test_padding_changes_no_number(batch):
    lone = CHANNELS["fewer"].dropna("config").corrfit.mass(**FEW)
    for name in ("energy", "energy_err", "weight"):
        np.testing.assert_array_equal(lone[name], batch[name].sel(channel="fewer"))


def test_it_is_whole_after_saving(batch, tmp_path):
    batch.corrfit.save(tmp_path / "masses.nc")
    again = xr.load_dataset(tmp_path / "masses.nc")
    for part in ({}, {"channel": "pion"}):
        assert again.sel(part).corrfit.summary() == batch.sel(part).corrfit.summary()


def test_its_plots_show_the_fits_and_the_verdict(batch):
    bound, pion = batch.sel(channel="bound"), batch.sel(channel="pion")
    try:
        assert bound.corrfit.plot.fit()[0].get_title().endswith("upper bound")
        assert r"$\leq$" in bound.corrfit.plot.fit()[0].get_title()
        top, _, bottom = pion.corrfit.plot.scan()
        for panel, name in ((top, "scan_energy"), (bottom, "weight")):
            drawn = np.concatenate([x[0].get_ydata() for x in panel.containers]).astype(float)
            assert np.nansum(drawn) == pytest.approx(pion[name].sum())
        for plot in (xcorrfit.plot.fit, xcorrfit.plot.scan):
            assert plot(batch)[0].has_data()
            assert plot(batch.sel(channel="noise"))[0].texts
    finally:
        plt.close("all")


def test_derive_keeps_the_correlation_and_the_verdict(batch):
    pion, kaon, bound = (batch.sel(channel=name) for name in ("pion", "kaon", "bound"))
    splitting = xcorrfit.derive(lambda a, b: a.energy - b.energy, kaon, pion)
    assert splitting.warnings == 0
    assert splitting.value_err < 0.6 * np.hypot(pion.energy_err, kaon.energy_err)
    assert abs(splitting.value - 0.1) < 3 * splitting.value_err
    twice = xcorrfit.derive(lambda x: 2 * x.energy, pion)
    assert twice.value_err.item() == pytest.approx(2 * pion.energy_err.item())
    ratio = xcorrfit.derive(lambda a, b: a.energy / b.energy, bound, pion)
    assert "rests on a mass that is only an upper bound" in ratio.corrfit.summary()


def test_the_error_allows_for_autocorrelation():
    chain = xcorrfit.synthetic(400, t=range(25), period=48, spread=0.05, tau_int=4)
    auto, naive, binned = (
        data.corrfit.mass(t_min=1, n_calibration=99, block_size=size)
        for data, size in ((chain, "auto"), (chain, 1), (chain.corrfit.bin(16), "auto"))
    )
    assert auto.block_size > 8
    assert "autocorrelation_ignored" in naive.corrfit.table().doubts[0]
    assert auto.energy_err > 1.5 * naive.energy_err
    assert 0.5 < auto.energy_err / binned.energy_err < 2
    assert pull(auto, 0.351) < 3
