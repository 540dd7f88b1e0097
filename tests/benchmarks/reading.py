"""How long `read` takes on 100 MB of text, as a ratio to `numpy.loadtxt` on the same file.

Run as `python tests/benchmarks/reading.py [MEGABYTES]`. Each time is the best of two.
"""

import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from xcorrfit.io.reading import read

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


def write(path, header, block, size):
    rng = np.random.default_rng(0)
    with path.open("w") as file:
        written, config = file.write(header), 0
        while written < size:
            row = np.exp(-0.3 * TIMES) * (1 + 0.05 * rng.normal(size=len(TIMES)))
            written += file.write(block(config, [f"{x:.15e}" for x in row.tolist()]))
            config += 1


def write_by_time(path, size):
    noise = np.random.default_rng(0).normal(size=(len(TIMES), int(size / 22 / len(TIMES))))
    values = np.exp(-0.3 * TIMES)[:, None] * (1 + 0.05 * noise)
    np.savetxt(path, np.column_stack([TIMES, values]), "%.15e")


def report(name, path, **options):
    ours, theirs = seconds(read, path), seconds(np.loadtxt, path, **options)
    print(f"{name:24}{ours:9.2f}{theirs:12.2f}{ours / theirs:7.2f}")


def seconds(function, *arguments, **options):
    times = []
    for _ in range(2):
        start = time.perf_counter()
        function(*arguments, **options)
        times.append(time.perf_counter() - start)
    return min(times)


def main(megabytes=100.0):
    print(f"{'layout':24}{'read, s':>9}{'loadtxt, s':>12}{'ratio':>7}")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "data.txt"
        for name, (header, block, options) in LAYOUTS.items():
            write(path, header, block, megabytes * 1e6)
            report(name, path, **options)
        write_by_time(path, megabytes * 1e6)
        report("a row per time", path)


if __name__ == "__main__":
    main(*map(float, sys.argv[1:]))
