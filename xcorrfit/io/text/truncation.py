"""A file that stops in the middle of its last number, which still reads as a number."""

import re

from xcorrfit.io.protocol import ReadOptions
from xcorrfit.io.text.dialect import COMMENT, Dialect, from_fortran, is_measurement, is_number

TAIL_CHARACTERS, TAIL_ROWS = 2**20, 100


def check_last_number(text: str, dialect: Dialect, options: ReadOptions) -> None:
    """Refuse a last line with no line end whose last number looks cut, beside those before it."""
    if not text[-1].isdigit() and text[-1] not in ".,":
        return
    lines = text[-TAIL_CHARACTERS:].rsplit("\n", TAIL_ROWS)
    last = dialect.normalise(lines[-1]).strip()
    if COMMENT.match(last) or dialect.trim(last) != last:
        return
    rows = [dialect.split(dialect.normalise(x)) for x in lines if not COMMENT.match(x)]
    before = [row[-1] for row in rows[:-1] if len(row) == len(rows[-1])]
    if len(before) < 2:
        before = rows[-1][:-1]
    before = [field for field in before if is_measurement(field) and field[-1].isdigit()]
    field = rows[-1][-1]
    if not (before and is_number(field) and "j" not in field and _looks_cut(field, before)):
        options.note("The last line has no line end, but its last number looks whole.")
        return
    line = text.count("\n") + 1
    seen = f"the file ends in {field!r} with no line end, after numbers like {before[-1]!r}"
    # A few numbers, none of which ends in 0, may be written with as many digits as each needs.
    if len(before) >= 30 or any(re.search(r"0$|[eEdD+]|\d-", x) for x in before):
        raise ValueError(f"line {line}: {seen}, so it seems cut short. If not, end the line.")
    options.warn(f"In line {line}, {seen}. Check that it is whole, and end the line.")


def _looks_cut(field: str, before: list[str]) -> bool:
    outlines = {re.sub(r"\d", "0", x.lstrip("+-")).replace("+", "-") for x in before}
    outline = re.sub(r"\d", "0", field.lstrip("+-")).replace("+", "-")
    if outline in outlines or not any(other.startswith(outline) for other in outlines):
        return False
    if len(before) > 1 and len(outlines) == 1:
        return True
    value, previous = (abs(float(from_fortran(x))) for x in (field, before[-1]))
    lost_exponent = re.search(r"\d[eEdD]?[+-]\d", before[-1]) and not (
        previous / 100 < value < previous * 100
    )
    return bool(lost_exponent) or (len(before) > 1 and len(outline) < min(map(len, outlines)) - 3)
