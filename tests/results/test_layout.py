"""The quick way to a result's Dataset gives what xarray's own constructor does."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import xcorrfit
from tests.naive import HESSIAN
from xcorrfit.engine import shortcuts

DATA = xcorrfit.synthetic(ensembles=2, operators=2)


@pytest.mark.parametrize(
    "data",
    [
        xcorrfit.synthetic(),
        DATA.chunk(ensemble=1),
        DATA.transpose("t", ...),
        DATA.assign_coords(fm=0.1 * DATA.t),
        DATA.assign_coords(
            t=("t", DATA.t.values.astype("f4"), {"units": "a"}), ensemble=["A", "B"]
        ),
        DATA.assign_coords(ensemble=np.array(["A", "B"], object), beta=("ensemble", [6.0, 6.2])),
        DATA.expand_dims(day=pd.date_range("2020-01-01", periods=1)),
        DATA.expand_dims(p=[0, 1]).stack(both=("p", "ensemble")),
    ],
)
def test_a_result_is_what_the_public_constructor_gives(data, monkeypatch):
    assert shortcuts._are_sound()
    quick = data.corrfit.fit("cosh", t=(15, 22), n_calibration=9)
    monkeypatch.setattr(shortcuts, "_are_sound", lambda: False)
    usual = data.corrfit.fit("cosh", t=(15, 22), n_calibration=9)
    assert repr(quick) == repr(usual)
    assert repr(quick.indexes) == repr(usual.indexes)
    xr.testing.assert_identical(quick, usual)
    for name, variable in quick.variables.items():
        assert type(variable) is type(usual.variables[name])


def test_changing_one_result_leaves_the_next_alone():
    data = xcorrfit.synthetic()
    first = data.corrfit.fit("cosh", **HESSIAN)
    before = first.copy(deep=True)
    first.indexes["t"].name = "time"
    first.t.attrs["units"] = "fm"
    first.status.attrs["flag_values"][:] = 0
    second = data.corrfit.fit("cosh", **HESSIAN)
    xr.testing.assert_identical(second, before)
    assert second.indexes["t"].name == "t"
