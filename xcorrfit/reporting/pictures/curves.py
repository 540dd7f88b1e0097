"""The arrays of one fit, operator by operator."""

import itertools
from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from xcorrfit.core.arrays import Array
from xcorrfit.engine import roles

MOST = 16
"""The series that a picture takes."""


@dataclass(frozen=True, eq=False)
class Curve:
    """The `arrays` along one dim, at these `labels` of the others."""

    labels: Mapping[Hashable, Any]
    words: str
    arrays: Mapping[str, Array]

    def __getitem__(self, name: str) -> Array:
        return self.arrays[name]


def curves_of(held: xr.Dataset, names: Sequence[str], along: Hashable = "t") -> list[Curve]:
    """The first of `names` has every dim. A variable that `held` lacks is NaN."""
    sizes = {dim: size for dim, size in held[names[0]].sizes.items() if dim != along}
    labels = {dim: roles.labels_of(held, dim) for dim in sizes}
    sizes[along] = held.sizes[along]
    rows = {
        name: held.variables.get(name, xr.Variable((), np.nan))
        .set_dims(sizes)
        .values.reshape(-1, sizes[along])
        for name in names
    }
    curves = []
    for row, own in enumerate(itertools.product(*labels.values())):
        at = dict(zip(labels, own, strict=True))
        words = worded({dim: x for dim, x in at.items() if len(labels[dim]) > 1})
        curves.append(Curve(at, words, {name: x[row] for name, x in rows.items()}))
    return curves


def worded(labels: Mapping[Hashable, Any]) -> str:
    """A name speaks for itself, and a number needs its dim."""
    return ", ".join(x if isinstance(x, str) else f"{dim} {x}" for dim, x in labels.items())


def distinct(curves: Sequence[Curve], name: str) -> Iterator[Curve]:
    """Those that have a value, but for each element [j, i] of a matrix that repeats its [i, j]."""
    seen = set()
    for curve in curves:
        key = (frozenset(curve.labels.values()), curve[name].tobytes())
        if np.isfinite(curve[name]).any() and key not in seen:
            seen.add(key)
            yield curve


def legible(curves: Sequence[Curve], most: int = MOST) -> tuple[Sequence[Curve], str]:
    """Few enough to tell apart, and a sentence if some are left out."""
    if len(curves) <= most:
        return curves, ""
    diagonal = [x for x in curves if x.labels.get("source", 0) == x.labels.get("sink", 1)]
    kept = (diagonal if len(diagonal) > 1 else curves)[:MOST]
    which = "diagonal ones" if len(diagonal) > 1 else "first"
    said = f" Of {len(curves)} series, the {which} are drawn." * (len(kept) < len(curves))
    return kept, said
