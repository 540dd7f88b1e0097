"""The numbers that a plot shows, read back from its artists."""

import numpy as np
from matplotlib.collections import PolyCollection


def marks(ax, index=0):
    """x, y and the half-length of the error bar (NaN if there is none) of one series."""
    line, _, bars = ax.containers[index]
    x, y = (np.asarray(values, float) for values in line.get_data())
    ends = bars[0].get_segments() if bars else [[]] * len(x)
    return x, y, np.array([np.ptp(end[:, 1]) / 2 if len(end) == 2 else np.nan for end in ends])


def labelled(ax, label):
    (artist,) = (x for x in (*ax.lines, *ax.collections, *ax.patches) if x.get_label() == label)
    return artist


def band(ax, index=0):
    """x, and the lower and upper edge there."""
    x, y = (
        [c for c in ax.collections if isinstance(c, PolyCollection)][index]
        .get_paths()[0]
        .vertices.T
    )
    at = np.unique(x)
    return at, *(np.array([edge(y[x == t]) for t in at]) for edge in (np.min, np.max))


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]
