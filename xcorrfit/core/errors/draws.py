"""Random numbers that depend on the seed and the ensemble, not on blocks or processors.

Draw b of a stream is always the same raw PCG64 words, whatever the block it is asked for in. NumPy
keeps those words fixed across its versions, which it does not promise for `Generator` methods.
"""

import hashlib
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri

from xcorrfit.core.arrays import Array, Floats, Ints, Mask

_SIGNS, _BOOTSTRAP, _NORMAL = range(3)


def digest(*parts: bytes | str) -> int:
    """A stable hash of 52 bits, which a float holds exactly."""
    hasher = hashlib.blake2b(digest_size=8)
    for part in parts:
        data = part.encode() if isinstance(part, str) else part
        hasher.update(len(data).to_bytes(8, "little") + data)
    return int.from_bytes(hasher.digest(), "little") >> 12


@dataclass(frozen=True, eq=False)
class Draws:
    """A stream of draws for each of B fits. Fits with the same key get the same numbers."""

    seed: int
    keys: NDArray[np.int64]
    tally: Callable[[int], None] = lambda count: None
    """Is told how many draws of single fits have been dealt with."""

    def take(self, fits: Ints | slice | Mask) -> "Draws":
        return replace(self, keys=self.keys[fits])

    def keyed(self, key: int) -> "Draws":
        """One ensemble's stream, for every fit."""
        return replace(self, keys=np.full_like(self.keys, key))

    def salted(self, salt: Array) -> "Draws":
        """Streams that also depend on each fit's `salt` (B, ...), and so differ between fits.

        Only its first six digits count: the last ones vary with the processor and the BLAS.
        """
        mantissa, exponent = np.frexp(salt)
        pairs = zip(self.keys, np.ldexp(np.round(mantissa * 2**20), exponent), strict=True)
        keys = [digest(str(key), row.astype("<f8").tobytes()) for key, row in pairs]
        return replace(self, keys=np.array(keys, np.int64))

    def signs(self, draws: slice, n_config: int) -> Floats:
        """(B, draws, N) of +1 and -1."""
        words, owner = self._words(_SIGNS, draws, n_config)
        return np.where(words >> np.uint64(63), 1.0, -1.0)[owner]

    def counts(self, draws: slice, n_config: int) -> Floats:
        """(B, draws, N): how often a bootstrap resample holds each configuration."""
        words, owner = self._words(_BOOTSTRAP, draws, (n_config + 1) // 2)
        halves = words.astype("<u8", copy=False).view("<u4")[..., :n_config]
        picks = np.multiply(halves, n_config, dtype=np.int64).reshape(-1, n_config)
        picks >>= 32
        picks += np.arange(0, picks.size, n_config)[:, None]
        counts = (
            np.bincount(picks.ravel(), minlength=picks.size).astype(float).reshape(halves.shape)
        )
        return counts if len(owner) == 1 else counts[owner]

    def normals(self, draws: slice, width: int) -> Floats:
        """(B, draws, width) of unit normals."""
        if width == 0:
            return np.empty((len(self.keys), draws.stop - draws.start, 0))
        words, owner = self._words(_NORMAL, draws, width)
        return ndtri(((words >> np.uint64(12)) + 0.5) * 2.0**-52)[owner]

    def _words(self, stream: int, draws: slice, width: int) -> tuple[NDArray[np.uint64], Ints]:
        """The raw words of each distinct key, and the index of each fit's key among those."""
        keys: dict[int, int] = {}
        owner = np.array([keys.setdefault(key, len(keys)) for key in self.keys.tolist()])
        words = []
        for key in keys:
            source = np.random.PCG64([stream, key, self.seed])
            source.advance(draws.start * width)
            words.append(source.random_raw((draws.stop - draws.start, width)))
        return words[0][None] if len(words) == 1 else np.stack(words), owner
