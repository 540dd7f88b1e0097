"""`gevp`, `stability`, `report` and `run` give what the library gives."""

import json
import re
from pathlib import Path

import h5py
import numpy as np
import pytest
import xarray as xr

import xcorrfit
from tests import channels
from tests.markup import parsed, text

QUICK = "--n-calibration 19"

JOINT = """
files = "decay.h5"
n_calibration = 19
period = 64
function = "cosh(states=2, factorized=True)"
prior = { overlap = "0(2)" }

[channels.light]
t = [2, 16]
fixed = { energy = ["_", 0.8] }

[channels.heavy]
t = "2:14"
priors = { log_gap = [[-0.7, 1], "log(0.6)+-1"] }

[channels.vertex]
key = "3ptT{separation}"
function = "three_point(source='light', sink='heavy')"
t = [2, -2]
"""


def energies(rows, name="energy[0]"):
    return [row[name] for row in rows]


def decay(path, **noise):
    data = channels.form_factor(n=60, **noise).transpose("config", "t", ...)
    with h5py.File(path, "w") as file:
        file["light"], file["heavy"] = data["light"].values, data["heavy"].values
        for separation in data["separation"].values:
            file[f"3ptT{separation}"] = data["vertex"].sel(separation=separation).dropna("t").values
    return data


def test_gevp_fits_the_levels_of_the_library(run, files):
    levels = xcorrfit.read("matrix.nc").corrfit.bin(2).corrfit.gevp(1, 3, normalize=True)
    wanted = levels.corrfit.fit("exp", t=(3, 10), n_calibration=19)
    rest = f"--t-ref 3 --normalize --bin 2 -f exp -t 3:10 {QUICK}"
    rows = run.fits(f"gevp matrix.nc --t0 1 {rest}")
    assert energies(rows) == pytest.approx(wanted["energy"].values[:, 0], rel=1e-12)
    assert energies(rows, "energy_err[0]") == pytest.approx(wanted["energy_err"].values[:, 0])
    (excited,) = run.fits(f"fit matrix.nc --gevp 1 --select level=1 {rest}")
    assert excited["energy[0]"] == rows[1]["energy[0]"]


def test_gevp_without_a_function_finds_each_mass(run, files):
    rows = run.fits(f"gevp matrix.nc --t0 1 --t-ref 3 {QUICK}")
    assert [row["verdict"] for row in rows] == ["measured"] * 2
    assert energies(rows) == pytest.approx([0.35, 0.85], abs=0.01)
    assert len(run.fits(f"gevp matrix.nc --t0 1 --drop 1 {QUICK}")) == 1


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("gevp pion.dat --t0 1", "needs the dims source and sink"),
        ("gevp matrix.nc --t0 99", "t0=99 is not one of the times"),
        ("gevp matrix.nc --t0 soon", "'soon' is not a number"),
        ("gevp matrix.nc --t0 1 -t 3:10", "--t is for a fit: add --function"),
        ("fit matrix.nc -f exp --t-ref 3", "add --gevp T0"),
        ("fit pion.dat -f exp --block-size 0", "neither auto nor"),
        ("stability pion.dat -f exp -t 12:20 -n 50", "more than the 40 configurations"),
        ("fit pion.dat -f exp --report page.pdf", "must end in .html"),
        ("report matrix.nc", "not a saved result"),
        ("run absent.toml", "Cannot read absent.toml"),
        ("run a.h5", "not a TOML file"),
    ],
)
def test_slips_on_the_line(run, files, line, words):
    assert words in run.error(line)


def test_stability_prints_the_blocks_and_the_whole(run, pion):
    options = {"t": (14, 20), "n": 20, "correlations": ["full"], "n_calibration": 19}
    wanted = pion.corrfit.stability("cosh", **options)
    line = f"stability pion.dat --period 64 -f cosh -t 14:20 -n 20 -c full {QUICK}"
    rows = run.fits(f"{line} --plot blocks.png")
    assert energies(rows) == pytest.approx(wanted["energy"].values.ravel())
    assert energies(rows, "energy_all[0]") == pytest.approx([wanted["energy_all"].item()] * 2)
    whole = run(line).stdout.partition("All configurations")[2].splitlines()[2].split()
    assert (whole[0], whole[-1]) == ("full", "40")
    assert float(whole[1].partition("(")[0]) == pytest.approx(wanted["energy_all"].item(), abs=1e-4)
    assert Path("blocks.png").stat().st_size > 5000


