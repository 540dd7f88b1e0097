"""How long `read` takes on 100 MB of a HiRep log, beside `numpy.loadtxt` on as many bytes."""

import tempfile
from pathlib import Path

import numpy as np

import xcorrfit
from tests.benchmarks.timing import best_of, report
from tests.io.production.writers import hirep_line

SIZE, T = 100e6, 48
GAMMAS = ["id", "g5", "g0", "g0g5", *(f"{a}g{i}" for a in ("", "g0", "g5", "g0g5") for i in "123")]
SOLVES = "[INVERTER][10]g5QMR_mshift: cgiter (mshift,tot) = 312 ; 312\n" * 16


def _write(log, table):
    rng = np.random.default_rng(0)
    with log.open("w") as file:
        written, counter = file.write(f"[GEOMETRY_INIT][0]Global size is {T}x24x24x24\n"), 0
        while written < SIZE:
            counter += 1
            written += file.write(f"[MAIN][0]Configuration from run1_n{8 * counter}\n{SOLVES}")
            for name in (f"{gamma}{part}" for gamma in GAMMAS for part in ("", "_im")):
                row = np.exp(-0.3 * np.arange(T)) * (1 + 0.05 * rng.normal(size=T))
                title = f"DEFAULT_SEMWALL TRIPLET {name}"
                written += file.write(hirep_line(title, row.tolist(), counter))
    np.savetxt(table, rng.random((int(written / 23 / T), T)), "%.16e")


def hirep_beside_loadtxt():
    with tempfile.TemporaryDirectory() as folder:
        log, table = Path(folder) / "out", Path(folder) / "table.txt"
        _write(log, table)
        whole, one, theirs = best_of(
            lambda: xcorrfit.read(log),
            lambda: xcorrfit.read(log, key="g5"),
            lambda: np.loadtxt(table),
            repeats=3,
        )
    for name, ours in (("all 16 channels", whole), ("one channel", one)):
        detail = f"{ours:.2f} s, {theirs:.2f} s"
        report(f"read / loadtxt, 100 MB of HiRep: {name}", ours / theirs, detail, most=4)
