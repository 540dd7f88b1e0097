"""`regress` against `fit`, lsqfit, closed forms and a dense calibration."""

import gvar
import lsqfit
import numpy as np
import pytest
import xarray as xr
from dask.distributed import Client
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.linalg import block_diag

import xcorrfit
from tests.benchmarks import regressions
from tests.ensembles import SPACING, N, chiral, dispersion, energies, measured, padded
from xcorrfit import regress
from xcorrfit.core.doubts import Doubt
from xcorrfit.core.errors.draws import Draws, digest

RHO, PION = measured()
NAMES = ["m0", "c", "slope"]
HESSIAN = {"errors": "hessian", "n_calibration": 0}
FEW = {"n_calibration": 99}


def continuum(rho=RHO, pion=PION, **options):
    return regress(rho, chiral, "ensemble", {"mpi": pion}, **options)


def numbers(fit, suffix=""):
    return np.array([fit[name + suffix] for name in NAMES])


@pytest.mark.parametrize("errors", ["calibrated", "jackknife", "bootstrap", "hessian"])
def test_on_one_ensemble_it_is_fit_with_the_dim_in_place_of_t(errors):
    options = {"errors": errors, "n_bootstrap": 50, "correlation": "markov", **FEW}
    data = energies().assign_coords(ensemble="A")
    ours = regress(data, dispersion, **options)
    theirs = data.rename(momentum="t").corrfit.fit(dispersion, **options).rename(t="momentum")
    xr.testing.assert_allclose(ours, theirs.drop_vars("observed_correlation"), rtol=1e-7)


@pytest.mark.parametrize("priors", [{}, {"c": "0(2)", "slope": "1(1)"}])
def test_measured_abscissas_match_lsqfit(priors):
    both = [gvar.dataset.avg_data(np.c_[RHO[e], PION[e]], unbias=True) for e in N]
    y, x = np.transpose(both)
    wide = {name: gvar.gvar(priors.get(name, "0(1000000)")) for name in NAMES}
    a = np.array(list(SPACING.values()))
    theirs = lsqfit.nonlinear_fit(
        data=y, fcn=lambda p: chiral(a, **p), prior={**wide, "mpi": x}, p0={"m0": 1}, tol=1e-12
    )
    ours = continuum(priors=priors, correlation="full", **HESSIAN)
    expected = np.array([theirs.p[name] for name in NAMES])
    np.testing.assert_allclose(numbers(ours), gvar.mean(expected), rtol=1e-6)
    np.testing.assert_allclose(ours.covariance, gvar.evalcov(expected), rtol=1e-4)
    np.testing.assert_allclose(ours.mpi_fitted, gvar.mean(theirs.p["mpi"]), rtol=1e-6)
    np.testing.assert_allclose(ours.mpi_fitted_err, gvar.sdev(theirs.p["mpi"]), rtol=1e-4)
    np.testing.assert_allclose(ours.mpi_observed_err, gvar.sdev(x))
    assert float(ours.chi2) == pytest.approx(theirs.chi2, rel=1e-6)
    assert ours.dof == 2 + len(priors)


def test_abscissas_from_elsewhere_match_lsqfit_with_their_correlation():
    scale = gvar.gvar("1.00(2)")
    a = {e: scale * gvar.gvar(value, 0.004) for e, value in SPACING.items()}
    y = np.array([gvar.dataset.avg_data(RHO[e].values, unbias=True) for e in N])
    pion = np.array([PION[e].mean() for e in N])
    prior = {**dict.fromkeys(NAMES), "a": np.array(list(a.values()))}
    prior |= {name: gvar.gvar(0, 1e6) for name in NAMES}
    theirs = lsqfit.nonlinear_fit(
        data=y, fcn=lambda p: chiral(mpi=pion, **p), prior=prior, p0={"m0": 1}, tol=1e-12
    )
    ours = regress(RHO, chiral, "ensemble", {"a": a, "mpi": list(pion)}, **HESSIAN)
    expected = np.array([theirs.p[name] for name in NAMES])
    np.testing.assert_allclose(numbers(ours), gvar.mean(expected), rtol=1e-5)
    np.testing.assert_allclose(numbers(ours, "_err"), gvar.sdev(expected), rtol=1e-4)
    assert (ours.dof, float(ours.chi2)) == (2, pytest.approx(theirs.chi2, rel=1e-6))


