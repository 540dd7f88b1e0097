"""What tables mean: tags, headers, index columns, and what is refused."""

import io
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from tests.io.layouts import correlator, lines, text
from xcorrfit.io.read import inspect_file, read
from xcorrfit.io.write import write_csv

PION, RHO = correlator(6, 8), correlator(6, 8, seed=1, mass=0.7)
CONFIGS = [100, 110, 120, 130, 150, 160]
ROWS = [(c, t, PION[i, t], RHO[i, t]) for i, c in enumerate(CONFIGS) for t in range(8)]
FRAME = pd.DataFrame(ROWS, columns=["Config", "T", "pion", "rho"])
STACKED = [row[1:3] for row in ROWS]
LONG = [row[:3] for row in ROWS]


def table(rows):
    return "".join(" ".join(map(str, row)) + "\n" for row in rows)


def under(heading):
    return "".join((heading.format(c) + "\n") * (t == 0) + f"{t} {value}\n" for c, t, value in LONG)


def savetxt(values, **options):
    np.savetxt(buffer := io.StringIO(), values, **options)
    return buffer.getvalue()


WITH_NUMBERS = {
    "comment above each block": under("# config {}"),
    "title above each block": under("cfg {}"),
    "number above each block": under("{}"),
    "number last": table((t, value, c) for c, t, value in LONG),
    "no time": table((c, value) for c, _, value in LONG),
    "savetxt": savetxt(LONG, header="cfg t value"),
    "savetxt without a header": savetxt(LONG),
    "unknown names": table([("a", "b", "c"), *LONG]),
    "a counter": table([("n", "time", "C(t)"), *LONG]),
    "numbered names": table([("# 1:traj", "2:t", "3:corr"), *LONG]),
    "shuffled, with pandas' index": FRAME.iloc[:, :3].sample(frac=1, random_state=0).to_csv(),
    "words": table((f"cfg{c}", t, value) for c, t, value in LONG),
    "words on wide rows": table((f"a-{c}", *row) for c, row in zip(CONFIGS, PION, strict=True)),
    "tag and number": table(("pi", c, *row) for c, row in zip(CONFIGS, PION, strict=True)),
    "across the header": pd.DataFrame(PION.T, columns=CONFIGS).rename_axis("t").to_csv(),
    "unsorted across the header": pd.DataFrame(PION.T, columns=CONFIGS).iloc[:, ::-1].to_csv(),
    "bars": "| cfg | t | c |\n|--|--|--|\n" + table(("|", c, "|", t, "|", x) for c, t, x in LONG),
}
WITHOUT_NUMBERS = {
    "pandas": pd.DataFrame(PION).to_csv(),
    "pandas without an index": pd.DataFrame(PION).to_csv(index=False),
    "a header above each block": under("t value"),
    "N and T": table([(6, 8), *STACKED]),
    "N, T and couplings": table([(6, 8, 5.7, 0.13), *STACKED]),
    "a comment of two words": "# pion correlator\n" + table(STACKED),
    "gvar's brackets": "".join(f"s {row[0]}\nv {row.tolist()}\n" for row in PION),
    "fixed labels": table((0, 0, 1, *row) for row in STACKED),
    "a tag with a space": "".join("my pion\t" + "\t".join(map(str, r)) + "\n" for r in PION),
}


@pytest.mark.parametrize("name", [*WITH_NUMBERS, *WITHOUT_NUMBERS])
def test_one_correlator(name, save):
    found = read(save((WITH_NUMBERS | WITHOUT_NUMBERS)[name]))
    assert_array_equal(found, PION)
    assert_array_equal(found["t"], range(8))
    assert_array_equal(found["config"], CONFIGS if name in WITH_NUMBERS else range(6))


