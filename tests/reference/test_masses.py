"""`mass` on public data, told nothing, against what others found by hand."""

import numpy as np
import pytest
from click.testing import CliRunner

import xcorrfit
from tests.curves import FEW, finding, pull
from xcorrfit.cli import main


def test_the_command_needs_only_the_file(reference_data):
    done = CliRunner().invoke(main, ["mass", str(reference_data / "etas.data")])
    words = done.stdout.splitlines()[1].split()
    value, digits = words[1].rstrip(")").split("(")
    assert (done.exit_code, words[0]) == (0, "energy[0]")
    assert abs(float(value) - 0.4162) < int(digits) / 10 ** (len(value) - 2) < 2e-4
    assert "even, period 64, folded" in done.stdout


@pytest.mark.parametrize(
    ("name", "count", "truth", "oscillating", "period"),
    [
        ("pion", 50, 0.13421, 0, 64),
        ("proton", 50, 0.6115, 0, np.nan),
        ("Ds", None, 1.20165, 1, 64),
        ("etab", 30, 0.2561, 0, np.nan),
        ("pure", 50, 0.2950, 0, 64),
    ],
)
def test_it_finds_the_known_ground_state(sets, name, count, truth, oscillating, period):
    data = sets[name].isel(config=slice(count)).drop_vars("period", errors="ignore")
    result = data.corrfit.mass(**FEW)
    assert result.verdict == 0
    assert pull(result, truth) < 3
    np.testing.assert_equal(
        (finding(result, "oscillating"), finding(result, "period")), (oscillating, period)
    )


def test_a_signal_that_ends_early_gives_a_bound(reference_data):
    data = xcorrfit.read(reference_data / "hadron-matrix.nc").isel(source=0, sink=0)
    result = data.isel(config=slice(None, None, 18)).corrfit.mass(**FEW)
    assert result.verdict == 1
    assert result.energy > 0.27