def test_calibration_over_ensembles_matches_a_dense_calculation():
    """A line through two correlated points on each ensemble, so that every step is exact."""
    data = {e: xr.concat([RHO[e], PION[e] + 0.6], "side", coords="minimal") for e in N}
    data = {e: x - x.mean("config") * 0.99 for e, x in data.items()}
    fit = regress(data, lambda a, p, q: p + q * a, ["ensemble", "side"], correlation="full", **FEW)
    raw = [x.transpose("config", "side").values for x in data.values()]
    design = np.repeat([[1, a] for a in SPACING.values()], 2, axis=0)

    def solve(sets):
        mean = np.concatenate([x.mean(axis=0) for x in sets])
        weight = np.linalg.inv(block_diag(*(np.cov(x.T) / len(x) for x in sets)))
        covariance = np.linalg.inv(design.T @ weight @ design)
        best = (response := covariance @ design.T @ weight) @ mean
        rest = mean - design @ best
        return best, np.sqrt(np.diag(covariance)), rest @ weight @ rest, response

    best, sigma, chi2, _ = solve(raw)
    residuals = [x - f for x, f in zip(raw, (design @ best).reshape(-1, 2), strict=True)]
    bias, influence = 0, []
    for e, own in enumerate(residuals):
        shifts = []
        for n in range(len(own)):
            kept = np.delete(own, n, 0)
            # With the spread of the rest, and the N of the whole.
            kept = (kept - kept.mean(axis=0)) * (len(kept) / len(own)) ** 0.5
            means = [own[n] if x is own else x.mean(axis=0) for x in residuals]
            response = solve([*residuals[:e], kept, *residuals[e + 1 :]])[3]
            shifts.append(response @ np.concatenate(means))
        bias -= np.mean(shifts, axis=0)
        influence += list((shifts - np.mean(shifts, axis=0)) / len(own))
    signs = [Draws(0, np.array([digest(e)])).signs(slice(0, 99), n)[0] for e, n in N.items()]
    drawn = [
        solve([x * s[b, :, None] for x, s in zip(residuals, signs, strict=True)]) for b in range(99)
    ]
    samples = np.array([best - bias - sigma * shift / own for shift, own, *_ in drawn])
    assert (fit.ensemble_block_size == 1).all()
    np.testing.assert_allclose([fit.p_bias, fit.q_bias], bias, rtol=1e-6)
    np.testing.assert_allclose(np.c_[fit.p_influence, fit.q_influence], influence, atol=1e-9)
    np.testing.assert_allclose(np.c_[fit.p_samples, fit.q_samples], samples, atol=1e-9)
    assert fit.p_value == (1 + sum(x[2] >= chi2 for x in drawn)) / 100


@pytest.mark.parametrize("errors", ["hessian", "jackknife", "bootstrap"])
def test_a_constant_over_ensembles_is_the_weighted_mean(errors):
    fit = regress(PION, "constant", "ensemble", errors=errors, n_bootstrap=4000, n_calibration=0)
    weights = np.array([len(x) / x.var(ddof=1) for x in PION.values()])
    means = [x.mean() for x in PION.values()]
    assert float(fit.constant) == pytest.approx(np.average(means, weights=weights))
    tolerance = 0.05 if errors == "bootstrap" else 1e-6
    assert float(fit.constant_err) == pytest.approx(weights.sum() ** -0.5, rel=tolerance)
    assert fit.ensemble_n_config.values.tolist() == list(N.values())


def test_every_way_to_hold_ensembles_gives_the_same_numbers():
    expected = continuum(**FEW)
    tree = xr.DataTree.from_dict({e: xr.Dataset({"rho": RHO[e], "pion": PION[e]}) for e in N})
    nested = {f"{e}/{n}": xr.Dataset({"m": x[e]}) for e in N for n, x in (("r", RHO), ("p", PION))}
    nested = {path: x.assign_coords(ensemble=path[0]) for path, x in nested.items()}
    shuffled = padded(PION).isel(config=slice(None, None, -1), ensemble=[4, 2, 0, 1, 3])
    pions = xr.DataTree.from_dict({e: x.to_dataset(name="m") for e, x in PION.items()})
    for fit in (
        continuum(padded(RHO), shuffled, **FEW),
        continuum(padded(RHO).T, PION, **FEW),
        continuum(RHO, padded(PION), **FEW),
        continuum(RHO, pions, **FEW),
        continuum(tree, "pion", **FEW)["rho"],
        continuum(xr.DataTree.from_dict(nested), "p/m", **FEW)["r/m"],
        continuum(xr.Dataset({"rho": padded(RHO), "pi": padded(PION)}), "pi", **FEW)["rho"],
    ):
        for name in ("m0", "c_err", "slope_samples", "p_value", "fitted", "mpi_fitted", "n_config"):
            np.testing.assert_allclose(fit[name], expected[name], rtol=1e-8)


