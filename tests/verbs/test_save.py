"""Saved results."""

import pytest
import xarray as xr

import xcorrfit
from xcorrfit.version import RESULT_FORMAT

DATA = xcorrfit.synthetic(12, t=range(14, 19), operators=["local", "smeared"], ensembles=["A", "B"])
FEW = {"n_calibration": 9}
RESULTS = {
    "fit": lambda: DATA.corrfit.fit("cosh", priors={"energy": "0.4(2)"}, **FEW),
    "lazy": lambda: DATA.chunk(ensemble=1).corrfit.fit("cosh", errors="jackknife", **FEW),
    "failed": lambda: (0 * DATA).corrfit.compare("cosh", **FEW),
    "average": lambda: DATA.corrfit.scan(["exp", "cosh"], t_min=[14, 15], **FEW).corrfit.average(),
    "derived": lambda: xcorrfit.derive(lambda x: x.energy**2, DATA.corrfit.fit("cosh", **FEW)),
}


@pytest.mark.parametrize("kind", RESULTS)
def test_a_result_reopens_identical(kind, tmp_path):
    result = RESULTS[kind]()
    result.corrfit.save(tmp_path / "saved.nc")
    result.to_netcdf(tmp_path / "plain.nc")
    for name in ("saved.nc", "plain.nc"):
        reopened = xr.load_dataset(tmp_path / name)
        xr.testing.assert_identical(reopened, result.compute())
        assert reopened.corrfit.summary() == result.corrfit.summary()


def test_a_failed_save_leaves_the_old_file_whole(tmp_path):
    RESULTS["fit"]().corrfit.save(tmp_path / "fit.nc")
    old = (tmp_path / "fit.nc").read_bytes()
    with pytest.raises(xcorrfit.FitError):
        (0 * DATA).chunk().corrfit.fit("cosh", on_error="raise").corrfit.save(tmp_path / "fit.nc")
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [old]


def test_a_later_format_is_refused():
    with pytest.raises(ValueError, match="Upgrade xcorrfit"):
        RESULTS["fit"]().assign_attrs(xcorrfit_format=RESULT_FORMAT + 1).corrfit.summary()
