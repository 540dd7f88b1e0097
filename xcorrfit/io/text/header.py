"""The line, commented or bare, that names the columns."""

import re

import numpy as np

from xcorrfit.io.text.dialect import COMMENT, Dialect, is_measurement, is_number, whole_number
from xcorrfit.io.vocabulary import CONFIG_WORD, meaning

LONGEST_NAME = 200


def find_header(
    remarks: dict[int, str], dialect: Dialect, body: list[list[str]]
) -> tuple[str, ...] | None:
    """The last line above the data that has a name for each column."""
    width = len(body[0])
    fallback = None
    for line in list(remarks.values())[:-21:-1]:
        text = re.sub(r"^[#%!/\s]+", "", line)
        text = re.sub(r"(?i)^(columns?|format|fields)\s*[:=]\s*", "", text)
        for splitter in (dialect, Dialect("\t"), Dialect(","), Dialect()):
            names = [_name(field) for field in splitter.split(text)]
            if len(names) == width - 1 and not is_measurement(body[-1][0]) and width > 3:
                names.insert(0, "")  # R and pandas leave the row labels unnamed
            if len(names) != width or max(map(len, names)) > LONGEST_NAME:
                continue
            if is_row_of_labels(names, body):
                return tuple(names)
            settings = any("=" in name[1:] for name in names) and not all(
                re.fullmatch(rf"(?i)(t|{CONFIG_WORD})=\d+", name) for name in names[-2:]
            )
            if settings or any(map(is_number, names)):
                continue
            if _is_plausible(names, body):
                return tuple(names)
            delimited = splitter is dialect and dialect.delimiter is not None
            if fallback is None and delimited and not COMMENT.match(line):
                fallback = tuple(names)
    if fallback is None and remarks:
        _refuse_misfit(*list(remarks.items())[-1], dialect, width)
    return fallback


def _name(field: str) -> str:
    """A column's name without the "1:" or "[1]" that numbers it, or a spreadsheet's guard."""
    return re.sub(r"^(\d+[:)]|[\[(]\d+[\])]|'(?=[=+@-]))\s*(?=\S)", "", field)


def _is_plausible(names: list[str], body: list[list[str]]) -> bool:
    """Whether `names` are those of columns, and not a sentence that happens to be as long."""
    roles = [meaning(name) for name in names]
    for role, field in zip(roles, body[-1], strict=True):
        if role in ("t", "value", "re", "im") and not is_number(field):
            return False
    first, last = (any(is_measurement(row[end]) for row in body) for end in (0, -1))
    # As in "correlator per config", above a count and a value.
    if len(roles) > 1 and ((roles[0] == "value" and not first) or (roles[-1] == "config" and last)):
        return False
    numbered = sum(re.fullmatch(r"\D+\d+\W?", name) is not None for name in names)
    return bool({"t", "config", "re"} & set(roles)) or numbered >= max(2, len(names) - 1)


def is_row_of_labels(row: list[str], body: list[list[str]]) -> bool:
    """Whether `row` holds the times or configuration numbers of the columns beneath it."""
    model = body[-1]
    span = len(model) - next((i for i, x in enumerate(model) if is_measurement(x)), len(model))
    if span < 2 or len(row) < span or row is model:
        return False
    labels = [x for x in map(whole_number, row[-span:]) if x is not None]
    if len(labels) < span:
        return False
    steps = np.diff(labels)
    if len(row) > span and not is_number(row[0]) and is_number(model[0]):
        return len(set(labels)) == span
    # With no word to mark it, it must count too plainly to be a row of large values.
    if span == 2:
        return labels == [0, 1] and (len(row) == span or not is_number(row[0]))
    return bool(steps.min() > 0 and np.mean(steps == steps.min()) > 0.5)


def _refuse_misfit(number: int, line: str, dialect: Dialect, width: int) -> None:
    """A bare header that does not fit the rows shows a lost column: it is no mere title."""
    names = dialect.split(line)
    known = [meaning(name) or re.fullmatch(r"[a-zA-Z_]+\d+", name) for name in names]
    if not COMMENT.match(line) and all(known) and width < len(names):
        raise ValueError(
            f"line {number}: the header names {len(names)} columns, but the rows have {width}. "
            "Mend it, or put # before it."
        )