@pytest.mark.parametrize(
    ("contents", "options"),
    [
        (table([("cfg", "t", "Real", "IMAG"), *((c, t, a, -b) for c, t, a, b in ROWS)]), {}),
        (table([("t", "im_pi", "re_pi"), *((t, -b, a) for _, t, a, b in ROWS)]), {}),
        ("".join(f"{t} ({a},{-b})\n" for _, t, a, b in ROWS), {}),
        (savetxt(PION - 1j * RHO), {}),
        (savetxt((PION - 1j * RHO).view(float)), {"dims": ("config", "t", "reim")}),
    ],
    ids=["header", "stems", "c++", "numpy", "interleaved"],
)
def test_complex_values(contents, options, save):
    assert_array_equal(read(save(contents), **options), PION - 1j * RHO)


def test_tags_of_several_lengths(save):
    rows = [
        row
        for a, b in zip(PION, RHO, strict=True)
        for row in (["3pt", *a[:5]], ["a/b", *b], ["1d2", *a])
    ]
    path = save(table(rows))
    found = read(path)
    assert list(found) == ["3pt", "a/b", "1d2"]
    assert_array_equal(found["3pt"], np.where(np.arange(8) < 5, PION, np.nan))
    assert_array_equal(read(path, key="a/b"), RHO)
    with pytest.raises(ValueError, match="Did you mean '3pt'"):
        read(path, key="3pts")
    with pytest.warns(UserWarning, match="'1d2' has 5 configurations"):
        read(save(table(rows[:-1])))


def test_several_value_columns(save):
    path = save(FRAME.to_csv(index=False))
    assert list(read(path)) == ["pion", "rho"]
    assert_array_equal(read(path, key="rho"), RHO)
    assert_array_equal(read(path, columns=("config", "t", "rho")), RHO)


def test_index_columns_become_dims_or_coordinates(save):
    header = ("px", "Mass", "kappa", "cfg", "tsrc", "t", "corr")
    rows = [
        (p, m, 0.13, c, c % 7, t, x * (p + m))
        for p in (1, -1)
        for m in (0.1, 0.2)
        for c, t, x in LONG
    ]
    found = read(save(table([header, *rows])))
    assert found.dims == ("config", "t", "px", "Mass")
    assert (found["kappa"].item(), found["tsrc"].dims) == (0.13, ("config",))
    assert_array_equal(found.sel(px=-1, Mass=0.2), PION * (-1 + 0.2))


def test_ensembles_are_padded_and_never_mixed(save):
    rows = [("AB"[c > 125], 6 if c > 125 else 8, c, t, x) for c, t, x in LONG if t < 6 or c < 125]
    found = read(save(table([("ensemble", "period", "cfg", "t", "corr"), *rows])))
    assert list(found["period"]) == [8, 6]
    assert_array_equal(found.sel(ensemble="B").dropna("t", how="all")[3:], PION[3:, :6])
    rows = [(5.7 + (c > 125), c, t, x) for c, t, x in LONG]
    assert "beta" in read(save(table([("beta", "cfg", "t", "corr"), *rows]))).dims


def test_replicas_that_repeat_numbers(save):
    rows = [(r, c, t, (a, b)[r]) for c, t, a, b in ROWS for r in (0, 1)]
    with pytest.warns(UserWarning, match="jump at configuration 6"):
        found = read(save(table([("stream", "cfg", "t", "corr"), *rows])))
    assert_array_equal(found, np.concatenate([PION, RHO]))
    assert_array_equal(found["config"], range(12))
    assert_array_equal(found["config_number"], CONFIGS * 2)
    assert_array_equal(found["replica"], [0] * 6 + [1] * 6)


def test_wide_rows_with_two_indexes(save):
    rows = [(c, s, *(PION, RHO)[s][i]) for i, c in enumerate(CONFIGS) for s in (0, 1)]
    with pytest.raises(ValueError, match=r"columns=\('config', 'index1'\)"):
        read(save(table(rows)))
    assert_array_equal(read(save(table(rows)), columns=("config", "tsrc")).sel(tsrc=1), RHO)


def test_guarded_labels_come_back(tmp_path):
    long = FRAME.rename(columns={"pion": "=pi", "rho": "'=rho, 1"}).melt(["Config", "T"])
    write_csv(long, tmp_path / "a.csv")
    assert list(read(tmp_path / "a.csv")["variable"]) == ["=pi", "'=rho, 1"]


