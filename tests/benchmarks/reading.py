"""How long `read` takes: beside `numpy.loadtxt`, as channels grow, and on files past the limits."""

import gzip
import subprocess
import sys
import tempfile
from pathlib import Path

import h5py
import numpy as np
import xarray as xr

import xcorrfit
from tests.benchmarks.timing import best_of, repeated, report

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


def _channel_works(folder, count):
    """Each way to read or to save so many channels, by name."""
    one = xcorrfit.synthetic()
    data = xr.Dataset({f"c{i}": one.variable * (i + 1) for i in range(count)}, one.coords)
    fit = one.corrfit.fit("cosh", n_calibration=19)
    results = xr.DataTree.from_dict({f"c{i}": fit for i in range(count // 5)})
    xcorrfit.save(data, folder / "data.nc")
    with h5py.File(folder / "data.h5", "w") as file, (folder / "data.txt").open("w") as text:
        for name, variable in data.variables.items():
            if variable.ndim == 2:
                file[f"{name}/corr"], file[f"{name}/t"] = variable.values, one["t"].values
                np.savetxt(text, variable.values, f"{name}{' %.15e' * one.sizes['t']}")
    return {
        "read netCDF": lambda: xcorrfit.read(folder / "data.nc"),
        "read netCDF lazily": lambda: xcorrfit.read(folder / "data.nc", chunks={}).compute(),
        "read HDF5": lambda: xcorrfit.read(folder / "data.h5"),
        "read tagged text": lambda: xcorrfit.read(folder / "data.txt"),
        "save a Dataset": lambda: xcorrfit.save(data, folder / "saved.nc"),
        "save a tree of results": lambda: xcorrfit.save(results, folder / "saved.nc"),
    }


def channels():
    """100 and 1,000 correlators; 20 and 200 results."""
    with tempfile.TemporaryDirectory() as first, tempfile.TemporaryDirectory() as second:
        few, many = _channel_works(Path(first), 100), _channel_works(Path(second), 1000)
        for name in few:
            small, large = best_of(repeated(few[name], 10), many[name], repeats=2)
            detail = f"{small / 10:.2f} s, {large:.2f} s"
            report(f"ten times the channels: {name}", 10 * large / small, detail, most=12)


REFUSAL = """
import resource, sys, time
resource.setrlimit(resource.RLIMIT_AS, (2**31, 2**31))
import xcorrfit
for path in sys.argv[1:]:
    start = time.perf_counter()
    try:
        xcorrfit.read(path)
    except ValueError as error:
        print(time.perf_counter() - start if "limit" in str(error) else "inf")
    else:
        print("inf")
"""


def refusals():
    """Seconds until a file past the limits is refused, with 2 GB of address space."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        pieces = {"rows": b"1\n", "fields": b"1 ", "comments": b"#\n", "digits": b"1111"}
        for kind, piece in pieces.items():
            (folder / f"{kind}.gz").write_bytes(gzip.compress(piece * 2**20) * 120)
        start = gzip.compress(b'{"obsdata": [')
        (folder / "json.gz").write_bytes(start + gzip.compress(b"0," * 2**20) * 120)
        for ending in ("nc", "h5"):
            with h5py.File(folder / f"nested.{ending}", "w") as file:
                file.attrs["_NCProperties" if ending == "nc" else "title"] = np.bytes_("version=2")
                file["g/" * 1200 + "pion"] = np.ones((3, 4))
        with h5py.File(folder / "sparse.h5", "w") as file:
            file.create_dataset("pion", (10**9, 64), "f8", chunks=(100, 64))
        files = sorted(folder.iterdir())
        done = subprocess.run(
            [sys.executable, "-c", REFUSAL, *files], capture_output=True, check=True
        )
        for path, seconds in zip(files, done.stdout.split(), strict=True):
            report(f"seconds to refuse {path.name}", float(seconds), "", most=5)
