"""A full disk, a closed pipe and a poor terminal cost no result."""

import errno
import json
import os
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import click
import numpy as np
import pytest
from click.testing import CliRunner

from xcorrfit.cli import loading, main
from xcorrfit.io import output

FIT = "fit pion.dat -f exp -t 8:14 --n-calibration 19"
ENDINGS = ("nc", "csv", "json", "png")


@pytest.mark.skipif(os.name == "nt", reason="needs a limit on the size of files")
def test_writes_that_run_out_of_room_leave_the_old_files_and_print_the_result(pion):
    for ending in ENDINGS:
        Path(f"old.{ending}").write_text("old")
    script = (
        "import resource, matplotlib.figure, xcorrfit.cli;"
        "resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100)); xcorrfit.cli.main()"
    )
    line = f"{FIT} --json -o old.nc -o old.csv -o old.json --plot old.png"
    done = subprocess.run(
        [sys.executable, "-Bc", script, *line.split()], capture_output=True, text=True
    )
    assert done.returncode == 1
    assert json.loads(done.stdout)["fits"][0]["status"] == 0
    for ending in ENDINGS:
        assert f"old.{ending}: it would pass the limit on the size of a file" in done.stderr
        assert Path(f"old.{ending}").read_text() == "old"
    assert len(os.listdir()) == 5


@pytest.mark.parametrize("ending", ENDINGS)
def test_a_full_disk_is_called_one(run, pion, monkeypatch, ending):
    def full(descriptor):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(output.os, "fsync", full)
    Path(f"old.{ending}").write_text("old")
    done = run.attempt(f"{FIT} {'--plot' if ending == 'png' else '-o'} old.{ending}")
    assert f"Error: Cannot write old.{ending}: the disk is full." in done.stderr
    assert Path(f"old.{ending}").read_text() == "old"


def test_closed_pipes_cost_no_file(run, pion, monkeypatch):
    def closed(*args, **options):
        raise BrokenPipeError(errno.EPIPE, "Broken pipe")

    np.savetxt("pion.dat", pion.values[[0, *range(40)]])  # which earns a warning
    monkeypatch.setattr(click, "echo", closed)
    run.attempt(f"{FIT} -o fit.json --plot fit.png")
    assert json.loads(Path("fit.json").read_text())["fits"][0]["status"] == 0
    assert Path("fit.png").read_bytes().startswith(b"\x89PNG")


def test_a_label_that_the_terminal_cannot_encode_is_escaped(run, pion):
    rows = (f"{tag} {' '.join(map(str, row))}\n" for row in pion.values for tag in ("π", "K"))
    Path("pion.dat").write_text("".join(rows), encoding="utf-8")
    done = CliRunner(charset="latin-1").invoke(main, f"{FIT} -o fit.csv".split())
    assert done.exit_code == 0
    assert "\\u03c0" in done.stdout
    assert "π" in Path("fit.csv").read_text(encoding="utf-8")


def test_a_quoted_glob_stays_one_on_windows(run, pion, monkeypatch, capsys):
    for number, row in enumerate(pion.values[:3]):
        np.savetxt(f"c.{number}.txt", row)
    monkeypatch.setattr(click.core, "os", SimpleNamespace(**{**vars(os), "name": "nt"}))
    monkeypatch.setattr(sys, "argv", ["xcorrfit", "info", "c.*.txt"])
    main(standalone_mode=False)
    assert capsys.readouterr().out.startswith("c.*.txt: text, 3 files")


def test_running_out_of_memory_is_said_in_words(run, pion, monkeypatch):
    def exhausted(*args):
        raise MemoryError

    monkeypatch.setattr(loading, "load", exhausted)
    assert "ran out of memory. Pick less of the data with --key" in run.error(FIT)
