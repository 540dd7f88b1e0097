"""No value is made up, no row is dropped, no imaginary part is assumed, and advice is right."""

import ast
import re

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_array_equal
from scipy.signal import lfilter

from tests.io.layouts import correlator, lines, text
from xcorrfit.io.evidence.doubts import doubts_about
from xcorrfit.io.read import inspect_file, read

PION = correlator(6, 8)
NOISE = PION * np.random.default_rng(1).normal(size=PION.shape) / 100


def table(rows):
    return "".join(" ".join(map(str, row)) + "\n" for row in rows)


def stacked(*columns):
    return table((t, *(x[c, t] for x in columns)) for c in range(len(columns[0])) for t in range(8))


def test_complex_numbers_with_a_bracketed_part(save):
    rows = (" ".join(f"{z.real}+i({z.imag})" for z in row) for row in PION + 1j * NOISE)
    found = read(save("".join(f"{10 * i}|{row}\n" for i, row in enumerate(rows))))
    assert_array_equal(found, PION + 1j * NOISE)


@pytest.mark.parametrize("columns", [None, ("config",)])
@pytest.mark.parametrize("word", ["1.02x", "********", "-nan(ind)"])
def test_a_column_that_is_not_parsed_is_never_zeros(word, columns, save):
    path = save(table((i, word, *row) for i, row in enumerate(PION)))
    if word == "1.02x" and columns is None:
        assert read(path)["column_2"] == word
    else:
        with pytest.raises(ValueError, match="line 1: "):
            read(path, columns=columns)


@pytest.mark.parametrize(
    ("layout", "first"),
    [
        ("bare_by_time", " ".join(["********"] * 6)),
        ("bare_by_time", "NA NA NA NA NA NA"),
        ("bare_by_time", "1.0251-0.9973-1.0128"),
        ("bare", "*" * len(lines("bare", PION)[1])),
        ("by_time", "0"),
        ("numbered", "10"),
    ],
)
def test_a_damaged_first_row_is_no_title(layout, first, save):
    with pytest.raises(ValueError, match="line 1: "):
        read(save("\n".join([first, *lines(layout, PION)[1:], ""])))


def test_a_row_that_overflowed_is_no_ruled_line(save):
    rows = lines("bare", PION)
    assert_array_equal(read(save("\n".join(["*" * 20, *rows[:2], "*" * 20, *rows[2:], ""]))), PION)
    with pytest.raises(ValueError, match="line 4: "):
        read(save("\n".join([*rows[:3], " ".join(["****"] * 8), *rows[3:], ""])))


@pytest.mark.parametrize("gap", ["", "NA"])
@pytest.mark.parametrize("wide", [False, True])
@pytest.mark.parametrize("missing", [0, 3, 5])
def test_empty_cells_under_a_header_are_nan(missing, wide, gap, save):
    data = xr.DataArray(PION, {"config": range(6), "t": range(8)}, name="corr")
    data = data.where(data["config"] != missing)
    frame = data.to_pandas().add_prefix("t") if wide else data.to_dataframe()
    assert_array_equal(read(save(frame.to_csv(na_rep=gap))), data)


def test_an_empty_row_that_may_be_a_time_is_told(save):
    values = np.where(np.arange(8) == 0, np.nan, PION).T
    with pytest.warns(UserWarning, match="row of empty cells"):
        read(save(pd.DataFrame(values).to_csv(index=False, header=False)))


SECOND_COLUMNS = {
    "an error": np.abs(NOISE),
    "the backward half": np.where(np.arange(8) % 7, PION[::-1], 0),
    "a small negative correlator": -PION[::-1] / 30,
    "an odd correlator": PION[::-1] * (-1) ** np.arange(8) / 30,
}


@pytest.mark.parametrize("glob", [False, True])
@pytest.mark.parametrize("name", SECOND_COLUMNS)
def test_a_second_column_is_asked_about_and_the_advice_is_right(name, glob, save, tmp_path):
    second = SECOND_COLUMNS[name]
    path = tmp_path / "c.*" if glob else save(stacked(PION, second))
    for i in range(6):
        save(stacked(PION[i : i + 1], second[i : i + 1]), f"c.{i}")
    with pytest.raises(ValueError, match=r"column 3 is too like a correlator") as caught:
        read(path)
    advice = ast.literal_eval(re.search(r"columns=(\(.*?\))", str(caught.value))[1])
    assert_array_equal(read(path, columns=advice).to_dataarray(), [PION, second])


