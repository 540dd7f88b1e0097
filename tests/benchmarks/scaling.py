"""How time and memory grow with the operators, the ensembles and the workers."""

import multiprocessing
import resource
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import dask
import numpy as np
import xarray as xr

import xcorrfit
from tests.benchmarks.timing import best_of, repeated, report

CHANNELS = 10


def measured(work, *arguments, repeats=2, runs=1):
    """Seconds and peak bytes of `work(*arguments)()`, in a process of its own."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_measure, work, arguments, repeats, runs).result()


def _tenfold(name, work, paths, *arguments, memory):
    """All the files beside a tenth of them, which run five times before and five times after."""
    tenth = paths[: len(paths) // 10]
    before, whole, after = (
        measured(work, some, *arguments, repeats=1, runs=runs)
        for some, runs in ((tenth, 5), (paths, 1), (tenth, 5))
    )
    seconds, peak = (before[0] + after[0]) / 2, min(before[1], after[1])
    report(f"{name}: time", whole[0] / seconds, f"{whole[0]:.1f} s, {seconds:.2f} s", most=11)
    detail = f"{whole[1] / 1e6:.0f} MB, {peak / 1e6:.0f} MB"
    report(f"{name}: peak memory", whole[1] / peak, detail, most=memory)


def _measure(work, arguments, repeats, runs):
    seconds = best_of(repeated(work(*arguments), runs), repeats=repeats)[0] / runs
    # Unlike ru_maxrss, Linux's own high-water mark is not inherited from the parent.
    if (status := Path("/proc/self/status")).exists():
        return seconds, 1024 * int(status.read_text().split("VmHWM:")[1].split()[0])
    return seconds, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


def _joint_fit(operators, draws):
    data = xcorrfit.synthetic(50, t=range(1, 31), operators=operators)
    return lambda: data.corrfit.fit("cosh", n_calibration=draws)


def operators():
    for draws in (99, 999):
        (few, _), (many, peak) = (measured(_joint_fit, count, draws) for count in (3, 30))
        report(
            f"30 operators / 3, {draws} draws: time",
            many / few,
            f"{many:.2f} s, {few:.2f} s",
            most=11,
        )
        report(f"30 operators, {draws} draws: peak GB", peak / 1e9, "", most=1)


def _write(folder, count):
    paths = [Path(folder) / f"ensemble{number}.nc" for number in range(count)]
    for number, path in enumerate(paths):
        data = xcorrfit.synthetic(200, t=range(64), ensembles=CHANNELS, rng=number)
        data.rename(ensemble="channel").assign_coords(ensemble=path.stem).corrfit.save(path)
    return paths


def _campaign(paths, opener):
    dask.config.set(scheduler="synchronous")

    def run(paths):
        arrays = [opener(path, chunks={}) for path in paths]
        data = xr.concat(arrays, "ensemble", join="outer", coords="different", compat="equals")
        table = data.corrfit.fit("cosh", t=(14, 24)).corrfit.table()
        assert (table.status == 0).all()

    run(paths[:1])  # imports are no part of the time
    return lambda: run(paths)


def ensembles():
    """xarray's own opener keeps up to 128 files open, and that memory is not the fit's."""
    with tempfile.TemporaryDirectory() as folder:
        paths = _write(folder, 100)
        for opener, most in ((xcorrfit.read, 1.5), (xr.open_dataarray, None)):
            name = f"1,000 fits from files / 100, {opener.__name__}"
            _tenfold(name, _campaign, paths, opener, memory=most)


def write_channels(folder, count):
    """`count` files of 10 channels, each with excited states, N = 50 and the period 32."""
    paths = [Path(folder) / f"channels{number}.nc" for number in range(count)]
    lattice = {"t": range(32), "period": 32, "spread": 0.05, "ensembles": CHANNELS}
    for number, path in enumerate(paths):
        data = xcorrfit.synthetic(50, energies=[0.4, 0.9, 1.5], rng=number, **lattice)
        data.rename(ensemble="channel").assign_coords(ensemble=path.stem).corrfit.save(path)
    return paths


def mass_campaign(paths, *, lazy=True):
    arrays = [xcorrfit.read(path, chunks={} if lazy else None) for path in paths]
    data = xr.concat(arrays, "ensemble", join="outer", coords="different", compat="equals")
    return (data if lazy else data.load()).corrfit.mass()


def _mass_table(paths):
    table = mass_campaign(paths).corrfit.table()
    assert len(table) == CHANNELS * len(paths)
    assert abs(table["energy[0]"].median() - 0.4) < 0.005
    return table


def _masses(paths):
    dask.config.set(scheduler="synchronous")
    _mass_table(paths[:1])  # imports are no part of the time
    return lambda: _mass_table(paths)


def masses():
    with tempfile.TemporaryDirectory() as folder:
        name = "1,000 channels of mass from files / 100"
        _tenfold(name, _masses, write_channels(folder, 100), memory=1.5)


def _on_workers(name, work):
    """`work` gives the same numbers on one worker and on two, and how much sooner."""
    from distributed import Client

    times, found = [], []
    for count in (1, 2):
        local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
        with Client(n_workers=count, worker_dashboard_address="127.0.0.1:0", **local):
            times += best_of(lambda: found.append(np.asarray(work())), repeats=2)
    np.testing.assert_array_equal(found[0], found[-1])
    detail = f"{times[0]:.1f} s, {times[1]:.1f} s"
    report(f"{name}: one worker process / two", times[0] / times[1], detail, least=1.7)


def workers():
    data = xcorrfit.synthetic(60, t=range(5, 25), operators=2, ensembles=96).chunk(ensemble=6)
    _on_workers("96 fits", lambda: data.corrfit.fit("cosh").compute().energy_err)


def mass_workers():
    with tempfile.TemporaryDirectory() as folder:
        paths = write_channels(folder, 16)
        _on_workers("160 channels of mass", lambda: _mass_table(paths)["energy_err[0]"])