def test_times(save):
    path = save(pd.DataFrame(PION, columns=range(3, 19, 2)).rename_axis("cfg").to_csv())
    assert_array_equal(read(path)["t"], range(3, 19, 2))
    assert_array_equal(read(path, t_start=0)["t"], range(0, 16, 2))
    path = save(table((round(0.093 * t, 3), *row) for t, row in enumerate(PION.T)))
    assert_array_equal(read(path), PION)


def test_whole_values_are_data(save):
    whole = np.round(PION * 1e5)
    for layout in ("tagged", "bare", "by_time", "stacked", "long"):
        assert_array_equal(read(save(text(layout, whole, spell=lambda x: f"{x:.0f}"))), whole)
    unit = PION / PION[:, :1]
    for layout in ("tagged", "stacked"):
        assert_array_equal(read(save(text(layout, unit, spell=lambda x: f"{x:.17g}"))), unit)


def test_evidence_is_told(save):
    evidence = " ".join(inspect_file(save(text("by_time", PION, ","))).evidence)
    for fact in (
        "commas",
        "count or stay fixed: column 1",
        "The rule 'a row per time' fits",
        "varies by",
    ):
        assert fact in evidence


PLATEAU = 1 + np.random.default_rng(0).normal(size=(30, 1)) / 10 + correlator(30, mass=0) / 20
WIDE = lines("numbered", PION)
REFUSED = {
    "cut block": (table(STACKED[:-3]), r", line 45: the last block, from line 41, has 5 of the 8"),
    "missing row": (table(STACKED[:19] + STACKED[20:]), r", line 20: t = 4, where .* t = 3"),
    "missing first row": (table(STACKED[1:]), r", line 1: the first block starts at t = 1"),
    "cut long table": (table(LONG[:-3]), r", line 45: config 160 ends without t 5"),
    "duplicate": (table(LONG + LONG[8:16]), r", line 49: .*config 110 is a duplicate of line 9"),
    "duplicate row": ("\n".join([*WIDE, WIDE[2], ""]), r", line 7: config 30 is a duplicate"),
    "restart": ("\n".join([*WIDE, *WIDE, ""]), r", line 7: config 10 is a duplicate of line 1"),
    "duplicate block": (under("# cfg {}").replace("g 150", "g 110"), r", line 37: config 110 is"),
    "ragged": (table([*PION[:4], PION[4, :7], PION[5]]), r", line 5: 7 fields, where .* have 8"),
    "ragged first": (table([PION[0, :1], *PION[1:]]), r", line 1: 1 fields"),
    "ragged tag": (table([("a", *PION[0]), ("a", *PION[1]), ("a", 0.5)]), r", line 3: 1 values"),
    "word first": (table([("oops", *PION[0, 1:]), *PION[1:]]), r", line 1: field 1: 'oops'"),
    "overflow": (table([*STACKED[:9], (1, "*****"), *STACKED[10:]]), r", line 10: field 2: '\*+'"),
    "empty cell": ("1.5,2.5,3.5\n1.5,,3.25\n", r", line 2: field 2 is empty"),
    "thousands": ("0;1,5\n1;1.234\n0;1,25\n1;0,5\n", r", line 2: field 2: '1.234'"),
    "spreadsheet error": ("#DIV/0!,2.5\n1.5,3.25\n1.5,3.5\n", r", line 1: field 1: '#DIV/0!'"),
    "grouped digits": (
        "cfg;t0;t1\n1;3.007,5;0,5\n2;3.001,5;0,6\n",
        r", line 2: field 2: '3.007,5'",
    ),
    "lost column": ("cfg,t1,t2,t3\n1,0.5,0.25\n2,0.6,0.3\n", r", line 1: the header names 4"),
    "cut exponent": (text("stacked", PION / 1e13)[:-2], r", line 48: .* seems cut short"),
    "nested": ("v [[1.5, 2.5], [3.5, 4.5]]\n", r", line 1: nested lists"),
    "no numbers": ("hello world\n", ": it has no rows of numbers"),
    "plateau": (table(PLATEAU), r": nothing settles .* not smoothly.*dims=\('config', 't'\)"),
    "averages": (table((t, x, x / 90) for t, x in enumerate(PION[0])), "averages with errors"),
    "named averages": (
        table([("t", "mean", "err"), *((t, x, x / 90) for t, x in enumerate(PION[0]))]),
        "holds averages",
    ),
    "interleaved": (table((PION + 1e-4j * RHO).view(float)), "like an imaginary part"),
    "two correlators": (table((t, x, 1.1 * x) for t, x in STACKED), "too like a correlator"),
    "three values": (table((t, x, x, x) for t, x in STACKED), "could be the value"),
    "fixed column": (
        table((c, 0, *row) for c, row in zip(CONFIGS, PION, strict=True)),
        r"column 2 holds whole numbers .* columns=\('config', '_'\)",
    ),
    "unnamed index": (table([("p", "t", "corr"), *LONG]), "no column is named config"),
}


