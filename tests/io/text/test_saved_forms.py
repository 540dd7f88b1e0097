"""Files as people save them give the same array as the clean file."""

import bz2
import gzip
import lzma
import re

import numpy as np
import pytest
import xarray as xr

from tests.io.layouts import LABELLED, LAYOUTS, correlator, expected, lines, text
from xcorrfit.io.read import read
from xcorrfit.io.text import rows

VALUES = correlator(4, 8, scale=1e-99)


def fortran(x):
    return re.sub(r"D(-\d{3})", r"\1", f"{x:.16E}".replace("E", "D"))


def comma(x):
    return repr(x).replace(".", ",")


def with_comments(layout):
    first, *rest = lines(layout, VALUES)
    return "\n".join([first, *(f"{x}\n# more\n" if i % 8 == 7 else x for i, x in enumerate(rest))])


FORMS = {
    "bom": lambda n: text(n, VALUES).encode("utf-8-sig"),
    "utf16": lambda n: text(n, VALUES, "\t").replace("\n", "\r\n").encode("utf-16"),
    "utf16_unmarked": lambda n: text(n, VALUES).encode("utf-16-be"),
    "latin1": lambda n: ("# mesuré à 0.1 fm\n" + text(n, VALUES)).encode("latin-1"),
    "crlf": lambda n: text(n, VALUES).replace("\n", "\r\n"),
    "cr": lambda n: text(n, VALUES).replace("\n", "\r"),
    "tabs": lambda n: text(n, VALUES, "\t"),
    "commas": lambda n: text(n, VALUES, ","),
    "commas_and_spaces": lambda n: text(n, VALUES, ", "),
    "semicolons": lambda n: text(n, VALUES, ";"),
    "decimal_commas": lambda n: text(n, VALUES, ";", comma),
    "decimal_commas_tabs": lambda n: text(n, VALUES, "\t", comma),
    "decimal_commas_quoted": lambda n: text(n, VALUES, ",", lambda x: f'"{comma(x)}"'),
    "quoted": lambda n: "".join(
        '"' + line.replace(",", '","') + '"\n' for line in lines(n, VALUES, ",")
    ),
    "fortran": lambda n: text(n, VALUES, "   ", fortran).replace("\n", "\n  "),
    "typeset_minus": lambda n: text(n, VALUES).replace("-", "\u2212"),
    "title": lambda n: "Pion at beta = 6.0, run 3\n\n" + text(n, VALUES),
    "title_csv": lambda n: "Pion correlator,,\n,,\n" + text(n, VALUES, ","),
    "short_title": lambda n: "Run 12\n" + text(n, VALUES),
    "upper_case": lambda n: text(n, VALUES).upper().replace("PION", "pion"),
    "empty_rows": lambda n: "\n" + text(n, VALUES, ",").replace("\n", "\n,,\n\n"),
    "trailing_separators": lambda n: text(n, VALUES, ";").replace("\n", ";;\n"),
    "trailing_comments": lambda n: text(n, VALUES).replace("\n", " # ok\n"),
    "comments_between_blocks": with_comments,
    "no_line_end": lambda n: text(n, VALUES).rstrip(),
    "gzip": lambda n: gzip.compress(text(n, VALUES).encode()),
    "bzip2": lambda n: bz2.compress(text(n, VALUES).encode()),
    "xz": lambda n: lzma.compress(text(n, VALUES).encode()),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_form_of_every_layout(layout, save, subtests):
    clean = read(save(text(layout, VALUES)))
    assert clean.dims == ("config", "t")
    np.testing.assert_array_equal(clean, expected(layout, VALUES))
    np.testing.assert_array_equal(clean["t"], range(8))
    assert list(clean["config"]) == ([10, 20, 30, 40] if layout in LABELLED else [0, 1, 2, 3])
    for form, write in FORMS.items():
        with subtests.test(form):
            xr.testing.assert_identical(read(save(write(layout))), clean)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_blocks_of_parsing_join_up(layout, save, monkeypatch):
    monkeypatch.setattr(rows, "BLOCK_CHARACTERS", 50)
    np.testing.assert_array_equal(read(save(with_comments(layout))), expected(layout, VALUES))
    damaged = lines(layout, VALUES)
    damaged[-2] += "x"
    with pytest.raises(ValueError, match=f"line {len(damaged) - 1}: .* is not a number"):
        read(save("\n".join(damaged) + "\n"))
