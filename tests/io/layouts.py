"""Every text layout, written from an array of shape (config, t) without the readers' help."""

import numpy as np


def correlator(n_config=7, n_t=12, seed=0, scale=1.0, mass=0.4):
    noise = np.random.default_rng(seed).normal(size=(n_config, n_t))
    return scale * np.exp(-mass * np.arange(n_t)) * (1 + 0.02 * noise)


def _each(values):
    return [(10 * (c + 1), t, x) for c, row in enumerate(values) for t, x in enumerate(row)]


def _stacked(values):
    return [[t, x] for _, t, x in _each(values)]


LAYOUTS = {
    "tagged": lambda v: [["pion", *row] for row in v],
    "bare": lambda v: [list(row) for row in v],
    "numbered": lambda v: [[10 * (c + 1), *row] for c, row in enumerate(v)],
    "by_time": lambda v: [[t, *row] for t, row in enumerate(v.T)],
    "bare_by_time": lambda v: [list(row) for row in v.T],
    "stacked": _stacked,
    "stacked_commented": lambda v: [["# t", "value"], *_stacked(v)],
    "stacked_named": lambda v: [["t", "value"], *_stacked(v)],
    "stacked_counts": lambda v: [[*v.shape, 0, 24], *_stacked(v)],
    "stacked_complex": lambda v: [[t, x, -x / 64] for _, t, x in _each(v)],
    "long": lambda v: [["cfg", "t", "corr"], *map(list, _each(v))],
    "long_bare": lambda v: [list(row) for row in _each(v)],
    "long_by_time": lambda v: [
        ["t", "config", "value"],
        *sorted([t, c, x] for c, t, x in _each(v)),
    ],
    "wide_header": lambda v: [
        ["config", *(f"t{t}" for t in range(v.shape[1]))],
        *([10 * (c + 1), *row] for c, row in enumerate(v)),
    ],
}
LABELLED = {"numbered", "long", "long_bare", "long_by_time", "wide_header"}


def expected(layout, values):
    return values - 1j * values / 64 if layout == "stacked_complex" else values


def lines(layout, values, separator=" ", spell=repr):
    return [
        separator.join(spell(float(x)) if isinstance(x, float) else str(x) for x in row)
        for row in LAYOUTS[layout](values)
    ]


def text(layout, values, separator=" ", spell=repr):
    return "\n".join(lines(layout, values, separator, spell)) + "\n"
