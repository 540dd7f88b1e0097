"""Results that were relabelled or cut, or whose configurations go by different names."""

import gvar
import numpy as np
import pytest
import xarray as xr

import xcorrfit
from tests.naive import HESSIAN
from xcorrfit.core.doubts import Doubt

pytestmark = pytest.mark.filterwarnings("ignore:(?s).*rejec")
LIGHT, HEAVY = (xcorrfit.synthetic(40, energies=x, spread=0.05) for x in (0.3, 0.4))
HEAVY = HEAVY * (1 + 0.002 * np.random.default_rng(0).standard_normal(HEAVY.shape))
HALVES = ("config", ["r0"] * 20 + ["r1"] * 20)


@pytest.fixture(autouse=True)
def own_gvars():
    gvar.switch_gvar()
    yield
    gvar.restore_gvar()


def fit(data, **options):
    return data.corrfit.fit("cosh", **{"n_calibration": 99, **options})


def split(a, b):
    return xcorrfit.derive(lambda a, b: b.energy - a.energy, a, b)


def gvar_split(a, b):
    return np.ravel(b.corrfit.to_gvar()["energy"] - a.corrfit.to_gvar()["energy"])[0]


A, B = fit(LIGHT), fit(HEAVY)
ERROR = split(A, B).value_err.item()
CHANGES = {
    "dropped label": lambda x: x.isel(state=0, drop=True),
    "new label": lambda x: x.assign_coords(state=["ground"]),
    "renamed dim": lambda x: x.rename(state="level"),
    "no covariance": lambda x: x.drop_dims(["param", "param2"]),
}


@pytest.mark.parametrize("change", CHANGES.values(), ids=CHANGES)
def test_the_labels_of_parameters_do_not_matter(change):
    assert A.energy_err.item() / 3 > ERROR
    assert split(change(A), change(B)).value_err.item() == pytest.approx(ERROR)
    assert gvar_split(change(A), change(B)).sdev == pytest.approx(ERROR, rel=0.2)


def widened(result, factor):
    errors = {name: factor * result[name] for name in ("energy_err", "amplitude_err")}
    return result.assign(errors).assign(covariance=factor**2 * result.covariance)


def blurred(share):
    """LIGHT's fit, with further noise of that share of its own."""
    more = xcorrfit.synthetic(40, energies=0.3, spread=0.05, rng=1)
    return fit(LIGHT + share * (more - more.mean("config")))


def test_an_error_that_yields_to_a_difference_is_told():
    first = A.corrfit.to_gvar()["energy"][0]
    with pytest.warns(UserWarning, match=r"energy\[0\] is strongly.*has 0.6[23] times"):
        second = widened(A, 1.6).corrfit.to_gvar()["energy"][0]
    assert (second - first).sdev < 1e-6 * first.sdev


def test_a_difference_that_yields_to_an_error_is_told():
    first, other = A.corrfit.to_gvar()["energy"][0], widened(blurred(0.1), 3)
    with pytest.warns(UserWarning, match="difference has over twice"):
        second = other.corrfit.to_gvar()["energy"][0]
    assert gvar.evalcorr([first, second])[0, 1] > 0.9
    assert second.sdev == pytest.approx(other.energy_err.item())


def test_exchanged_labels_do_not_exchange_errors():
    both = fit(xcorrfit.synthetic(40, operators=["a", "b"]))
    found = both.assign_coords(operator=["b", "a"]).corrfit.to_gvar()["amplitude"]
    np.testing.assert_allclose(gvar.sdev(found), both.amplitude_err)


def test_without_samples_a_dropped_label_is_explained():
    with pytest.raises(ValueError, match="select without drop=True"):
        fit(LIGHT, **HESSIAN).isel(state=0, drop=True).corrfit.to_gvar()


