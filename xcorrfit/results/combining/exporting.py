"""Results as gvars, on primary gvars that last as long as the process: one for each source."""

import sys
import threading
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from xcorrfit.core import linalg
from xcorrfit.core.arrays import Array, Floats, Ints
from xcorrfit.core.errors import independent
from xcorrfit.core.errors.blocking import Memory
from xcorrfit.core.errors.draws import digest
from xcorrfit.core.errors.independent import Rows
from xcorrfit.core.errors.influences import Influences, Part, correlated_ensembles, misnumbered
from xcorrfit.engine import roles
from xcorrfit.results import layout
from xcorrfit.results.combining import footprints, provenance
from xcorrfit.results.combining.footprints import Footprint
from xcorrfit.results.combining.sources import Numbers, Sources


@dataclass(eq=False)
class Export:
    """One result's gvars (B, P), and what later exports must know of them.

    `rows` holds each fit's P numbers on its sources. `windows` is the length of the moving sums
    by which they allow for each ensemble's autocorrelation.
    """

    gvars: Array
    chains: list[tuple[str, int]]  # each fit's ensemble label and `config_hash`
    basis: Hashable  # what its correlations rest on; None if on nothing
    footprints: list[Footprint] = field(default_factory=list)
    rows: list[Rows] = field(default_factory=list)
    sketch: Floats = field(default_factory=lambda: np.empty((0, independent.SKETCH)))
    windows: dict[float, int] = field(default_factory=dict)
    parts: tuple[Part, ...] = ()
    idle: int = 0

    def references(self) -> int:
        return sum(map(sys.getrefcount, self.gvars.flat))


