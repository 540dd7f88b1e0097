"""Between the influences that results hold by label, and those of all their numbers in a row."""

import contextlib
import math
from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy import sparse

from xcorrfit.core import linalg
from xcorrfit.core.arrays import Array, Floats
from xcorrfit.core.data.screening import alike
from xcorrfit.core.errors import spread
from xcorrfit.core.errors.draws import digest
from xcorrfit.core.errors.influences import Influences, Part, require_whole
from xcorrfit.engine import chains, roles
from xcorrfit.results import layout
from xcorrfit.results.display.rows import batch_of

KEYS = 2**52
"""An external source is known by (its `external_key` + its label) modulo this."""


class Numbers:
    """The B x P numbers of one result, fit by fit."""

    replicas: Mapping[complex, float] = {}
    """By ensemble + i label: the replicas of its configurations, as other results name them."""

    def __init__(self, result: xr.Dataset) -> None:
        self.result, self.axes, self.batch = result, layout.axes_in(result), batch_of(result)
        self.settings = layout.settings_of(result)
        self.values, self.errors = self.flat(""), self.flat("_err")
        self.covariance = self._covariance()
        self.block_size = self.by_fit(layout.counted(result, "block_size", 1))

    def _covariance(self) -> Floats:
        """From the samples, if labels were dropped or changed and no longer find the stored one."""
        sampled = all(f"{name}_samples" in self.result for name in self.axes)
        with contextlib.suppress(*[ValueError] * sampled):
            found = self.by_fit(layout.covariance_of(self.result, self.axes), "param", "param2")
            differ = np.abs(linalg.diagonal(found) - self.errors**2) > 1e-4 * self.errors**2
            if not (sampled and differ.any()):
                return found
        with np.errstate(all="ignore"):
            return spread.covariance(self.flat("_samples", "sample"), self.errors)

    def by_fit(self, variable: xr.Variable, *core: str) -> Array:
        """(B, ...), with the dims `core` last. In C order, as a sum's rounding depends on that."""
        own = {dim: variable.sizes.get(dim) or self.result.sizes[dim] for dim in core}
        values = np.asarray(variable.set_dims({**self.batch, **own}).values, order="C")
        return values.reshape(math.prod(self.batch.values()), *own.values())

    def flat(self, suffix: str, *core: str) -> Floats:
        return self.by_fit(layout.flatten(self.result, self.axes, suffix), *core, "param")

    def labelled(self, flat: Array, *more: str) -> dict[str, xr.Variable]:
        """From (B, P, ...) to variables shaped like the parameters, with the dims `more` last."""
        found, start = {}, 0
        for name, own in self.axes.items():
            dims = self.result[name].dims
            part = flat[:, start : (start := start + math.prod(map(len, own.values())))]
            sizes: dict[Hashable, int] = dict(self.batch)
            sizes |= {dim: len(own[dim]) for dim in own if dim in dims}
            whole = xr.Variable((*sizes, *more), part.reshape((*sizes.values(), *flat.shape[2:])))
            whole = whole.isel({dim: 0 for dim in sizes if dim not in dims})
            found[name] = whole.transpose(*dims, *more)
        return found

    def has_influences(self) -> bool:
        """Results of format 1 have none, and nor do those that kept no samples."""
        needed = {*chains.IDENTITIES, *(f"{name}_influence" for name in self.axes)}
        if not needed <= set(self.result.data_vars):
            return False
        influence = self.flat("_influence", "config")
        require_whole(linalg.transpose(influence))
        known = np.isfinite(influence).any(axis=(1, 2))
        return bool((known | np.isnan(self.values).all(axis=1)).all())

    def identities(self) -> Floats:
        """(B, 3, C): the ensemble, the replica and the label of each configuration."""
        derived = "config_ensemble" in self.result
        ensemble = self.result["config_ensemble"] if derived else roles.ensemble_keys(self.result)
        parts = (ensemble, self.result["config_replica"], self.result["config_label"])
        found = np.stack([self.by_fit(xr.as_variable(x), "config") for x in parts], 1, dtype=float)
        if self.replicas:
            unnamed = found[:, 1] == chains.NO_REPLICA
            keys = (found[:, 0] + 1j * found[:, 2])[unnamed].tolist()
            found[:, 1][unnamed] = [self.replicas.get(key, chains.NO_REPLICA) for key in keys]
        return found

    def names(self) -> dict[float, str]:
        return names_in(self.result, self.settings)


