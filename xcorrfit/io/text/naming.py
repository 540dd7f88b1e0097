"""What the names in a header say about their columns."""

import re
from collections import Counter
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from xcorrfit.io.text.counting import is_whole
from xcorrfit.io.text.table import Table
from xcorrfit.io.vocabulary import CONFIG_WORD, is_counter, meaning

_NUMBERED = re.compile(r"(\D*?)((?:(?<![a-zA-Z])-)?\d{1,15})\W?")
ENDS_IN_A_NUMBER = re.compile(r"\d\W?$")
SKIP = ("_", "-", "", "skip")
Numbered = tuple[str, NDArray[np.int64] | None]


def roles_of(names: list[str], table: Table) -> list[str | None]:
    """What each name means, where the column under it bears that out."""
    roles = [meaning(name) for name in names]
    for i in [i for i, role in enumerate(roles) if role == "t" and table.distinct(i) == 1]:
        # A fixed Nt is the lattice's, and so is a fixed T beside t.
        if names[i].lower() == "nt" or sum(meaning(name) == "t" for name in names) > 1:
            roles[i] = None
    letters = [name.lower() for name in names]
    if "r" in letters and holds_labels(table, letters.index("r")):
        roles[letters.index("r")] = None  # a distance
    elif "r" in letters and "i" in letters and not holds_labels(table, letters.index("i")):
        roles[letters.index("i")] = "im"
    counters = [i for i, name in enumerate(names) if is_counter(name) and holds_labels(table, i)]
    matrix = [set(table.column(letters.index(x))) for x in "ij" if x in letters]
    if matrix[1:] and matrix[0] == matrix[1]:
        counters = [i for i in counters if letters[i] != "i"]
    if counters and "config" not in roles:
        numbers_rows = "t" in roles and table.distinct(counters[-1]) == len(table.lines)
        if table.distinct(counters[-1]) > 1 and not numbers_rows:
            roles[counters[-1]] = "config"
    return roles


def numbered_family(names: Sequence[str], table: Table) -> list[int]:
    """The positions of values named like t0, t1, ..., if they are most of the columns."""
    outlines = [re.sub(r"-?\d+(?=\W?$)", "0", name) for name in names]
    outline, count = max(Counter(outlines).items(), key=lambda x: x[1], default=("", 0))
    if count < 4 or 2 * count <= len(names) or "0" not in outline:
        return []
    family = [i for i, other in enumerate(outlines) if other == outline]
    return [] if all(holds_labels(table, i) for i in family[:4]) else family


def numbered_names(names: list[str]) -> Numbered | None:
    """For names such as t0, t1, ... or 100, 110, ...: what they number, and the numbers.

    That is "t" or "config" where the names say so, and "" for bare numbers. Otherwise it is
    "other", and the numbers are no labels.
    """
    try:
        values = np.array(names, dtype=float)
        return ("", values.astype(np.int64)) if is_whole(values) else None
    except ValueError:
        found = [match for name in names if (match := _NUMBERED.fullmatch(name))]
    if len(found) < len(names) or len({match[1] for match in found}) > 1:
        return None
    stem, numbers = found[0][1], np.array([int(match[2]) for match in found])
    if re.search(rf"(?i){CONFIG_WORD}", stem):
        return "config", numbers
    is_time = meaning(stem) == "t" or re.search(r"(?i)\((t=?)?$|[\W_]t[\W_]?$", stem)
    return ("t", numbers) if is_time else ("other", None)


def holds_labels(table: Table, position: int) -> bool:
    return position in table.words or is_whole(table.numbers[:, position])
