"""What holds for every production code."""

import gzip
import tracemalloc
import warnings

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from tests.io.production import writers
from tests.io.production.writers import CODES, MASS, T, ensemble, file_of
from xcorrfit import read
from xcorrfit.cli import main
from xcorrfit.io.read import inspect_file

every = pytest.mark.parametrize("code", CODES)
text = pytest.mark.parametrize("code", ["milc", "hirep", "chroma", "tmlqcd", "sfcf"])
VALUES, NUMBERS = ensemble(3), [980, 1000, 1020]
PERIODIC = ("milc", "hirep", "chroma", "tmlqcd")
MILC_ASKS = pytest.mark.filterwarnings("ignore:.*Other jobs repeat the same sources")


def same(data, expected):
    assert_allclose(data.real, expected, rtol=1e-14)


def joined(code):
    return b"".join(file_of(code, *each) for each in zip(VALUES, NUMBERS, strict=True))


@every
def test_one_file_is_chosen_by_content(code, save):
    found = inspect_file(save(file_of(code, VALUES[0], 980), "any"), key=CODES[code][1])
    assert found.format == code
    same(found.data, VALUES[:1, 0])
    assert found.data["t"][0] == (code == "sfcf")
    assert found.data.coords.get("period") == (T if code in PERIODIC else None)


@every
@pytest.mark.parametrize("chunks", [None, {"config": 2}])
def test_a_glob_of_gzipped_files(code, chunks, save, tmp_path):
    for rows, number in zip(VALUES, NUMBERS, strict=True):
        save(gzip.compress(file_of(code, rows, number)), f"out.{number}.gz")
    data = read(tmp_path / "out.*", key=CODES[code][1], chunks=chunks)
    assert data["config"].values.tolist() == NUMBERS
    assert (data.chunks is None) == (chunks is None)
    same(data, VALUES[:, 0])


@every
@MILC_ASKS
def test_concatenated_files(code, save):
    data = read(save(joined(code)), key=CODES[code][1])
    same(data, VALUES[:, 0])
    unnumbered = code in ("milc", "chroma", "tmlqcd")
    assert data["config"].values.tolist() == ([0, 1, 2] if unnumbered else NUMBERS)


@every
@MILC_ASKS
@settings(max_examples=12, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(share=st.floats(0.7, 1))
def test_a_cut_file_gives_its_place_or_no_wrong_value(code, save, share):
    whole = joined(code)
    path = save(whole[: int(share * len(whole))])
    with warnings.catch_warnings(action="ignore"):
        try:
            data = read(path, key=CODES[code][1])
        except ValueError as error:
            data, message = None, str(error)
    if data is None:
        assert message.startswith((f"{path}, line ", f"{path}, byte "))
    else:
        same(data, VALUES[: len(data), 0])


@pytest.mark.parametrize("code", ["milc", "hirep", "tmlqcd", "sfcf"])
def test_a_cut_within_the_last_number(code, save):
    whole = file_of(code, VALUES[0], 1).split(b"[MAIN][0]Configuration #")[0].rstrip()
    assert read(save(whole)).sizes["t"] == T
    for lost in (1, 4, 6):
        with pytest.raises(ValueError, match=r"line \d+: it ends within the number"):
            read(save(whole[:-lost]))


@text
def test_a_word_among_the_numbers(code, save):
    lines = file_of(code, VALUES[0], 1).decode().split("\n")
    digits = f"{VALUES[0, 0, 0]:.4f}"[:4]
    at = next(i for i, line in enumerate(lines) if digits in line)
    lines[at] = lines[at].replace(digits, f"{digits}x", 1)
    with pytest.raises(ValueError, match=rf"line ({at + 1}|{at}): '.*x.*' is not a number"):
        read(save("\n".join(lines)))


@text
@pytest.mark.parametrize(("encoding", "end"), [("utf-8-sig", "\r\n"), ("utf-16", "\r")])
def test_text_as_windows_saves_it(code, encoding, end, save):
    contents = file_of(code, VALUES[0], 1).decode().replace("\n", end).encode(encoding)
    same(read(save(contents), key=CODES[code][1]), VALUES[:1, 0])


@every
def test_a_wrong_key_lists_the_channels(code, save):
    with pytest.raises(ValueError, match=f"nothing matches.*{CODES[code][1].split()[0]}"):
        read(save(file_of(code, VALUES[0], 1)), key="kaon")


@every
def test_another_file_in_the_glob_is_named(code, save, tmp_path):
    save(file_of(code, VALUES[0], 1), "out.1")
    save("", "out.2")
    with pytest.raises(ValueError, match=r"out\.2"):
        read(tmp_path / "out.*")


@every
def test_the_command_line_fits_what_is_read(code, save, tmp_path):
    for number, rows in enumerate(ensemble(20), 1):
        save(file_of(code, rows, number), f"out.{number}")
    given = [] if code in PERIODIC else ["--period", str(T), "--t-start", "0"]
    call = ["fit", str(tmp_path / "out.*"), "-k", CODES[code][1], *given, "--fold", "-t", "2:8"]
    done = CliRunner().invoke(main, [*call, "-f", "cosh", "-o", str(tmp_path / "fit.csv")])
    assert done.exit_code == 0, done.output
    row = pd.read_csv(tmp_path / "fit.csv").iloc[0]
    assert abs(row["energy[0]"] - MASS) < 4 * row["energy_err[0]"] < 0.02


def test_key_keeps_the_other_channels_out_of_memory(save):
    rest = "".join(writers.hirep_line(f"TRIPLET other{i}", np.ones(256)) for i in range(100))
    log = "".join(writers.hirep(rows, n) + rest for n, rows in enumerate(ensemble(50), 1))
    path = save(log)
    tracemalloc.start()
    try:
        assert read(path, key="g5").shape == (50, T)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 8 * 256 * 100 * 50


def test_columns_still_reads_the_file_as_a_table(save):
    path = save(writers.tmlqcd(VALUES[0]))
    assert inspect_file(path, columns=("operator", "config", "t", "value", "_")).format == "text"
    with pytest.raises(ValueError, match="leave out columns="):
        read(path, "tmlqcd", columns=("t", "value"))
