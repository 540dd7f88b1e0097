"""The verb `fold`."""

import numpy as np
import pytest
import xarray as xr

import xcorrfit

DATA = xcorrfit.synthetic(24, t=range(16), period=16, operators=["even", "odd"])
WHOLE = xcorrfit.synthetic(t=range(32), period=32, spread=0.05)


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


@pytest.mark.parametrize("first", [True, False], ids=["fold first", "jackknife first"])
@pytest.mark.parametrize("chunks", [None, {"config": 10}])
def test_times_with_no_partner_are_no_disagreement_among_jackknife_samples(first, chunks):
    part = WHOLE.sel(t=slice(24))
    part = part.chunk(chunks) if chunks else part
    steps = ("fold", "jackknife") if first else ("jackknife", "fold")
    samples = getattr(getattr(part.corrfit, steps[0])().corrfit, steps[1])()
    assert samples.corrfit.from_jackknife().corrfit.effective_mass("cosh").warnings == 0