@settings(max_examples=6)
@given(st.permutations(list(N)), st.sampled_from([1e-40, 1.0, 1e40]))
def test_neither_the_order_of_ensembles_nor_the_units_matter(order, scale):
    fit, expected = continuum({e: scale * RHO[e] for e in order}, **FEW), continuum(**FEW)
    for suffix in ("", "_err"):
        units = numbers(expected, suffix) * [scale, 1, scale]
        np.testing.assert_allclose(numbers(fit, suffix), units, rtol=1e-5)
    assert fit.p_value == expected.p_value


def test_a_batch_is_its_fits_alone_however_it_is_chunked():
    rho, pion = padded(RHO), padded(PION)
    lacking = rho.where(rho.ensemble != "B")
    broken = rho.where((rho.ensemble != "C") | (rho.config != 6))
    batch = xr.concat([rho, lacking, broken, rho * np.nan], "channel")
    eager = continuum(batch, pion, **FEW)
    assert eager.status.values.tolist() == [0, 0, 3, 2]
    assert "at config=6, ensemble=C" in " ".join(eager.corrfit.summary().split())
    alone = continuum(rho.drop_sel(ensemble="B"), pion, **FEW)
    for name in ("m0", "m0_err", "p_value", "dof", "n_config"):
        assert eager[name][1] == alone[name]
        assert eager[name][0] == continuum(rho, pion, **FEW)[name]
    lazy = continuum(batch.chunk(channel=1, ensemble=2, config=50), pion.chunk(ensemble=1), **FEW)
    assert lazy.m0.chunks
    xr.testing.assert_identical(lazy.compute(), eager)


def test_each_ensemble_has_its_own_blocks():
    slow, fast = (xcorrfit.synthetic(400, tau_int=x, rng=x > 1).isel(t=0) for x in (5, 0.5))
    data = {"slow": slow, "fast": fast[:25]}
    fit = regress(data, "constant", "ensemble")
    assert fit.ensemble_block_size.sel(ensemble="slow") == fit.block_size > 8
    assert fit.ensemble_block_size.sel(ensemble="fast") == 1
    assert "(slow: 400, fast: 25)" in fit.corrfit.summary()
    plain = regress(data, "constant", "ensemble", block_size=1)
    assert 2.2 < fit.observed_err[0] / plain.observed_err[0] < 4.2  # sqrt(2 tau_int) = 3.2
    assert fit.observed_err[1] == plain.observed_err[1]
    assert "not independent" in plain.corrfit.summary()


def test_a_slow_ensemble_weighs_as_its_independent_configurations():
    """400 configurations at tau_int = 8 are worth 25, so the best mean is that of 75."""
    slow, fast = (
        xcorrfit.synthetic(n, t=[14], tau_int=tau, ensembles=150, rng=n).rename(ensemble="trial")
        for n, tau in ((400, 8), (50, 0.5))
    )
    truth = np.exp(-0.351 * 14) + np.exp(-0.351 * 50)
    data = {"slow": slow.isel(t=0) / truth, "fast": fast.isel(t=0) / truth}
    fit = regress(data, "constant", "ensemble", **FEW)
    best = 0.2 / 75**0.5  # weights by N would give 1.55 times this
    assert float((fit.constant - 1).std()) == pytest.approx(best, rel=0.18)  # 3 sigma of 150
    assert float(fit.constant_err.median()) == pytest.approx(best, rel=0.1)
    alone = regress({e: x.isel(trial=7) for e, x in data.items()}, "constant", "ensemble", **FEW)
    assert (alone.constant, alone.constant_err) == (fit.constant[7], fit.constant_err[7])


