"""A folder of files as physicists have them, and the command run inside it."""

import json
import shlex
from pathlib import Path

import h5py
import numpy as np
import pytest
import xarray as xr
from click.testing import CliRunner

import xcorrfit
from xcorrfit.cli import main


class Shell:
    """Runs a command line in this process, split as a shell would split it."""

    def attempt(self, line):
        arguments = shlex.split(line.replace("\\\n", " "))
        return CliRunner().invoke(main, arguments, prog_name="xcorrfit", catch_exceptions=False)

    def __call__(self, line):
        done = self.attempt(line)
        assert done.exit_code == 0, done.stderr
        return done

    def fits(self, line):
        return json.loads(self(f"{line} --json").stdout)["fits"]

    def error(self, line):
        """The one message of a command that fails before it has a result."""
        done = self.attempt(line)
        assert done.exit_code != 0
        assert done.stdout == ""
        assert sum(x.startswith("Error: ") for x in done.stderr.splitlines()) == 1
        assert "Traceback" not in done.stderr
        return done.stderr.partition("Error: ")[2]


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return Shell()


def correlator(period=64, rng=0, **options):
    return xcorrfit.synthetic(
        40, energies=[0.4, 1.0], t=range(period), period=period, spread=0.02, rng=rng, **options
    )


def two_levels():
    overlaps = np.array([[1.0, 0.9], [0.8, -0.2]])
    products = np.einsum("is,js->ijs", overlaps, overlaps).reshape(4, 2)
    flat = xcorrfit.synthetic(
        40, energies=[0.35, 0.85], amplitudes=products, operators=4, t=range(13), spread=0.01
    )
    labels = {"source": ["l", "s"], "sink": ["l", "s"], "period": 64}
    return xr.DataArray(
        flat.values.reshape(40, 13, 2, 2), labels, ("config", "t", "source", "sink")
    )


@pytest.fixture
def pion(run):
    """The numbers in pion.dat, which has a row for each configuration."""
    data = correlator()
    np.savetxt("pion.dat", data.values)
    return data


@pytest.fixture
def files(pion, tmp_path):
    """Every file that the examples name. Gives the numbers of some."""
    (tmp_path / "run").mkdir()
    for number, row in enumerate(pion.values):
        np.savetxt(f"run/pion.{10 * number}.txt", np.column_stack([pion["t"], row]), "%.17g")
    held = {"a": correlator(48, rng=1), "b": correlator(rng=2), "both": correlator(operators=2)}
    for name in "ab":
        np.savetxt(f"{name}.dat", held[name].values)
        with h5py.File(f"{name}.h5", "w") as file:
            file["proton"], file["pion"] = held[name].values, 2 * held[name].values
    for name in ("proton.h5", "spectrum.h5"):
        with h5py.File(name, "w") as file:
            file["proton"] = pion.values
    with h5py.File("spec.h5", "w") as file:
        file["spec/proton"] = held["both"].values[..., None]
        file["spec/pion"] = 2 * held["both"].values[..., None]
    with h5py.File("matrix.h5", "w") as file:
        elements = correlator(operators=9, amplitudes=np.outer([1, 3, 9], [1, 3, 9]).reshape(9, 1))
        for index, (source, sink) in enumerate((a, b) for a in "lgd" for b in "lgd"):
            file[f"1s0.{source}{sink}"] = elements.values[:, 1:20, index]
    two_levels().corrfit.save("matrix.nc")
    Path("pion.toml").write_text('command = "mass"\nfiles = "pion.dat"\nn_calibration = 99\n')
    np.save("ratio.npy", (pion.values.sum(axis=0) - pion.values) / 39)
    return held
