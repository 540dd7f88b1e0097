"""Dask: nothing runs until asked, each chunk runs once, and only the range is read."""

import io
import os
import subprocess
import sys
from dataclasses import dataclass

import dask
import numpy as np
import pytest
import xarray as xr
from xarray.backends.netCDF4_ import NetCDF4ArrayWrapper

import xcorrfit
from tests.naive import HESSIAN
from xcorrfit.engine.running import progress

DATA = xcorrfit.synthetic(
    24, t=range(32), period=32, operators=3, ensembles=4, energies=(0.35, 0.9)
)
MATRIX = DATA.isel(operator=xr.DataArray([[0, 1], [1, 2]], dims=("source", "sink"))).drop_vars(
    "operator"
)
FEW = {"n_calibration": 20}
SEEN = []


@dataclass(frozen=True)
class Watching:
    def matrix(self, sample):
        SEEN.append(sample.shape)
        return np.eye(len(sample.points))


def refuse_to_compute(*args, **kwargs):
    raise AssertionError("a lazy verb computed its data")


VERBS = {
    "fit": lambda x: x.corrfit.fold().corrfit.fit("cosh", t=(8, 16), **FEW),
    "lone fit": lambda x: x.isel(ensemble=1).corrfit.fit("cosh", t=(8, 16), **FEW),
    "bin": lambda x: x.corrfit.bin(3),
    "jackknife": lambda x: x.corrfit.jackknife().corrfit.from_jackknife(),
    "correlation": lambda x: x.corrfit.correlation(t=(8, 12)),
    "autocorrelation": lambda x: x.corrfit.autocorrelation(),
    "effective_mass": lambda x: x.corrfit.effective_mass("cosh"),
    "compare": lambda x: x.corrfit.compare("cosh", t=(8, 12), **FEW),
    "stability": lambda x: x.corrfit.stability(
        "cosh", n=12, correlations=["smoothed"], t=(8, 12), **FEW
    ),
    "average": lambda x: x.corrfit.scan(
        ["cosh", "cosh(states=2)"], t_min=[4, 9], t_max=16, **FEW
    ).corrfit.average(),
    "gevp": lambda x: x.corrfit.symmetrize().corrfit.gevp(t0=1, drop=1),
}


@pytest.mark.parametrize("chunks", [{"ensemble": 1}, {"ensemble": 3, "config": 7, "t": 5}])
@pytest.mark.parametrize("verb", VERBS)
def test_verbs_are_lazy_and_then_give_the_eager_numbers(verb, chunks):
    data = MATRIX if verb == "gevp" else DATA
    with dask.config.set(scheduler=refuse_to_compute):
        lazy = VERBS[verb](data.chunk(chunks))
    assert dask.is_dask_collection(lazy)
    if verb == "jackknife":  # a sum over chunks of configurations rounds differently
        xr.testing.assert_allclose(lazy.compute(), VERBS[verb](data), rtol=1e-12, atol=0)
    else:
        xr.testing.assert_identical(lazy.compute(), VERBS[verb](data))


def test_each_chunk_is_fitted_once():
    fit = DATA.chunk(ensemble=2).corrfit.fit("cosh", t=(8, 16), correlation=Watching(), **HESSIAN)
    SEEN.clear()
    fit.compute()
    assert SEEN == [(2,), (2,)]


def test_blas_has_one_thread_in_a_kernel_and_its_own_afterwards():
    script = """
import numpy as np, threadpoolctl, xcorrfit
def threads():
    return {x["num_threads"] for x in threadpoolctl.threadpool_info() if x["user_api"] == "blas"}
class Watching:
    def matrix(self, sample):
        seen.update(threads())
        return np.eye(len(sample.points))
before, seen, data = threads(), set(), xcorrfit.synthetic(ensembles=12)
for batch in (data.chunk(ensemble=1), data):
    batch.corrfit.fit("cosh", correlation=Watching()).compute(num_workers=4)
    assert seen <= {1} and threads() == before, (before, seen, threads())
"""
    environment = {**os.environ, "OPENBLAS_NUM_THREADS": "2"}
    subprocess.run([sys.executable, "-c", script], check=True, env=environment, timeout=300)


