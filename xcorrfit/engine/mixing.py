"""What the verbs that mix configurations must notice first, as no later one can."""

import warnings
from dataclasses import dataclass

import numpy as np
import xarray as xr

from xcorrfit.core.arrays import Array
from xcorrfit.core.doubts import Doubt
from xcorrfit.engine import marks, roles
from xcorrfit.engine.running.batches import map_batches


def screened(data: xr.DataArray, mixed: xr.DataArray) -> xr.DataArray:
    """`mixed` with the doubts of `data`, and that of a configuration that is zero at all times."""
    if data.sizes.get("t", 0) < 2:  # a lone number, such as a charge, may well be zero
        return marks.passed_on(data, mixed)
    batch = {dim: size for dim, size in data.sizes.items() if dim not in ("config", "t")}
    namer = roles.Namer("The data", {dim: roles.labels_of(data, dim) for dim in batch}, {})
    inputs = {
        "zero": ((data.variable == 0).any("t"), ["config"]),
        "filled": ((abs(data.variable) > 0).any("t"), ["config"]),
        "position": (namer.positions, []),
        "earlier": (marks.held(data), []),
    }
    kernel = _Empty(namer, roles.labels_of(data, "config"))
    bits = map_batches(kernel, inputs, batch, {"bits": ((), np.int64)})["bits"]
    return marks.marked(mixed, xr.Variable(tuple(batch), bits))


@dataclass(frozen=True, eq=False)
class _Empty:
    namer: roles.Namer
    configs: list[object]

    def __call__(
        self, shape: tuple[int, ...], zero: Array, filled: Array, position: Array, earlier: Array
    ) -> dict[str, Array]:
        empty = zero & ~filled & filled.any(axis=-1, keepdims=True)
        if empty.any():
            *element, config = np.argwhere(empty)[0]
            warnings.warn(
                f"{self.namer(int(np.broadcast_to(position, shape)[*element]))} is zero at every "
                f"time in configuration {self.configs[config]!r}, which is now averaged with the "
                "others. If it was never measured, first remove it or make it NaN.",
                stacklevel=2,
            )
        bits = empty.any(axis=-1) * (Doubt.EMPTY_CONFIGURATION.value * marks.ALWAYS)
        return {"bits": np.asarray(bits | earlier, np.int64)}
