"""Correlators with a known ground state, as they come from a file: unfolded, with no period."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial

import h5py
import numpy as np
import xarray as xr

import xcorrfit
from tests.benchmarks.trials import reference_file

HBAR_C = 0.19733  # GeV fm


@dataclass(frozen=True)
class Case:
    """`one` makes a data set of n configurations; `by_hand` gives the arguments of a plain scan."""

    one: Callable
    truth: float
    truth_err: float = 0
    by_hand: Callable | None = None
    expects: str = "measured"
    fewest_trials: int = 0

    def draw(self, n, trials):
        sets = [self.one(n, np.random.default_rng([n, trial])) for trial in trials]
        return xr.concat(sets, "trial")


@cache
def pool(name):
    if name == "etas":
        values = np.loadtxt(reference_file("etas.data"), usecols=range(1, 65))
        return xr.DataArray(values, dims=("config", "t"))
    if name == "Ds":
        with h5py.File(reference_file("etas-Ds.h5")) as file:
            return xr.DataArray(file["Ds"][()], dims=("config", "t"))
    if name == "etab":
        with h5py.File(reference_file("etab.h5")) as file:
            values = np.array([[file[f"1s0.{a}{b}"][()] for b in "lgde"] for a in "lgde"])
        return xr.DataArray(values, {"t": np.arange(1, 24)}, ("source", "sink", "config", "t"))
    if name == "hadron":
        return xcorrfit.read(reference_file("hadron-matrix.nc")).drop_vars("config").load()
    with h5py.File(reference_file("callat_a12m220XL_test.h5")) as file:
        spec = {key: value[..., 0].real.astype(float) for key, value in file["spec"].items()}
    values = spec["piplus"] if name == "pion" else (spec["proton"] + spec["proton_np"]) / 2
    return xr.DataArray(values, dims=("config", "t", "operator"))


def subset(name, n, rng, **element):
    whole = pool(name).isel(element, drop=True)
    return whole.isel(config=rng.choice(whole.sizes["config"], n, replace=False))


def tower(spacing, n, rng, gap=0.4, growth=0.5, spread=0.1):
    """A nucleon of 1 GeV under 11 states `gap` GeV apart, each stronger than the last, to 3 fm.

    The relative noise of a configuration grows at 0.5 GeV, is `spread` at 1 fm, and is correlated
    over 0.7 fm.
    """
    t = np.arange(round(3 / spacing) + 1)
    fm, state = spacing * t, np.arange(12)
    truth = np.exp(-np.outer(fm, 1 + gap * state) / HBAR_C) @ (1 + growth * state)
    root = np.linalg.cholesky(np.exp(-abs(fm[:, None] - fm) / 0.7))
    noise = spread * np.exp(0.5 * (fm - 1) / HBAR_C) * (rng.normal(size=(n, len(t))) @ root.T)
    return xr.DataArray(truth * (1 + noise), dims=("config", "t"))


def noise(n, rng):
    """Zero, with noise that decays and mirrors itself as a meson's does."""
    seed = int(rng.integers(2**32))
    data = xcorrfit.synthetic(n, t=range(48), period=48, rng=seed)
    return data - xcorrfit.synthetic(n, t=range(48), period=48, spread=0)


def folded(function, firsts, last=32):
    return lambda data: (data.corrfit.fold(period=64), function, firsts, last)


def plain(firsts, last):
    def by_hand(data):
        return data.corrfit.symmetrize() if "sink" in data.dims else data, "exp", firsts, last

    return by_hand


def _sinks(name, *known):
    sinks = {f"{name}-smeared": {"operator": 0}, f"{name}-point": {"operator": 1}, name: {}}
    return {label: Case(partial(subset, name, **x), *known) for label, x in sinks.items()}


def _tower(spacing):
    firsts = sorted({round(fm / spacing) for fm in np.arange(0.36, 1.7, 0.12)})
    by_hand = plain(firsts, round(2.2 / spacing))
    return Case(partial(tower, spacing), spacing / HBAR_C, by_hand=by_hand, fewest_trials=400)


CASES = {
    **_sinks("pion", 0.13421, 0.00007, folded("cosh", range(3, 20, 2))),
    **_sinks("proton", 0.6115, 0.0041, plain(range(3, 13), 16)),
    "etas": Case(partial(subset, "etas"), 0.41623, 0.00012, folded("cosh", range(6, 24, 2))),
    "Ds": Case(
        partial(subset, "Ds"), 1.20165, 0.00019, folded("cosh(oscillating=1)", range(7, 24, 2))
    ),
    "etab-local": Case(
        partial(subset, "etab", source=0, sink=0), 0.2561, 0.0003, plain(range(4, 19, 2), 23)
    ),
    "etab": Case(partial(subset, "etab"), 0.2561, 0.0003, plain(range(4, 19, 2), 23)),
    **{f"tower-{spacing}": _tower(spacing) for spacing in (0.12, 0.09, 0.06)},
    "hadron": Case(partial(subset, "hadron", source=0, sink=0), 0.27, 0.04, expects="upper_bound"),
    "noise": Case(noise, np.nan, expects="no_signal"),
}
