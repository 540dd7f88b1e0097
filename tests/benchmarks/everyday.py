"""Everyday fits beside lsqfit and corrfitter, which start once, from the priors' means.

Both sides begin with the configurations in memory and minimise the same chi2. Each benchmark checks
that ours is no higher before it times them.
"""

import numpy as np

import xcorrfit
from tests.benchmarks.timing import best_of, report
from tests.benchmarks.trials import PERIOD, reference_file

HESSIAN = {"errors": "hessian", "n_calibration": 0}
FIRSTS, LAST, STATES = range(4, 14), 60, (1, 2, 3)


def etas():
    return xcorrfit.read(reference_file("etas.data"), period=PERIOD).isel(config=slice(100)).load()


def averaged(values):
    """gvars with the N - 1 covariance of the mean. `fast` skips a check that it is positive."""
    import gvar

    return gvar.gvar(values.mean(axis=0), np.cov(values.T) / len(values), fast=True)


def coshes(t, energies, amplitudes):
    return sum(
        a * (np.exp(-e * t) + np.exp(-e * (PERIOD - t)))
        for e, a in zip(energies, amplitudes, strict=True)
    )


def gaps(lowest, states):
    return [(np.log(lowest), 1)] + [(np.log(0.5), 1)] * (states - 1)


def race(name, ours, theirs, most, repeats):
    own, peer = best_of(ours, theirs, repeats=repeats)
    report(name, own / peer, f"{own * 1e3:.1f} ms, {peer * 1e3:.1f} ms", most=most)


def no_higher(ours, theirs):
    assert (np.asarray(ours) <= np.asarray(theirs) + 1e-3).all(), (ours, theirs)


def one_fit():
    """The two sides of the race, as calls that give chi2."""
    import lsqfit

    data = etas().corrfit.fold()
    values, t = data.sel(t=slice(12, 32)).values, np.arange(12, 33)

    def ours():
        return data.corrfit.fit("cosh", t=(12, 32), correlation="svdcut", **HESSIAN).chi2

    def theirs():
        return lsqfit.nonlinear_fit(
            data=averaged(values), fcn=lambda p: coshes(t, p[:1], p[1:]), p0=np.array([0.4, 0.05])
        ).chi2

    return ours, theirs


def scan():
    data = etas()

    def ours():
        return data.corrfit.scan(
            [f"cosh(states={states})" for states in STATES],
            t_min=FIRSTS,
            t_max=LAST,
            correlation="svdcut",
            priors={"amplitude": (0, 1), "log_gap": gaps(0.5, 3)},
            **HESSIAN,
        ).chi2.transpose("function", "t_min")

    return ours, lambda: [[fit.chi2 for fit in fits] for fits in lsqfit_loop(data)]


def lsqfit_loop(data):
    import gvar
    import lsqfit

    def one(points, states, first):
        t = np.arange(first, LAST + 1)
        prior = gvar.gvar(*np.transpose(gaps(0.5, states) + [(0, 1)] * states))
        return lsqfit.nonlinear_fit(
            data=points[t - FIRSTS[0]],
            fcn=lambda p: coshes(t, np.exp(p[:states]).cumsum(), p[states:]),
            prior=prior,
        )

    points = averaged(data.values[:, FIRSTS[0] : LAST + 1])
    return [[one(points, states, first) for first in FIRSTS] for states in STATES]


def matrix():
    """The fit of corrfitter's own example: all 16 elements, and 7 states."""
    import corrfitter
    import gvar
    import h5py
    import xarray as xr

    sides, states, cut = "lgde", 7, 0.007
    with h5py.File(reference_file("etab.h5")) as file:
        values = np.array([[file[f"1s0.{a}{b}"][()] for b in sides] for a in sides])
    labels = {"source": list(sides), "sink": list(sides), "t": np.arange(1, 24)}
    data = xr.DataArray(values, labels, ("source", "sink", "config", "t"))
    tags = [a + b for a in sides for b in sides]

    def ours():
        return data.corrfit.fit(
            f"exp(states={states}, factorized=True)",
            t=(3, 12),
            correlation=f"svdcut(cut={cut})",
            priors={"overlap": (0.1, 1), "log_gap": gaps(0.25, states)},
            **HESSIAN,
        ).chi2

    def theirs():
        t = range(3, 13)
        points = averaged(values[..., 2:12].transpose(2, 0, 1, 3).reshape(values.shape[2], -1))
        models = [corrfitter.Corr2(x, a=x[0], b=x[1], dE="dE", tdata=t, tfit=t) for x in tags]
        prior = gvar.BufferDict({side: gvar.gvar([0.1] * states, [1] * states) for side in sides})
        prior["log(dE)"] = gvar.gvar(*np.transpose(gaps(0.25, states)))
        given = dict(zip(tags, points.reshape(len(tags), -1), strict=True))
        return corrfitter.CorrFitter(models).lsqfit(data=given, prior=prior, svdcut=cut).chi2

    return ours, theirs


def one_fit_beside_lsqfit():
    ours, theirs = one_fit()
    no_higher(ours(), theirs())
    race("one fit, N = 100, D = 21: ours / lsqfit", ours, theirs, most=1, repeats=50)


def scan_beside_lsqfit():
    ours, theirs = scan()
    no_higher(ours(), theirs())
    race("a scan of 30 fits with priors: ours / lsqfit", ours, theirs, most=1, repeats=5)


def mass_beside_lsqfit():
    """`mass` sets its own ranges and priors, so it is held to the loop's energy, not its chi2."""
    data = etas()
    found, other = data.corrfit.mass(), np.exp(lsqfit_loop(data)[-1][0].p[0])
    assert found.verdict == 0
    assert abs(found.energy - other.mean) < 2 * np.hypot(found.energy_err, other.sdev)
    name = "mass, calibrated / that loop of lsqfit"
    race(name, data.corrfit.mass, lambda: lsqfit_loop(data), most=3, repeats=5)


def matrix_beside_corrfitter():
    ours, theirs = matrix()
    no_higher(ours(), theirs())
    race("eta_b, 7 states, factorized: ours / corrfitter", ours, theirs, most=2, repeats=5)
