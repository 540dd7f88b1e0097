"""Numbers as linear in their sources of error: configurations, priors and systematic parts.

Two numbers are correlated through the sources that they share, however each was found.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse, special

from xcorrfit.core import linalg
from xcorrfit.core.arrays import Floats, Ints, Mask, blocks
from xcorrfit.core.data.chain import Chain
from xcorrfit.core.data.screening import alike
from xcorrfit.core.errors.blocking import Memory, covariance_in_blocks
from xcorrfit.core.errors.draws import Draws

_COMPARED = 1500  # ensembles, at most, of which every pair is tested


@dataclass(frozen=True, eq=False)
class Part:
    """What the N configurations of one ensemble, in the order of its chain, add to M numbers."""

    ensemble: float
    replica: Floats  # (N,)
    label: Floats  # (N,)
    rows: Ints  # (M,), which of the numbers
    values: Floats  # (M, N), zero for a configuration that a number does not use
    block_size: Ints  # (M,)

    def chain(self, present: Mask) -> Chain:
        return Chain.of(self.replica[present], np.flatnonzero(present))

    def units(self, width: int) -> Iterator[tuple[Ints, Mask, Floats]]:
        """Units of `width` rows, grouped by the configurations that they use: (B, N, width)."""
        values = self.values.reshape(-1, width, len(self.label))
        present: Mask = values.any(axis=1)
        for group in alike(present):
            if (used := present[group[0]]).sum() > 1:
                yield group, used, linalg.transpose(np.compress(used, values[group], axis=2))


@dataclass(frozen=True, eq=False)
class Influences:
    """Of n numbers. `external` (n, X) is their shift by each of the unit normals `keys` (X,)."""

    parts: tuple[Part, ...]
    external: sparse.csr_array
    keys: Floats

    def __len__(self) -> int:
        return int(self.external.shape[0])

    def through(self, slopes: sparse.csr_array, width: int) -> "Influences":
        """Those of a function with these `slopes` (m, n), whose values come in units of `width`."""
        parts, columns = [], slopes.tocsc()
        for part in self.parts:
            own = columns[:, part.rows]
            if own.nnz:
                rows = (np.unique(own.indices // width)[:, None] * width + np.arange(width)).ravel()
                own = own.tocsr()[rows]
                sizes = np.maximum(extreme(own, part.block_size), 1).astype(np.intp)
                values = _centred(own @ part.values)
                parts.append(replace(part, rows=rows, values=values, block_size=sizes))
        return Influences(tuple(parts), slopes @ self.external, self.keys)

    def covariance(self, width: int, *, follow: bool = False) -> tuple[Floats, Ints]:
        """(B, width, width) within each unit of rows, and the longest block (B,) that it took.

        With `follow`, blocks grow to hold a plain autocorrelation: a slow mode may only show once
        the noise above it has cancelled.
        """
        found = np.zeros((len(self) // width, width, width))
        longest = np.ones(len(found), np.intp)
        for part in self.parts:
            for group, used, series in part.units(width):
                chain, units = part.chain(used), part.rows[group * width] // width
                sizes = part.block_size.reshape(-1, width)[group].max(axis=1)
                if follow:
                    sizes = np.maximum(sizes, Memory.of(chain, series).certain().block_size("auto"))
                sizes = np.minimum(sizes, Memory.longest(len(chain)))
                longest[units] = np.maximum(longest[units], sizes)
                found[units] += covariance_in_blocks(chain, sizes, series)
        if self.external.nnz:
            for p in range(width):
                for q in range(width):
                    found[:, p, q] += (self.external[p::width] * self.external[q::width]).sum(1)
        return found, longest

    def deviations(self, errors: Floats, count: int) -> Floats:
        """(n, count): Gaussian draws with these `errors`, and the sources' correlation."""
        found, squares = np.zeros((len(self), count)), (self.external**2).sum(axis=1)
        sources: list[tuple[float, Any, Any]] = [
            (part.ensemble, part.rows, part.values) for part in self.parts
        ]
        for key, rows, values in [*sources, (0, slice(None), self.external)]:
            draws = Draws(1, np.array([int(key)]))
            for some in blocks(count, values.shape[1]):
                found[rows, some] += values @ draws.normals(some, values.shape[1])[0].T
        for part in self.parts:
            squares[part.rows] += np.einsum("mn,mn->m", part.values, part.values)
        return found * (errors / np.sqrt(np.where(squares > 0, squares, np.inf)))[:, None]


def _centred(values: Floats) -> Floats:
    """Influences sum to zero, and must still do so where they cancel down to their rounding."""
    used = values != 0
    return values - used * (values.sum(axis=1) / np.maximum(used.sum(axis=1), 1))[:, None]


