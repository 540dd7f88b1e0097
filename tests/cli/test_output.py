"""What the commands write: files, pictures, and the two streams."""

import csv
import json
import os
from pathlib import Path
from xml.etree import ElementTree

import matplotlib as mpl
import numpy as np
import pandas as pd
import pytest
import xarray as xr

from xcorrfit.engine.running import progress

FIT = "--period 64 -f cosh -t 14:24 --n-calibration 50"


def words_in(path):
    return Path(path).read_text(encoding="utf-8")


def test_one_fit_goes_to_netcdf_csv_and_json(run, pion):
    printed = run(f"fit pion.dat {FIT} --json -o fit.nc -o fit.csv -o fit.json").stdout
    fit = pion.corrfit.fit("cosh", t=(14, 24), n_calibration=50)
    xr.testing.assert_allclose(xr.load_dataset("fit.nc"), fit)
    assert pd.read_csv("fit.csv")["energy[0]"].item() == pytest.approx(fit["energy"].item())
    assert words_in("fit.json") == printed
    assert json.loads(printed)["settings"]["/"]["t"] == [14, 24]


@pytest.mark.parametrize(
    ("line", "start"),
    [
        (f"compare pion.dat {FIT} -c full -c smoothed --plot out.pdf", b"%PDF"),
        ("fit pion.dat -f constant -t 31:33 --plot out.PNG", b"\x89PNG"),
    ],
)
def test_the_ending_chooses_the_picture_format(run, pion, line, start):
    run(line)
    assert Path(line.split()[-1]).read_bytes().startswith(start)


def test_labels_stay_text(run, pion):
    tags = ["=1+1", r"$\nosuch$", "a/b", "bin=2"]
    rows = (f"{tag} {' '.join(map(str, row))}\n" for tag in tags for row in pion.values * len(tag))
    Path("tags.dat").write_text("".join(rows))
    with mpl.rc_context({"svg.fonttype": "none"}):
        printed = run(f"fit tags.dat {FIT} -o fit.csv -o fit.nc --plot fit.svg").stdout
    with open("fit.csv", newline="") as file:
        assert {row["channel"] for row in csv.DictReader(file)} == {"'=1+1", *tags[1:]}
    drawn = "".join("".join(ElementTree.parse("fit.svg").getroot().itertext()).split())
    for tag in tags:
        assert tag in printed
        assert tag in drawn
        assert tag in run("info fit.nc").stdout


def test_the_plot_of_a_large_matrix_shows_the_masses_of_its_diagonal(run, files):
    line = "fit matrix.h5 -k '1s0.{source}{sink}' -f exp -t 13:17 --n-calibration 20"
    with mpl.rc_context({"svg.fonttype": "none"}):
        run(f"{line} --plot fit.svg")
    assert [words_in("fit.svg").count(f">{x}<") for x in ("g, g", "g, l")] == [2, 1]


def test_progress_and_warnings_go_to_stderr(run, pion, monkeypatch):
    monkeypatch.setattr(progress, "DELAY", 0)
    monkeypatch.setattr(progress, "watched", lambda: True)
    done = run("scan pion.dat --period 64 -f cosh --t-min 14:16 --t-max 24 --bin 3 --json")
    assert len(json.loads(done.stdout)["fits"]) == 3
    assert "3/3 fits" in done.stderr
    assert "Warning: Bins of 3 leave a remainder" in done.stderr
    assert "remainder=" not in done.stderr


def test_a_warning_of_the_summary_reaches_json_too(run, pion):
    np.save("sticky.npy", np.repeat(pion.values, 8, axis=0))
    assert "--bin" in run(f"fit sticky.npy {FIT} --errors jackknife").stdout
    assert "not independent" in run.fits(f"fit sticky.npy {FIT} --errors jackknife")[0]["notes"][0]


def test_a_failure_among_several_fits_is_reported_with_the_rest(run, pion):
    np.savetxt("broken.dat", pion.where((pion["t"] != 20) | (pion["config"] != 7)).values)
    done = run.attempt(f"fit pion.dat broken.dat {FIT} -o fit.csv")
    assert (done.exit_code, done.stderr) == (1, "Error: 1 of 2 fits failed.\n")
    assert "config=7, t=20" in " ".join(done.stdout.split())
    assert pd.read_csv("fit.csv")["outcome"].tolist() == ["success", "not_finite"]


@pytest.mark.parametrize(
    "line",
    [
        f"fit pion.nc {FIT} -o pion.nc",
        f"fit pion.nc {FIT} -o ./folder/../pion.nc",
        f"fit pion.nc {FIT} -o symbolic.nc",
        f"fit pion.nc {FIT} --plot hard.png",
        f"fit pion.dat pion.nc {FIT} -o other.csv -o pion.nc",
        f"compare pion.nc {FIT} -o pion.nc",
        "scan pion.nc -f cosh --t-min 14:16 --output-average pion.nc",
        "convert pion.nc -o pion.nc",
        "convert 'pion.n*' -o pion.nc",
    ],
)
def test_an_input_is_never_overwritten(run, pion, line):
    pion.to_netcdf("pion.nc")
    os.mkdir("folder")
    os.symlink("pion.nc", "symbolic.nc")
    os.link("pion.nc", "hard.png")
    before = Path("pion.nc").read_bytes(), sorted(os.listdir())
    assert "is an input" in run.error(line)
    assert (Path("pion.nc").read_bytes(), sorted(os.listdir())) == before
