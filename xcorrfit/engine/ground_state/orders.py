"""The fits that the searches ask for, made by the kernel that runs every fit.

A search is a generator that yields an order and is sent its fits. The orders of neighbouring
channels go to the kernel as one batch, which saves most of its fixed cost and changes no number.
"""

from collections.abc import Generator, Hashable, Iterable, Sequence
from dataclasses import dataclass, field, fields
from typing import Any, TypeVar

import numpy as np

from xcorrfit.core.arrays import Array, Floats, Ints
from xcorrfit.core.data.points import Points
from xcorrfit.core.errors import averaging
from xcorrfit.core.errors.uncertainty import Method
from xcorrfit.core.kernel import Job
from xcorrfit.core.protocols import Target
from xcorrfit.core.solving.priors import Row
from xcorrfit.engine.ground_state.channel import Channel
from xcorrfit.functions.exponentials import Exp
from xcorrfit.functions.spectrum import Spectrum

Constraints = dict[Row, tuple[float, float]]
"""The mean and the width of each prior."""

Fits = dict[str, Array]
"""What the kernel returns for F ranges."""

_STARTS = 3


@dataclass(frozen=True, eq=False)
class Order:
    """Fits of that many `states`; `firsts` (F,) and `last` are positions in time.

    `quick` fits start from their priors alone. The others search, as a plain fit does.
    """

    channel: Channel
    states: int
    firsts: Ints
    last: int | Ints
    method: Method
    priors: Constraints = field(default_factory=dict)
    quick: bool = False

    @property
    def kind(self) -> Hashable:
        """Orders of one kind can share a batch."""
        channel = self.channel
        assert channel.parity is not None
        curve = self.states, channel.oscillating, channel.parity.tobytes(), tuple(self.priors)
        return curve, id(channel.grid), id(channel.weigher), self.method, self.quick

    def job(self) -> Job:
        channel, keys = self.channel, tuple(self.channel.keys(self.states))
        function = channel.function(self.states)
        return Job(
            grid=channel.grid,
            function=_Primed(function) if self.quick else function,
            per_operator=(),
            weigher=channel.weigher,
            method=self.method,
            seed=channel.seed,
            keys=keys,
            guessed=(),
            prior_rows=tuple(self.priors),
            name_of=None,
            advance=lambda _: None,
        )

    def inputs(self, count: int) -> dict[str, Array]:
        """The kernel's inputs for `count` fits, of which the spare ones have no points."""
        channel, own = self.channel, slice(len(self.firsts))
        n_config, n_operators, n_times = channel.values.shape
        times = np.tile(np.arange(n_times), n_operators)
        mask = np.zeros((count, len(times)), bool)
        mask[own] = (times >= self.firsts[:, None]) & (times <= np.reshape(self.last, (-1, 1)))
        mean, width = np.reshape(list(self.priors.values()), (-1, 2)).T
        shared = {
            "data": channel.values.reshape(n_config, -1),
            "period": channel.period,
            "replica": channel.replica,
            "key": channel.key,
            "prior_mean": mean,
            "prior_width": width,
            "guess": np.empty(0),
            "block": 0,
            "position": 0,
            "beyond": False,
        }
        return {"mask": mask} | {n: np.asarray(x)[None] for n, x in shared.items()}


T = TypeVar("T")
Steps = Generator[Order, Fits, T]


def in_step(searches: Iterable[Steps[T]]) -> list[T]:
    """Run the searches side by side, and return what each returns."""
    running = dict(enumerate(searches))
    results: dict[int, T] = {}
    answers: dict[int, Any] = dict.fromkeys(running)
    while answers:
        batches: dict[Hashable, dict[int, Order]] = {}
        for number, answer in answers.items():
            try:
                order = running[number].send(answer)
                batches.setdefault(order.kind, {})[number] = order
            except StopIteration as end:
                results[number] = end.value
        answers = {}
        for batch in batches.values():
            answers |= zip(batch, _carried_out(list(batch.values())), strict=True)
    return [results[number] for number in running]


def _carried_out(orders: Sequence[Order]) -> list[Fits]:
    count = max(len(order.firsts) for order in orders)
    each = [order.inputs(count) for order in orders]
    inputs = {name: np.stack([own[name] for own in each]) for name in each[0]}
    found = orders[0].job()((len(orders), count), **inputs)
    return [
        {name: array[number, : len(order.firsts)] for name, array in found.items()}
        for number, order in enumerate(orders)
    ]


def weights_of(*scans: Fits) -> Floats:
    """The weight of each fit among all those of the `scans`."""
    chi2, n_parameters, n_modes = (
        np.concatenate([fits[name] for fits in scans])[None]
        for name in ("chi2_equivalent", "n_parameters", "n_modes")
    )
    errors = np.concatenate([fits["err"][:, 0] for fits in scans])
    return averaging.weights(np.where(errors > 0, chi2, np.nan), n_parameters, n_modes)[0]


@dataclass(frozen=True)
class _Primed:
    """A sum of states that needs no search, as its priors come from the data."""

    function: Exp

    def bind(self, points: Points) -> Spectrum:
        curve = self.function.bind(points)
        return _Started(*(getattr(curve, x.name) for x in fields(curve)))


class _Started(Spectrum):
    def starts(self, target: Target) -> Floats:
        return target.suggestions(self)[:, :_STARTS]
