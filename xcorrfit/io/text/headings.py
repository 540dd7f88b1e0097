"""What the titles and comments between rows say: one that changes tells correlators apart."""

import re
from collections import Counter, defaultdict
from dataclasses import replace
from functools import lru_cache
from itertools import chain, groupby

import numpy as np
import pandas as pd

from xcorrfit.io import vocabulary
from xcorrfit.io.protocol import ReadOptions
from xcorrfit.io.text.counting import is_whole
from xcorrfit.io.text.table import Table
from xcorrfit.io.vocabulary import CLUTTER, CONFIG_WORD, listing

Fields = dict[str, str]
# Tuples, since the garbage collector would go through the lists of every block again and again.
Words = tuple[str, ...]
Said = tuple[Fields, Words]
# The label that the words of a heading make, as against its numbers.
WORDS = "words"
_STATED = {"config", "t"}
MOST_FIELDS, MOST_REMARKS, LONGEST_REMARK = 32, 1000, 1000
# In "pion_t100.1000" the point parts two numbers.
_DIGITS = r"(?:(?<=[\s=:])\d*\.\d+|[1-9]?\d\.\d+|\d+)"
_NUMBER = rf"(?:(?<![^\W_])[+-]|-(?=\d\.\d))?{_DIGITS}(?:[eE][+-]?\d+)?"
# The digits of "g5 0.1" and "P5P5" belong to the name.
_NAME, _PAIR = r"[^\W\d_]{1,80}(?:_?\d(?=[\s=:]+[+-]?\d))?", r"(?:[^\W\d_]\d){2}\b"
# "momentum: p100", "mass 0.1", "p = (1, 0, 0)", or a word with no number.
_KEY, _NUMBERS = rf"(?:({_NAME}) *[:=] *(?=[^\W\d_]+\d))?", rf"{_NUMBER}(?:[ ,]+{_NUMBER})*"
_FIELD = re.compile(rf"(?!{_PAIR}){_KEY}({_NAME}|)[\W_]{{0,40}}?({_NUMBERS})|({_PAIR}|{_NAME})")
_COUNT = re.compile(
    rf"(?i)(?<![a-z]){CONFIG_WORD}[\W_]*(?:n[or]|num|number|id)?[\W_]*(\d{{1,15}})|^(\d{{1,15}})$"
    r"|^\W*t[ =:]*(\d{1,15})$"
)


def labelled(tables: list[Table], options: ReadOptions) -> tuple[list[Table], pd.DataFrame]:
    """The tables with the numbers that headings state, and the labels by their first lines."""
    remarks, each = tables[0].remarks, [x.lines for x in tables]
    lines = np.sort(np.concatenate(each)) if each[1:] else each[0]
    headings: dict[int, tuple[int, ...]] = {0: ()}
    order = sorted(remarks)
    for row, own in groupby(
        zip(lines.searchsorted(order).tolist(), order, strict=True), lambda x: x[0]
    ):
        headings[row] = tuple(line for _, line in own)
    starts = sorted(set(headings) - {len(lines)})
    if len(starts) < 2:
        return tables, pd.DataFrame()
    said: dict[int, Fields] = {}  # apart, as a pair for each line would busy the garbage collector
    words: dict[int, Words] = {}
    for line in order:
        said[line], words[line] = _fields(remarks[line])
    parsed = [_merged([said[line] for line in headings[row]]) for row in starts]
    if header := tables[0].header:
        words = {n: x for n, x in words.items() if not all(name in remarks[n] for name in header)}
    every = [tuple([words[line] for line in headings[row] if line in words]) for row in starts]
    names = Counter(chain.from_iterable(parsed)).most_common(MOST_FIELDS)
    columns = {name: [found.get(name) for found in parsed] for name, _ in names}
    fields = pd.DataFrame(columns, lines[starts], dtype=object)
    fields = fields.assign(**{WORDS: _wordings(every)}).ffill().fillna("")
    rows = pd.Series(np.diff([*starts, len(lines)]), fields.index)
    stated = {role: fields.pop(role) for role in _STATED & set(fields)}
    by_line = {role: pd.Series({n: x.get(role) for n, x in said.items()}) for role in stated}
    by_line = {role: x.dropna().astype(np.int64) for role, x in by_line.items()}
    tables = [replace(x, stated=by_line) for x in tables]
    counters = (fields[name] for name in fields if _are_trajectories(fields[name]))
    numbers = stated["config"].replace("", None) if "config" in stated else next(counters, None)
    keys = pd.DataFrame({"config": numbers}, fields.index)
    for name in sorted(fields, key=lambda x: (not vocabulary.is_parameter(x), x != WORDS)):
        if (role := _role(fields[name], rows, keys, tables[0])) == "label":
            keys[name] = fields[name]
        elif role == "open":
            shown = (repr(f"{name} {x}".removeprefix(f"{WORDS} ")) for x in fields[name].unique())
            options.warn(
                f"The rows stand under different comments ({listing(shown, 3)}), but all are "
                "read as one correlator. If they are not, split the file."
            )
    return tables, keys.drop(columns="config")