class Exporter:
    """Remembers the primary gvars for good, and an export while its user holds one of its gvars."""

    def __init__(self, gvar: Any) -> None:
        self.gvar, self.lock = gvar, threading.Lock()
        self.columns: dict[Hashable, int] = {}
        self.primaries: Array = np.empty(0, object)
        self.earlier: list[Export] = []

    def __call__(self, results: Sequence[Numbers]) -> tuple[list[Array], list[str]]:
        """The gvars (B, P) of each result, and why some of their correlations are not known."""
        with self.lock:
            self.earlier = [x for x in self.earlier if x.references() > x.idle]
            exports = [_blank(numbers) for numbers in results]
            linear = [(x, n) for x, n in zip(exports, results, strict=True) if n.has_influences()]
            strained = self._by_influences(linear)
            for export, numbers in zip(exports, results, strict=True):
                if not export.rows:
                    self._by_samples(export, numbers)
                self._make(export, numbers)
                export.idle = export.references()
            unknown = [*_unknown(exports, self.earlier), *strained]
            self.earlier += exports
            return [export.gvars.copy() for export in exports], unknown

    def _by_influences(self, new: Sequence[tuple[Export, Numbers]]) -> list[str]:
        """Give each export its rows. Returns the words for the first twin whose errors are off."""
        sources = [Sources.of([numbers]).influences for _, numbers in new]
        windows: dict[float, int] = {}
        for (export, numbers), own in zip(new, sources, strict=True):
            export.basis, export.footprints = "influences", list(footprints.footprints(numbers))
            export.parts, export.rows = own.parts, self._rows(own, numbers, {})
            export.sketch = independent.sketch(export.rows)
            for part in own.parts:
                windows[part.ensemble] = max(windows.get(part.ensemble, 1), part.block_size.max())
        old = [x for x in self.earlier if len(x.sketch)]
        every = [*old, *(export for export, _ in new)]
        where = [(x, fit, p) for x in every for fit, p in np.ndindex(x.gvars.shape)]
        if len(where) == (first := sum(x.gvars.size for x in old)):
            return []
        fits = np.cumsum([parameter == 0 for _, _, parameter in where])
        twins, likeness = independent.nearest(
            np.concatenate([x.sketch for x in every]), fits, first
        )
        # Only moving sums of one length keep a correlation, so the first export sets it.
        for twin in twins[(likeness > independent.RELATED) & (twins < first)].tolist():
            windows |= where[twin][0].windows
        for (export, numbers), own in zip(new, sources, strict=True):
            export.windows = {part.ensemble: windows[part.ensemble] for part in own.parts}
            if max(export.windows.values(), default=1) > 1:
                export.rows = self._rows(own, numbers, windows)
            raw = np.array([rows.raw @ rows.raw.T for rows in export.rows])
            covariance = independent.with_cancellations(np.nan_to_num(numbers.covariance), raw)
            export.rows = [*map(independent.matched, export.rows, covariance)]
        strained: list[str] = []
        for number in np.flatnonzero(likeness > independent.TWINS).tolist():
            (own_export, fit, p), (other, twin, q) = where[first + number], where[twins[number]]
            rows, change, apart = independent.in_step(own_export.rows[fit], p, other.rows[twin], q)
            own_export.rows[fit] = rows
            if not strained and (max(change, 1 / change) > 1.3 or apart > 2):
                strained.append(_strain(dict(new)[own_export], fit, p, change))
        return strained

    def _rows(
        self, influences: Influences, numbers: Numbers, windows: dict[float, int]
    ) -> list[Rows]:
        width = numbers.values.shape[1]
        pieces: list[list[tuple[Ints, Floats]]] = [[] for _ in numbers.values]
        for part in influences.parts:
            labels = zip(part.replica.tolist(), part.label.tolist(), strict=True)
            columns = self._columns([(part.ensemble, *label) for label in labels])
            for group, used, series in part.units(width):
                size = min(windows.get(part.ensemble, 1), Memory.longest(int(used.sum())))
                values = independent.smeared(part.chain(used), size, linalg.transpose(series))
                own = columns[used]
                for fit, rows in zip(part.rows[group * width] // width, values, strict=True):
                    pieces[fit].append((own, rows))
        columns = self._columns(influences.keys.tolist())
        for fit, found in enumerate(pieces if influences.external.nnz else ()):
            shifts = influences.external[fit * width : (fit + 1) * width]
            used = np.unique(shifts.indices)
            found.append((columns[used], shifts[:, used].toarray()))
        return [Rows.of(found, width) for found in pieces]

    def _by_samples(self, export: Export, numbers: Numbers) -> None:
        """For format 1: fits with the same draws are correlated as their samples are."""
        if not provenance.has_samples(numbers.result):
            return
        settings, samples = numbers.settings, numbers.flat("_samples", "sample")
        jackknife = settings["errors"] == "jackknife"
        export.basis = (
            settings["errors"],
            *(() if jackknife else (settings.get("rng"), samples.shape[1])),
        )
        chains: Sequence[Hashable] = export.chains or [object()] * len(samples)
        columns = {
            chain: self._columns([(chain, export.basis, k) for k in range(samples.shape[1])])
            for chain in set(chains)
        }
        for own, chain, covariance in zip(samples, chains, numbers.covariance, strict=True):
            valid = np.isfinite(own)
            centred = np.nan_to_num(own - np.nansum(own, axis=0) / valid.sum(axis=0)).T
            rows = Rows.of([(columns[chain], centred)], len(centred))
            export.rows.append(independent.matched(rows, np.nan_to_num(covariance)))

    def _make(self, export: Export, numbers: Numbers) -> None:
        if missing := len(self.columns) - len(self.primaries):
            fresh = self.gvar.gvar(np.zeros(missing), np.ones(missing))
            self.primaries = np.concatenate([self.primaries, fresh])
        for fit, (values, covariance) in enumerate(
            zip(numbers.values, numbers.covariance, strict=True)
        ):
            good = np.isfinite(values + covariance.diagonal())
            export.gvars[fit, ~good] = [self.gvar.gvar(np.nan, np.nan) for _ in values[~good]]
            if export.rows and len((rows := export.rows[fit]).columns):
                primaries = self.primaries[rows.columns]
                for p in np.flatnonzero(good):
                    export.gvars[fit, p] = values[p] + self.gvar.wsum_gvar(rows.final[p], primaries)
            elif good.any():
                block = covariance[np.ix_(good, good)]
                export.gvars[fit, good] = self.gvar.gvar(values[good], (block + block.T) / 2)

    def _columns(self, sources: Sequence[Hashable]) -> Ints:
        return np.array([self.columns.setdefault(x, len(self.columns)) for x in sources], np.intp)


def _blank(numbers: Numbers) -> Export:
    chains = []
    if "config_hash" in numbers.result:
        columns = provenance.chain_labels(numbers.result), numbers.result["config_hash"].variable
        chains = list(zip(*(numbers.by_fit(x).tolist() for x in columns), strict=True))
    return Export(np.empty(numbers.values.shape, object), chains, None)


def _strain(numbers: Numbers, fit: int, p: int, change: float) -> str:
    labels = {dim: roles.labels_of(numbers.result, dim) for dim in numbers.batch}
    name = roles.Namer(layout.element_names(numbers.axes)[p], labels, {})(fit)
    outcome = (
        "their difference has over twice the error that it should"
        if change == 1
        else f"to keep their difference right, its gvar has {change:.2f} times its result's error"
    )
    return (
        f"{name} is strongly correlated with a number of another fit, whose error was calibrated "
        f"differently. So {outcome}. Combine such fits with xcorrfit.derive."
    )


def _unknown(new: Sequence[Export], earlier: Sequence[Export]) -> Iterator[str]:
    yield from footprints.mismatches(
        *([own for export in exports for own in export.footprints] for exports in (new, earlier))
    )
    every = (*new, *earlier)
    labels = {float(digest(x.ensemble)): x.ensemble for own in every for x in own.footprints}
    fresh = {part.ensemble for export in new for part in export.parts}
    parts = tuple(part for own in every for part in own.parts)
    for pair in correlated_ensembles(parts):
        if fresh & {*pair}:
            yield footprints.correlated(pair, labels)
    for ensemble in misnumbered(parts, sum(len(export.parts) for export in new)):
        yield footprints.misnumbered(labels.get(ensemble, ""))
    seen: dict[str, Hashable] = {}
    for export in (*earlier, *new):
        for (label, configs), gvars in zip(export.chains, export.gvars, strict=False):
            if np.isnan([x.mean for x in gvars]).all():
                continue
            # Without a label, only the same configurations suggest the same ensemble.
            key = label or f"\0{configs}"
            basis = export.basis if export.basis == "influences" else (export.basis, configs)
            if key in seen and export in new and (export.basis is None or seen[key] != basis):
                which = f"the ensemble label {label!r}" if label else "the same configurations"
                yield (
                    f"Several fits have {which}, but not all kept their samples and influences, so "
                    "their correlation is not known, and their gvars are independent. Fit again "
                    "with keep_samples=True, and errors other than 'hessian'."
                )
            seen[key] = basis