@pytest.mark.parametrize("name", REFUSED)
def test_refusals(name, save):
    contents, message = REFUSED[name]
    with pytest.raises(ValueError, match=rf"data\.txt.*{message}"):
        read(save(contents))


@pytest.mark.parametrize(
    ("contents", "message"),
    [
        (table(STACKED + STACKED[8:16]), "Configurations 1 and 6 have the same values"),
        (table([(9, 8, 0), *STACKED]), "promise 9 configurations, but 6 follow"),
        (under("# x{}").replace("x110", "rho").replace("x120", "a0"), "different comments"),
        (text("stacked", np.hstack([PION, RHO]).reshape(12, 8)), "repeat a pattern of 2"),
    ],
    ids=["copy", "lost blocks", "channels", "in turn"],
)
def test_warnings(contents, message, save):
    with pytest.warns(UserWarning, match=message):
        read(save(contents))


def test_the_manual_shows_layouts_that_read(save):
    page = (Path(__file__).parents[3] / "docs" / "formats.md").read_text("utf-8")
    samples = re.findall(r"```text\n(.*?)```", page.partition("## Binary")[0], re.S)
    assert len(samples) == 6
    for sample in samples:
        found = read(save(sample), key="pion" if sample.startswith("pion") else None)
        assert list(found.isel(config=0, t=[0, 1]).real) == [1.021, 0.514]


@pytest.mark.parametrize("sources", [23 * np.arange(40) % 41, 8 * (np.arange(40) % 4)])
@pytest.mark.parametrize("step", [1, -1])
def test_a_source_time_beside_the_number_leaves_the_chain_in_order(save, sources, step):
    values, numbers = correlator(40, 16), 1000 + 10 * np.arange(40)
    rows = zip(numbers, sources, values, strict=True)
    found = read(save(table([*(c, s)[::step], *row] for c, s, row in rows)))
    assert_array_equal(found, values)
    assert_array_equal(found["config"], numbers)
    assert_array_equal(found["column_2" if step == 1 else "column_1"], sources)


def test_the_advice_for_interleaved_parts_reads_them(save):
    real = correlator(20, 16)
    imaginary = 1e-4 * real * np.random.default_rng(0).normal(size=real.shape)
    path = save(table(np.stack([real, imaginary], axis=2).reshape(20, -1)))
    with pytest.raises(ValueError, match=re.escape("give dims=('config', 't', 'reim')")):
        read(path)
    assert_array_equal(read(path, dims=("config", "t", "reim")), real + 1j * imaginary)


def test_no_example_is_given_where_the_columns_are_open(save):
    for number, row in enumerate(PION):
        rows = [(kind, 1, t, x, 1.01 * x) for kind in (3, 4) for t, x in enumerate(row)]
        glob = str(save(table(rows), f"meas.{number}").with_suffix(".*"))
    with pytest.raises(ValueError, match=r"roles of columns 1, 3\. Name the columns [^(]*$"):
        read(glob)
