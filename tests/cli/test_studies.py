"""`xcorrfit compare` and `xcorrfit scan`."""

import json

import pandas as pd
import pytest
import xarray as xr

COSH = "pion.dat --period 64 -f cosh --n-calibration 50"
FEW = {"n_calibration": 50}


def test_compare_makes_each_models_own_fit(run, pion):
    rows = run.fits(f"compare {COSH} -t 14:24 -c full -c 'smoothed(keep=3)'")
    assert [row["correlation"] for row in rows] == ["full", "smoothed(keep=3)"]
    for row in rows:
        fit = pion.corrfit.fit("cosh", t=(14, 24), correlation=row["correlation"], **FEW)
        for name in ("chi2", "p_value"):
            assert row[name] == pytest.approx(fit[name].item())


def test_compare_goes_on_past_a_model_that_fails(run, pion):
    rows = run.fits(f"compare {COSH} -t 14:24 --select config=:9")
    assert len(rows) == 8
    (full,) = (row for row in rows if row["correlation"] == "full")
    assert (full["energy[0]"], full["outcome"]) == (None, "correlation_refused")
    assert "N = 10" in full["notes"][0]


@pytest.mark.parametrize("debias", [False, True])
def test_scan_gives_the_fits_their_weights_and_the_average(run, pion, debias):
    scan = pion.corrfit.scan("cosh", t_min=[8, 10, 12, 14], t_max=24, **FEW)
    mean = scan.corrfit.average(debias=debias)
    outputs = "-o scan.csv -o scan.json --output-average mass.nc"
    done = run(f"scan {COSH} --t-min 8:14:2 --t-max 24 {outputs} {'--debias' * debias}")
    assert "averaged over t_min" in done.stdout
    table = pd.read_csv("scan.csv")
    assert table["t_min"].tolist() == [8, 10, 12, 14]
    assert table["energy[0]"].values == pytest.approx(scan["energy"].values.ravel())
    assert table["weight"].values == pytest.approx(mean["weight"].values)
    assert xr.load_dataset("mass.nc")["energy"].values == pytest.approx(mean["energy"].values)
    with open("scan.json") as file:
        (average,) = json.load(file)["averages"]
    assert average["energy_err[0]"] == pytest.approx(mean["energy_err"].item())


def test_weights_stay_with_their_fits_over_several_dims(run, pion):
    rows = run.fits(f"scan {COSH} --t-min 12,14,16 --t-max 22:23 -c full -c smoothed")
    ends = {"t_min": [12, 14, 16], "t_max": [22, 23], "correlation": ["full", "smoothed"]}
    weight = pion.corrfit.scan("cosh", **ends, **FEW).corrfit.average()["weight"]
    assert len(rows) == 12
    for row in rows:
        assert row["weight"] == pytest.approx(weight.sel({dim: row[dim] for dim in ends}).item())


def test_a_scan_flags_short_ranges_and_fails_only_if_all_are(run, pion):
    rows = run.fits(f"scan {COSH} --t-min 20,23 --t-max 24")
    assert [row["outcome"] for row in rows] == ["success", "too_few_points"]
    assert [row["weight"] for row in rows] == [1, 0]
    assert run.attempt(f"scan {COSH} --t-min 23,24 --t-max 24").exit_code == 1
