"""The study of autocorrelated chains: python -m tests.benchmarks.chains [PART ...] [--trials N]

Each row is the default call on real pion noise that was made autocorrelated. A figure outside the
bands (2% to 9% of true fits rejected at 5%, and the true energy and amplitude each inside its error
in 60% to 77%) is marked with '!'.
"""

import argparse

import numpy as np
import xarray as xr
from scipy.signal import lfilter

from tests.benchmarks.trials import MASS, PERIOD, cosh, relative_noise

ROWS = [(30, 0.5), (30, 1), (100, 1), (100, 2), (100, 4, "slow"), (300, 4), (1000, 10, "slow")]


def remembering(white, tau):
    """Unit variance and the integrated time `tau`, along the second axis."""
    rho = (2 * tau - 1) / (2 * tau + 1)
    return lfilter([(1 - rho**2) ** 0.5], [1, -rho], white, axis=1)


def chains(count, n, tau, kind="all", *, operators=1, t=range(14, 25), seed=1):
    """`count` chains along `ensemble`, driven by real configurations drawn with replacement.

    In "all", every mode has the time `tau`. In "slow", only the two leading modes of the
    correlation matrix have it, and the third a third of its excess. In "faint", a tenth of every
    mode's variance has it.
    """
    t, rng = np.array(t), np.random.default_rng(seed)
    pool = (relative_noise("pion")[:, t - 25, :operators] - 1).reshape(1000, -1)
    modes = np.linalg.eigh(np.corrcoef(pool.T))[1][:, ::-1]
    components, run_in = pool / pool.std(axis=0) @ modes, int(10 * tau)

    def drawn():
        return components[rng.integers(len(pool), size=(count, run_in + n))]

    noise = drawn()
    if kind == "all":
        noise = remembering(noise, tau)
    elif kind == "slow":
        for mode, own in enumerate((tau, tau, 0.5 + (tau - 0.5) / 3)):
            noise[..., mode] = remembering(noise[..., mode], own)
    else:
        noise = 0.9**0.5 * noise + 0.1**0.5 * remembering(drawn(), tau)
    relative = (noise[:, run_in:] @ modes.T * pool.std(axis=0)).reshape(count, n, len(t), -1)
    coords = {"config": np.arange(n), "t": t, "period": PERIOD}
    values = (1 + relative) * cosh(t, MASS)[:, None]
    return xr.DataArray(values, coords, ("ensemble", "config", "t", "operator"))


def verdicts(data, **options):
    """Percentages: true fits rejected, and energies and amplitudes that cover the truth."""
    fit = data.corrfit.fit("cosh", keep_samples=False, **options)
    return {
        "rejected": 100 * (fit.p_value <= 0.05).mean().item(),
        "energy": 100 * (abs(fit.energy - MASS) < fit.energy_err).mean().item(),
        "amplitude": 100 * (abs(fit.amplitude - 1) < fit.amplitude_err).mean().item(),
        "blocked": 100 * (fit.block_size > 1).mean().item(),
        "short": 100 * (fit.warnings & 2 > 0).mean().item(),
        "block_size": fit.block_size.median().item(),
    }


def in_bands(found):
    return 2 <= found["rejected"] <= 9 and all(
        60 <= found[x] <= 77 for x in ("energy", "amplitude")
    )


def report(case, data, **options):
    found = verdicts(data, **options)
    figures = "  ".join(f"{name} {value:5.1f}" for name, value in found.items())
    print(f"{case:36}{figures} {'' if in_bands(found) else '!'}", flush=True)


def table(count, **options):
    """`smoothed`, on chains of each length and autocorrelation time."""
    for row in ROWS:
        report(str(row), chains(count, *row), **options)


def ignored(count, **options):
    """The same, with the configurations taken as independent."""
    table(count, **options, block_size=1)


def others(count, **options):
    """Other models, and two operators."""
    for row in ((100, 2), (100, 4, "slow")):
        for model in ("full", "uncorrelated", "markov"):
            report(f"{row}, {model}", chains(count, *row), correlation=model, **options)
        report(f"{row}, 2 operators", chains(count, *row, operators=2), **options)


def broken(count, **options):
    """Chains in several replicas, and with gaps."""
    parts = [chains(count, n, 2, seed=n) for n in (50, 30, 20)]
    labelled = [
        x.assign_coords(replica=("config", [n] * x.sizes["config"])) for n, x in enumerate(parts)
    ]
    report("replicas of 50, 30 and 20, tau 2", xr.concat(labelled, "config"), **options)
    kept = np.random.default_rng(1).choice(np.r_[:60, 100:180], 100, replace=False)
    report("100 of 180, shuffled, tau 2", chains(count, 180, 2).isel(config=kept), **options)


def limits(count, **options):
    """A faint slow mode, an autocorrelation too weak to see, and chains that are too short."""
    for row in (
        (1000, 20, "faint"),
        (300, 20, "faint"),
        (30, 0.6),
        (30, 2),
        (30, 4, "slow"),
        (100, 10),
    ):
        report(str(row), chains(count, *row), **options)


PARTS = {f.__name__: f for f in (table, ignored, others, broken, limits)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(PARTS)}; by default all")
    parser.add_argument("--trials", type=int, default=1000)
    parser.add_argument("--draws", type=int, default=999)
    arguments = parser.parse_args()
    for part in arguments.parts or PARTS:
        print(f"\n{part}: {PARTS[part].__doc__}")
        PARTS[part](arguments.trials, n_calibration=arguments.draws)
