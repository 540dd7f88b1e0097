"""The calibration of `regress`: python -m tests.benchmarks.regressions [PART ...] [--trials N]

Every case is seeded. A figure outside the bands (2% to 9% of true fits rejected at 5%, and each
parameter inside its error in 60% to 77%) is marked with '!'.
"""

import argparse

import numpy as np
import xarray as xr

import xcorrfit
from tests.benchmarks.trials import MASS, SYNTHETIC, cosh, trials

MOMENTA = 2 * np.pi / 32 * np.sqrt(np.arange(5))
ENSEMBLES = xr.Dataset(
    {
        "n": ("ensemble", [12, 16, 24, 30, 45, 60]),
        "mpi": ("ensemble", [0.20, 0.36, 0.26, 0.40, 0.22, 0.32]),
    },
    {"ensemble": list("ABCDEF"), "a": ("ensemble", [0.06, 0.06, 0.09, 0.09, 0.12, 0.12])},
)
DISPERSION = {"mass": MASS, "c2": 1.0}
CONTINUUM = {"m0": 0.3, "c": 4.0, "slope": 1.5}


def dispersion_relation(momentum, mass=0.3, c2=0.9):
    return np.sqrt(mass**2 + c2 * momentum**2)


def chiral_continuum(a, mpi, m0, c, slope):
    return m0 * (1 + c * a**2) + slope * mpi**2


def correlators(noise, count, energies, dim, n, seed):
    """Along `dim` with these `energies`, and with noise that is 64% to 80% correlated."""
    if noise in SYNTHETIC:
        data = trials(noise, count, n=n, operators=len(energies), seed=seed)
        relative = (data / data.operator.pipe(lambda x: 1 - x / len(x) / 2)) / cosh(data.t, MASS)
    else:
        each = [trials(noise, count, n=n, seed=[seed, k]) for k in range(len(energies) + 1)]
        common, *own = (x.squeeze("operator") / cosh(x.t, MASS) - 1 for x in each)
        relative = 1 + 0.8 * common + 0.6 * xr.concat(own, "operator")
        relative = relative.assign_coords(config=np.arange(n))
    relative = relative.drop_vars("operator", errors="ignore").rename(operator=dim)
    return relative * cosh(relative.t, xr.DataArray(energies, dims=dim))


def masses(data, draws):
    fit = data.chunk({data.dims[0]: 50}).corrfit.fit("cosh", n_calibration=draws)
    return fit.corrfit.per_config()["energy"].isel(state=0, drop=True).compute()


def dispersion_trials(noise, count, draws=999):
    """Five momenta at N = 30, each fitted by itself, and then their energies."""
    data = correlators(noise, count, dispersion_relation(MOMENTA, **DISPERSION), "momentum", 30, 1)
    energies = masses(data.transpose("ensemble", ...), draws).assign_coords(momentum=MOMENTA)
    return xcorrfit.regress(energies, dispersion_relation, n_calibration=draws, keep_samples=False)


def fitted_pairs(noise, count, draws=199):
    """By ensemble: the masses of the pion and of another hadron, from fits to their correlators."""
    found = {}
    for seed, label in enumerate(ENSEMBLES.ensemble.values.tolist()):
        own = ENSEMBLES.sel(ensemble=label)
        energies = [own.mpi.item(), chiral_continuum(own.a, own.mpi, **CONTINUUM).item()]
        data = correlators(noise, count, energies, "hadron", own.n.item(), seed)
        data = data.drop_vars("ensemble", errors="ignore").rename(ensemble="trial")
        found[label] = masses(data.transpose("trial", ...).assign_coords(ensemble=label), draws)
    return found


def measured_pairs(noise, count, tau_int=0.5, stretch=1):
    """The same, measured directly. The pion's error matters as much as the other's."""
    rng, found = np.random.default_rng(2), {}
    taus = np.broadcast_to(tau_int, ENSEMBLES.n.shape)
    for label, tau in zip(ENSEMBLES.ensemble.values.tolist(), taus, strict=True):
        own, memory = ENSEMBLES.sel(ensemble=label), (2 * tau - 1) / (2 * tau + 1)
        z = rng.standard_normal((stretch * own.n.item(), count, 2)) @ [[1, 0.5], [0, 0.75**0.5]]
        for n in range(1, len(z)):
            z[n] = memory * z[n - 1] + (1 - memory**2) ** 0.5 * z[n]
        if noise == "lognormal":
            z = np.expm1(0.4 * z - 0.08) / 0.4
        truth = [own.mpi.item(), chiral_continuum(own.a, own.mpi, **CONTINUUM).item()]
        found[label] = xr.DataArray(truth + z * [0.04, 0.03], dims=("config", "trial", "hadron"))
    return found


def continuum_trials(pairs, draws=999):
    pion, other = ({n: x.isel(hadron=k) for n, x in pairs.items()} for k in (0, 1))
    x = {"mpi": pion, "a": ENSEMBLES.a}
    options = {"n_calibration": draws, "keep_samples": False}
    return xcorrfit.regress(other, chiral_continuum, "ensemble", x, **options)


def verdicts(fit, truth):
    """Percentages of the fits that succeeded; under each parameter, how often it was covered."""
    good = (fit.status == 0).values
    found = {
        "failed": ~good,
        "rejected": fit.p_value.values[good] <= 0.05,
        "naive": fit.p_value_naive.values[good] <= 0.05,
        "warned of the chain": fit.warnings.values[good] & 3 > 0,
        **{n: (abs(fit[n] - x) < fit[f"{n}_err"]).values[good] for n, x in truth.items()},
    }
    return {name: 100 * marks.mean() for name, marks in found.items()}


def report(case, fit, truth):
    found = verdicts(fit, truth)
    sound = 2 <= found["rejected"] <= 9 and all(60 <= found[name] <= 77 for name in truth)
    figures = "  ".join(f"{name} {value:4.1f}" for name, value in found.items())
    print(f"{case:34}{figures} {'' if sound else '!'}", flush=True)


def dispersion(count):
    """A dispersion relation through per_config: five momenta, N = 30."""
    for noise in (*SYNTHETIC, "pion"):
        report(noise, dispersion_trials(noise, count), DISPERSION)


def continuum(count):
    """A chiral and continuum fit: six ensembles of 12 to 60 configurations, the pion measured."""
    for noise in SYNTHETIC:
        report(f"{noise}, direct", continuum_trials(measured_pairs(noise, count)), CONTINUUM)
    chains = measured_pairs("gaussian", count, tau_int=[4, 4, 2, 2, 0.5, 0.5], stretch=8)
    report("direct, 8 N, tau_int 4 to 0.5", continuum_trials(chains), CONTINUUM)
    for noise in (*SYNTHETIC, "pion"):
        report(f"{noise}, per_config", continuum_trials(fitted_pairs(noise, count)), CONTINUUM)


PARTS = {part.__name__: part for part in (dispersion, continuum)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(PARTS)}; by default all")
    parser.add_argument("--trials", type=int, default=500)
    arguments = parser.parse_args()
    for name in arguments.parts or PARTS:
        print(f"\n{name}: {PARTS[name].__doc__}")
        PARTS[name](arguments.trials)