def require_whole(influence: Floats) -> None:
    """Those of a number (..., N) sum to zero, unless some have been selected away."""
    total, squares = np.nansum(influence, axis=-1), np.nansum(influence**2, axis=-1)
    if (total**2 > 1e-8 * squares).any():
        raise ValueError(
            "This result has lost some of its configurations since the fit, which would give wrong "
            "errors. A selection along its dim 'config' does that, and so does an inner join. Use "
            "xr.concat(..., join='outer'); to leave configurations out, select them before fitting."
        )


def extreme(pattern: sparse.csr_array, values: Floats | Ints) -> Floats:
    """For each row of `pattern`, the largest of `values` among its columns, or minus infinity."""
    found = np.full(pattern.shape[0], -np.inf)
    rows = np.repeat(np.arange(len(found)), np.diff(pattern.indptr))
    np.maximum.at(found, rows, values[pattern.indices])
    return found


def correlated_ensembles(parts: tuple[Part, ...]) -> list[tuple[float, float]]:
    """Pairs of ensembles whose influences, matched by label, are plainly not independent.

    Ranks are compared, so that outliers do not count, and a block counts as one configuration.
    """
    parts = parts[:_COMPARED]
    if len({part.ensemble for part in parts}) < 2:
        return []
    from scipy.stats import rankdata  # most of a second to import

    labels = [part.label + 1j * part.replica for part in parts]
    every, each = np.unique(np.concatenate(labels)), max(256 // len(parts), 1)
    ranks, owners, sizes = [], [], []
    for part, own in zip(parts, labels, strict=True):
        values = part.values[:: -(-len(part.values) // each)]
        ranked = rankdata(np.where(values != 0, values, np.nan), axis=1, nan_policy="omit")
        rows = np.zeros((len(values), len(every)))
        middle = ((values != 0).sum(axis=1, keepdims=True) + 1) / 2
        rows[:, np.searchsorted(every, own)] = np.nan_to_num(ranked - middle + 1e-9)
        ranks.append(rows)
        owners += [part.ensemble] * len(rows)
        sizes += [part.block_size.max()] * len(rows)
    x, owner, size = np.concatenate(ranks), np.array(owners), np.array(sizes)
    present = (x != 0).astype(float)
    squares = x**2 @ present.T
    count = present @ present.T / np.minimum(size, size[:, None]) ** 0.5
    with np.errstate(all="ignore"):
        r = np.minimum(np.abs(x @ x.T) / np.sqrt(squares * squares.T), 1 - 1e-12)
        score = np.arctanh(r) * np.sqrt((count - 3) / 1.2)
    tested = (owner < owner[:, None]) & (count >= 10)
    found = np.argwhere(tested & (r > 0.5) & (score > -special.ndtri(1e-4 / (1 + tested.sum()))))
    return list(dict.fromkeys((owner[j].item(), owner[i].item()) for i, j in found))


def misnumbered(parts: Sequence[Part], fresh: int | None = None) -> list[float]:
    """Ensembles on which two numbers are plainly correlated by position, and not by label.

    One of the two must be in the first `fresh` parts.
    """
    by_ensemble: dict[float, dict[bytes, tuple[int, Part]]] = {}
    for place, part in enumerate(parts):
        present: Mask = part.values != 0
        for rows in alike(present):
            used = present[rows[0]]
            values, label = part.values[np.ix_(rows[:16], used)], part.label[used]
            own = Part(0, part.replica[used], label, rows[:16], values, part.block_size[rows[:16]])
            if len(label):
                known = by_ensemble.setdefault(part.ensemble, {})
                known.setdefault(label.tobytes() + own.replica.tobytes(), (place, own))
    found = []
    for ensemble, known in by_ensemble.items():
        if len(known) < 2:
            continue
        places = [place for place, _ in known.values()]
        each = tuple(replace(x, ensemble=n) for n, (_, x) in enumerate(known.values()))
        pairs = {*correlated_ensembles(tuple(map(_by_position, each)))}
        pairs -= {*correlated_ensembles(each)}
        for first, second in ((int(i), int(j)) for i, j in pairs):
            new = fresh is None or min(places[first], places[second]) < fresh
            if new and not _explained(each[first], each[second]):
                found.append(ensemble)
    return list(dict.fromkeys(found))


def _by_position(part: Part) -> Part:
    count = len(part.label)
    return replace(part, replica=np.zeros(count), label=np.arange(count, dtype=float))


def _explained(first: Part, second: Part) -> bool:
    """Whether the labels, as they are, account for a correlation by position.

    They do if most agree, or if the two take turns along a chain whose blocks allow for that.
    """
    both = slice(min(len(first.label), len(second.label)))
    low, high = np.sort([first.label[both], second.label[both]], axis=0)
    if ((low == high) & (first.replica[both] == second.replica[both])).mean() > 0.5:
        return True
    turns = (low < high).all() and (high[:-1] < low[1:]).all()
    return bool(turns and max(first.block_size.max(), second.block_size.max()) > 1)
