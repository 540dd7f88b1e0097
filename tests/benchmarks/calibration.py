"""The calibration study: python -m tests.benchmarks.calibration [PART ...] [OPTION ...]

Every case is seeded. A figure outside the bands (2% to 8.5% of true fits rejected at 5%, and the
truth inside the error in 60% to 77%) is marked with '!'.
"""

import argparse
import warnings

import numpy as np
from scipy.optimize import least_squares

import xcorrfit
from tests.benchmarks.trials import (
    MASS,
    REAL,
    SYNTHETIC,
    cosh,
    in_bands,
    relative_noise,
    trials,
    trials_from_priors,
    verdicts,
)

NOISES = SYNTHETIC + REAL
TWO_STATES = {"energies": (MASS, 0.85), "t": range(4, 25)}
ONLY = []


def fitted(data, function="cosh", **options):
    fit = data.chunk(ensemble=50).corrfit.fit(function, keep_samples=False, **options)
    return fit.compute()


def report(case, found, most_covered=77, more=""):
    figures = "  ".join(f"{name} {value:5.1f}" for name, value in found.items())
    print(f"{case:48}{figures}{more} {'' if in_bands(found, most_covered) else '!'}", flush=True)


def ideal_scatter(data, noise):
    """The rms error of the mass from fits that are given the true covariance."""
    t, operators = data.t.values, data.sizes["operator"]
    pool = relative_noise(noise)[:, t - 25, :operators] * cosh(t, MASS)[:, None]
    white = np.linalg.inv(np.linalg.cholesky(np.cov(pool.reshape(len(pool), -1).T)))

    def residuals(parameters, mean):
        return white @ (parameters[1:] * cosh(t, parameters[0])[:, None] - mean).ravel()

    start, means = [MASS, *[1] * operators], data.mean("config").values
    masses = [least_squares(residuals, start, args=(y,), method="lm").x[0] for y in means]
    return np.sqrt(np.mean((np.array(masses) - MASS) ** 2))


def scatter(fit):
    return np.sqrt(((fit.energy - MASS) ** 2).mean()).item()


def chosen(names):
    """Those of the models that --models asks for."""
    return [name for name in names if not ONLY or name in ONLY]


def models(count):
    """Every registered model at N = 30, D = 11."""
    for noise in NOISES:
        data = trials(noise, count)
        ideal = ideal_scatter(data, noise) if noise in REAL else None
        for model in chosen(xcorrfit.available("correlation")):
            fit = fitted(data, correlation=model)
            plain = fitted(data, correlation=model, errors="hessian", n_calibration=0)
            found = {**verdicts(fit), "hessian": verdicts(plain)["covered"]}
            more = f"  rms {scatter(fit) / ideal:.2f}" if ideal else ""
            report(f"{noise}, {model}", found, more=more)


def operators(count):
    """The precision of every model for two operators and N < D, over the best possible."""
    for noise, n, first in (("pion", 30, 7), ("proton", 20, 12)):
        data = trials(noise, count, n=n, t=range(first, 25), operators=2)
        ideal = ideal_scatter(data, noise)
        for model in chosen(xcorrfit.available("correlation")):
            case = f"{noise}, N = {n}, D = {2 * data.sizes['t']}, {model}"
            try:
                fit = fitted(data, correlation=model, errors="hessian", n_calibration=0)
            except ValueError:
                print(f"{case:48}refused")
                continue
            failed = 100 * (fit.status != 0).mean().item()
            print(f"{case:48}failed {failed:5.1f}  rms {scatter(fit) / ideal:.2f}", flush=True)


def harder(count):
    """More points than configurations, two states, and very few configurations."""
    plugins = [m for m, x in xcorrfit.available("correlation").items() if x.package != "xcorrfit"]
    for noise in (*SYNTHETIC, "pion"):
        wide = trials(noise, count, t=range(7, 25), operators=2)
        for model in chosen(("smoothed", "markov", *plugins)):
            report(
                f"{noise}, {model}, 2 operators, D = 36", verdicts(fitted(wide, correlation=model))
            )
        for model in chosen(("smoothed", "markov")):
            fit = fitted(trials(noise, count, **TWO_STATES), "cosh(states=2)", correlation=model)
            report(f"{noise}, {model}, 2 states, D = 21", verdicts(fit))
            report(f"{noise}, the same, the excited state", verdicts(fit, 0.85, state=1))
            fit = fitted(trials(noise, count, n=15, t=range(5, 25)), correlation=model)
            report(f"{noise}, {model}, N = 15, D = 20", verdicts(fit), most_covered=81)