def description(table: Table) -> dict[str, str]:
    """All that a file's titles and comments say, to hold against the other files of a glob."""
    said: dict[str, list[str]] = defaultdict(list)
    for remark in list(table.remarks.values())[:MOST_REMARKS]:
        numbers, words = _fields(remark)
        for name, value in (dict.fromkeys(words, "") | numbers).items():
            said[name].append(value)
    return {name: " ".join(filter(None, dict.fromkeys(values))) for name, values in said.items()}


def _fields(remark: str) -> Said:
    """A line's numbers by the word before each, and its words."""
    if not (count := _COUNT.search(text := remark[:LONGEST_REMARK])):
        return _uncounted(text)
    numbers, words = _uncounted(text if count[2] else text.replace(count[0], " "))
    number = str(int(count[1] or count[2] or count[3]))
    return {"t" if count[3] else "config": number, **numbers}, words


@lru_cache(maxsize=1024)  # without their count, most blocks' remarks are the same
def _uncounted(text: str) -> Said:
    numbers: Fields = {}
    words: list[str] = []
    for key, stem, number, word in _FIELD.findall(CLUTTER.sub(" ", text)):
        name = key or stem or word
        if number:
            label = name + "_" * (words.count(name) + (name in ("t", "config", WORDS)))
            numbers[label or "number"] = stem * bool(key) + number
        words.append(name)
    return numbers, tuple(filter(None, words))


def _merged(lines: list[Fields]) -> Fields:
    """The numbers of a heading's lines. Of two quarks' masses, on a line each, both count."""
    fields = lines[0] if lines else {}
    for numbers in lines[1:]:
        again = {f"{x}_": fields[x] for x in numbers if x in fields and x not in _STATED}
        fields = fields | again | numbers
    return fields


def _wordings(every: list[tuple[Words, ...]]) -> list[str | None]:
    """Each heading's own words. One that has only those of all, as "mass" is, keeps the last."""
    distinct = [every[0], *dict.fromkeys(every[1:])]
    headings = [list(map(list, heading)) for heading in distinct]
    while any(headings[0]):
        spoken = [heading for heading in headings if any(heading)]
        if not (common := set.intersection(*({x for line in h for x in line} for h in spoken))):
            break
        headings = [[[x for x in line if x not in common] for line in h] for h in headings]
    kept = [[" ".join(line) for line in heading if line] for heading in headings]
    # Above the first heading stands the file's own title.
    depth = next((len(heading) for heading in kept[1:] if heading), 1)
    found = {x: " ".join(own[-depth:]) or None for x, own in zip(distinct, kept, strict=True)}
    return [found[heading] for heading in every]


def _role(values: pd.Series, rows: pd.Series, keys: pd.DataFrame, table: Table) -> str:
    """Whether a field is a "label", is "open", or tells nothing that the `keys` do not."""
    name, sizes = values.name, rows.groupby(values, sort=False).sum()
    labels = keys.drop(columns="config").assign(config=0)
    if labels.join(values).duplicated().sum() == labels.duplicated().sum():
        return ""
    known = vocabulary.is_parameter(name) or all(map(vocabulary.is_setting, sizes.index))
    if keys["config"].notna().all() and keys["config"].nunique() > 1:
        parts_twins = keys.join(values).duplicated().sum() < keys.duplicated().sum()
        if parts_twins and 2 * len(sizes) <= len(rows) and "" not in sizes:
            return "label"
        if values.is_unique if known else (values != values.shift()).mean() > 0.5:
            # A property of each configuration, such as its source. A lone p may be a plaquette.
            return "open" if known and len(str(name)) > 1 and not _are_trajectories(values) else ""
    if vocabulary.is_incidental(name) or (not known and _counts_configurations(values, table)):
        return ""
    even = sizes.nunique() == 1 or sizes.sum() > len(table.lines)
    if "" in sizes:
        return "open" if even or any(map(vocabulary.is_setting, [name, *sizes.index])) else ""
    return "label" if known or (even and not _like_a_chain(values)) else "open"


def _like_a_chain(values: pd.Series) -> bool:
    """Whether labels never recur, and are many or climb as the numbers of trajectories do."""
    return values.is_unique and (len(values) >= 10 or _climbs(values, 10, at=-1))


def _are_trajectories(values: pd.Series) -> bool:
    """Whether labels are so many, and start so high, that they number nothing else."""
    coupling = re.match(r"(?i)k|beta|mass|mom|n?smear|[mp]$", str(values.name))
    return len(values) >= 10 and not coupling and _climbs(values, 100, at=0)


def _climbs(values: pd.Series, height: int, at: int) -> bool:
    numbers = pd.to_numeric(values, errors="coerce").to_numpy()
    return bool(is_whole(numbers) and (np.diff(numbers) > 0).all() and numbers[at] >= height)


def _counts_configurations(values: pd.Series, table: Table) -> bool:
    """Whether each heading has one configuration, by a column or by a word like "sample"."""
    own = table.take(table.lines < values.index[1])
    ahead = [i for i in range(min(table.width - 1, 3)) if is_whole(table.numbers[:, i])]
    if any(own.distinct(i) == 1 and table.distinct(i) == len(values) for i in ahead):
        return True
    single = len(own.lines) == 1 or (table.width < 4 and own.distinct(0) == len(own.lines))
    return single and (vocabulary.is_counter(values.name) or values.name in ("number", "block"))
