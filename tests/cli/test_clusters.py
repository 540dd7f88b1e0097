"""`--workers` and `--scheduler`, on real clusters at the loopback address."""

import json

import pytest
from distributed import LocalCluster

import xcorrfit
from xcorrfit.engine.running import progress

pytestmark = pytest.mark.xdist_group("cluster")
FIT = "fit all.nc -f cosh --n-calibration 50"


@pytest.fixture
def alone(run):
    xcorrfit.synthetic(ensembles=4).to_netcdf("all.nc")
    return run.fits(FIT)


def test_workers_give_the_same_numbers(run, alone):
    done = run(f"{FIT} --workers 2 --json")
    assert (json.loads(done.stdout)["fits"], done.stderr) == (alone, "")


def test_a_scheduler_does_the_work_and_is_left_running(run, alone, monkeypatch):
    monkeypatch.setattr(progress, "watched", lambda: True)
    with LocalCluster(
        n_workers=1,
        processes=False,
        protocol="tcp",
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
    ) as cluster:
        done = run(f"{FIT} --scheduler {cluster.scheduler_address} --json")
        assert cluster.workers[0].state.executed_count >= 4
        assert cluster.scheduler.status.name == "running"
    assert json.loads(done.stdout)["fits"] == alone
    assert "100% Completed" in done.stderr
