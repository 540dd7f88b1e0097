"""The production codes' files, as restarts, job scripts and other tools leave them."""

import tarfile

import numpy as np
import pytest
from numpy.testing import assert_allclose

from tests.io.production.writers import (
    CODES,
    HIREP_START,
    chroma,
    chroma_pair,
    ensemble,
    hirep,
    hirep_line,
    milc,
    sfcf,
    tmlqcd,
)
from xcorrfit import read

VALUES = ensemble(6)
PIONS = VALUES[:, 0]


@pytest.mark.parametrize(
    ("code", "write"),
    [
        ("milc", lambda rows, n: milc(rows, t0=n)),
        ("sfcf", lambda rows, n: sfcf(rows, n).replace(f"/cnfg/test_r0_n{n}", "/unity")),
        ("tmlqcd", lambda rows, n: tmlqcd(rows)),
    ],
)
def test_files_joined_under_their_names(code, write, save):
    names = [f"r{i // 3}/onlinemeas.{10 + i % 3}" for i in range(6)]
    path = save("\n".join(f"==> {names[i]} <==\n{write(x, i)}" for i, x in enumerate(VALUES)))
    found = read(path, key=CODES[code][1])
    assert_allclose(found.real, PIONS)
    assert list(found["config_number"]) == [10, 11, 12] * 2


def test_a_restart_agrees_only_to_the_precision_of_the_solver(save):
    first = milc(VALUES[0], t0=0) + milc(VALUES[1], t0=8)
    with pytest.warns(UserWarning, match="counts once"):
        found = read(save(first + milc(VALUES[1] * (1 + 3e-6), t0=8)), key="PION*")
    assert_allclose(found[0].real, PIONS[:2].mean(axis=0))


def test_advice_on_dims_says_what_it_would_count(save):
    path = save("".join(milc(rows, job=i, t0=8 * (i % 2)) for i, rows in enumerate(VALUES)))
    with pytest.warns(UserWarning, match="as 3 configurations.*Only if each of its 6 jobs"):
        assert read(path).sizes["config"] == 3
    assert read(path, dims=("config", "t")).sizes["config"] == 6


def test_smearings_in_milcs_operators_are_not_averaged(save):
    ops = [f"gaussian,\n  r0:  {r0},\n  t0:  {t0}" for r0 in (2, 4) for t0 in (0, 8)]
    text = "".join(milc(VALUES[i], t0=i % 2 * 8).replace("FUNNYWALL1", ops[i]) for i in range(4))
    with pytest.warns(UserWarning, match="share a name"):
        found = read(save(text), key="PION*").to_dataarray()
    assert_allclose(found[:, 0].real, PIONS[:4].reshape(2, 2, -1).mean(axis=1))


def test_sources_that_were_not_shifted(save, tmp_path):
    for i, rows in enumerate(VALUES):
        t0 = 8 * (i % 2)
        save(milc(np.roll(rows, t0, axis=1), t0=t0), f"corr.{i // 2}_t{t0}")
    with pytest.warns(UserWarning, match="peaks at the time of each source"):
        read(tmp_path / "*")


def test_distances_to_a_sink_are_not_averaged(save, tmp_path):
    for i, rows in enumerate(VALUES):
        save(tmlqcd(rows), f"corr_T{12 + i % 2}.{i // 2}")
    with pytest.raises(ValueError, match="More than one number"):
        read(tmp_path / "*")


@pytest.mark.parametrize("tag", ["  0: ", "[1,0]<stdout>:", "out_12:"])
def test_a_log_with_a_tag_before_each_line(tag, save):
    log = HIREP_START + "".join(hirep(rows, 10 * n, n) for n, rows in enumerate(VALUES, 1))
    found = read(save("".join(tag + line for line in log.splitlines(True))), key="g5")
    assert_allclose(found, PIONS)
    assert list(found["config"]) == [10, 20, 30, 40, 50, 60]


def test_lines_picked_from_a_log_for_each_configuration(save, tmp_path):
    for n, (pion, rho) in enumerate(VALUES):
        save(hirep_line("TRIPLET g5", pion) + hirep_line("TRIPLET g1", rho), f"mesons.{n}")
    assert_allclose(read(tmp_path / "*", key="g5"), PIONS)


def test_an_archive_is_not_called_damaged(save, tmp_path):
    with tarfile.open(tmp_path / "all.tgz", "w:gz") as archive:
        archive.add(save(milc(VALUES[0])), "corr.1")
    with pytest.raises(ValueError, match="is a tar archive"):
        read(tmp_path / "all.tgz")


def test_another_measurement_of_chroma_is_no_damage(save):
    own, other = (chroma(chroma_pair(rows)).partition("\n")[2] for rows in VALUES[:2])
    other = other.replace("hadspec", "spectrum_w").replace("Mass_1", "Mass")
    with pytest.warns(UserWarning, match="Left out <spectrum_w>"):
        assert_allclose(read(save(f"<chroma>{other}{own}</chroma>"), key="*_15/*"), PIONS[:1])
