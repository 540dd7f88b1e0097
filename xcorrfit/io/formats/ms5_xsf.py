"""The little-endian files of openQCD's `ms5_xsf`, for the chirally rotated Schroedinger functional.

The header is kappa, csw, dF, zF as doubles, and tmax and bnd as int32. A configuration is its
number as int32, and then in complex doubles ten correlators of tmax times and two of none.
"""

import re
import struct
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from xcorrfit.io.production import ProductionReader, Record, entries_of, opened
from xcorrfit.io.protocol import ReadOptions

HEADER = struct.Struct("<4d2i")
TO_BULK = ("gS", "gP", "gA", "gV", "gVt", "lA", "lV", "lVt", "lT", "lTt")
TO_BOUNDARY = ("g1", "l1")


class Ms5Xsf(ProductionReader):
    """openQCD's `ms5_xsf` files, with the channels gS, gP, ..., g1 and l1."""

    code = "ms5_xsf"

    def recognises(self, path: Path, head: bytes) -> bool:
        if len(head) < HEADER.size:
            return False
        kappa, *factors, times, boundary = HEADER.unpack_from(head)
        usual = all(factor == 0 or 1e-6 < abs(factor) < 100 for factor in factors)
        return 1e-3 < kappa < 1 and usual and 1 < times <= 4096 and 0 <= boundary <= 3

    def records(self, path: Path, options: ReadOptions) -> Iterator[Record]:
        options.note("g1 and l1 join the boundaries, so they have no time, and are at t = 0.")
        with opened(path) as stream:
            header = stream.read(HEADER.size)
            if not self.recognises(path, header):
                raise ValueError("it does not begin with the header of an ms5_xsf file.")
            times = HEADER.unpack(header)[4]
            lengths = [times] * len(TO_BULK) + [1] * len(TO_BOUNDARY)
            fault = "The file is cut short or damaged: copy it again, or cut it at that byte."
            # The flavours are only in the name, as in run_r1.ms5_xsf_dd.dat.
            kind = (header, *re.findall(r"ms5_xsf_([ud]{2})\.", path.name))
            for place, number, entry in entries_of(stream, header, 16 * sum(lengths), fault):
                parts = np.split(np.frombuffer(entry, "<c16"), np.cumsum(lengths)[:-1])
                for name, part in zip(TO_BULK + TO_BOUNDARY, parts, strict=True):
                    yield Record(name, place, part.copy, ("", number), kind=kind)
