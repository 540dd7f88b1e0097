"""Random arrays in every layout come back exactly, and damage never passes for data."""

import gzip
import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.io.layouts import LAYOUTS, correlator, expected, lines, text
from xcorrfit.io.read import read

layouts = st.sampled_from(list(LAYOUTS))
separators = st.sampled_from([" ", "\t", ",", ";"])
correlators = st.builds(
    correlator,
    n_config=st.integers(2, 12),
    n_t=st.integers(4, 20),
    seed=st.integers(0, 2**32),
    scale=st.sampled_from([1e-200, -1e-18, 1.0, -3.0, 1e9, 1e30]),
    mass=st.floats(0.3, 1.5),
)
# What noise, in which the values show nothing, needs to be told.
ARGUMENTS = {
    "bare": {"dims": ("config", "t")},
    "numbered": {"dims": ("config", "t")},
    "by_time": {"dims": ("t", "config")},
    "bare_by_time": {"dims": ("t", "config")},
    "long_bare": {"columns": ("config", "t", "value")},
}


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("properties") / "data.txt"


@settings(max_examples=100)
@given(layouts, correlators, separators)
def test_correlators_need_no_arguments(path, layout, values, separator):
    path.write_text(text(layout, values, separator))
    np.testing.assert_array_equal(read(path), expected(layout, values))


@settings(max_examples=150)
@given(layouts, st.integers(2, 9), st.integers(2, 9), st.integers(0, 2**32), separators)
def test_noise_comes_back_exactly(path, layout, n_config, n_t, seed, separator):
    rng = np.random.default_rng(seed)
    values = rng.normal(size=(n_config, n_t)) * 10.0 ** rng.integers(-30, 30, (n_config, n_t))
    path.write_bytes(gzip.compress(text(layout, values, separator).encode()))
    found = read(path, **ARGUMENTS.get(layout, {}))
    np.testing.assert_array_equal(found, expected(layout, values))


def attempt(path):
    """The reading, or None after a refusal that names the file and is no parser's accident."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)
            return read(path)
    except ValueError as error:
        refusal = error
    assert str(refusal).startswith(str(path))
    assert type(refusal.__cause__).__module__.startswith(("builtins", "xcorrfit"))
    assert isinstance(refusal.__cause__, ValueError)
    assert str(refusal).endswith((".", "?"))
    return None


@settings(max_examples=150)
@given(layouts, correlators, st.floats(0.3, 1))
def test_a_cut_file_is_refused_or_a_corner_of_the_whole(path, layout, values, share):
    whole = text(layout, values, spell=lambda x: f"{x:.16e}")
    path.write_text(whole[: int(share * len(whole))])
    if (found := attempt(path)) is not None:
        corner = expected(layout, values)[: found.sizes["config"], : found.sizes["t"]]
        np.testing.assert_array_equal(found, corner)


@settings(max_examples=150)
@given(layouts, st.integers(0, 2**32), st.sampled_from(["word", "lose", "gain", "zeros"]))
def test_a_damaged_row_is_refused_by_its_line(path, layout, seed, damage):
    rng = np.random.default_rng(seed)
    rows = [line.split() for line in lines(layout, correlator(seed=seed))]
    # A damaged first row can pass for a title, and is missed only when its block ends.
    row = rng.integers(2, len(rows))
    field = rng.integers(layout == "tagged", len(rows[row]))
    replacement = {"word": ["oops"], "lose": [], "gain": ["0.5", "0.25"], "zeros": ["1\0\0"]}
    rows[row][field : field + 1] = replacement[damage]
    path.write_text("".join(" ".join(fields) + "\n" for fields in rows))
    with pytest.raises(ValueError, match=rf"data\.txt, line {row + 1}: "):
        read(path)


@settings(max_examples=150)
@given(layouts, st.integers(0, 2**32), st.binary(min_size=1, max_size=3), separators)
def test_stray_bytes_change_no_other_value(path, layout, seed, stray, separator):
    values = correlator(seed=seed)
    contents = text(layout, values, separator).encode()
    at = np.random.default_rng(seed).integers(len(contents))
    path.write_bytes(contents[:at] + stray + contents[at + 1 :])
    found = attempt(path)
    if found is not None and layout != "tagged" and getattr(found, "shape", ()) == values.shape:
        assert np.count_nonzero(found.values != expected(layout, values)) <= 1