def limits(count):
    """Cases at the edge of the method."""
    for noise in (*SYNTHETIC, "pion"):
        fit = fitted(trials(noise, count, t=range(4, 25)), correlation="full")
        report(f"{noise}, full, D = 21", verdicts(fit))
        report(f"{noise}, smoothed, N = 8", verdicts(fitted(trials(noise, count, n=8))))
    fit = fitted(trials("gaussian", count, energies=(MASS, 0.85), t=range(9, 25)), "cosh(states=2)")
    report("gaussian, 2 states, the second barely seen", verdicts(fit))


def power(count):
    """One state fitted to two: how often is the range rejected?"""
    for noise in (*SYNTHETIC, "pion"):
        data = trials(noise, count, **TWO_STATES)
        rates = {t: verdicts(fitted(data, t=(t, t + 10)))["rejected"] for t in (4, 6, 8, 14)}
        print(
            noise, ", ".join(f"from t = {t}: {rate:.1f}%" for t, rate in rates.items()), flush=True
        )


def paper(count):
    """The stand-in's mean chi2 and mean masses, each with its statistical error."""

    def mean(values):
        return f"{values.mean().item():.4f} +- {values.std().item() / values.size**0.5:.4f}"

    names = ["uncorrelated", "full", "tridiagonal", "pentadiagonal"]
    names += [f"smoothed(keep={keep})" for keep in (4, 5, 8)] + ["truncated(keep=6)"]
    data = trials("gaussian", count * 3 // 2)
    for model in names:
        fit = fitted(data, correlation=model, errors="hessian", n_calibration=0)
        print(f"gaussian, {model}: mean chi2 {mean(fit.chi2)}")
    data = trials("lognormal", count * 3 // 2)
    for model in ("uncorrelated", "smoothed", "full"):
        fit = fitted(data, correlation=model)
        left = ((fit.energy - fit.energy_bias).mean() - MASS) / fit.energy_err.mean()
        print(
            f"lognormal, {model}: mass {mean(fit.energy)}, debiased {left.item():+.3f} errors off"
        )


def priors(count):
    """The truth drawn from the priors; then the same data fitted with priors five times wider."""
    given = {"log_gap": [(np.log(MASS), 0.2), (np.log(0.5), 0.3)], "amplitude": (1, 0.25)}
    wide = {"log_gap": [(np.log(MASS), 1), (np.log(0.5), 1.5)], "amplitude": (1, 1.25)}
    for noise in (*SYNTHETIC, "pion"):
        for first in (4, 14):
            data, truth = trials_from_priors(noise, count, given, t=range(first, 25))
            for name, used in (("true", given), ("wide", wide)):
                fit = fitted(data, "cosh(states=2)", priors=used)
                report(f"{noise}, t from {first}, {name} priors", verdicts(fit, truth))


def averages(count):
    """One-state scans of two-state data, first times 4 to 19, averaged."""
    for noise in (*SYNTHETIC, "pion"):
        data = trials(noise, count, **TWO_STATES).chunk(ensemble=50)
        scan = data.corrfit.scan("cosh", t_min=range(4, 20), keep_samples=False).compute()
        for debias in (False, True):
            with warnings.catch_warnings(action="ignore"):  # some scans have no acceptable fit
                average = scan.corrfit.average(debias=debias)
            report(f"{noise}, average(debias={debias})", verdicts(average))


PARTS = {f.__name__: f for f in (models, operators, harder, limits, power, paper, priors, averages)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(PARTS)}; by default all")
    parser.add_argument("--trials", type=int, default=1000)
    parser.add_argument("--models", nargs="+", default=[], help="in the first three parts")
    arguments = parser.parse_args()
    ONLY += arguments.models
    for part in arguments.parts or PARTS:
        print(f"\n{part}: {PARTS[part].__doc__}")
        PARTS[part](arguments.trials)