def test_fixed_and_block_size_reach_the_fit(run, pion):
    (row,) = run.fits(f"fit pion.dat -f exp -t 12:20 --fixed energy=0.4 --block-size 2 {QUICK}")
    assert (row["energy[0]"], row["energy_err[0]"], row["block_size"]) == (0.4, 0, 2)


def test_a_report_has_the_printed_average_and_the_command(run, pion):
    line = f"scan pion.dat --period 64 --fold -f cosh --t-min 12:14 --debias {QUICK} -o scan.nc"
    printed = run(f"{line} --report first.html").stdout.partition("averaged over")[2].split()
    run("report scan.nc --debias")
    first, second = (parsed(Path(name).read_text("utf-8")) for name in ("first.html", "scan.html"))
    assert (
        text(first.find(".//b"))
        == text(second.find(".//b"))
        == printed[printed.index("energy[0]") + 1]
    )
    assert text(first.find(".//h1")) == "pion.dat"
    assert text(first.find(".//pre")) == f"xcorrfit {line} --report first.html"
    assert "History" in text(second)


def test_a_joint_fit_from_a_file_in_another_folder(run, tmp_path):
    (tmp_path / "work").mkdir()
    data = decay("work/decay.h5")
    Path("work/decay.toml").write_text(f'output = "fit.nc"\nreport = "unwanted.html"\n{JOINT}')
    printed = run("run work/decay.toml --report here.html --plot here.png").stdout
    wanted = data.corrfit.joint_fit(
        channels.FUNCTIONS,
        t=channels.RANGES,
        priors={"overlap": (0, 2), "heavy": {"log_gap": [(-0.7, 1), (np.log(0.6), 1)]}},
        fixed={"light": {"energy": [None, 0.8]}},
        n_calibration=19,
    )
    assert printed == wanted.corrfit.summary() + "\n"
    with xr.open_datatree("work/fit.nc") as saved:
        xr.testing.assert_allclose(saved["vertex/matrix_element"], wanted["vertex/matrix_element"])
    assert {path.name for path in tmp_path.glob("**/*.*")} - {"decay.h5", "decay.toml"} == {
        *("fit.nc", "here.html", "here.png")
    }
    page = parsed(Path("here.html").read_text("utf-8"))
    assert JOINT.strip() in text(page.find(".//pre"))


def test_shared_energies_on_two_ensembles_with_their_own_ranges(run):
    data = {name: xcorrfit.synthetic(operators=["pp", "ap"], rng=n) for n, name in enumerate("ab")}
    for name, array in data.items():
        array.corrfit.save(f"{name}.nc")
    Path("x.toml").write_text("""
        files = ["a.nc", "b.nc"]
        function = "cosh"
        shared = { energy = ["pp", "ap"] }
        errors = "hessian"
        n-calibration = 0
        channels.pp = { select = { operator = "pp" }, t = { "a.nc" = [14, 20], "b.nc" = [15, 22] } }
        channels.ap = { select = { operator = "ap" }, t = [16, 24] }
    """)
    rows = run.fits("run x.toml")
    for name, t, own in (("a", (14, 20), rows[:2]), ("b", (15, 22), rows[2:])):
        options = {"t": {"pp": t, "ap": (16, 24)}, "errors": "hessian", "n_calibration": 0}
        wanted = data[name].corrfit.fit("cosh", **options)["energy"].item()
        assert energies(own) == pytest.approx([wanted] * 2, rel=1e-6)


