"""Whole accessor calls beside fitting loops. Each checks that the answers agree before timing."""

import contextlib
import io

import numpy as np
from scipy.optimize import least_squares

import xcorrfit
from tests.benchmarks.timing import best_of, report
from tests.benchmarks.trials import PERIOD, reference_file
from xcorrfit.core.errors.draws import Draws, digest

RESAMPLES = 10_000


def etas():
    return xcorrfit.read(reference_file("etas.data"), period=PERIOD).corrfit.fold()


def scipy_fit(t, white, mean, start):
    """One fit of a sum of coshes, as a careful script does it. `start` is energies, amplitudes."""
    t, states = t[:, None], len(start) // 2
    back = PERIOD - t

    def residuals(p):
        return white @ ((np.exp(-p[:states] * t) + np.exp(-p[:states] * back)) @ p[states:] - mean)

    def jacobian(p):
        near, far = np.exp(-p[:states] * t), np.exp(-p[:states] * back)
        return white @ np.hstack([-(t * near + back * far) * p[states:], near + far])

    return least_squares(residuals, start, jacobian, method="lm").x


def bootstrap(data, states, t):
    return data.corrfit.fit(
        f"cosh(states={states})",
        t=t,
        correlation="full",
        errors="bootstrap",
        n_bootstrap=RESAMPLES,
        n_calibration=0,
    )


def bootstrap_beside_scipy():
    data = etas()
    for states, first, least in ((1, 12, 52), (2, 5, 29)):
        fit = bootstrap(data, states, (first, 32))
        values, t = data.sel(t=fit.t).values, fit.t.values.astype(float)
        # The loop is given the same resamples, ready made, and the best fit to start from.
        counts = Draws(0, np.array([digest("")])).counts(slice(0, RESAMPLES), len(values))[0]
        start = np.r_[fit.energy, fit.amplitude]

        def loop(values=values, t=t, counts=counts, start=start):
            white = np.linalg.inv(np.linalg.cholesky(np.cov(values.T) / len(values)))
            return np.array(
                [scipy_fit(t, white, row @ values / len(values), start) for row in counts]
            )

        assert (abs(fit.energy_samples - loop()[:, :states]) < 0.01 * fit.energy_err).all()
        (theirs,) = best_of(loop, repeats=2)
        (ours,) = best_of(lambda s=states, f=first: bootstrap(data, s, (f, 32)), repeats=10)
        name = f"10,000 bootstrap refits, {states} state(s): SciPy loop / ours"
        report(name, theirs / ours, f"{theirs:.2f} s, {ours * 1e3:.0f} ms", least=least)


def bootstrap_beside_lsqfit():
    import gvar
    import lsqfit

    data = etas()
    fit = bootstrap(data, 1, (12, 32))
    values, t = data.sel(t=fit.t).values, fit.t.values
    central = lsqfit.nonlinear_fit(
        data=gvar.gvar(values.mean(axis=0), np.cov(values.T) / len(values)),
        fcn=lambda p: p[1] * (gvar.exp(-p[0] * t) + gvar.exp(-p[0] * (PERIOD - t))),
        p0=np.r_[fit.energy, fit.amplitude],
    )
    assert abs(central.pmean[0] - fit.energy) < 0.01 * fit.energy_err
    masses = []
    (theirs,) = best_of(
        lambda: masses.extend(x.pmean[0] for x in central.bootstrapped_fit_iter(RESAMPLES)),
        repeats=1,
    )
    assert abs(np.std(masses) / fit.energy_err - 1) < 0.05
    (ours,) = best_of(lambda: bootstrap(data, 1, (12, 32)), repeats=10)
    report(
        "the same, 1 state: lsqfit / ours",
        theirs / ours,
        f"{theirs:.1f} s, {ours * 1e3:.0f} ms",
        least=400,
    )


def smoothed_beside_scipy():
    data = xcorrfit.synthetic(30, ensembles=2000).rename(ensemble="channel")
    t = data.t.values.astype(float)

    def one(values):
        eigenvalues, vectors = np.linalg.eigh(np.corrcoef(values.T))
        raised = np.maximum(eigenvalues, eigenvalues[:-5].mean())
        white = (vectors / np.sqrt(raised / raised.mean())).T * 30**0.5 / values.std(axis=0, ddof=1)
        return scipy_fit(t, white, values.mean(axis=0), [0.351, 1])[0]

    def loop():
        return [one(values) for values in data.values]

    def call():
        return data.corrfit.fit("cosh", errors="hessian", n_calibration=0)

    fit = call().isel(state=0)
    assert (abs(fit.energy - loop()) < 0.01 * fit.energy_err).all()
    theirs, ours = best_of(loop, call)
    detail = f"{theirs:.2f} s, {ours * 1e3:.0f} ms"
    report("2,000 smoothed fits: eigh and SciPy loop / ours", theirs / ours, detail, least=8)


def calibration_beside_eigh():
    data = xcorrfit.synthetic(60, t=range(5, 25), operators=2)
    stack = np.repeat(data.corrfit.correlation().sample_matrix.values[None], 999, axis=0)
    bare, ours = best_of(lambda: np.linalg.eigh(stack), lambda: data.corrfit.fit("cosh"))
    detail = f"{ours * 1e3:.0f} ms, {bare * 1e3:.0f} ms"
    report("a calibrated fit, N = 60, D = 40: ours / 999 eigh", ours / bare, detail, most=1.5)


def one_fit_beside_pyerrors():
    import autograd.numpy as anp
    import pyerrors

    data = etas().sel(t=slice(12, 32))

    def theirs():
        points = [pyerrors.Obs([column], ["etas"]) for column in data.values.T]
        for point in points:
            point.gamma_method(S=0)
        with contextlib.redirect_stdout(io.StringIO()):
            result = pyerrors.least_squares(
                data.t.values,
                points,
                lambda p, t: p[1] * (anp.exp(-p[0] * t) + anp.exp(-p[0] * (PERIOD - t))),
                initial_guess=[0.4, 0.05],
                correlated_fit=True,
                silent=True,
            )
        result.gamma_method(S=0)
        return result[0].value

    def ours(**options):
        return data.corrfit.fit("cosh", correlation="full", **options)

    assert abs(theirs() - ours().energy) < 0.01 * ours().energy_err
    times = best_of(theirs, lambda: ours(errors="hessian"), ours)
    detail = "pyerrors {:.0f} ms, ours {:.1f} ms, calibrated {:.0f} ms".format(
        *np.multiply(times, 1e3)
    )
    report("one correlated fit: pyerrors / ours", times[0] / times[1], detail)
