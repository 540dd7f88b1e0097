"""The small numerical pieces, against NumPy, SciPy and closed forms."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from xcorrfit.core import linalg
from xcorrfit.core.errors import tails
from xcorrfit.results.display.printing import compact


@pytest.mark.parametrize("size", [1, 3, 8])
def test_a_bad_matrix_leaves_its_neighbours_alone(size):
    root = np.random.default_rng(0).normal(size=(7, size, 2 * size))
    stack = root @ linalg.transpose(root)
    good = np.array([0, 1, 3, 5, 6])
    stack[2], stack[4] = np.nan, 0
    with np.errstate(all="ignore"):
        inverse, factor = linalg.inverse(stack), linalg.inverse_root(stack)
    for found in (inverse, factor @ linalg.transpose(factor)):
        np.testing.assert_allclose(found[good], np.linalg.inv(stack[good]))
        assert np.isnan(found[[2, 4]]).all()
    np.testing.assert_allclose(
        linalg.eigh(stack)[0][good], np.linalg.eigvalsh(stack[good])[:, ::-1]
    )


@given(st.floats(1e-3, 1e7), st.integers(1, 900))
def test_tails_invert(ratio, dof):
    chi2 = np.array([dof * max(ratio, 0.3)])
    with np.errstate(all="ignore"):
        log_p = tails.log_tail(chi2, dof)
        np.testing.assert_allclose(tails.chi2_with_tail(log_p, dof), chi2, rtol=1e-6)
    np.testing.assert_allclose(np.exp(log_p), stats.chi2.sf(chi2, dof), atol=1e-250, rtol=1e-8)


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [
        (0.35123, 0.00474, "0.3512(47)"),
        (0.35123, 0.0996, "0.35(10)"),
        (-12.34, 1.54, "-12.3(1.5)"),
        (1234.5, 56, "1234(56)"),
        (123456, 780, "1.2346(78)e+05"),
        (1.2341e-18, 5.6e-20, "1.234(56)e-18"),
        (0, 0.25, "0.00(25)"),
        (0.5, 0, "0.5(0)"),
        (0.5, np.nan, "0.5(?)"),
    ],
)
def test_compact_notation(value, error, text):
    assert compact(value, error) == text
