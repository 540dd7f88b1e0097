"""The little-endian `mesons.dat` of Korzec's `mesons` program for openQCD.

The header is ncorr, nnoise, tvals and noisetype as int32, and for each correlator two kappas as
doubles and type1, type2, x0 and isreal as int32. A configuration is its number as int32, and
then each correlator as [t][noise], in real or complex doubles.
"""

import struct
from collections import Counter
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

from xcorrfit.io.production import ProductionReader, Record, entries_of, opened
from xcorrfit.io.production.records import Values
from xcorrfit.io.protocol import ReadOptions

COUNTS, CORRELATOR = struct.Struct("<4i"), struct.Struct("<2d4i")
# The names of the input file, by their number in mesons.h, which skips 4.
GAMMAS = dict(enumerate(["G0", "G1", "G2", "G3"])) | dict(
    enumerate(["G5", "1", *(f"G{a}G{b}" for a in "0123" for b in "1235" if a < b)], 5)
)
FAULT = (
    "The file is cut short, or is from a fork of the program with another header, which is not "
    "read. If it is cut short, copy it again, or cut it at that byte."
)


class Mesons(ProductionReader):
    """`mesons.dat`, with a channel for each pair of gamma matrices, kappas and source time."""

    code = "mesons"

    def recognises(self, path: Path, head: bytes) -> bool:
        if len(head) < COUNTS.size + 16:
            return False
        correlators, noises, times, noise_type = COUNTS.unpack_from(head)
        sizes = 0 < correlators < 2**17 and 0 < noises < 2**17 and 1 < times <= 4096
        kappas = struct.unpack_from("<2d", head, COUNTS.size)
        return sizes and 0 <= noise_type < 8 and all(1e-3 < kappa < 1 for kappa in kappas)

    def records(self, path: Path, options: ReadOptions) -> Iterator[Record]:
        with opened(path) as stream:
            header = stream.read(COUNTS.size + 16)
            if not self.recognises(path, header):
                raise ValueError("it does not begin with the header of a mesons.dat file.")
            correlators, noises, times, _ = COUNTS.unpack_from(header)
            header += stream.read(CORRELATOR.size * correlators - 16)
            channels = list(_channels(header, correlators, times))
            periodic = options.period == times
            options.note(f"A configuration is the mean of its {noises} noise vectors.")
            options.note(
                "Times count from the source at x0, around the lattice."
                if periodic
                else "Times count from the source at x0. The file does not say whether the "
                f"lattice is periodic: if it is, give period={times}."
            )
            sizes = [noises * times * dtype.itemsize for *_, dtype in channels]
            for place, number, entry in entries_of(stream, header, sum(sizes), FAULT):
                for (name, kind, x0, dtype), size in zip(channels, sizes, strict=True):
                    values, entry = np.frombuffer(entry[:size], dtype), entry[size:]
                    parse = partial(_averaged, values.reshape(times, noises), x0 * periodic)
                    first = 0 if periodic else -x0
                    yield Record(name, place, parse, ("", number), kind=kind, first_time=first)


def _channels(
    header: bytes, correlators: int, times: int
) -> Iterator[tuple[str, int, int, np.dtype[np.generic]]]:
    """Each correlator's name, its count among those of that name, its source time and type."""
    uses: Counter[str] = Counter()
    for at in range(COUNTS.size, COUNTS.size + CORRELATOR.size * correlators, CORRELATOR.size):
        if len(header) < at + CORRELATOR.size:
            raise ValueError(f"byte {len(header)}: it ends within its header. Copy it again.")
        one, other, first, second, x0, real = CORRELATOR.unpack_from(header, at)
        known = first in GAMMAS and second in GAMMAS and real in (0, 1)
        if not (known and 0 <= x0 < times and 1e-3 < one < 1 and 1e-3 < other < 1):
            raise ValueError(
                f"byte {at}: the header is not that of the mesons program. Its forks add fields "
                "with no mark, and are not read: export the correlators to text or HDF5."
            )
        name = f"{GAMMAS[first]}_{GAMMAS[second]}/kappa_{one!r}_{other!r}/x0_{x0}"
        uses[name] += 1
        yield name, uses[name], x0, np.dtype("<f8" if real else "<c16")


def _averaged(values: Values, shift: int) -> Values:
    return np.roll(values.mean(axis=1), -shift)
