"""A plateau."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from xcorrfit.core.arrays import Floats


@dataclass(frozen=True)
class Constant:
    """One constant, shared by all operators unless per_operator= names it."""

    linear: ClassVar = ("constant",)

    def __call__(self, t: Floats, constant: Floats) -> Floats:
        return constant * np.ones_like(t)

    def derivatives(self, t: Floats, constant: Floats) -> dict[str, Floats]:
        return {"constant": np.ones_like(t)}

    def guess(self, t: Floats, mean: Floats, error: Floats) -> dict[str, Floats]:
        return {"constant": mean.mean(axis=-1)}
