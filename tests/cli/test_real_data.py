"""One command line from a public file to another program's answer."""

import shlex

import pytest

ETAS = "etas.data --period 64 --fold"
GAPS = "log(0.5)+-1,log(0.5)+-1"


@pytest.fixture
def folder(reference_data):
    return shlex.quote(str(reference_data.resolve()))


def test_the_eta_s_mass_in_one_line(run, folder):
    done = run(f"fit {folder}/{ETAS} -f cosh -t 12:32 -c full --errors hessian")
    lines = [" ".join(line.split()) for line in done.stdout.splitlines()]
    assert {"energy[0] 0.41631(12)", "p 0.38", "N 225"} <= set(lines)
    assert "22.19/19" in done.stdout


@pytest.mark.parametrize(
    ("line", "energy", "error", "chi2", "dof"),
    [
        (f"{ETAS} -f cosh -t 12:32 -c full", 0.4163129, 1.1555e-4, 22.1854, 19),
        (f"{ETAS} -f cosh -t 12:32 --select config=:29", 0.4163855, 2.1044e-4, 20.1930, 19),
        (
            "callat_a12m220XL_test.h5 -k spec/piplus --dims config,t,sink,source --period 64 "
            "--fold -f cosh -t 10:25 -c full",
            *(0.1342298, 7.3326e-5, 32.7059, 29),
        ),
        (
            "corr_pure.dat --columns t,value,_,_,_,_,config --period 64 -f cosh -c full",
            *(0.2950030, 3.7016e-4, 95.2122, 42),
        ),
        (
            "etas-Ds.h5 -k Ds --period 64 --fold -f 'cosh(states=3, oscillating=3)' -t 5:32 "
            "-c full --prior 'amplitude=0(1)' --prior 'amplitude_oscillating=0(1)' "
            f"--prior 'log_gap=log(1.2)+-1,{GAPS}' "
            f"--prior 'log_gap_oscillating=log(1.5)+-1,{GAPS}'",
            *(1.201651, 1.921e-4, 20.9138, 28),
        ),
    ],
)
def test_lsqfits_answers(run, folder, line, energy, error, chi2, dof):
    (row,) = run.fits(f"fit {folder}/{line} --errors hessian --n-calibration 0")
    assert row["energy[0]"] == pytest.approx(energy, abs=0.02 * error)
    assert row["energy_err[0]"] == pytest.approx(error, rel=0.01)
    assert (row["chi2"], row["dof"]) == (pytest.approx(chi2, abs=0.01), dof)


def test_autocorrelated_data_is_told_which_flag_to_give(run, folder):
    line = f"fit {folder}/hadron-pion.nc -f cosh -t 12:24 --n-calibration 50"
    assert "allows for autocorrelation" in run(line).stdout
    assert "--bin" not in run(line).stdout
    assert "--bin" in run(f"{line} --errors jackknife").stdout
    assert "--bin" not in run(f"{line} --errors jackknife --bin 60").stdout


def test_a_table_that_leaves_its_value_open_says_what_to_type(run, folder):
    error = run.error(f"info {folder}/corr_pure.dat")
    advice = error.partition("With ")[2].partition(" each")[0]
    assert "columns=" not in error
    assert "(config 393, t 44)" in run(f"info {folder}/corr_pure.dat {advice}").stdout
