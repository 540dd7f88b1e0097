"""A doubt reaches the terminal once, in its terms, and every file that is written."""

import json
from pathlib import Path

import pandas as pd
import pytest
import xarray as xr


@pytest.mark.parametrize("chunks", ["", "--chunks config=20"])
def test_a_wrong_period_is_said_once_and_kept_in_every_output(run, pion, chunks):
    outputs = "-o a.nc -o a.csv -o a.json --plot a.png"
    done = run(f"fit pion.dat --period 63 --fold -f cosh -t 14:24 {outputs} {chunks}")
    assert done.exit_code == 0
    assert done.stderr.count("halves disagree") == 1
    assert "--t-start" in done.stderr
    assert "the two halves that fold averaged" in done.stdout
    assert xr.load_dataset("a.nc").warnings & 1024
    assert "halves_disagree" in pd.read_csv("a.csv").doubts[0]
    assert "fold averaged" in str(json.loads(Path("a.json").read_text())["fits"][0]["notes"])