@pytest.mark.parametrize("verb", [lambda x: split(x, B), xcorrfit.to_gvar, xcorrfit.per_config])
def test_a_result_that_lost_configurations_is_refused(verb):
    for whole in (A, xcorrfit.derive(lambda a: {"energy": 2 * a.energy}, A)):
        with pytest.raises(ValueError, match="lost some of its configurations"):
            verb(xr.align(whole, B.isel(config=slice(5, None)))[0])


def test_a_value_that_cancels_to_rounding_can_be_used_again():
    nothing = xcorrfit.derive(lambda a, b: a.energy * 3 - b.energy / (1 / 3), A, A)
    assert xcorrfit.derive(lambda x: x.value + 1, nothing).value_err < 1e-12


@pytest.mark.parametrize("replica", ["r0", HALVES])
def test_replicas_that_only_one_fit_names(replica):
    named = fit(HEAVY.assign_coords(replica=replica))
    assert split(A, named).value_err.item() == pytest.approx(ERROR, rel=0.2)
    with pytest.warns(UserWarning, match="only one says of which replica"):
        gvar_split(A, named)


def test_a_label_that_two_replicas_have_is_not_guessed():
    twice = fit(HEAVY.assign_coords(replica=HALVES, config=np.arange(40) % 20))
    with pytest.raises(ValueError, match="only one says of which replica"):
        split(A, twice)


def test_numbers_are_not_taken_to_differ_from_their_text():
    text = fit(HEAVY.assign_coords(config=HEAVY.config.astype(str)))
    with pytest.raises(ValueError, match="by numbers in one case and by text"):
        split(A, text)


@pytest.mark.parametrize("labels", [np.arange(1, 41), np.arange(1000, 1400, 10), np.arange(1, 34)])
def test_renumbered_configurations_are_warned_of(labels):
    other = fit(HEAVY[: len(labels)].assign_coords(config=labels))
    with pytest.warns(UserWarning, match="under different labels of 'config'"):
        assert split(A, other).warnings & Doubt.ENSEMBLES_CORRELATED.value
    with pytest.warns(UserWarning, match="under different labels of 'config'"):
        gvar_split(A, other)


@pytest.mark.parametrize("tau_int", [0.5, 6])
@pytest.mark.parametrize(
    "parts",
    [np.s_[:200, 200:], np.s_[::2, 1::2], np.s_[1:, :-1], np.s_[::2, 1:-1:2], np.s_[:, ::2]],
)
def test_parts_of_one_chain_are_not_warned_of(parts, tau_int):
    chain = xcorrfit.synthetic(400, tau_int=tau_int)
    found = split(*(fit(chain.isel(config=part), n_calibration=19) for part in parts))
    assert not found.warnings & Doubt.ENSEMBLES_CORRELATED.value


def test_bootstrap_samples_are_not_configurations():
    draws = xr.DataArray(np.random.default_rng(0).integers(40, size=(100, 40)), dims=("b", "n"))
    light, heavy = (
        fit(x.isel(config=draws).mean("n").rename(b="config").corrfit.from_bootstrap())
        for x in (LIGHT.drop_vars("config"), HEAVY.drop_vars("config"))
    )
    assert split(light, heavy).value_err.item() == pytest.approx(ERROR, rel=0.4)
    with pytest.raises(ValueError, match="not on the same bootstrap samples"):
        split(A, heavy)


@pytest.mark.parametrize("kind", ["S", "datetime64[D]"])
def test_bytes_and_dates_give_the_order_of_a_chain(kind):
    chain = xcorrfit.synthetic(200, tau_int=3)
    mixed = chain.assign_coords(config=np.arange(200).astype(kind))
    mixed = mixed.isel(config=np.random.default_rng(0).permutation(200))
    assert fit(mixed).block_size == fit(chain).block_size > 1


def test_what_is_no_fit_gets_advice_of_its_own():
    with pytest.raises(ValueError, match="effective mass is not a fit"):
        split(LIGHT.corrfit.effective_mass(), A)
    with pytest.raises(ValueError, match="open_datatree"):
        xr.Dataset().corrfit.summary()
