"""Fits of one channel over several first times, by the kernel that runs every fit."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property

import numpy as np

from xcorrfit.core.arrays import Array, Floats, Ints
from xcorrfit.core.data.chain import Chain
from xcorrfit.core.data.modelling import Weigher
from xcorrfit.core.data.points import Key, Points, describe, keys_of
from xcorrfit.core.data.screening import Grid
from xcorrfit.core.errors import averaging
from xcorrfit.core.errors.uncertainty import Method
from xcorrfit.core.kernel import Job
from xcorrfit.core.protocols import Target
from xcorrfit.core.solving.priors import Row
from xcorrfit.engine.ground_state.profile import Profile
from xcorrfit.functions.exponentials import Cosh, Exp, Sinh
from xcorrfit.functions.spectrum import Spectrum

Constraints = dict[Row, tuple[float, float]]
"""The mean and the width of each prior."""

Fits = dict[str, Array]
"""What the kernel returns for F ranges."""

_STARTS = 3


def function_of(parity: Floats, operators: Sequence[tuple[object, ...]], *counts: int) -> Exp:
    """exp, cosh or sinh with these numbers of states, by each operator's `parity`: 0, 1 or -1."""
    if not parity.any():
        return Exp(*counts)
    if (parity < 0).all():
        return Sinh(*counts)
    odd = [x[0] if len(x) == 1 else x for x, p in zip(operators, parity, strict=True) if p < 0]
    return Cosh(*counts, odd=odd)


def weights_of(*scans: Fits) -> Floats:
    """The weight of each fit among all those of the `scans`."""
    chi2, n_parameters, n_modes = (
        np.concatenate([fits[name] for fits in scans])[None]
        for name in ("chi2_equivalent", "n_parameters", "n_modes")
    )
    errors = np.concatenate([fits["err"][:, 0] for fits in scans])
    return averaging.weights(np.where(errors > 0, chi2, np.nan), n_parameters, n_modes)[0]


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

    def fit(
        self,
        states: int,
        firsts: Ints,
        last: int | Ints,
        method: Method,
        priors: Constraints | None = None,
        start: Floats | None = None,
    ) -> Fits:
        """The kernel's arrays for each range; `firsts` and `last` are positions in time.

        Fits that were made before `start` (F, P) from where they ended.
        """
        assert self.parity is not None
        priors, keys = priors or {}, tuple(self.keys(states))
        counts = states, states * self.oscillating
        function: Exp | _Primed = function_of(self.parity, self.grid.points.operators, *counts)
        if isinstance(function, Exp) and (start is not None or len(priors) > 1):
            function = _Primed(function, _STARTS if start is None else 1)
        job = Job(
            grid=self.grid,
            function=function,
            per_operator=(),
            weigher=self.weigher,
            method=method,
            seed=self.seed,
            keys=keys,
            guessed=() if start is None else keys,
            prior_rows=tuple(priors),
            name_of=None,
            advance=lambda _: None,
        )
        n_config, n_operators, n_times = self.values.shape
        times = np.tile(np.arange(n_times), n_operators)
        mean, width = np.reshape(list(priors.values()), (-1, 2)).T
        shared = {
            "data": self.values.reshape(n_config, -1),
            "period": self.period,
            "replica": self.replica,
            "key": self.key,
            "block": 0,
            "beyond": False,
            "prior_mean": mean,
            "prior_width": width,
        }
        return job(
            firsts.shape,
            mask=(times >= firsts[:, None]) & (times <= np.reshape(last, (-1, 1))),
            position=np.arange(len(firsts)),
            guess=np.empty((1, 0)) if start is None else start,
            **{name: np.asarray(value)[None] for name, value in shared.items()},
        )


@dataclass(frozen=True)
class _Primed:
    """A sum of states that needs no search, as its guess or its priors come from the data."""

    function: Exp
    count: int

    def bind(self, points: Points) -> Spectrum:
        curve = self.function.bind(points)
        return _Started(*(getattr(curve, field.name) for field in fields(curve)), count=self.count)


@dataclass(eq=False)
class _Started(Spectrum):
    count: int = 1

    def starts(self, target: Target) -> Floats:
        return target.suggestions(self)[:, : self.count]