def test_the_graph_grows_with_the_chunks_alone():
    def tasks(channels, draws):
        data = DATA.expand_dims(channel=channels).chunk(ensemble=1)
        return len(data.corrfit.fit("cosh", t=(8, 16), n_calibration=draws).__dask_graph__())

    assert tasks(2, 10) + 1 == tasks(500, 9999)  # large chunks wait for one check of memory


def test_different_settings_do_not_share_a_result():
    data = DATA.chunk(ensemble=2)
    models = ["smoothed(keep=2)", "smoothed(keep=3)", "smoothed(keep=2)"]
    fits = [data.corrfit.fit("cosh", t=(8, 16), correlation=model, **HESSIAN) for model in models]
    assert fits[0].chi2.data.name == fits[2].chi2.data.name
    first, second = dask.compute(fits[0].chi2, fits[1].chi2)
    assert (first != second).all()


@pytest.mark.parametrize("chunks", [None, {"ensemble": 1}])
def test_only_the_range_is_read_from_disk(chunks, tmp_path, monkeypatch):
    DATA.to_netcdf(tmp_path / "data.nc")
    sizes, original = [], NetCDF4ArrayWrapper._getitem

    def counting(self, key):
        values = original(self, key)
        sizes.append(values.size if self.variable_name == DATA.name else 0)
        return values

    monkeypatch.setattr(NetCDF4ArrayWrapper, "_getitem", counting)
    with xr.open_dataarray(tmp_path / "data.nc", chunks=chunks) as data:
        data.corrfit.fit("cosh", t=(8, 12), **HESSIAN).compute()
    assert sum(sizes) == DATA.sel(t=slice(8, 12)).size


def test_many_files_under_threads(tmp_path):
    """In a process of its own, since the failure would be a crash."""
    script = """
import sys, xarray as xr, xcorrfit
data = xcorrfit.synthetic(ensembles=40)
paths = [f"{sys.argv[1]}/{n}.nc" for n in range(40)]
for n, path in enumerate(paths):
    data.isel(ensemble=[n]).to_netcdf(path)
call = {"errors": "hessian", "n_calibration": 0}
xr.set_options(file_cache_maxsize=3)
for opener in (xr.open_dataarray, xcorrfit.read):
    opened = xr.concat([opener(path, chunks={}) for path in paths], "ensemble")
    lazy = opened.corrfit.fit("cosh", **call)
    for _ in range(3):
        found = lazy.compute(scheduler="threads", num_workers=8)
        xr.testing.assert_equal(found, data.corrfit.fit("cosh", **call))
"""
    subprocess.run([sys.executable, "-c", script, str(tmp_path)], check=True, timeout=300)


@pytest.mark.parametrize("terminal", [False, True])
def test_progress_is_shown_in_a_terminal_only(terminal, monkeypatch):
    stream = io.StringIO()
    stream.isatty = lambda: terminal
    monkeypatch.setattr(sys, "stderr", stream)
    monkeypatch.setattr(progress, "DELAY", 0)
    DATA.chunk(ensemble=1).corrfit.fit("cosh", t=(8, 16), **HESSIAN).compute()
    assert "4/4 fits" in stream.getvalue() if terminal else stream.getvalue() == ""


@pytest.mark.parametrize(
    "options",
    [{"n_calibration": 20_000}, {**HESSIAN, "errors": "bootstrap", "n_bootstrap": 150_000}],
)
def test_one_long_fit_reports_its_draws_as_it_goes(options, monkeypatch):
    steps = []
    monkeypatch.setattr(progress.Progress, "__call__", lambda _, count: steps.append(count))
    xcorrfit.synthetic().corrfit.fit("cosh", correlation="markov", **options)
    assert sum(steps) == 1
    assert 0 < max(steps) < 0.75
