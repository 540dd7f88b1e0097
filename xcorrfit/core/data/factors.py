"""The ways to hold a stack of factors L of weights W = L L': by modes, sparse rows, or blocks."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from xcorrfit.core import linalg
from xcorrfit.core.arrays import Floats, Ints, Mask


@dataclass(frozen=True, eq=False)
class Modes:
    """L scales each of some directions by a factor of its own, and perhaps all others by one."""

    vectors: Floats  # (..., D, R)
    roots: Floats  # (..., R), the square root of the weight of each vector
    rest: Floats | None  # (...), the same for every other direction

    @property
    def shape(self) -> tuple[int, ...]:
        return self.vectors.shape[:-1]

    @property
    def rank(self) -> int:
        return self.vectors.shape[-1 if self.rest is None else -2]

    @property
    def storage(self) -> int:
        return self.vectors.shape[-1] * self.vectors.shape[-2]

    def whiten(self, rows: Floats) -> Floats:
        along = rows @ self.vectors
        if self.rest is None:
            along *= self.roots[..., None, :]
            return along
        along *= (self.roots - self.rest[..., None])[..., None, :]
        white = rows * self.rest[..., None, None]
        if along.size:
            white += along @ linalg.transpose(self.vectors)
        return white

    def complete(self, white: Floats) -> Floats:
        if self.rest is not None:
            return self.whiten(white)
        return (white * self.roots[..., None, :]) @ linalg.transpose(self.vectors)

    def premultiplied(self, scale: Floats) -> Floats | None:
        if self.rest is not None:
            return None
        return self.vectors * scale[..., :, None] * self.roots[..., None, :]

    def members(self, index: Any) -> "Modes":
        rest = None if self.rest is None else self.rest[index]
        return Modes(self.vectors[index], self.roots[index], rest)

    def repeated(self, shape: tuple[int, ...]) -> "Modes":
        vectors = np.broadcast_to(self.vectors, shape + self.vectors.shape)
        roots = np.broadcast_to(self.roots, shape + self.roots.shape)
        rest = None if self.rest is None else np.broadcast_to(self.rest, shape)
        return Modes(vectors, roots, rest)

    def sound(self) -> Mask:
        total = self.vectors.sum(axis=(-1, -2)) + self.roots.sum(axis=-1)
        return np.isfinite(total if self.rest is None else total + self.rest)


@dataclass(frozen=True, eq=False)
class Sparse:
    """Each whitened point is a sum over K points: L[sources[k, d], d] = entries[..., k, d]."""

    sources: Ints  # (K, D)
    entries: Floats  # (..., K, D), with zeros where a point has fewer sources

    @property
    def shape(self) -> tuple[int, ...]:
        return (*self.entries.shape[:-2], self.rank)

    @property
    def rank(self) -> int:
        return int(self.sources.shape[1])

    @property
    def storage(self) -> int:
        return self.sources.size

    def whiten(self, rows: Floats) -> Floats:
        gathered = np.take(rows, self.sources, axis=-1, mode="clip")
        white: Floats = np.einsum("...vkd,...kd->...vd", gathered, self.entries)
        return white

    def complete(self, white: Floats) -> Floats:
        return self._transposed().whiten(white)

    def premultiplied(self, scale: Floats) -> None:
        return None

    def members(self, index: Any) -> "Sparse":
        return replace(self, entries=self.entries[index])

    def repeated(self, shape: tuple[int, ...]) -> "Sparse":
        return replace(self, entries=np.broadcast_to(self.entries, shape + self.entries.shape))

    def sound(self) -> Mask:
        return np.isfinite(self.entries.sum(axis=(-1, -2)))

    def _transposed(self) -> "Sparse":
        size = self.rank
        real = self.sources != np.arange(size)
        real[0] = True  # the diagonal; elsewhere a point stands for no source by naming itself
        places = np.flatnonzero(real)
        places = places[np.argsort(self.sources.ravel()[places], kind="stable")]
        columns = self.sources.ravel()[places]
        depth = np.arange(len(places)) - np.searchsorted(columns, columns)
        sources = np.tile(np.arange(size), (depth.max() + 1, 1))
        sources[depth, columns] = places % size
        entries = np.zeros((*self.shape[:-1], *sources.shape))
        entries[..., depth, columns] = self.entries.reshape(*self.shape[:-1], -1)[..., places]
        return Sparse(sources, entries)


@dataclass(frozen=True, eq=False)
class Blocks:
    """L is block diagonal: runs of points that are independent of each other."""

    factors: tuple["Factor", ...]

    @property
    def shape(self) -> tuple[int, ...]:
        leading = np.broadcast_shapes(*(factor.shape[:-1] for factor in self.factors))
        return (*leading, sum(factor.shape[-1] for factor in self.factors))

    @property
    def rank(self) -> int:
        return sum(factor.rank for factor in self.factors)

    @property
    def storage(self) -> int:
        return sum(factor.storage for factor in self.factors)

    def whiten(self, rows: Floats) -> Floats:
        parts = self._split(rows, [factor.shape[-1] for factor in self.factors])
        return np.concatenate([factor.whiten(part) for factor, part in parts], axis=-1)

    def complete(self, white: Floats) -> Floats:
        parts = self._split(white, [factor.rank for factor in self.factors])
        return np.concatenate([factor.complete(part) for factor, part in parts], axis=-1)

    def premultiplied(self, scale: Floats) -> None:
        return None

    def members(self, index: Any) -> "Blocks":
        return Blocks(tuple(factor.members(index) for factor in self.factors))

    def repeated(self, shape: tuple[int, ...]) -> "Blocks":
        return Blocks(tuple(factor.repeated(shape) for factor in self.factors))

    def sound(self) -> Mask:
        return np.all([factor.sound() for factor in self.factors], axis=0)

    def _split(self, rows: Floats, widths: list[int]) -> Iterator[tuple["Factor", Floats]]:
        parts = np.split(rows, np.cumsum(widths)[:-1], axis=-1)
        return zip(self.factors, map(np.ascontiguousarray, parts), strict=True)


Factor = Modes | Sparse | Blocks