def test_steps_run_in_turn_and_equal_their_command_lines(run, files):
    Path("steps.toml").write_text("""
        n_calibration = 19
        [[steps]]
        command = "convert"
        files = "matrix.nc"
        gevp = 1
        t_ref = 3
        output = "levels.nc"
        [[steps]]
        command = "scan"
        files = "levels.nc"
        function = ["exp", "cosh"]
        t_min = [3, 4, 5]
        t_max = 10
        json = true
    """)
    rows = json.loads(run("run steps.toml").stdout.partition("\n")[2])["fits"]
    line = f"scan matrix.nc --gevp 1 --t-ref 3 -f exp -f cosh --t-min 3:5 --t-max 10 {QUICK}"
    assert rows == run.fits(line)


def test_the_files_in_the_manual_run(run, files):
    page = (Path(__file__).parents[2] / "docs" / "analysis-files.md").read_text("utf-8")
    decay("decay.h5")
    with h5py.File("decay.h5", "a") as file:
        for name in ("light", "heavy"):  # with a second half to fold
            first = np.pad(file.pop(name)[...], [(0, 0), (0, 16)], constant_values=np.nan)
            file[name] = np.hstack([first, first[:, -2:0:-1]])
    for block in re.findall(r"```toml\n(.*?)```", page, flags=re.DOTALL):
        Path("manual.toml").write_text(block)
        run("run manual.toml")
    assert all(Path(name).exists() for name in ("mass.nc", "pion.html", "decay.nc", "levels.csv"))


FIT = 'command = "fit"\nfiles = "pion.dat"\nfunction = "exp"\n'


@pytest.mark.parametrize(
    ("toml", "words"),
    [
        ("command = fit", "not valid TOML: Invalid value (at line 1"),
        ('files = "pion.dat"', "there is no command"),
        ('command = "run"', "command is 'run'"),
        ('command = "fit"\nfiles = "pion.dat"', "function is missing"),
        ('command = "mass"', "files is missing"),
        ('command = "mass"\nfiles = 3', "files must be a name"),
        (FIT + "perod = 64", "'perod' is not an option of fit. Did you mean 'period'?"),
        (FIT + 'fold = "false"', "fold must be true or false"),
        (FIT + "period = true", "period cannot be True"),
        (FIT + "t-start = 1\nt_start = 2", "t_start is given twice"),
        (FIT + 'errors = "jacknife"', "'jacknife' is not one of"),
        (FIT + "t = { a.dat = [3, 9] }", "a label with a dot in it needs quotes"),
        (FIT + "odd = true", "--odd says how to fold"),
        (FIT.replace("fit", "scan") + "t_min = [5, 12]", "t_min = [5, 12] is ambiguous"),
        (FIT + 'output = "x.csv"\n[[steps]]\n[[steps]]', "each of the steps needs its own output"),
        (FIT + '[[steps]]\noutput = "x.csv"\n[[steps]]\nn = 3', "step 2: 'n' is not an option"),
        (FIT + "n = 3\n[[steps]]\n[[steps]]", "'n' is not an option of any of the steps"),
        (FIT + "steps = 3", "steps must be tables"),
        (FIT + "[channels.a]", "'channels' is not an option of fit"),
        ('command = "joint_fit"', "needs a table [channels.NAME]"),
        (JOINT + "rng = 1", "channel 'vertex': rng is for the whole fit"),
        (JOINT + "fuction = 1", "channel 'vertex': 'fuction' is not an option"),
        (JOINT + "fold = true", "three-point function is not periodic"),
        (JOINT.replace("{separation}", "*"), "'vertex' reads as the correlators"),
        (JOINT.replace(".heavy", ".hevy"), "In the channel 'hevy'"),
        (JOINT + 'files = ["a.h5", "b.h5"]\neach_file = "ensemble"', "'vertex'"),
    ],
)
def test_a_slip_in_the_file_is_named_before_anything_is_written(run, files, toml, words):
    decay("decay.h5")
    Path("slip.toml").write_text(toml)
    assert words in " ".join(run.error("run slip.toml").split())
    assert not Path("x.csv").exists()