def test_all_files_of_a_glob_show_an_imaginary_part_together(save, tmp_path):
    imaginary = np.abs(NOISE) * (-1) ** np.arange(6)[:, None]
    for i in range(6):
        save(stacked(PION[i : i + 1], imaginary[i : i + 1]), f"c.{i}")
    found = read(tmp_path / "c.*")
    assert_array_equal(found, PION + 1j * imaginary)
    assert not found.attrs


def test_an_imaginary_signal_and_a_header_that_says_complex(save):
    assert_array_equal(read(save(stacked(NOISE, PION))), NOISE + 1j * PION)
    assert_array_equal(read(save("6 8 1 24 1\n" + stacked(PION, PION / 9))).imag, PION / 9)


@pytest.mark.filterwarnings("ignore:.*like a label")
@pytest.mark.parametrize("layout", ["bare", "numbered", "bare_by_time", "by_time"])
def test_the_advice_for_a_fixed_column_is_right(layout, save):
    at = layout in ("numbered", "by_time")
    path = save(table([*x[:at], 0.135, *x[at:]] for x in map(str.split, lines(layout, PION))))
    with pytest.raises(ValueError, match=r"always 0\.135") as caught:
        read(path)
    as_data, as_label = map(ast.literal_eval, re.findall(r"columns=(\(.*?\))", str(caught.value)))
    assert_array_equal(read(path, columns=as_label), PION)
    assert (
        read(path, columns=as_data, dims=("t", "config")[:: 1 if "time" in layout else -1]).size
        > PION.size
    )


def test_sound_files_are_not_called_cut_short(save):
    with pytest.warns(UserWarning, match="Check that it is whole"):
        assert read(save("0 1.021\n1 0.514\n0 0.987\n1 0.49"))[1, 1] == 0.49
    rows = [(c, p, t, x) for c, row in enumerate(PION) for p in "ab" for t, x in enumerate(row)]
    with pytest.warns(UserWarning, match="Not every configuration has each kind"):
        found = read(save(table([("cfg", "kind", "t", "C"), *rows[:-8]])))
    assert_array_equal(found.sel(kind="b").dropna("config"), PION[:5])


@pytest.mark.parametrize("header", ["", "mass t C\n"])
def test_one_configuration_with_a_further_index(header, save):
    rows = table((m + 1, t, x) for m, row in enumerate(PION) for t, x in enumerate(row))
    found = read(save(header + rows), columns=None if header else ("mass", "t", "value"))
    assert_array_equal(found.isel(config=0).T, PION)


@pytest.mark.parametrize(
    ("layout", "rule"),
    [
        ("tagged", "a row per configuration"),
        ("bare_by_time", "a row per time"),
        ("stacked", "stacked blocks"),
        ("long_bare", "a long table"),
        ("long", "named columns"),
    ],
)
def test_the_evidence_names_the_rule(layout, rule, save):
    evidence = inspect_file(save(text(layout, PION))).evidence
    assert sum(x.startswith("The rule") for x in evidence) == 1
    assert any(x.startswith(f"The rule {rule!r} fits, since ") for x in evidence)


def test_two_rules_that_fit_are_both_offered(save):
    path = save(table(("a", *row) for row in PION.T))
    with pytest.raises(ValueError, match=r"For a row per configuration.*for a row per time"):
        read(path)
    assert_array_equal(read(path, dims=("t", "config")), PION)


def test_an_empty_column_is_no_correlator_and_a_missing_mass_no_value(save):
    rows = lines("long", PION, ",")
    assert_array_equal(read(save(f"{rows[0]},remark\n" + ",\n".join([*rows[1:], ""]))), PION)
    with pytest.raises(ValueError, match="line 2: mass is nan"):
        read(save(f"{rows[0]},mass\n{rows[1]},\n" + ",0.1\n".join([*rows[2:], ""])))


