"""The layouts of a table, each a rule that says whether it fits, and on what ground.

The rule with the firmest ground wins. Where two have the same, or none has any, the user is asked.
"""

import re
from dataclasses import dataclass, replace
from enum import IntEnum
from string import ascii_lowercase

import numpy as np

from xcorrfit.io.evidence.verdict import INTERLEAVED, is_imaginary_part
from xcorrfit.io.protocol import ReadOptions
from xcorrfit.io.text.counting import cycles
from xcorrfit.io.text.plan import Plan, plan_from_names
from xcorrfit.io.text.survey import Survey, survey_of
from xcorrfit.io.text.table import Table
from xcorrfit.io.vocabulary import PARTS, listing

MOST_LABELS = 24
_NAME_THEM = (
    "Name the columns in order with columns=: 't', 'config', 'value' or 're' and 'im', '_' to "
    "skip one, and any other name for an index or a correlator."
)
Ground = IntEnum("Ground", "NONE CUSTOM VALUES HEADER CALLER")


@dataclass(frozen=True)
class Fit:
    """A rule's `ground` and its evidence in words, and the `argument` that would choose it.

    `index` has the columns of config and t, with -1 for a count of rows. The values lie `along` a
    dim, or else are one correlator's.
    """

    ground: Ground
    evidence: str
    index: dict[str, int]
    along: str | None = None
    argument: str = ""


def the_given_axes(s: Survey) -> Fit | None:
    if len(s.dims) != 2:
        return None
    return Fit(Ground.CALLER, "dims= names them", {s.dims[0]: s.row_label}, s.dims[1])


def one_configuration(s: Survey) -> Fit | None:
    told = bool(s.dims or s.one_config)
    if len(s.dims) == 2 or (len(s.table.lines) == 1 and (told or s.tagged)):
        return None
    index = {"t": s.row_label} if s.row_label >= 0 else {}
    if told:
        return Fit(Ground.CALLER, "the call says that there is only one", index)
    pair = len(s.values) == 2 and s.table.numbers.dtype.kind != "c"
    small = pair and is_imaginary_part(*s.table.numbers[:, s.values].T[:, None])
    if index and (len(s.values) == 1 or small):
        return Fit(Ground.VALUES, "one value stands beside a column that counts", index)
    return None


def a_row_per_configuration(s: Survey) -> Fit | None:
    lone = len(s.table.lines) == 1 and len(s.dims) < 2 and (s.tagged or s.dims or s.one_config)
    if len(s.values) < 2 and not lone:
        return None
    fit = Fit(Ground.NONE, "", {"config": s.row_label}, "t", "dims=('config', 't')")
    if lone:
        return replace(fit, ground=Ground.CALLER, evidence="there is only one row")
    if s.numbered[0] == "t":
        return replace(fit, ground=Ground.HEADER, evidence="the header numbers the times")
    if s.tagged and s.row_label < 0:
        return replace(fit, ground=Ground.VALUES, evidence="each row has a tag, as gvar writes")
    if s.shape.axes == (0, 1):
        seen = f"each row is a curve. Time is the axis of most change: {s.shape.seen}"
        return replace(fit, ground=Ground.VALUES, evidence=seen)
    if s.tagged and len(s.values) > 3:
        return replace(fit, ground=Ground.CUSTOM, evidence="each row has a tag and a number")
    return fit


def a_row_per_time(s: Survey) -> Fit | None:
    if len(s.values) < 2:
        return None
    fit = Fit(Ground.NONE, "", {"t": s.row_label}, "config", "dims=('t', 'config')")
    if s.numbered[0] == "config":
        return replace(fit, ground=Ground.HEADER, evidence="the header numbers the configurations")
    # Up to three columns may as well be a value, its imaginary part and its error.
    first, *rest = np.abs(s.table.numbers[:256, s.values[:4]]).T
    alike = len(rest) > 2 or np.mean((np.array(rest) < 2 * first) & (first / 2 < rest)) > 0.7
    if s.shape.axes == (1, 0) and (alike or (s.tagged and s.row_label < 0)):
        seen = f"the values change from row to row as they do in time: {s.shape.seen}"
        return replace(fit, ground=Ground.VALUES, evidence=seen)
    return fit


