"""One correlator, with what is known so far of how to fit it."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from xcorrfit.core.arrays import Array, Floats
from xcorrfit.core.data.chain import Chain
from xcorrfit.core.data.modelling import Weigher
from xcorrfit.core.data.points import Key, describe, keys_of
from xcorrfit.core.data.screening import Grid
from xcorrfit.engine.ground_state.profile import Profile
from xcorrfit.functions.exponentials import Cosh, Exp, Sinh


@dataclass(frozen=True, eq=False)
class Channel:
    """One correlator: `values` (N, O, T) on its present configurations, NaN at absent points.

    `parity` (O,) is that of each operator in time: 1, -1 or 0 for neither. None is not yet known.
    """

    values: Array
    grid: Grid
    replica: Array
    key: int
    seed: int
    weigher: Weigher
    period: float
    parity: Floats | None = None
    oscillating: bool = False

    @property
    def t(self) -> Floats:
        return self.grid.points.t[: self.values.shape[2]]

    @property
    def chain(self) -> Chain:
        rank = np.arange(len(self.values)) if self.grid.rank is None else self.grid.rank
        return Chain.of(self.replica, rank)

    @cached_property
    def profile(self) -> Profile:
        return Profile.of(self.values, self.t, self.chain)

    def describe(self, point: int) -> str:
        return describe(self.grid.points, point)

    def keys(self, states: int) -> list[Key]:
        curve = Exp(states, states * self.oscillating).bind(self.grid.points)
        return keys_of(curve.parameters, self.grid.points)

    def only(self, operator: int) -> "Channel":
        """With the other operators absent."""
        own = np.arange(self.values.shape[1])[:, None] == operator
        return replace(self, values=np.where(own, self.values, np.nan))

    def function(self, states: int) -> Exp:
        """exp, cosh or sinh, by the parity, with as many oscillating states if there are any."""
        assert self.parity is not None
        counts = states, states * self.oscillating
        if not self.parity.any():
            return Exp(*counts)
        if (self.parity < 0).all():
            return Sinh(*counts)
        pairs = zip(self.grid.points.operators, self.parity, strict=True)
        return Cosh(*counts, odd=[x[0] if len(x) == 1 else x for x, sign in pairs if sign < 0])