def share_replicas(results: Sequence[Numbers]) -> None:
    """A configuration without a replica takes that of the only one that has its label."""
    replicas = np.concatenate([x.result["config_replica"].values.ravel() for x in results])
    if (
        not (replicas == chains.NO_REPLICA).any()
        or np.nanmax(abs(replicas - chains.NO_REPLICA)) == 0
    ):
        return
    every = pd.DataFrame(
        np.concatenate([linalg.transpose(x.identities()).reshape(-1, 3) for x in results])
    )
    named = every[every[1] != chains.NO_REPLICA].dropna().drop_duplicates()
    sole = named.drop_duplicates([0, 2], keep=False).to_numpy().tolist()
    found = {ensemble + 1j * label: replica for ensemble, replica, label in sole}
    for numbers in results:
        numbers.replicas = found


def names_in(result: xr.Dataset, settings: dict[str, Any]) -> dict[float, str]:
    """The text behind the digests among a result's identities."""
    texts = roles.ensemble_labels(result).values.ravel().tolist()
    texts += [
        *settings.get("configurations", {}).get("replicas", []),
        *settings.get("footprints", {}),
    ]
    if "config" in result.indexes and result["config"].dtype.kind not in "iuf":
        own = [str(label) for label in result["config"].values]
        texts += [*own, *(label.rpartition("+")[0] for label in own)]
    return {float(digest(text)): text for text in texts}


@dataclass(frozen=True, eq=False)
class Sources:
    """The influences of several results' numbers, one result after another."""

    influences: Influences
    names: dict[float, str]

    @classmethod
    def of(cls, results: Sequence[Numbers]) -> "Sources":
        names = {code: text for numbers in results for code, text in numbers.names().items()}
        starts = np.cumsum([0, *(numbers.values.size for numbers in results)])
        pieces: dict[float, list[Part]] = {}
        for numbers, start in zip(results, starts, strict=False):
            for piece in _pieces(numbers, start):
                pieces.setdefault(piece.ensemble, []).append(piece)
        parts = tuple(_joined(own, names) for own in pieces.values())
        rows, keys, shifts = map(np.concatenate, zip(*map(_external, results, starts), strict=True))
        columns, distinct = pd.factorize(keys)
        external = sparse.csr_array((shifts, (rows, columns)), (starts[-1], len(distinct)))
        return cls(Influences(parts, external, distinct), names)


def _pieces(numbers: Numbers, start: int) -> Iterator[Part]:
    influence, identities = numbers.flat("_influence", "config"), numbers.identities()
    width = influence.shape[2]
    for group in alike(identities.reshape(len(identities), -1)):
        ensembles, replica, label = identities[group[0]]
        own = np.nan_to_num(influence[group]).transpose(0, 2, 1)
        used = own.any(axis=(0, 1))
        for ensemble in pd.unique(ensembles[used]).tolist():
            at = used & (ensembles == ensemble)
            rows = (start + group[:, None] * width + np.arange(width)).ravel()
            values = np.compress(at, own, axis=2).reshape(len(rows), -1)
            sizes = np.repeat(numbers.block_size[group], width)
            yield Part(ensemble, replica[at], label[at], rows, values, sizes)


def _joined(pieces: list[Part], names: dict[float, str]) -> Part:
    """One ensemble's pieces on the union of their configurations."""
    columns, every = pd.factorize(np.concatenate([x.label + 1j * x.replica for x in pieces]))
    rank = chains.ranks_of(pd.Index(spelt(every.real, names)))
    rows = np.concatenate([piece.rows for piece in pieces])
    values, row, column = np.zeros((len(rows), len(every))), 0, 0
    for piece in pieces:
        at = rank[columns[column : (column := column + len(piece.label))]]
        values[row : (row := row + len(piece.rows)), at] = piece.values
    every, sizes = every[rank.argsort()], np.concatenate([piece.block_size for piece in pieces])
    return Part(pieces[0].ensemble, every.imag, every.real, rows, values, sizes)