def test_a_cluster_gives_the_eager_numbers():
    expected = continuum(padded(RHO), padded(PION), **FEW)
    lazy = continuum(padded(RHO).chunk(ensemble=2), padded(PION).chunk(config=40), **FEW)
    local = dict.fromkeys(["dashboard_address", "worker_dashboard_address"], "127.0.0.1:0")
    with Client(n_workers=1, threads_per_worker=1, host="127.0.0.1", **local):
        xr.testing.assert_identical(lazy.compute(), expected)


def test_several_dims_with_words_for_labels():
    """Each ensemble has its own volume, and so its own momenta; the mass at rest is measured."""
    words = {"momentum": ["000", "001", "011", "111"], "n2": ("momentum", [0, 1, 2, 3])}
    sizes, rng = {"small": 24, "large": 32}, np.random.default_rng(0)
    data = {}
    for label, size in sizes.items():
        truth = dispersion(2 * np.pi / size * np.sqrt([0, 1, 2, 3]), 8 / size, 0.9)
        noisy = xr.DataArray(
            truth + 0.001 * rng.normal(size=(size, 4)), dims=("config", "momentum")
        )
        data[label] = noisy.assign_coords(**words, size=size)
    data = padded({e: x.assign_coords(config=np.arange(len(x))) for e, x in data.items()})

    def moving(n2, size, mass, c2=1.0):
        return dispersion(2 * np.pi / size * np.sqrt(n2), mass, c2)

    x, rest = {"mass": data.sel(momentum="000")}, data.drop_sel(momentum="000")
    fit = regress(rest, moving, ("ensemble", "momentum"), x, **FEW)
    assert (fit.dof, fit.fitted.dims) == (5, ("ensemble", "momentum"))
    assert abs(fit.c2 - 0.9) < 3 * fit.c2_err < 0.005
    each = regress(rest, moving, "momentum", x, **FEW)
    assert (abs(each.c2 - 0.9) < 3 * each.c2_err).all()
    flat = rest.stack(point=["ensemble", "momentum"]).reset_index("point")
    mass = x["mass"].sel(ensemble=flat.ensemble).drop_vars(["momentum", "n2"])
    exact = {"mass": mass.mean("config")}
    assert regress(flat, moving, "point", exact, **FEW).n_config == 24 + 32


def test_operators_share_what_is_not_per_operator():
    data = {e: xr.concat([x, 0.8 - (x - 0.8)], "operator") for e, x in RHO.items()}
    data = {e: x + 0.01 * np.cos(x.config * (2 + x.operator)) for e, x in data.items()}
    options = {"per_operator": ["c", "slope"], "fixed": {"slope": [1.5, -1.5]}}
    fit = continuum(data, **options, **FEW)
    assert (fit.c.dims, fit.m0.dims, fit.dof) == (("operator",), (), 7)
    assert (abs(fit.c - [3, -3]) < 3 * fit.c_err).all()
    assert fit.slope.values.tolist() == [1.5, -1.5]
    assert not fit.slope_err.any()


def test_a_plateau_over_times_and_separations_takes_a_range():
    t, separation = np.arange(9), xr.DataArray([6, 8], {"separation": [6, 8]})
    noise = np.random.default_rng(3).normal(size=(20, 9, 2))
    ratio = xr.DataArray(1.2 + 0.1 * noise, {"config": range(20), "t": t, **separation.coords})
    options = {"t": (2, separation - 2), "correlation": "uncorrelated", **HESSIAN}
    fit = regress(ratio, lambda charge: charge, ["t", "separation"], **options)
    inner = ratio.where((ratio.t >= 2) & (ratio.t <= ratio.separation - 2))
    mean = inner.mean("config").weighted((1 / inner.var("config")).fillna(0)).mean()
    assert (fit.dof, float(fit.charge)) == (7, pytest.approx(float(mean)))
    options["t"] = (2, -2)
    assert regress(ratio, "constant", ["t", "separation"], **options).chi2 == fit.chi2
    alone = regress(ratio.sel(separation=8), "constant", "t", **options)
    assert alone.t.values.tolist() == [2, 3, 4, 5, 6]


@pytest.mark.parametrize("errors", ["calibrated", "jackknife"])
def test_the_result_is_an_ordinary_one(errors, tmp_path):
    fit = continuum(errors=errors)
    fit.corrfit.save(tmp_path / "fit.nc")
    saved = xr.load_dataset(tmp_path / "fit.nc")
    assert saved.corrfit.summary() == fit.corrfit.summary()
    assert "over ensemble (5 points)" in saved.corrfit.summary()
    assert saved.corrfit.table()["m0_err"].tolist() == [fit.m0_err]
    point = xcorrfit.derive(lambda p: chiral(0, 0.135, **p), saved)
    gvars = saved.corrfit.to_gvar()
    linear = chiral(0, 0.135, **{name: gvars[name] for name in NAMES})
    assert float(point.value) == pytest.approx(linear.mean)
    assert float(point.value_err) == pytest.approx(linear.sdev, rel=0.1)
    assert "value" in point.corrfit.summary()


