"""What the verbs that average a correlator with its mirror image share."""

import warnings
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr

from xcorrfit.core.arrays import Array
from xcorrfit.core.data.agreement import Agreement
from xcorrfit.core.doubts import Doubt
from xcorrfit.engine import marks, roles
from xcorrfit.engine.running.batches import map_batches


@dataclass(frozen=True)
class Disagreement:
    """The first point at which two halves are found to differ, for the words of a warning."""

    labels: dict[Hashable, object]
    t: float
    period: float
    first: float
    second: float
    n_times: int


def square(data: xr.DataArray, needs: Sequence[str]) -> xr.DataArray:
    """A checked matrix, with its sinks in the order of its sources."""
    data = roles.correlator(data, (*needs, "source", "sink"))
    sources, sinks = roles.labels_of(data, "source"), roles.labels_of(data, "sink")
    if len(sources) != len(sinks) or set(sources) != set(sinks):
        raise ValueError(
            f"The matrix is not square: its sources are {sources} and its sinks {sinks}. "
            "Select, or relabel to, the same operators on both sides."
        )
    return data if sources == sinks else data.sel(sink=sources)


def mean_of_present(first: xr.Variable, second: xr.Variable) -> xr.Variable:
    """Their mean, or either where the other is NaN in all configurations. A stray NaN stays."""
    no_first, no_second = (x.isnull().all("config") for x in (first, second))
    return (first.where(~no_first, second) + second.where(~no_second, first)) / 2


def floating(values: xr.Variable) -> xr.Variable:
    return values.astype(np.result_type(values.dtype, np.float64), copy=False)


def transposed(values: xr.Variable) -> xr.Variable:
    """The Hermitian conjugate of a matrix."""
    swapped = [{"source": "sink", "sink": "source"}.get(str(dim), dim) for dim in values.dims]
    return xr.Variable(swapped, values.data.conj())


def hermitian_doubts(data: xr.DataArray) -> xr.Variable:
    """`compared` for the elements [i, j] and [j, i] of a square matrix."""
    own = floating(data.variable)
    return compared(data, own, transposed(own), Doubt.NOT_HERMITIAN, _not_hermitian)


def compared(
    data: xr.DataArray,
    first: xr.Variable,
    second: xr.Variable,
    doubt: Doubt,
    words: Callable[[Disagreement], str],
    times: Array | None = None,
    period: xr.Variable | None = None,
) -> xr.Variable:
    """The doubts of `data`, and `doubt` where its two halves differ; a warning says so too.

    The halves are over `times`, by default those of the data.
    """
    batch = {dim: size for dim, size in data.sizes.items() if dim not in ("config", "t")}
    if "t" not in data.dims:
        first, second = (x.set_dims(("t", *x.dims)) for x in (first, second))
    if times is None:
        times = data["t"].values if "t" in data.dims else np.array([np.nan])
    namer = roles.Namer("", {dim: roles.labels_of(data, dim) for dim in batch}, {})
    inputs = {
        "first": (first, ("config", "t")),
        "second": (second, ("config", "t")),
        "period": (xr.Variable((), np.nan) if period is None else period, ()),
        "position": (namer.positions, ()),
        "earlier": (marks.held(data), ()),
    }
    kernel = _Comparison(doubt.value, words, namer, times, marks.holds_samples(data))
    bits = map_batches(kernel, inputs, batch, {"bits": ((), np.int64)})["bits"]
    return xr.Variable(tuple(batch), bits)


@dataclass(frozen=True, eq=False)
class _Comparison:
    doubt: int
    words: Callable[[Disagreement], str]
    namer: roles.Namer
    times: Array
    jackknife: bool

    def __call__(
        self, shape: tuple[int, ...], first: Array, second: Array, **each: Array
    ) -> dict[str, Array]:
        found = Agreement.of(first, second)
        apart, sure = found.apart(jackknife=self.jackknife), found.apart(jackknife=True)
        if apart.any():
            *element, time = at = tuple(np.argwhere(apart)[0])
            period, position = (
                np.broadcast_to(each[name], shape)[*element] for name in ("period", "position")
            )
            index = np.unravel_index(position, [len(x) for x in self.namer.labels.values()])
            labels = {d: x[i] for (d, x), i in zip(self.namer.labels.items(), index, strict=True)}
            values = found.first[at], found.second[at], apart.sum(axis=-1).max()
            words = self.words(Disagreement(labels, self.times[time], period, *values))
            warnings.warn(words, stacklevel=2)
        bits = apart.any(axis=-1) * self.doubt | sure.any(axis=-1) * (self.doubt << marks.SURE)
        return {"bits": np.asarray(bits | each["earlier"], np.int64)}


def _not_hermitian(found: Disagreement) -> str:
    where = [f"{dim}={label!r}" for dim, label in found.labels.items()]
    where += [] if np.isnan(found.t) else [f"t={found.t:g}"]
    if found.labels["source"] == found.labels["sink"]:
        return (
            f"The matrix is not Hermitian: at {', '.join(where)}, on its diagonal, the signal is "
            "in the imaginary part, which is dropped. Pass data.imag, or rotate the phase."
        )
    return (
        f"The matrix is not Hermitian: at {', '.join(where)} it holds {found.first:.4g}, which is "
        f"averaged with {found.second:.4g} from its mirror image, many errors away. That can mix "
        "the levels. Give each operator the same sign, phase and normalisation at the source as "
        "at the sink."
    )