def _external(numbers: Numbers, start: int) -> tuple[Array, Array, Array]:
    """The row, the key and the size of each shift by a prior or a systematic part."""
    if "external_key" not in numbers.result:
        return np.empty(0, np.intp), np.empty(0), np.empty(0)
    shifts = np.nan_to_num(numbers.flat("_external", "external"))
    keys = numbers.by_fit(external_keys(numbers.result), "external")
    fit, source, parameter = where = np.nonzero(shifts)
    return start + fit * shifts.shape[2] + parameter, keys[fit, source], shifts[where]


def external_keys(result: xr.Dataset) -> xr.Variable:
    return (result["external_key"].variable + result["external"].variable.to_base_variable()) % KEYS


def spelt(codes: Floats, names: dict[float, str]) -> Array:
    """Labels as the data had them: text where `names` knows it, else numbers."""
    whole = codes.astype(np.int64) if (codes % 1 == 0).all() else codes
    if not any(code in names for code in codes.tolist()):
        return whole
    return np.array([names.get(code, str(code)) for code in whole.tolist()])


def stored(
    sources: Sources, width: int, batch: dict[Hashable, int]
) -> tuple[dict[str, Any], dict[Hashable, Any], dict[Hashable, Any]]:
    """For a derived result: the arrays that `layout.unflatten` takes, variables and coordinates.

    Ensembles follow one another along `config`, unless no fit uses two and they can share it.
    """
    parts, shape = sources.influences.parts, tuple(batch.values())
    count = math.prod(shape)
    ensemble, replica, label = (
        np.concatenate([[], *(np.broadcast_to(getattr(x, name), x.label.shape) for x in parts)])
        for name in ("ensemble", "replica", "label")
    )
    slots, dims = np.arange(len(label)), ("config",)
    if apart := len(parts) > 1 and sum(len(part.rows) for part in parts) <= count * width:
        units = np.concatenate([part.rows[::width] for part in parts])
        apart = len(np.unique(units)) == len(units)
    if apart:
        slots, every = pd.factorize(label + 1j * replica)
        replica, label, ensemble = every.imag, every.real, np.full(count, np.nan)
    influence, start = np.full((count, len(label), width), np.nan), 0
    for part in parts:
        units, own = part.rows[::width] // width, slots[start : (start := start + len(part.label))]
        values = part.values.reshape(len(units), width, -1).transpose(0, 2, 1)
        influence[np.ix_(units, own)] = np.where(values.any(axis=2, keepdims=True), values, np.nan)
        if apart:
            ensemble[units] = part.ensemble
    found = {"influence": influence.reshape(*shape, len(label), width)}
    variables: dict[Hashable, Any] = {
        "config_label": (dims, label),
        "config_replica": (dims, replica),
        "config_ensemble": (tuple(batch), ensemble.reshape(shape)) if apart else (dims, ensemble),
    }
    coords: dict[Hashable, Any] = {"config": chains.made_unique(spelt(label, sources.names))}
    if (external := sources.influences.external.tocoo()).nnz:
        unit, n_keys = external.row.astype(np.int64) // width, external.shape[1]
        pairs, pair = np.unique(unit * n_keys + external.col, return_inverse=True)
        slot = (np.arange(len(pairs)) - np.searchsorted(pairs, pairs // n_keys * n_keys))[pair]
        shifts = np.full((count, slot.max() + 1, width), np.nan)
        keys = np.full(shifts.shape[:2], np.nan)
        shifts[unit, slot, external.row % width] = external.data
        keys[unit, slot] = (sources.influences.keys[external.col] - slot) % KEYS
        found["external"] = shifts.reshape(*shape, -1, width)
        found["external_key"] = keys.reshape(*shape, -1)
        coords["external"] = np.arange(keys.shape[1])
    return found, variables, coords
