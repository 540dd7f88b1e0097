"""The verb `per_config`."""

import numpy as np
import pytest
import xarray as xr

import xcorrfit
from tests.benchmarks import splittings
from tests.naive import HESSIAN

FEW = {"n_calibration": 99}
DATA = xr.concat(
    [
        xcorrfit.synthetic(n, rng=n, operators=2).assign_coords(ensemble=label)
        for label, n in (("A", 40), ("B", 25))
    ],
    "ensemble",
    join="outer",
)
RESULTS = {
    "fit": lambda x: x.corrfit.fit("cosh", block_size=1, **FEW),
    "priors": lambda x: x.corrfit.fit("cosh", priors={"energy": "0.350(5)"}, block_size=1, **FEW),
    "jackknife": lambda x: x.corrfit.fit("cosh", errors="jackknife", n_calibration=0),
    "average": lambda x: x.corrfit.scan(
        "cosh", t_min=[14, 17], block_size=1, **FEW
    ).corrfit.average(),
    "derived": lambda x: xcorrfit.derive(lambda p: p.energy**2, RESULTS["priors"](x)),
    "effective_mass": lambda x: x.corrfit.effective_mass("cosh", block_size=1),
}


@pytest.mark.filterwarnings("ignore:No fit is acceptable")
@pytest.mark.parametrize("kind", RESULTS)
def test_the_mean_is_the_value_and_the_standard_error_the_error(kind, tmp_path):
    result = RESULTS[kind](DATA)
    found = result.corrfit.per_config()
    for name, values in found.items():
        count = values.count("config")
        assert count.max([dim for dim in count.dims if dim != "ensemble"]).values.tolist() == [
            40,
            25,
        ]
        values = values.fillna(0).where(values.notnull() | (count == 0))
        known = count > 0
        np.testing.assert_allclose(values.mean("config").where(known), result[name], rtol=1e-10)
        error = values.std("config", ddof=1) / count.where(known) ** 0.5
        np.testing.assert_allclose(error, result[f"{name}_err"], rtol=1e-8)
    result.corrfit.save(tmp_path / "saved.nc")
    xr.testing.assert_equal(xr.load_dataset(tmp_path / "saved.nc").corrfit.per_config(), found)
    xr.testing.assert_equal(RESULTS[kind](DATA.chunk(ensemble=1)).corrfit.per_config(), found)


def test_it_is_data_again_on_an_autocorrelated_chain():
    data = xcorrfit.synthetic(400, tau_int=3, spread=0.05, ensembles=20)
    masses = data.corrfit.effective_mass("cosh").corrfit.per_config().effective_mass
    plateau, direct = masses.corrfit.fit("constant", **FEW), data.corrfit.fit("cosh", **FEW)
    assert plateau.constant_err.mean() == pytest.approx(direct.energy_err.mean().item(), rel=0.15)
    assert (abs(plateau.constant - direct.energy) < direct.energy_err).all()


def test_channels_stay_correlated():
    a, b = (x.isel(ensemble=0) for x in splittings.twins(1))
    fits = xr.Dataset({"a": a, "b": b}).corrfit.fit("exp")
    found = fits.corrfit.per_config()
    gap = found["b"].energy - found["a"].energy
    expected = xcorrfit.derive(lambda a, b: b.energy - a.energy, fits["a"], fits["b"]).value_err
    np.testing.assert_allclose(gap.std("config") / 100**0.5, expected, rtol=0.2)
    assert gap.config.values.tolist() == a.config.values.tolist()


def test_refusals():
    with pytest.raises(ValueError, match="keep_samples=True"):
        DATA.corrfit.fit("cosh", **HESSIAN).corrfit.per_config()
    fit = RESULTS["fit"](DATA)
    with pytest.raises(ValueError, match="several ensembles"):
        xcorrfit.derive(lambda x: x.energy.sum("ensemble"), fit).corrfit.per_config()
    with pytest.raises(ValueError, match="per_config"):
        fit.corrfit.bin(2)
