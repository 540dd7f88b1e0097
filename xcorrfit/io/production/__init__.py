"""What the readers of production codes share. Each only turns its file into records."""

from xcorrfit.io.production.reader import ProductionReader
from xcorrfit.io.production.records import Record, gauge_label
from xcorrfit.io.production.streams import (
    REMARKS,
    check_rows,
    damaged,
    entries_of,
    head_text,
    lines_of,
    numbers_in,
    opened,
    timed_rows,
    title_in,
)

__all__ = [
    "REMARKS",
    "ProductionReader",
    "Record",
    "check_rows",
    "damaged",
    "entries_of",
    "gauge_label",
    "head_text",
    "lines_of",
    "numbers_in",
    "opened",
    "timed_rows",
    "title_in",
]
