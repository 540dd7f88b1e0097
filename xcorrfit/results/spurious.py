"""Recognising a lowest state that is noise, and has taken the place of the ground state."""

import re
from collections.abc import Mapping

import numpy as np

from xcorrfit.core.arrays import Array, Mask

COUPLING = re.compile(r"(amplitude|overlap)(_oscillating)?\[(?:.*,)?(\d+)\]")


def spurious(significance: Mapping[str, Array]) -> Mask:
    """Where the lowest state has no significant amplitude, and a higher one has.

    `significance` holds |value| / error by the name of each parameter, such as `amplitude[0]`.
    """
    signals: dict[tuple[str, bool], Array] = {}
    for name, ratio in significance.items():
        if match := COUPLING.fullmatch(name):
            key = (match[2] or "", match[3] == "0")
            signal = ratio / (2 if match[1] == "overlap" else 1)
            signals[key] = np.fmax(signals.get(key, 0), signal)
    found = [(signals.get((tower, True), 2) < 2) & (x > 3) for (tower, _), x in signals.items()]
    return np.asarray(np.any(found, axis=0))