def test_a_fixed_phase_shows_through_the_rounding_of_small_values(save):
    turned = correlator(6, 8, mass=1.2) * np.exp(-0.3j)
    parts = turned.real.round(6), turned.imag.round(6)
    assert_array_equal(read(save(stacked(*parts))), parts[0] + 1j * parts[1])


def test_a_file_of_nan_alone_is_told(save):
    with pytest.warns(UserWarning, match="All values are NaN"):
        read(save(text("long", PION * np.nan)))


@pytest.mark.parametrize("layout", ["numbered", "bare"])
def test_rows_that_dims_calls_operators_are_one_configuration(layout, save):
    found = read(save(text(layout, PION)), dims=("operator", "t"))
    assert_array_equal(found.transpose("config", "operator", "t"), [PION])


@pytest.mark.parametrize("wide", [False, True])
def test_a_fixed_nt_is_no_time(wide, save):
    if wide:
        names = [f"t{t}" for t in range(8)]
        rows = [("cfg", "Nt", *names), *((c, 16, *row) for c, row in enumerate(PION))]
    else:
        rows = [("cfg", "Nt", "dt", "C"), *((c, 16, t, x) for (c, t), x in np.ndenumerate(PION))]
    found = read(save(table(rows)))
    assert_array_equal(found, PION)
    assert found["Nt"] == 16


@pytest.mark.parametrize(("layout", "name"), [("numbered", "cfg"), ("by_time", "t")])
def test_a_header_that_lost_a_name_makes_no_labels_of_values(layout, name, save):
    rows = lines(layout, PION)
    names = [f"c{i}" for i in range(len(rows[0].split()) - 2)]
    with pytest.raises(ValueError, match=f"column 2 stands under '{name}'"):
        read(save(table([(name, *names)]) + text(layout, PION)))


def test_unnamed_row_labels_beside_times_in_physical_units(save):
    rows = [(t + 1, 0.125 * t, *row) for t, row in enumerate(PION.T)]
    assert_array_equal(read(save(table([("t", *(f"c{i}" for i in range(6))), *rows]))), PION)


def test_values_under_an_empty_name_are_not_dropped_silently(save):
    with pytest.warns(UserWarning, match="Column 4 has no name"):
        read(save(text("wide_header", PION, ",").replace("t2", "")))


def test_neither_a_source_nor_a_separation_is_the_time(save):
    rows = table((c, s, t, x + s) for (c, t), x in np.ndenumerate(PION) for s in (0, 8))
    assert_array_equal(read(save(f"cfg tsep tins C\n{rows}")).sel(tsep=0), PION)
    with pytest.raises(ValueError, match="plainly the time"):
        read(save(f"cfg tsrc x C\n{rows}"))


def test_numbered_columns_beside_dt_are_correlators(save):
    rows = table((c, t, x, 2 * x) for (c, t), x in np.ndenumerate(PION))
    assert_array_equal(read(save(f"cfg dt c1 c2\n{rows}")).to_dataarray(), [PION, 2 * PION])


def test_configurations_under_a_running_count_are_doubted(save):
    with pytest.warns(UserWarning, match="start again at t = 8, like 6"):
        read(save(table(enumerate(PION.ravel()))))


@pytest.mark.parametrize("count", [2, 3, 4])
@pytest.mark.parametrize(("axis", "message"), [(0, "into {} unlike runs"), (1, "pattern of {},")])
@pytest.mark.parametrize("n", [150, 600])
def test_correlators_three_deviations_apart_are_doubted(n, axis, message, count, save):
    several = np.stack([correlator(n, 8, k, scale=1 + 0.06 * k) for k in range(count)], axis)
    with pytest.warns(UserWarning, match=message.format(count)):
        read(save(text("bare", several.reshape(-1, 8))))


@pytest.mark.parametrize("memory", [0.8, 0.97, 0.997])
def test_a_slow_chain_is_no_set_of_correlators(memory):
    steps = np.random.default_rng(0).normal(size=(20, 400, 1))
    for slow in lfilter([np.sqrt(1 - memory**2)], [1, -memory], steps, axis=1):
        values = correlator(400, 8) * (1 + slow / 20)
        data = xr.DataArray(values, {"config": range(400), "t": range(8)})
        assert not list(doubts_about(data))
