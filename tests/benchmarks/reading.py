"""How long `read` takes on 100 MB of text, as a ratio to `numpy.loadtxt` on the same file."""

import tempfile
from pathlib import Path

import numpy as np

import xcorrfit
from tests.benchmarks.timing import best_of, report

SIZE = 100e6
TIMES = np.arange(64)
# The header, one configuration's text, and what loadtxt must be told.
LAYOUTS = {
    "bare rows": ("", lambda c, row: " ".join(row) + "\n", {}),
    "tagged rows": ("", lambda c, row: f"pion {' '.join(row)}\n", {"usecols": TIMES + 1}),
    "stacked": ("", lambda c, row: "".join(f"{t} {x}\n" for t, x in enumerate(row)), {}),
    "stacked, with comments": (
        "",
        lambda c, row: f"# config {c}\n" + "".join(f"{t} {x}\n" for t, x in enumerate(row)),
        {},
    ),
    "long CSV": (
        "config,t,value\n",
        lambda c, row: "".join(f"{c},{t},{x}\n" for t, x in enumerate(row)),
        {"delimiter": ",", "skiprows": 1},
    ),
}


def _write(path, header, block, size):
    rng = np.random.default_rng(0)
    with path.open("w") as file:
        written, config = file.write(header), 0
        while written < size:
            row = np.exp(-0.3 * TIMES) * (1 + 0.05 * rng.normal(size=len(TIMES)))
            written += file.write(block(config, [f"{x:.15e}" for x in row.tolist()]))
            config += 1


def _write_by_time(path, size):
    noise = np.random.default_rng(0).normal(size=(len(TIMES), int(size / 22 / len(TIMES))))
    values = np.exp(-0.3 * TIMES)[:, None] * (1 + 0.05 * noise)
    np.savetxt(path, np.column_stack([TIMES, values]), "%.15e")


def _compare(name, path, **options):
    ours, theirs = best_of(
        lambda: xcorrfit.read(path), lambda: np.loadtxt(path, **options), repeats=3
    )
    detail = f"{ours:.2f} s, {theirs:.2f} s"
    report(f"read / loadtxt, {SIZE / 1e6:.0f} MB: {name}", ours / theirs, detail, most=3)


def text_beside_loadtxt():
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "data.txt"
        for name, (header, block, options) in LAYOUTS.items():
            _write(path, header, block, SIZE)
            _compare(name, path, **options)
        _write_by_time(path, SIZE)
        _compare("a row per time", path)
