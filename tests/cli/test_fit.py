"""`xcorrfit fit`: each option reaches the library, and means what it says."""

import numpy as np
import pytest
import xarray as xr

import xcorrfit

QUICK = "--errors hessian --n-calibration 0"
HESSIAN = {"errors": "hessian", "n_calibration": 0}
COSH = "--period 64 -f cosh -t 14:24"


def assert_same(row, fit):
    assert row["energy[0]"] == pytest.approx(fit["energy"].values[0], rel=1e-8)
    assert row["energy_err[0]"] == pytest.approx(fit["energy_err"].values[0], rel=1e-6)
    assert row["chi2"] == pytest.approx(fit["chi2"].item(), rel=1e-6)
    assert (row["dof"], row["n_config"]) == (fit["dof"].item(), fit["n_config"].item())


def fitted(values, function="cosh", t=(14, 24), period=64, **options):
    """The library's fit of bare numbers, which the test has prepared with NumPy."""
    data = xr.DataArray(values, dims=("config", "t", "operator")[: values.ndim])
    return xcorrfit.fit(data, function, t=t, period=period, **{**HESSIAN, **options})


def test_the_defaults_are_the_librarys(run, pion):
    fit = pion.corrfit.fit("cosh", t=(14, 24))
    done = run(f"fit pion.dat {COSH}")
    assert (done.stdout, done.stderr) == (fit.corrfit.summary() + "\n", "")
    (row,) = run.fits(f"fit pion.dat {COSH}")
    assert_same(row, fit)
    assert row["p_value"] == fit["p_value"]


@pytest.mark.parametrize(
    ("flags", "prepare"),
    [
        ("--fold", lambda x: (x[:, :33] + np.roll(x[:, ::-1], 1, axis=1)[:, :33]) / 2),
        ("--bin 2", lambda x: (x[::2] + x[1::2]) / 2),
        ("--select config=10:", lambda x: x[10:]),
        ("--select config=1::2", lambda x: x[1::2]),
        ("--select config=:29 --bin 3", lambda x: x[:30].reshape(10, 3, -1).mean(axis=1)),
        ("--t-start 1", lambda x: np.roll(x, 1, axis=1)),
        ("--format text --dims config,t", lambda x: x),
    ],
)
def test_preparing_the_data(run, pion, flags, prepare):
    (row,) = run.fits(f"fit pion.dat {COSH} {QUICK} {flags}")
    assert_same(row, fitted(prepare(pion.values)))


def test_jackknife_samples_give_the_fit_of_their_configurations(run, pion):
    np.save("jack.npy", (pion.values.sum(axis=0) - pion.values) / 39)
    (row,) = run.fits(f"fit jack.npy --from-jackknife --bin 2 {COSH} {QUICK}")
    assert_same(row, fitted((pion.values[::2] + pion.values[1::2]) / 2))


def test_an_odd_correlator_in_the_imaginary_part(run, pion):
    odd = pion.values * np.tanh(0.4 * (32 - np.arange(64)))
    np.save("odd.npy", 1j * odd)
    (row,) = run.fits(f"fit odd.npy --imag --fold --odd all --period 64 -f sinh -t 14:24 {QUICK}")
    assert_same(row, fitted((odd - np.roll(odd[:, ::-1], 1, axis=1)) / 2, "sinh"))
    assert "give --imag" in run.error(f"fit odd.npy {COSH}")


def test_columns_name_the_value(run, pion):
    t = np.tile(pion["t"], 40)
    np.savetxt("long.dat", np.column_stack([t, np.cos(np.arange(t.size)), pion.values.ravel()]))
    (row,) = run.fits(f"fit long.dat --columns t,_,value {COSH} {QUICK}")
    assert_same(row, fitted(pion.values))


@pytest.mark.parametrize(
    ("flags", "options"),
    [
        ("-t 14-24", {}),
        ("-t '(14, 24)'", {}),
        ("-t 14:24:2", {"t": [14, 16, 18, 20, 22, 24]}),
        ("-t 14,15,20,24", {"t": [14, 15, 20, 24]}),
        ("-t 45:", {"t": (45, 63)}),
        ("-t 14:24 -c 'smoothed(keep=3)'", {"correlation": "smoothed(keep=3)"}),
        ("-t 14:24 --errors jackknife", {"errors": "jackknife"}),
        (
            "-t 14:24 --errors bootstrap --n-bootstrap 30 --rng 5",
            {"errors": "bootstrap", "n_bootstrap": 30, "rng": 5},
        ),
        ("-t 14:24 --prior 'energy=0.39(1)'", {"priors": {"energy": (0.39, 0.01)}}),
        ("-t 14:24 --prior 'energy=(0.39,0.01)'", {"priors": {"energy": (0.39, 0.01)}}),
        ("-t 14:24 --prior 'log_gap=log(0.3)+-0.1'", {"priors": {"log_gap": (np.log(0.3), 0.1)}}),
    ],
)
def test_the_options_of_the_fit(run, pion, flags, options):
    quick = "--n-calibration 0" if "--errors" in flags else QUICK
    (row,) = run.fits(f"fit pion.dat --period 64 -f cosh {flags} {quick}")
    assert_same(row, fitted(pion.values, **options))


