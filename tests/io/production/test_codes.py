"""What is particular to one code's files."""

import re
import struct

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from tests.io.production import writers
from tests.io.production.writers import HIREP_START, T, chroma, chroma_pair, hirep, hirep_line, milc
from xcorrfit import read
from xcorrfit.io.files.choosing import choose_reader
from xcorrfit.io.read import inspect_file

VALUES = writers.ensemble(4)
PIONS = VALUES[:, 0]


def test_milc_with_no_imaginary_parts(save):
    data = read(save(milc(VALUES[0]).replace("\t0.000000e+00", "")), key="PION*")
    assert data.dtype == float
    assert_array_equal(data, PIONS[:1])


def test_milc_masses_under_one_key_stay_apart(save):
    path = save(milc(VALUES[0]) + milc(VALUES[1]).replace("0.03", "0.05"))
    with pytest.warns(UserWarning, match="share a name"):
        assert_array_equal(read(path, key="PION_5_p000/#2"), PIONS[1:2])


def test_milc_with_header_and_correlator_in_one_stanza(save):
    files = (milc(VALUES[n, :1], job=n).replace("...\n---\n", "") for n in (0, 1))
    data = read([save(text, f"corr.{n} (1)" if n else "corr.0") for n, text in enumerate(files)])
    assert_array_equal(data, PIONS[:2])
    assert data["period"] == T


def test_milc_with_endless_rows(save):
    with pytest.raises(ValueError, match="past the limit of 65,536 rows"):
        read(save(milc(VALUES[0]) + "0 1 1\n" * 70_000))


def test_milc_with_a_lost_row(save):
    with pytest.raises(ValueError, match=r"line 12: 'PION_5_p000' has 15 rows.* 16 times"):
        read(save(re.sub(r"\n3\t.*", "", milc(VALUES[0]))))


def test_hirep_names_masses_momenta_and_parts(save):
    (a, b), (c, d) = VALUES[:2]
    log = HIREP_START + "".join(
        hirep_line(title, row, mass=mass)
        for title, row, mass in [
            ("TRIPLET g5_g0g5_re", a, -0.9),
            ("TRIPLET g5_g0g5_re", b, -1.0),
            ("TRIPLET g5_g0g5_im", c, -0.9),
            ("TRIPLET g5_g0g5_im", d, -1.0),
            ("DEFAULT_POINT TRIPLET g5_re momentum(0,0,1)", a, -0.9),
            ("DEFAULT_POINT TRIPLET g5_im momentum(0,0,1)", b, -0.9),
            ("src 0 DISCON_SEMWALL SINGLET g5_disc", c, -0.9),
            ("src 1 DISCON_SEMWALL SINGLET g5_disc", d, -0.9),
        ]
    )
    expected = {
        "TRIPLET/g5_g0g5/mass_-0.9": a + 1j * c,
        "TRIPLET/g5_g0g5/mass_-1.0": b + 1j * d,
        "DEFAULT_POINT/TRIPLET/g5/mass_-0.9/momentum_0_0_1": a + 1j * b,
        "DISCON_SEMWALL/SINGLET/g5_disc/mass_-0.9": (c + d) / 2,
    }
    data = read(path := save(log))
    assert set(data) == set(expected)
    for name, values in expected.items():
        assert_array_equal(data[name][0], values)
    assert read(path, key="TRIPLET/g5_g0g5/mass_{mass}").sizes["mass"] == 2


def test_hirep_makes_up_no_imaginary_part(save):
    imaginary = hirep_line("DEFAULT_SEMWALL TRIPLET g5_im", PIONS[3])
    with pytest.warns(UserWarning, match="no imaginary part in .*line 11"):
        data = read(save(hirep(VALUES[0], 1) + imaginary + hirep(VALUES[1], 2, 2)), key="g5")
    assert data.dtype == float


def test_hirep_jobs_out_of_order_with_a_mass_each(save):
    jobs = [(0, 20, -0.9), (1, 10, -0.9), (2, 10, -0.8), (3, 20, -0.8)]
    log = "".join(HIREP_START + hirep(VALUES[i], n, mass=mass) for i, n, mass in jobs)
    data = read(save(log), key="g5")
    assert_array_equal(data.to_dataarray(), PIONS[[[1, 0], [2, 3]]])


