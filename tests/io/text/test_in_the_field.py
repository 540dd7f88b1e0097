"""Layouts that measurement programs and shell pipelines write."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import xcorrfit
from tests.io.layouts import LAYOUTS, correlator, text
from xcorrfit.io.read import read

PION, RHO = correlator(12, 8), correlator(12, 8, seed=1, mass=0.6)
NOISE = PION * np.random.default_rng(1).normal(size=PION.shape) / 100


def blocks(row, title="", values=PION):
    """A `title` and rows for each configuration i, numbered c."""
    return "".join(
        title.format(i=i, c=1000 + 10 * i)
        + "".join(row.format(c=1000 + 10 * i, t=t, x=x, y=NOISE[i, t]) for t, x in enumerate(own))
        for i, own in enumerate(values)
    )


@pytest.mark.parametrize(
    ("row", "title"),
    [
        ("C({t}) = {x}\n", ""),
        ("corr[{t}] = {x} {y}\n", ""),
        ("corr.{c}.dat:{t} {x}\n", ""),
        ("{t} {x}\n", "==> pion_{c}.dat <==\n"),
        ("{t} {x}\n", "# g5 {c}\n"),
        ("{t} {x}\n", "# ckpoint.{c} src 0 0 0 {i}\n"),
        ("{t} {x} {y}\n", "STARTPROP\nMASSES: 0.01 0.01\nSOURCE: CORNER\n"),
    ],
)
def test_stacked_blocks(row, title, save):
    assert_array_equal(read(save(blocks(row, title))), PION + 1j * NOISE * ("y" in row))


def test_many_couplings_are_no_trajectories(save):
    assert read(save(blocks("{t} {x}\n", "# kappa {c}\n"))).sizes["kappa"] == 12


def test_gamma_matrices_name_their_channels(save):
    found = read(
        save(
            f"# P5P5\n{blocks('{t} {x}|')}# V1V1\n{blocks('{t} {x}|', '', RHO)}".replace("|", "\n")
        )
    )
    assert_array_equal(found[["P5P5", "V1V1"]].to_dataarray(), [PION, RHO])


def test_a_list_of_the_times_above_the_rows(save):
    top = "1\n1\n8\n12\n" + "".join(f"{t + 1} {t}\n" for t in range(8))
    rows = (f"{i + 1} {t + 1} {x}\n" for (i, t), x in np.ndenumerate(PION))
    assert_array_equal(read(save(top + "".join(rows))), PION)


def test_one_column_is_cut_by_its_header_or_the_period(save):
    column = blocks("{x}\n")
    assert_array_equal(read(save(f"12 8\n{column}")), PION)
    assert_array_equal(read(save(column), period=8), PION)
    for period in (None, 16, 12, 4):
        with pytest.raises(ValueError, match="one column of 96 numbers"):
            read(save(column), period=period)


def test_columns_named_for_momenta_are_no_configurations(save):
    rows = (f"{t} {' '.join(map(str, PION[:4, t]))}\n" for t in range(8))
    found = read(save("# t p0 p1 p2 p3\n" + "".join(rows)))
    assert_array_equal(found.to_dataarray(), PION[:4, None])


def test_unnamed_columns_that_fan_out_are_doubted(save):
    masses = np.concatenate([correlator(1, 12, k, mass=k / 10) for k in range(6, 11)])
    with pytest.warns(UserWarning, match="fan out in order"):
        read(save("".join(f"{t} {' '.join(map(str, x))}\n" for t, x in enumerate(masses.T))))


def test_i_and_j_index_a_matrix(save):
    matrix = np.array([[PION, RHO], [RHO, 2 * PION]]).transpose(2, 0, 1, 3)
    rows = (f"{i} {j} {t} {x}\n" for (_, i, j, t), x in np.ndenumerate(matrix))
    found = read(save("# i j t C\n" + "".join(rows)))
    assert_array_equal(found.transpose("config", "i", "j", "t"), matrix)


def test_sources_that_move_are_counted_on_each_configuration(save):
    values = np.stack([PION, correlator(12, 8, seed=2)], axis=-1)
    rows = (f"{i},{i + 16 * s},{t},{x}\n" for (i, t, s), x in np.ndenumerate(values))
    found = read(save("cfg,tsrc,t,C\n" + "".join(rows)))
    assert_array_equal(found, values)
    assert_array_equal(found["tsrc_position"][3], [3, 19])
    fits = found.corrfit.fit("exp", t=(1, 4), n_calibration=19)
    assert np.abs(fits["energy"] - 0.4).max() < 0.03
    xcorrfit.save(fits, save("", "fits.nc"))


@pytest.mark.parametrize("start", ["run/corr.{c}:", "job_100{k}.log:{c} ", "C(5): "])
def test_a_prefix_takes_no_value_from_a_long_row(start, save):
    starts = (start.format(c=1000 + i, k=i // 6) for i in range(12))
    rows = (f"{x}{' '.join(map(str, row))}\n" for x, row in zip(starts, PION, strict=True))
    assert_array_equal(read(save("".join(rows))), PION)


def test_many_numbered_columns_are_configurations(save):
    rows = "".join(f"{t} {' '.join(map(str, x))}\n" for t, x in enumerate(PION.T))
    assert_array_equal(read(save(f"t {' '.join(f'pion{i}' for i in range(12))}\n{rows}")), PION)
    with pytest.warns(UserWarning, match="g0, g1, g2 and 9 more are read as configurations"):
        read(save(f"t {' '.join(f'g{i}' for i in range(12))}\n{rows}"))


def test_equal_blocks_of_bare_rows_are_doubted(save):
    rows = [" ".join(map(str, row)) + "\n" for row in PION]
    assert_array_equal(read(save("".join([*rows[:5], "\n", *rows[5:]]))), PION)
    with pytest.warns(UserWarning, match="blocks of 6"):
        read(save("".join([*rows[:6], "\n\n", *rows[6:]])))


def test_files_whose_masses_differ_are_doubted(save, tmp_path):
    for i in range(3):
        save("mass t C\n" + blocks(f"0.{i + 1} {{t}} {{x}}\n", "", PION[i : i + 1]), f"c.{i}")
    with pytest.warns(UserWarning, match="files differ in mass"):
        read(tmp_path / "c.*")


@pytest.mark.parametrize("spelling", ["{:.1E}", "{:.18e}", "{:.1f}"])
@pytest.mark.parametrize("layout", ["stacked", "bare", "numbered", "by_time", "column"])
def test_counts_in_a_header_may_be_spelt_like_values(layout, spelling, save):
    rows = PION.reshape(-1, 1) if layout == "column" else LAYOUTS[layout](PION)
    body = "".join(" ".join(f"{x:.18e}" for x in row) + "\n" for row in rows)
    assert_array_equal(read(save(" ".join(map(spelling.format, PION.shape)) + "\n" + body)), PION)


def test_a_first_row_of_whole_values_is_no_header(save):
    values = (PION * 1e6).round(-2)
    rows = (f"{t + 1:.1E} {x:.6E}\n" for row in values for t, x in enumerate(row))
    assert_array_equal(read(save("".join(rows))), values)


@pytest.mark.parametrize("count", [2, 3, 4])
@pytest.mark.parametrize("layout", ["by_time", "stacked"])
def test_a_few_similar_masses_with_no_names_are_doubted(layout, count, save):
    masses = np.array([correlator(1, 32, i, mass=0.4 + i / 50)[0] for i in range(count)])
    with pytest.warns(UserWarning, match="fan out"):
        read(save(text(layout, masses)))


@pytest.mark.parametrize("count", [2, 3])
def test_a_few_configurations_that_lie_far_apart_are_no_masses(count, save):
    values = correlator(count, 32) * 1.6 ** np.arange(count)[:, None]
    assert_array_equal(read(save(text("stacked", values))), values)


@pytest.mark.parametrize(("axis", "message"), [(0, "2 unlike runs"), (1, "pattern of 2")])
def test_two_similar_correlators_on_a_few_configurations_are_doubted(axis, message, save):
    pair = np.stack([correlator(4, 16), correlator(4, 16, seed=1, mass=0.44)], axis)
    with pytest.warns(UserWarning, match=message):
        read(save(text("stacked", pair.reshape(8, 16))))


def test_files_joined_along_time_are_doubted(save):
    with pytest.warns(UserWarning, match="start again at t = 8"):
        read(save(text("bare_by_time", PION[:6]) + text("bare_by_time", PION[6:])))


def test_counts_spelt_like_values_are_held_against_the_file(save):
    with pytest.warns(UserWarning, match="promise 12 configurations, but 9"):
        assert_array_equal(read(save("1.2D+01 8.0D+00\n" + text("stacked", PION[:9]))), PION[:9])
    assert_array_equal(read(save("12 1.4E+01\n" + text("stacked", PION))), PION)


EACH = [(10 * (c + 1), t, x) for c, row in enumerate(PION) for t, x in enumerate(row)]
BY_TIME = [f"{t} {x}\n" for _, t, x in sorted(EACH, key=lambda cell: cell[1])]


@pytest.mark.parametrize(
    "contents",
    [
        "".join(BY_TIME),
        "cfg dt C\n" + "".join(f"{c} {t} {x}\n" for c, t, x in EACH),
        "cfg C\n" + "".join(f"{c} {x}\n" for c, _, x in EACH),
        "row cfg t C\n" + "".join(f"{i} {c} {t} {x}\n" for i, (c, t, x) in enumerate(EACH)),
        "t Nt C\n" + "".join(f"{t} 16 {x}\n" for _, t, x in EACH),
        "".join(f"{t} a{c} {x}\n" for c, t, x in EACH),
        "t 0 1 2 3 4 5 6 7\n" + text("numbered", PION),
        "A title\n1.2E+01 8.0E+00\n" + text("stacked", PION),
    ],
    ids=["by time", "dt", "no t", "row numbers", "Nt", "names", "corner", "title and counts"],
)
def test_rarer_tables(contents, save):
    assert_array_equal(read(save(contents)), PION)


def test_a_row_missing_from_a_table_sorted_by_time(save):
    with pytest.raises(ValueError, match="t = 1 has 11 rows, but t = 0 has 12"):
        read(save("".join(BY_TIME[:15] + BY_TIME[16:])))
