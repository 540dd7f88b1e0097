"""Titles and comments between the rows, and columns that tell correlators apart."""

import warnings

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from tests.io.layouts import LAYOUTS, correlator, expected, lines, text
from xcorrfit.io.read import read

PION, RHO = correlator(6, 8), correlator(6, 8, seed=1, mass=0.45)
HEADINGS = {
    "mass": ("# mass 0.1", "# mass 0.2", [0.1, 0.2]),
    "kappa": ("kappa 0.135", "kappa 0.137", [0.135, 0.137]),
    "wf": ("wf 0", "wf 1", [0, 1]),
    "momentum": ("momentum: p000", "momentum: p100", ["p000", "p100"]),
    "p": ("# p = (0,0,0)", "# p = (-1,0,0)", ["0,0,0", "-1,0,0"]),
    "m": ("==> run/pion_m-0.75.dat <==", "==> run/pion_m-0.7.dat <==", [-0.75, -0.7]),
    "zeta": ("% zeta=1", "% zeta=2", [1, 2]),
}
COLUMNS = [("mass", "0.1", "0.2"), ("mom", "0", "1"), ("mom", "p0", "p1"), ("kind", "pion", "rho")]


def block(row):
    return "".join(f"{t} {x}\n" for t, x in enumerate(row))


@pytest.mark.parametrize("dim", HEADINGS)
@pytest.mark.parametrize("layout", ["stacked", "tagged", "by_time", "long"])
def test_a_number_that_changes_is_a_dim(layout, dim, save):
    first, second, labels = HEADINGS[dim]
    found = read(save(f"{first}\n{text(layout, PION)}{second}\n{text(layout, RHO)}"))
    assert found.dims == ("config", "t", dim)
    assert_array_equal(found[dim], labels)
    assert_array_equal(found, np.stack([PION, RHO], axis=-1))


def test_headings_nest_and_keep_their_configurations(save):
    contents = "# made by hand, v1.2\n"
    for i, c in enumerate(range(100, 160, 10)):
        contents += f"# config {c}, plaquette 0.59{i}\n"
        for name, values in {"pion": PION, "rho": RHO[:, :6]}.items():
            contents += (
                f"# {name}\n# mass 0.2\n{block(values[i])}# mass 0.1\n{block(2 * values[i])}"
            )
    found = read(save(contents))
    assert list(found["config"]) == [100, 110, 120, 130, 140, 150]
    assert_array_equal(found["pion"].sel(mass=0.1), 2 * PION)
    assert_array_equal(found["rho"].sel(mass=0.2).dropna("t"), RHO[:, :6])


def test_sources_on_one_configuration_are_no_configurations(save):
    heads = [
        f"# cfg {10 * i} tsrc {s}\n{block((s + 1) * PION[i])}" for i in range(6) for s in (0, 4)
    ]
    assert_array_equal(read(save("".join(heads))).sel(tsrc=4), 5 * PION)


def test_tables_of_several_widths(save):
    found = read(save(f"# tsep 8\n{text('bare', PION)}# tsep 6\n{text('bare', RHO[:, :6])}"))
    assert_array_equal(found.sel(tsep=6).dropna("t"), RHO[:, :6])


def test_blocks_under_their_times(save):
    contents = "".join(f"# t = {t + 3}\n{block(column)}" for t, column in enumerate(PION.T))
    found = read(save(contents))
    assert_array_equal(found, PION)
    assert_array_equal(found["t"], range(3, 11))


@pytest.mark.parametrize(
    "heading",
    [
        "# cfg {c} tsrc {s}",
        "# traj {c}, mass 0.1, p = 0.59{i}",
        "# measurement {i} of 6",
        "# {i}",
        "# Mon Dec 21 17:0{i}:11 2026 on host n{s}x{i}",
        "# file /a/l2464f211b600m0102.{c}",
        "# plaquette = 0.59{i}",
    ],
)
def test_what_changes_along_the_chain_is_no_label(heading, save):
    heads = (heading.format(c=100 + 10 * i, i=i, s=7 * i % 5) for i in range(6))
    contents = "".join(f"{x}\n{block(row)}" for x, row in zip(heads, PION, strict=True))
    assert_array_equal(read(save(contents)), PION)


