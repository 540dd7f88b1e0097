"""A real cluster of worker processes on the loopback address."""

import io
import os
import sys
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from distributed import Client

import xcorrfit

pytestmark = pytest.mark.xdist_group("cluster")
DATA = xcorrfit.synthetic(ensembles=6, operators=2)
FEW = {"n_calibration": 50}


@pytest.fixture(scope="module")
def client():
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "set_as_default": False}
    with Client(n_workers=2, threads_per_worker=1, processes=True, **local) as started:
        yield started


@pytest.mark.parametrize("chunks", [{"ensemble": 1}, {"ensemble": 4, "config": 11, "t": 4}])
def test_every_scheduler_gives_the_eager_numbers(client, chunks):
    lazy, eager = DATA.chunk(chunks).corrfit.fit("cosh", **FEW), DATA.corrfit.fit("cosh", **FEW)
    for scheduler in (client, "threads", "synchronous"):
        xr.testing.assert_identical(lazy.compute(scheduler=scheduler), eager)


def test_a_run_time_plugin_and_a_lambda_reach_the_workers(client):
    @dataclass(frozen=True)
    class Halved:
        """Half the sample correlations."""

        def matrix(self, sample):
            return (sample.correlation + np.eye(len(sample.points))) / 2

    script = {"correlation": "halved", "guess": {"a": 1, "m": 0.3}, "per_operator": ["a"], **FEW}
    known = xcorrfit.registry.plugins.entries()
    xcorrfit.register(Halved, "halved")
    try:
        lazy, eager = (
            data.corrfit.fit(lambda t, a, m: a * np.exp(-m * t), **script)
            for data in (DATA.chunk(ensemble=2), DATA)
        )
    finally:
        del known["halved"]
    xr.testing.assert_identical(lazy.compute(scheduler=client), eager)


def test_a_worker_that_dies_costs_only_a_retry(client, tmp_path):
    token, parent = str(tmp_path / "died"), os.getpid()

    def dies_once(t, a=1.0, m=0.3):
        if os.getpid() != parent and not os.path.exists(token):
            Path(token).touch()
            os._exit(1)
        return a * np.exp(-m * t)

    found = DATA.chunk(ensemble=1).corrfit.fit(dies_once, **FEW).compute(scheduler=client)
    assert Path(token).exists()
    xr.testing.assert_identical(found, DATA.corrfit.fit(dies_once, **FEW))


def test_files_in_and_a_file_and_a_table_out(client, tmp_path, monkeypatch):
    DATA.corrfit.save(tmp_path / "data.nc")
    eager, stream = DATA.corrfit.fit("cosh", **FEW), io.StringIO()
    stream.isatty = lambda: True
    with (
        client.as_current(),
        xr.open_dataarray(tmp_path / "data.nc", chunks={"ensemble": 2}) as data,
    ):
        fit = data.corrfit.fit("cosh", **FEW)
        fit.corrfit.save(tmp_path / "fit.nc")
        monkeypatch.setattr(sys, "stderr", stream)
        assert fit.corrfit.table().equals(eager.corrfit.table())
    assert "Completed" in stream.getvalue()
    xr.testing.assert_identical(xr.load_dataset(tmp_path / "fit.nc"), eager)