@pytest.mark.parametrize("errors", ["calibrated", "jackknife"])
def test_it_stays_correlated_with_results_on_one_of_its_ensembles(errors):
    """A weighted mean and its part have the covariance of the part's weight times its variance."""
    data = {e: x - x.mean() for e, x in PION.items()}
    whole = regress(data, "constant", "ensemble", errors=errors)
    alone = {"priors": {"constant": "0(100)"}, "errors": errors}
    part = regress({"E": data["E"]}, "constant", "ensemble", **alone)
    gap = xcorrfit.derive(lambda x, y: x.constant - y.constant, whole, part)
    weights = {e: len(x) / x.var(ddof=1) for e, x in data.items()}
    share = weights["E"] / sum(weights.values())
    expected = np.sqrt(whole.constant_err**2 + (1 - 2 * share) * part.constant_err**2)
    assert float(gap.value_err) == pytest.approx(float(expected), rel=0.12)


def test_parameters_called_p_and_n_stay_in_the_summary():
    fit = energies().corrfit.regress(lambda momentum, p, N: p + N * momentum**2)
    shown = dict(line.split()[:2] for line in fit.corrfit.summary().splitlines()[1:7])
    for name in ("p", "N", "p_value"):
        assert float(shown[name].lstrip("<").partition("(")[0]) == pytest.approx(
            float(fit[name]), rel=0.05
        )
    assert "n_config  30" in fit.corrfit.summary()


def test_cuts_on_the_ensembles_are_averaged_and_stay_correlated():
    rho, cut = padded(RHO), xr.DataArray([0.13, 0.2], {"a_max": [0.13, 0.2]})
    fits = continuum(rho.where(rho.a < cut), padded(PION))
    mean = fits.corrfit.average("a_max")
    weight = np.exp(-fits.chi2_equivalent / 2 - np.array([1, 0]))  # for the point left out
    np.testing.assert_allclose(mean.weight, weight / weight.sum())
    assert mean.corrfit.to_gvar()["m0"].sdev == pytest.approx(float(mean.m0_err))
    gap = xcorrfit.derive(lambda x, y: x.m0 - y.m0, mean, fits.isel(a_max=1))
    assert mean.m0_sys < gap.value_err < mean.m0_err / 2


def test_a_point_whose_fit_failed_is_not_lost_in_silence():
    made = [xcorrfit.synthetic(20, rng=seed) for seed in range(4)]
    data = xr.concat(made, xr.DataArray(range(4), dims="momentum"))

    def summary(data):
        values = data.corrfit.fit("cosh", **FEW).corrfit.per_config().energy.isel(state=0)
        return " ".join(regress(values, "constant", **FEW).corrfit.summary().split())

    others = data.momentum != 2
    assert "left its point out" in summary(data.where(others | (data.config != 3) | (data.t != 15)))
    assert "left its point out" not in summary(data.where(others))


def test_ensembles_that_are_one_are_doubted():
    twice = {**PION, "F": PION["E"] + 0.01 * np.cos(PION["E"].config)}
    twice = {e: x - x.mean() for e, x in twice.items()}
    doubted = regress(twice, "constant", "ensemble", **FEW)
    assert "plainly correlated" in " ".join(doubted.corrfit.summary().split())
    assert not continuum(**FEW).warnings & Doubt.ENSEMBLES_CORRELATED


def test_a_small_calibration_study():
    """Three standard deviations of 150 trials about 5% and 68%."""
    pairs = regressions.measured_pairs("lognormal", 150)
    for fit, truth in (
        (regressions.continuum_trials(pairs, 99), regressions.CONTINUUM),
        (regressions.dispersion_trials("gaussian", 150, 99), regressions.DISPERSION),
    ):
        found = regressions.verdicts(fit, truth)
        assert (found["failed"], 0 < found["rejected"] < 10.4) == (0, True)
        assert all(57 < found[name] < 80 for name in truth)