def test_a_row_for_each_mass_is_one_configuration(save):
    rows = (f"m0.{i + 1} {' '.join(map(str, row))}\n" for i, row in enumerate(PION))
    found = read(save("".join(rows)))
    assert (len(found.data_vars), found.sizes["config"]) == (6, 1)


@pytest.mark.parametrize("layout", ["bare", "numbered", "by_time", "stacked", "long_bare"])
def test_an_unnamed_column_of_masses_is_a_dim(layout, save):
    rows = [f"{m} {x}\n" for m, values in ((0.1, PION), (0.2, RHO)) for x in lines(layout, values)]
    found = read(save("".join(rows)))
    assert_array_equal(found.sel(column_1=0.2), RHO)
    assert_array_equal(read(save("".join(rows)), columns=["mass"]).sel(mass=0.1), PION)


@st.composite
def two_correlators(draw):
    """A file of some layout with a second channel, mass or momentum, and its two arrays."""
    layout, seed = draw(st.sampled_from(list(LAYOUTS))), draw(st.integers(0, 2**32))
    shape = draw(st.integers(2, 14)), draw(st.integers(4, 14))
    pair = correlator(*shape, seed), correlator(*shape, seed + 1, mass=draw(st.floats(0.4, 0.6)))
    first, second = (lines(layout, values) for values in pair)
    way = draw(st.sampled_from(["headings", "second heading", "column", "column in turn"]))
    if "heading" in way:
        words = [("# pion", "# rho"), ("pion", "rho"), ("# foo", "# bar")]
        above, between, *_ = draw(st.sampled_from([*HEADINGS.values(), *words]))
        rows = [above] * (way == "headings") + [*first, between, *second]
    else:
        name, *labels = draw(st.sampled_from(COLUMNS))
        form = draw(st.sampled_from(["{0} {1}", "{1} {0}"]))
        top = [first.pop(0), second.pop(0)][:1] if first[0] == second[0] else []
        top = [x if layout == "stacked_counts" else form.format(name, x.lstrip("# ")) for x in top]
        both = [
            [form.format(x, row) for row in own]
            for x, own in zip(labels, (first, second), strict=True)
        ]
        rows = [*top, *np.ravel(both, "F" if "turn" in way else "C")]
    return "\n".join(rows) + "\n", [expected(layout, values) for values in pair]


@settings(max_examples=150, derandomize=True, deadline=None)
@given(two_correlators())
def test_a_second_correlator_never_changes_n_without_a_word(tmp_path_factory, case):
    contents, pair = case
    path = tmp_path_factory.getbasetemp() / "two.txt"
    path.write_text(contents)
    with warnings.catch_warnings(record=True, action="always") as caught:
        try:
            found = read(path)
        except ValueError as error:
            assert isinstance(error.__cause__, ValueError)  # noqa: PT017
            return
    if not caught:
        found = found.to_dataarray() if isinstance(found, xr.Dataset) else found
        assert_array_equal(found.transpose(..., "config", "t").squeeze(), pair)


@pytest.mark.parametrize("layout", ["tagged", "bare_by_time", "stacked_named", "long"])
def test_a_parameter_at_the_end_of_the_rows_is_a_dim(layout, save):
    rows = (f"{x} # mass {m}\n" for m, own in ((1, PION), (2, RHO)) for x in lines(layout, own))
    assert_array_equal(read(save("".join(rows))).sel(mass=2), RHO)


@pytest.mark.parametrize("labels", [(".1", ".2"), ("139.5", "493.7")])
def test_each_of_two_masses_in_a_heading_counts(labels, save):
    pairs = zip(labels, (PION, RHO), strict=True)
    found = read(save("".join(f"# mass {m}\n# mass 0.5\n{text('bare', x)}" for m, x in pairs)))
    assert_array_equal(found.sel(mass_=float(labels[1])), RHO)


def test_a_mass_that_changes_with_the_configuration_is_doubted(save):
    blocks = (f"# cfg {100 + i} mass 0.{i + 1}\n{block(row)}" for i, row in enumerate(PION))
    with pytest.warns(UserWarning, match="different comments"):
        read(save("".join(blocks)))