def re_and_im_in_turn(s: Survey) -> Fit | None:
    if len(s.values) < 6 or len(s.values) % 2 or not s.shape.seen.endswith(INTERLEAVED):
        return None
    return Fit(Ground.NONE, "", {}, "t", "dims=('config', 't', 'reim')")


def stacked_blocks(s: Survey) -> Fit | None:
    axes, verdict = s.grid
    numeric = [i for i in axes if i >= 0 and i not in s.table.words]
    restarts = len(numeric) == 1 and (len(set(axes) - {-1}) > 1 or cycles(s.table, numeric[0]))
    if len(numeric) == 1 and (s.one_config or (s.dims and restarts and axes == [*numeric, -1])):
        return Fit(Ground.CALLER, f"only {_columns(numeric)} can be the time", {"t": numeric[0]})
    if verdict.axes and axes[verdict.axes[0]] < 0 and not s.one_config:
        time = axes[verdict.axes[1]]
        return Fit(Ground.VALUES, f"{_columns([time])} is the time: {verdict.seen}", {"t": time})
    if restarts and not _numbered_words(s):
        seen = f"{_columns(numeric)} starts again with each block, so it is the time"
        return Fit(Ground.CUSTOM, seen, {"t": numeric[0]})
    return None


def a_long_table(s: Survey) -> Fit | None:
    if s.one_config:
        return None
    axes, verdict = s.grid
    if verdict.axes and axes[verdict.axes[0]] >= 0:
        config, time = (axes[axis] for axis in verdict.axes)
        seen = f"the values only scatter along {_columns([config])}: {verdict.seen}"
        return Fit(Ground.VALUES, seen, ({"t": time} if time >= 0 else {}) | {"config": config})
    if words := _numbered_words(s):
        index = {"t": sum(axes) - words[0], "config": words[0]}
        return Fit(Ground.CUSTOM, f"{_columns(words)} has numbered names", index)
    return None


# For tables whose rows stand alone, and for those whose labels recur.
WIDE = a_row_per_configuration, a_row_per_time, re_and_im_in_turn, one_configuration, the_given_axes
LONG = stacked_blocks, a_long_table


def choose_plan(table: Table, options: ReadOptions, *, tagged: bool) -> Plan:
    """What each column is for: by its name, or else by the rule that fits best."""
    if plan := plan_from_names(table, options):
        return plan
    s = survey_of(table, options, tagged=tagged)
    if s.labels:
        options.note(f"Labels, not data, since they count or stay fixed: {_columns(s.labels)}.")
    if not s.values or set(s.values) & set(table.words) or len(s.labels) > MOST_LABELS:
        raise ValueError(f"none of its {table.width} columns is plainly the value. {_NAME_THEM}")
    if len(s.dims) > 2 and not s.keys:
        raise ValueError(f"a table has two axes, but dims={options.dims}. Try columns=.")
    rules = LONG if s.keys else WIDE
    fits = {rule.__name__.replace("_", " "): fit for rule in rules if (fit := rule(s))}
    firmest = max((fit.ground for fit in fits.values()), default=Ground.NONE)
    best = {name: fit for name, fit in fits.items() if fit.ground == firmest}
    if firmest == Ground.NONE or len(best) > 1:
        raise ValueError(_which_layout(s, best))
    ((name, fit),) = best.items()
    options.note(f"The rule '{name}' fits, since {fit.evidence}.")
    names = dict(enumerate(options.columns or table.header or ()))
    others = {names.get(i) or f"column_{i + 1}": i for i in s.labels if i not in fit.index.values()}
    plan = Plan(fit.index | others, channels=tuple(s.channels))
    _doubt_gaps(s, fit, options)
    if fit.along:
        options.note(
            f"Each row is one {listing(fit.index)}, and the columns lie along {fit.along}."
        )
        return replace(plan, across=tuple(s.values), along=fit.along, labels=s.numbered[1])
    if len(s.values) > 2 or (len(s.values) == 2 and table.numbers.dtype.kind == "c"):
        raise ValueError(f"any of {_columns(s.values)} could be the value. {_advice(s, plan)}")
    name = names.get(s.values[0], "") if s.keys and len(s.values) == 1 else ""
    plan = replace(plan, values={name: tuple(s.values)})
    if len(s.values) == 1 or PARTS in (options.dims or ()):
        return plan
    seen = f"{_columns(s.values[1:])} is too like a correlator or an error for an imaginary part"
    return replace(plan, question=f"{seen}. {_advice(s, plan)}")


