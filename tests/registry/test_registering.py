"""`register` and `available`, and what a fit makes of a faulty model."""

import json
from dataclasses import dataclass
from types import SimpleNamespace

import numpy as np
import pytest
import xarray as xr

import xcorrfit

DATA = xcorrfit.synthetic()
QUICK = {"errors": "hessian", "n_calibration": 0}
CELL = '''
import dataclasses, numpy, xcorrfit

@dataclasses.dataclass(frozen=True)
class Mine:
    """The identity, scaled.

    More words.
    """
    unused: int = 1

    def matrix(self, sample):
        return {scale} * numpy.eye(len(sample.points))

xcorrfit.register(Mine, "mine")
'''


def run_cell(scale, module="__main__"):
    exec(CELL.format(scale=scale), {"__name__": module})


def chi2(model, data=DATA):
    return data.corrfit.fit("cosh", correlation=model, **QUICK)["chi2"]


@dataclass(frozen=True)
class Doubled:
    def matrix(self, sample):
        return 2 * np.eye(len(sample.points))


def offering(**hooks):
    return SimpleNamespace(**{name: xcorrfit.hookimpl(hook) for name, hook in hooks.items()})


def test_a_cell_may_be_edited_and_run_again():
    run_cell(1)
    first = chi2("mine", DATA.chunk())
    run_cell(4)
    both = xr.Dataset({"first": first, "second": chi2("mine", DATA.chunk())}).compute()
    assert both["first"] == pytest.approx(chi2("uncorrelated").item())
    assert both["second"] == pytest.approx(both["first"].item() / 4)


def test_the_name_of_another_module_needs_replace():
    run_cell(1)
    with pytest.raises(ValueError, match=r"'mine' belongs to __main__.*replace=True"):
        xcorrfit.register(Doubled, "mine")


def test_a_built_in_is_replaced_only_on_request_and_the_result_says_so():
    with pytest.raises(ValueError, match="'full' belongs to xcorrfit"):
        xcorrfit.register(Doubled, "full")
    with pytest.raises(ValueError, match="'cosh' belongs to xcorrfit"):
        xcorrfit.register(Doubled, "cosh")
    assert xcorrfit.available()["full"].package == "xcorrfit"
    xcorrfit.register(Doubled, "full", replace=True)
    result = DATA.corrfit.fit("cosh", correlation="full", **QUICK)
    assert result["chi2"] == pytest.approx(chi2("uncorrelated").item() / 2)
    assert json.loads(result.attrs["xcorrfit_settings"])["plugins"]["full"]["package"] == __name__


def test_registering_what_is_installed_keeps_its_version():
    before = xcorrfit.available()["full"]
    xcorrfit.register(before.factory, "full")
    assert xcorrfit.available()["full"] == before


def test_an_object_offers_several_kinds():
    class Line:
        def __call__(self, t, slope=1.0):
            return slope * t

    xcorrfit.register(
        offering(
            xcorrfit_correlation_models=lambda: {"doubled": Doubled},
            xcorrfit_fit_functions=lambda: {"line": Line},
        )
    )
    data = (DATA - DATA.mean("config")) + 3 * DATA["t"]
    result = data.corrfit.fit("line", correlation="doubled", **QUICK)
    assert result["slope"] == pytest.approx(3)


def undecorated():
    return {"doubled": Doubled}


@pytest.mark.parametrize(
    ("plugin", "message"),
    [
        (Doubled, "Doubled needs a name"),
        (object(), "implements no hook"),
        (SimpleNamespace(xcorrfit_correlation_models=undecorated), "lacks the decorator"),
        (SimpleNamespace(xcorrfit_models=undecorated), "xcorrfit_models is not a hook"),
        (offering(xcorrfit_readers=lambda registry: {}), "registry"),
        (offering(xcorrfit_readers=lambda: None), "returned NoneType"),
        (offering(xcorrfit_readers=lambda: 1 / 0), "raised ZeroDivisionError"),
        (offering(xcorrfit_readers=lambda: {"doubled": Doubled}), "`recognises` and `read`"),
        (
            offering(xcorrfit_correlation_models=lambda: {"doubled": Doubled, "a-b": Doubled}),
            "'a-b' is not a Python identifier",
        ),
    ],
)
def test_a_faulty_plugin_is_an_error_and_adds_nothing(plugin, message):
    before = xcorrfit.available()
    with pytest.raises(ValueError, match=message) as caught:
        xcorrfit.register(plugin)
    assert "replace=True" not in str(caught.value)
    assert xcorrfit.available() == before


@pytest.mark.parametrize("given", [Doubled(), undecorated, dict])
def test_only_a_class_of_a_known_kind_takes_a_name(given):
    with pytest.raises(TypeError, match="expected a class with a method `matrix`"):
        xcorrfit.register(given, "mine")


def test_available_shows_options_help_and_package():
    run_cell(1)
    xcorrfit.register(Doubled, "doubled")
    listing = xcorrfit.available()
    assert "\n  mine(unused=1)  [__main__]\n      The identity, scaled.\n" in repr(listing)
    assert f"\n  smoothed(keep=None)  [xcorrfit {xcorrfit.__version__}]\n" in repr(listing)
    assert listing["doubled"].help == ""
    assert all(entry.help for entry in listing.values() if entry.package == "xcorrfit")


def test_available_keeps_one_kind_and_is_a_copy():
    functions = xcorrfit.available("function")
    assert list(functions)[:4] == ["exp", "cosh", "sinh", "constant"]
    assert {entry.kind for entry in functions.values()} == {"function"}
    xcorrfit.available().clear()
    assert "cosh" in xcorrfit.available()
    with pytest.raises(ValueError, match="Choose from correlation, function, reader"):
        xcorrfit.available("model")


@dataclass(frozen=True)
class Faulty:
    fault: str

    def matrix(self, sample):
        matrix = sample.correlation + np.eye(len(sample.points))
        if self.fault == "nan":  # only where the first two points are anticorrelated
            return np.where(matrix[..., :1, 1:2] < 0, np.nan, matrix)
        return matrix[..., 1:] if self.fault == "shape" else np.tril(matrix)


@pytest.mark.parametrize(("fault", "finding"), [("shape", "shape"), ("skew", "not symmetric")])
def test_a_malformed_matrix_is_an_error_that_names_the_model(fault, finding):
    xcorrfit.register(Faulty, "faulty")
    with pytest.raises(ValueError, match=rf"faulty\(fault='{fault}'\) is at fault.*{finding}"):
        DATA.corrfit.fit("cosh", correlation=f"faulty(fault={fault!r})", on_error="flag")


def test_nan_from_a_model_names_it_and_spares_the_other_fits():
    xcorrfit.register(Faulty, "faulty")
    model = "faulty(fault='nan')"
    mirrored = DATA.where(DATA["t"] != 14, 2 * DATA.mean("config") - DATA)
    with pytest.raises(xcorrfit.FitError, match=r"faulty\(fault='nan'\) is singular, or holds NaN"):
        mirrored.corrfit.fit("cosh", correlation=model)
    batch = xr.concat([DATA, mirrored], "case").corrfit.fit("cosh", correlation=model, **QUICK)
    meanings = batch["status"].attrs["flag_meanings"].split()
    assert [meanings[x] for x in batch["status"].values] == ["success", "correlation_singular"]
    assert batch["chi2"][0] == chi2(model)
    assert f"matrix of {model} is singular" in " ".join(batch.corrfit.summary().split())