def test_hirep_measurements_within_an_hmc_run(save):
    log = HIREP_START + "[IO][0]Configuration [run1_n100] read [0 sec]\n"
    for n in (101, 102):
        log += f"[MAIN][0]Trajectory #{n}...\n" + hirep_line("TRIPLET g5", PIONS[n - 100], n)
    assert read(save(log))["config"].values.tolist() == [101, 102]


def test_hirep_lines_picked_by_grep(save):
    lines = [hirep_line("TRIPLET g5", row, n) for row, n in zip(PIONS, [1, 2, 1, 2], strict=True)]
    data = read(save("".join(lines)))
    assert_array_equal(data, PIONS)
    assert "period" not in data.coords
    assert read(save("".join(lines[:2])), "hirep")["config"].values.tolist() == [1, 2]


def test_hirep_with_a_lost_configuration_line(save):
    with pytest.raises(ValueError, match="line 7: nothing says which configuration"):
        read(save(hirep(VALUES[0], 1) + hirep_line("TRIPLET g5", PIONS[1], 2)))


def test_hirep_extended_lattices_have_no_period(save):
    line = hirep_line("EXTENDED_SEMWALL TRIPLET g5", np.exp(-0.3 * abs(np.arange(3 * T) - T)))
    data = read(save(HIREP_START + line))
    assert (data.sizes["t"], "period" in data.coords) == (3 * T, False)


def test_chroma_from_an_older_writer(save):
    path = save(chroma(chroma_pair(VALUES[0], plain=True)))
    assert_array_equal(read(path, key="gamma_value_15"), PIONS[:1])


def test_chroma_smearings_are_not_averaged(save):
    path = save(chroma(chroma_pair(VALUES[0]) + chroma_pair(VALUES[1], t0=8, width=4.0)))
    with pytest.warns(UserWarning, match="such as a smearing"):
        assert_array_equal(read(path, key="gamma_value_15").to_dataarray()[:, 0], PIONS[:2])


def test_chroma_updates_of_an_hmc_run(save):
    parts = (chroma(chroma_pair(VALUES[n]), update=5 * n).partition("\n")[2] for n in (1, 2))
    data = read(save(f"<chroma>{''.join(parts)}</chroma>"), key="gamma_value_15")
    assert data["config"].values.tolist() == [5, 10]


@pytest.mark.parametrize("shift", [-7, -1, 0, 1])
def test_chroma_documents_that_meet_between_two_pieces(shift, save):
    first = chroma(chroma_pair(VALUES[0])).ljust(2**16 + shift)
    path = save(first + chroma(chroma_pair(VALUES[1]), 0.6))
    assert_array_equal(read(path, key="gamma_value_15"), PIONS[:2])


def test_chroma_expands_no_entity(save):
    declared = '\n<!DOCTYPE hadspec [<!ENTITY m "0.1">]>\n'
    document = chroma(chroma_pair(VALUES[0])).replace(">0.1<", ">&m;<").replace("\n", declared, 1)
    with pytest.raises(ValueError, match="line 2: the XML has a DOCTYPE"):
        read(save(document))


def test_chroma_nested_too_deep(save):
    with pytest.raises(ValueError, match="nested deeper"):
        read(save("<hadspec>" + "<a>" * 2000))


def test_tmlqcd_joined_with_the_names_of_its_files(save):
    parts = (f"==> onlinemeas.{n:06} <==\n{writers.tmlqcd(VALUES[n])}\n" for n in (1, 3))
    data = read(save("".join(parts)), key="PP")
    assert data["config"].values.tolist() == [1, 3]
    assert_array_equal(data, PIONS[[1, 3]])


def test_a_table_of_five_columns_is_not_tmlqcd(save):
    rows = [f"{n} 1 {t} {x:e} {1e-3 * x * t:e}\n" for n in (1, 2) for t, x in enumerate(PIONS[n])]
    assert choose_reader(save("".join(rows)), None, print)[0] == "text"