def _doubt_gaps(s: Survey, fit: Fit, options: ReadOptions) -> None:
    """Where only their order numbers the rows, an empty one may mean something."""
    remarks, lines = s.table.remarks, s.table.lines
    empty = (x for x in remarks.values() if len(x) == s.table.width - 1 and not x.strip(",;|"))
    if fit.index.get("t") == -1 and any(empty):
        options.warn("A row of empty cells is passed over. If it is a time, write nan in them.")
    unmarked = not (s.tagged or s.channels) and max(remarks, default=0) < lines[0]
    runs = np.diff(np.flatnonzero(np.diff(lines, prepend=-2, append=-1) != 1))
    in_blocks = len(runs) > 1 and runs.min() == runs.max() > 1
    if fit.index == {"config": -1} and unmarked and in_blocks:
        options.warn(
            f"The rows stand in blocks of {runs[0]}, but all are read as one "
            "correlator. If they are several, put a comment such as '# pion' above each."
        )


def _numbered_words(s: Survey) -> list[int]:
    """The column of names such as a100, if that and one of numbers are all the axes."""
    axes = s.grid[0]
    words = [i for i in axes if i in s.table.words]
    fitting = len(axes) == 2 and -1 not in axes and len(words) == 1
    return words if fitting and re.search(r"\d", s.table.words[words[0]][0]) else []


def _which_layout(s: Survey, fits: dict[str, Fit]) -> str:
    if s.keys:
        seen = "" if s.one_config else f" ({s.grid[1].seen})"
        return f"nothing settles the roles of {_columns(s.keys)}{seen}. {_advice(s, None)}"
    if len(s.values) == 1:
        return (
            f"it is one column of {len(s.table.lines)} numbers, with nothing to mark the times. If "
            "it is one configuration, give dims=('t',); if each has all times, give period=; "
            "otherwise add a column for t."
        )
    seen = "; and ".join(fit.evidence for fit in fits.values() if fit.evidence) or s.shape.seen
    ways = "; ".join(f"for {name}, give {x.argument}" for name, x in fits.items() if x.argument)
    few = " If it is one configuration, name its columns; averages with errors cannot be fitted."
    return f"nothing settles its layout: {seen}. F{ways[1:]}.{few * (len(s.values) < 7)}"


def _advice(s: Survey, plan: Plan | None) -> str:
    """How to name the columns, with an example only where the evidence bears one out."""
    if len(s.keys) > 1 and len(s.values) > 5:
        *fewer, most = sorted(s.keys, key=s.table.distinct)
        if s.shape.axes == (0, 1) and s.table.distinct(most) >= 3 * s.table.distinct(fewer[-1]):
            example = tuple("config" if i == most else f"index{i}" for i in range(s.values[0]))
            return f"If the values are times, name the columns before them: columns={example}."
    if plan is None or not plan.index or s.tagged or len(s.values) > 5 or s.table.width > 12:
        return _NAME_THEM
    names = {i: name for name, i in plan.index.items()}
    names |= {i: f"value_{x}" for i, x in zip(s.values, ascii_lowercase, strict=False)}
    example = tuple(names.get(i, "_") for i in range(s.table.width))
    return f"{_NAME_THEM} With columns={example} each is a correlator of its own."


def _columns(positions: list[int]) -> str:
    return f"column{'s' * (len(positions) > 1)} {listing(i + 1 for i in positions)}"
