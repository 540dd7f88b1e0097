"""Each kind of bad input gets a message of its own, or in a batch a status of its own."""

import gvar
import numpy as np
import pytest
import xarray as xr

import xcorrfit
from tests.naive import HESSIAN, cosh

DATA = xcorrfit.synthetic(operators=["a", "b"])
POINT = (DATA.t == 17) & (DATA.operator == "b")


@pytest.mark.parametrize(
    ("data", "function", "options", "message"),
    [
        (DATA.rename(config="cfg"), "cosh", {}, r"no dim 'config'.*'cfg'.*rename"),
        (DATA.isel(t=0), "cosh", {}, "no dim 't'"),
        (DATA.assign_coords(t=[14, *range(14, 24)]), "cosh", {}, "duplicate label 14"),
        (DATA.isel(config=[0, 1, 2, 2]), "cosh", {}, "'config' has the duplicate label 2"),
        (DATA, "cosh", {"t": (14, 30)}, "30, outside the data.*14 to 24"),
        (DATA, "cosh", {"t": [14, 15, 40]}, "time 40"),
        (DATA, "cosh", {"t": [14, 24]}, "ambiguous"),
        (DATA, "cosh", {"t": (20, 16)}, "no points"),
        (DATA, "cosh(states=2)", {"t": (14, 16)}, "6 points, no more than the 6 parameters"),
        (DATA, "cosh", {"t": {"a": (14, 24)}}, "no range for the operator 'b'"),
        (DATA, "cosh", {"t": {"a": None, "b": None, "z": None}}, "range for 'z'"),
        (DATA.drop_vars("period"), "cosh", {}, "needs the period"),
        (DATA, "cosh", {"period": 20}, "beyond the period of 20"),
        (DATA.isel(config=[0, 1]), "cosh", {}, "2 configurations.*at least 3"),
        (DATA, "cosh", {"correlation": "tridiagonal"}, "one operator.*smoothed"),
        (DATA, "cosh", {"correlation": "pentadiagonal"}, "one operator.*smoothed"),
        (DATA, "cosh", {"correlation": "smooth"}, "Unknown correlation model.*smoothed.*svdcut"),
        (DATA, "cosh(state=2)", {}, "no option 'state'.*states=1"),
        (DATA, "cosh(states=0)", {}, "states must be a whole number"),
        (DATA, "cosh(odd=['z'])", {}, "odd names 'z'"),
        (DATA, "cosh(odd=True)", {}, "fit 'sinh'"),
        (DATA, "cosh(states=2)", {"priors": {"energy": ["0.4(1)"]}}, "lists one value"),
        (DATA.isel(operator=0), "cosh", {"t": {"a": (14, 24)}}, "no dim of operators"),
        (DATA, "exp(factorized=True)", {}, "'source' and 'sink'"),
        (DATA, "exp(oscillating=1)", {"t": slice(14, 24, 2)}, "all even or all odd"),
        (DATA, "cosh", {"errors": "jack"}, "errors must be one of"),
        (DATA, "cosh", {"n_calibration": 0}, "needs draws"),
        (DATA, "cosh", {"on_error": "ignore"}, "on_error must be"),
        (DATA, "cosh", {"guess": {"mass": 1}}, "names 'mass'.*energy"),
        (DATA, "cosh", {"guess": {"energy": [1, 2]}}, r"shape \(2,\)"),
        (DATA, "cosh", {"priors": {"energy": 0.4}}, r"as \(mean, width\)"),
        (DATA, "cosh", {"priors": {"energy": (0.4, 0)}}, "positive width"),
        (DATA, "cosh", {"priors": {"energy": "1(1)", "log_gap": "0(1)"}}, "not on both"),
        (
            DATA,
            "cosh(states=2)",
            {"priors": {"energy": gvar.gvar("1(1)") * np.array([1, 2])}},
            "correlated so fully",
        ),
        (DATA, lambda t, a, m: a * cosh(t, m), {"guess": {"a": 1}}, r"guess=\{'m'"),
        (DATA, lambda t, chi2: chi2 * t, {"guess": {"chi2": 1}}, "clash"),
        (DATA.expand_dims(state=2), "cosh", {}, "'state', a name that the result uses"),
    ],
)
def test_a_wrong_call_raises_before_any_graph_runs(data, function, options, message):
    for batch in (data, data.expand_dims(momentum=2).chunk()):
        with pytest.raises(ValueError, match=message):
            batch.corrfit.fit(function, **options)


SPOILT = {
    "not_finite": (DATA.where(~POINT | (DATA.config != 4)), "config=4, t=17, operator='b' is NaN"),
    "zero_variance": (DATA.where(~POINT, 0.1), "t=17, operator='b' has zero variance"),
    "duplicate_points": (
        DATA.where(~POINT, DATA.sel(t=15, operator="a", drop=True)),
        "t=17, operator='b' duplicates the point t=15, operator='a'",
    ),
    "imaginary_signal": (DATA * (1e-3 + 1j), "imaginary part"),
    "too_few_configurations": (DATA.where(DATA.config < 2), "N = 2"),
    "too_few_points": (DATA.where(DATA.t == 14), "2 points are no more than the 3 parameters"),
    "correlation_refused": (DATA.where(DATA.config < 22), "N = 22, D = 22.*smoothed"),
    "correlation_singular": (
        DATA.where(~POINT, 3 * DATA.sel(t=15, operator="a", drop=True)),
        "singular.*smoothed",
    ),
}


