"""A user's coordinate that is named like a variable of ours is kept, or refused in words."""

import pytest
import xarray as xr

import xcorrfit

DATA = xr.concat([xcorrfit.synthetic(12, t=range(12), period=12)] * 2, "p")
FEW = {"t_min": [2, 3], "t_max": 6, "n_calibration": 9}
SCAN = DATA.corrfit.scan("cosh", **FEW)


def named(data, name, as_dim):
    data = data.assign_coords({name: ("p", [5, 6])})
    return data.swap_dims(p=name) if as_dim else data


@pytest.mark.filterwarnings("ignore:No fit is acceptable")
@pytest.mark.parametrize("as_dim", [True, False])
@pytest.mark.parametrize(
    ("given", "verb", "names"),
    [
        (SCAN, lambda x: x.corrfit.average(), ["n_averaged", "n_spurious", "p_value_best"]),
        (SCAN, lambda x: xcorrfit.derive(lambda y: y.energy, x), ["value", "value_err"]),
        (DATA, lambda x: x.corrfit.mass(), ["p_value_best"]),
    ],
)
def test_a_name_that_a_verb_needs_is_refused(given, verb, names, as_dim):
    for name in names:
        with pytest.raises(ValueError, match=f"'{name}'.*another.name"):
            verb(named(given, name, as_dim))


@pytest.mark.parametrize("as_dim", [True, False])
def test_a_name_of_another_result_is_the_users(as_dim):
    assert "no weight" not in named(SCAN, "n_spurious", as_dim).corrfit.summary()
    masses = DATA.corrfit.effective_mass()
    for name in ("status", "p_value", "config_ensemble"):
        found = named(masses, name, as_dim).corrfit.per_config()
        xr.testing.assert_identical(found, named(masses.corrfit.per_config(), name, as_dim))