def test_priors_and_guesses_by_state(run, pion):
    line = "fit pion.dat --period 64 -f 'cosh(states=2)' -t 4:24 --guess energy=0.3,0.9"
    (row,) = run.fits(f"{line} --prior 'energy=_,1.1+-0.01' {QUICK}")
    priors = {"energy": [None, (1.1, 0.01)]}
    assert_same(row, fitted(pion.values, "cosh(states=2)", (4, 24), priors=priors))


def test_operators_are_fitted_jointly_each_on_its_own_range(run, files):
    line = f"fit spec.h5 -k spec/proton --dims config,t,operator,x --period 64 -f cosh {QUICK}"
    both = files["both"].values
    (row,) = run.fits(f"{line} -t 0=14:24 -t 1=16:20")
    assert_same(row, fitted(both, t={0: (14, 24), 1: (16, 20)}))
    (row,) = run.fits(f"{line} -t 14:24 --select operator=1")
    assert_same(row, fitted(both[..., 1]))


def test_a_symmetrized_matrix_counts_each_element_once(run, files):
    line = f"fit matrix.h5 -k '1s0.{{source}}{{sink}}' --t-start 1 -f exp -t 14:18 {QUICK}"
    assert run.fits(line)[0]["dof"] == 9 * 5 - 10
    assert run.fits(f"{line} --symmetrize")[0]["dof"] == 6 * 5 - 7


def test_several_files_are_ensembles_with_their_own_periods_and_ranges(run, files):
    own = "--period a.dat=48 --period b.dat=64 -t a.dat=14:22 -t b.dat=16:30"
    a, b = run.fits(f"fit a.dat b.dat -f cosh {own} {QUICK}")
    assert (a["ensemble"], b["ensemble"]) == ("a.dat", "b.dat")
    assert_same(a, fitted(files["a"].values, t=(14, 22), period=48))
    assert_same(b, fitted(files["b"].values, t=(16, 30)))


def test_every_correlator_of_a_file_is_fitted(run, files):
    rows = {row["channel"]: row for row in run.fits(f"fit b.h5 {COSH} {QUICK}")}
    assert rows["pion"]["amplitude[0]"] == pytest.approx(2 * rows["proton"]["amplitude[0]"])
    assert_same(rows["proton"], fitted(files["b"].values))


def test_a_glob_is_one_ensemble_whether_quoted_or_expanded(run, files, pion, tmp_path):
    expanded = " ".join(sorted(f"run/{path.name}" for path in (tmp_path / "run").iterdir()))
    # Bins tell numeric order from the shell's.
    expected = fitted((pion.values[::2] + pion.values[1::2]) / 2)
    for names in ("'run/pion.*.txt'", expanded):
        assert_same(run.fits(f"fit {names} --bin 2 {COSH} {QUICK}")[0], expected)


def test_numbered_files_that_could_be_either_are_not_guessed(run, pion):
    for number in (1, 2):
        np.savetxt(f"cfg{number}.dat", pion.values * number)
    line = f"fit cfg1.dat cfg2.dat {COSH} {QUICK}"
    assert "--each-file" in run.error(line)
    assert [row["n_config"] for row in run.fits(f"{line} --each-file ensemble")] == [40, 40]


def test_files_as_channels_of_one_ensemble_stay_correlated(run, pion):
    np.savetxt("twice.dat", 2 * pion.values[:, :40])
    run("fit pion.dat twice.dat --each-file channel -f exp -t 12:20 -o both.nc")
    with xr.open_datatree("both.nc") as tree:
        fits = [tree[name] for name in ("twice.dat", "pion.dat")]
        ratio = xcorrfit.derive(lambda a, b: a.amplitude / b.amplitude, *fits)
    np.testing.assert_allclose([ratio.value.item(), ratio.value_err.item()], [2, 0], atol=1e-6)
    periods = "--period pion.dat=64 --period twice.dat=48"
    assert "period" in run.error(f"fit pion.dat twice.dat --each-file channel {periods} -f exp")


def test_an_operator_can_be_left_out(run, files):
    both = "fit spec.h5 -k spec/proton --dims config,t,operator,source --select source=0 -f exp"
    (left_out,) = run.fits(f"{both} -t 0=12:20 -t 1=none")
    (alone,) = run.fits(f"{both} --select operator=0 -t 12:20")
    assert (left_out["chi2"], left_out["dof"]) == (alone["chi2"], 7)