@pytest.mark.parametrize("meaning", SPOILT)
def test_bad_data_raises_alone_and_is_flagged_in_a_batch(meaning):
    spoilt, message = SPOILT[meaning]
    call = {"correlation": "full", "n_calibration": 20}
    with pytest.raises(xcorrfit.FitError, match=message):
        spoilt.corrfit.fit("cosh", **call)
    batch = xr.concat([DATA, spoilt, DATA], "ensemble").assign_coords(ensemble=list("ABC"))
    fit = batch.corrfit.fit("cosh", **call)
    assert fit.corrfit.table().outcome.tolist() == ["success", meaning, "success"]
    assert fit.energy.sel(ensemble="B").isnull()
    assert "Failed at ensemble=B:" in fit.corrfit.summary()
    lone = DATA.assign_coords(ensemble="C").corrfit.fit("cosh", **call)
    xr.testing.assert_identical(fit.sel(ensemble="C"), lone)
    with pytest.raises(xcorrfit.FitError, match="at ensemble='B'"):
        batch.corrfit.fit("cosh", on_error="raise", **call)


def test_the_summary_locates_an_infinity():
    fit = DATA.where(~POINT | (DATA.config != 4), np.inf).corrfit.fit("cosh", on_error="flag")
    assert "config=4, t=17, operator=b" in fit.corrfit.summary()


def test_full_needs_one_more_configuration_for_calibrated_errors():
    data = DATA.isel(config=slice(23))
    assert data.corrfit.fit("cosh", correlation="full", **HESSIAN).status == 0
    with pytest.raises(xcorrfit.FitError, match=r"calibrated errors.*smoothed"):
        data.corrfit.fit("cosh", correlation="full")


@pytest.mark.parametrize(
    ("model", "message"),
    [("smoothed(keep=9)", "keep=8 at most"), ("truncated(keep=3)", "3 modes.*3 parameters")],
)
def test_options_that_do_not_suit_the_data(model, message):
    with pytest.raises(xcorrfit.FitError, match=message):
        DATA.isel(config=slice(10)).corrfit.fit("cosh", correlation=model)


def test_a_fit_without_a_minimum():
    with pytest.raises(xcorrfit.FitError, match=r"did not converge.*gives NaN"):
        DATA.corrfit.fit(lambda t, a: np.sqrt(a) * t, guess={"a": -1})


def test_a_derivative_of_the_wrong_shape_names_its_function():
    def line(t, a=1.0):
        return a * t

    line.derivatives = lambda t, a: {"a": t[1:]}
    with pytest.raises(ValueError, match=r"line is at fault.*'a' has the shape \(21,\)"):
        DATA.corrfit.fit(line)


def test_a_weight_refuses_an_asymmetric_matrix():
    with pytest.raises(ValueError, match="not symmetric"):
        xcorrfit.protocols.Weight.from_matrix([[1, 0.5], [0, 1]])


def test_degenerate_states_and_parameters():
    exact = DATA - DATA.mean("config") + cosh(DATA.t, 0.351)
    with pytest.raises(xcorrfit.FitError, match="degenerate"):
        exact.corrfit.fit("cosh(states=2)")
    with pytest.raises(xcorrfit.FitError, match="degenerate"):
        DATA.corrfit.fit(lambda t, a=1, b=1: a * b * cosh(t, 0.351))


def test_lazy_data_past_its_period_fails_when_it_is_read():
    fit = DATA.chunk().corrfit.fit("cosh", t=(14, 19), period=20)
    with pytest.raises(xcorrfit.FitError, match="beyond its period of 20"):
        fit.compute()


def test_a_job_too_large_for_memory_is_refused_with_its_size():
    with pytest.raises(MemoryError, match=r"about \d+\.\d+ TiB.*keep_samples=False"):
        DATA.expand_dims(channel=10**4).corrfit.fit("cosh", n_calibration=10**8)


def test_three_configurations_suffice():
    assert np.isfinite(DATA.isel(config=slice(3)).corrfit.fit("cosh").energy_err)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: DATA.corrfit.scan("cosh", t_min=(14, 20)), r"ambiguous.*range\(14, 20 \+ 1\)"),
        (lambda: DATA.corrfit.scan("cosh", t=(14, 20)), "takes t_min= and t_max="),
        (lambda: DATA.corrfit.compare("cosh", correlation="full"), "takes correlations="),
        (lambda: DATA.expand_dims(mode=2).corrfit.correlation(), "'mode', a name that"),
        (lambda: DATA.expand_dims(lag=2).corrfit.autocorrelation(), "'lag', a name that"),
        (lambda: DATA.corrfit.fit("cosh")[["energy"]].corrfit.table(), "lost its `status`"),
        (lambda: xcorrfit.derive(abs, DATA.corrfit.stability("cosh", n=15)), "Select one"),
        (lambda: xcorrfit.derive(lambda x: {"state": x.energy}, DATA.corrfit.fit("cosh")), "a dim"),
        (
            lambda: xcorrfit.derive(
                abs, xr.DataTree.from_dict({"A": DATA.to_dataset(name="rho")}).corrfit.fit("cosh")
            ),
            "single results.*A/rho",
        ),
    ],
)
def test_wrong_calls_of_the_other_verbs(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call()