def test_sfcf_in_a_folder_for_each_configuration(save, tmp_path):
    for n in (1, 2):
        contents = writers.sfcf(VALUES[n], n).replace(f"_n{n}\n", f"_n{n}.lex\n")
        save(contents, f"cfg{n}/f_P")
        save(contents.replace("f_P", "f_A"), f"cfg{n}/f_A")
    data = read(tmp_path / "cfg*" / "*", key="wf_1")
    assert list(data) == ["f_A/l_l/offset_0/wf_1", "f_P/l_l/offset_0/wf_1"]
    assert_array_equal(data["f_A/l_l/offset_0/wf_1"], VALUES[1:3, 1])


def test_sfcf_cut_between_two_rows(save):
    with pytest.raises(ValueError, match="line 30: f_P has 15 rows here, and 16 before"):
        read(save(writers.sfcf(VALUES[0], 1).rsplit("\n", 3)[0] + "\n"))


def test_mesons_times_count_from_the_source(save):
    path = save(writers.mesons_header(x0=3) + writers.mesons(VALUES[0], 1))
    found = inspect_file(path, key="G5_G0G5")
    assert found.data.name == "G5_G0G5/kappa_0.13_0.125/x0_3"
    assert_array_equal(found.data["t"], np.arange(T) - 3)
    assert_allclose(found.data[0], VALUES[0, 1] * (1 + 2j))
    assert_allclose(read(path, key="G5_G5", period=T)[0], np.roll(PIONS[0], -3))


@pytest.mark.parametrize("mu", [0.0, 0.004])
def test_a_fork_of_mesons_is_refused(mu, save):
    header = writers.mesons_header(extra=struct.pack("<2d", mu, mu))
    with pytest.raises(ValueError, match=r"byte \d+.*fork"):
        read(save(header + writers.mesons(VALUES[0], 1)))


def test_binary_runs_with_other_parameters_are_not_joined(save):
    runs = [writers.mesons_header(x0) + writers.mesons(VALUES[x0], x0) for x0 in (1, 2)]
    with pytest.raises(ValueError, match="another header follows"):
        read(save(b"".join(runs)))


def test_ms5_xsf_flavours_are_not_averaged(save):
    flavours = enumerate(["dd", "uu"])
    paths = [
        save(writers.file_of("ms5_xsf", VALUES[i], 1), f"a.ms5_xsf_{x}.dat") for i, x in flavours
    ]
    with pytest.warns(UserWarning, match="share a name"):
        assert_array_equal(read(paths, key="gP").to_dataarray()[:, 0], PIONS[:2])


def test_hirep_chimeras_and_spin_matrices(save):
    log = HIREP_START
    for i, rows in enumerate(VALUES):
        chimera = hirep_line("Chimera_OC_even_re", rows[0], i + 1).replace("mass=", "mf=-0.7 mas=")
        vertex = hirep_line("NPR Sin p_in(0,0,0,1) p_out(0,0,0,1) ", np.ones(288), i + 1)
        log += f"{hirep(rows, 10 + i, i + 1)}{chimera}{vertex}[CORR_DELTA][0]0 0 0 1.0e-01\n"
    with pytest.warns(UserWarning, match="spin matrices .* line 10"):
        assert_array_equal(read(save(log))["Chimera_OC_even/mf_-0.7/mas_-0.9"], PIONS)
    tagged = "".join(f"[1,0]<stdout>:{line}\n" for line in log.splitlines())
    assert_array_equal(read(save(tagged), key="g5"), PIONS)


def test_hirep_lines_from_jobs_of_one_configuration(save):
    assert_array_equal(read(save("".join(hirep_line("TRIPLET g5", x) for x in PIONS))), PIONS)


@pytest.mark.parametrize("code", ["milc", "sfcf", "tmlqcd"])
def test_files_that_tail_or_grep_has_joined(code, save):
    write, key = writers.CODES[code]
    files = {f"onlinemeas.{10 + i:06}": write(rows, 10 + i) for i, rows in enumerate(VALUES)}
    joined = "".join(f"==> {name} <==\n{text}\n" for name, text in files.items())
    if code == "tmlqcd":
        joined = "".join(f"{name}:{x}\n" for name in files for x in files[name].splitlines())
    assert_array_equal(read(save(joined), key=key, dims=("config", "t")).real, PIONS)
