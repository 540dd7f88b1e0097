"""A user's function of results: its value, its value on samples, and its slopes."""

import math
from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr
from scipy import sparse

from xcorrfit.core.arrays import Floats, Ints, blocks
from xcorrfit.core.errors.draws import Draws
from xcorrfit.results import layout
from xcorrfit.results.combining.sources import Numbers

_STEP = 1e-3  # of an error


class Function:
    """From the n numbers of some results, in a row, to m = B x P values."""

    def __init__(self, function: Callable[..., Any], results: Sequence[Numbers]) -> None:
        self.function, self.results = function, results
        self.centres = [x.result[list(x.axes)].drop_attrs() for x in results]
        self.value = _named(function(*self.centres))
        inner = {dim for x in results for own in x.axes.values() for dim in own}
        self.axes = {
            str(name): {str(d): self.value.get_index(d).tolist() for d in x.dims if d in inner}
            for name, x in self.value.items()
        }
        layout.refuse_clashes(self.axes, xr.DataArray(), ())
        centre = layout.flatten(self.value, self.axes)
        self.batch: dict[Hashable, int] = {dim: centre.sizes[dim] for dim in centre.dims[:-1]}
        self.values: Floats = centre.values.reshape(-1, centre.sizes["param"])
        self.starts = np.cumsum([0, *(x.values.size for x in results)])
        self.inputs, self.errors = (
            np.concatenate([getattr(x, name).ravel() for x in results])
            for name in ("values", "errors")
        )

    def on(self, samples: list[xr.Dataset]) -> Floats:
        """(B, K, P), from the parameters of each result with a last dim `sample`."""
        drawn = layout.flatten(_on_samples(self.function, samples, self.value), self.axes)
        flat = np.ascontiguousarray(drawn.transpose(*self.batch, "sample", "param").values)
        return flat.reshape(-1, *flat.shape[-2:])

    def moved(self, shifts: Floats) -> Floats:
        """(B, K, P), with the numbers moved by `shifts` (n, K)."""
        moved = np.split(self.inputs[:, None] + shifts, self.starts[1:-1])
        return self.on(
            [
                centre.assign(x.labelled(own.reshape(*x.values.shape, -1), "sample"))
                for x, centre, own in zip(self.results, self.centres, moved, strict=True)
            ]
        )

    def slopes(self) -> sparse.csr_array:
        """(m, n). Most functions treat each fit of a batch alike, so first all move at once."""
        known = np.isfinite(self.errors)
        step = _STEP * np.where(known, self.errors, np.nan_to_num(np.abs(self.inputs)) * _STEP)
        together = self._slopes(step, *self._shared())
        probe = step * Draws(0, np.zeros(1, np.int64)).normals(slice(0, 1), len(step))[0, 0]
        miss = np.abs(self._change(probe[:, None])[:, 0] - together @ probe)
        if not (miss > 1e-3 * (abs(together) @ step) + 1e-14 * np.abs(self.values.ravel())).any():
            return together
        every = np.arange(len(step))
        return self._slopes(step, every, np.broadcast_to(every, (len(self.values), len(step))))

    def _shared(self) -> tuple[Ints, Ints]:
        """A direction for each number (n,), and the number (B, G) that each direction reaches.

        Along a dim that the value shares with a result, it is taken to depend on one fit only.
        """
        directions, reached, count = [], [], 0
        for x, start in zip(self.results, self.starts, strict=False):
            shape = (*x.batch.values(), x.values.shape[1])
            number = xr.Variable((*x.batch, "param"), np.arange(x.values.size).reshape(shape))
            shared = [
                dim
                for dim in x.batch
                if dim in self.batch and x.result.get_index(dim).equals(self.value.get_index(dim))
            ]
            rest = [dim for dim in number.dims if dim not in shared]
            size = math.prod(number.sizes[dim] for dim in rest)
            own = number.transpose(*shared, *rest).values.reshape(-1, size)
            directions.append(np.empty(x.values.size, np.intp))
            directions[-1][own] = count + np.arange(size)
            sizes = {dim: x.batch[dim] for dim in shared}
            table = xr.Variable((*sizes, "param"), start + own.reshape(*sizes.values(), size))
            reached.append(table.set_dims({**self.batch, "param": size}).values.reshape(-1, size))
            count += size
        return np.concatenate(directions), np.concatenate(reached, axis=1)

    def _slopes(self, step: Floats, direction: Ints, reached: Ints) -> sparse.csr_array:
        entries = []
        for some in blocks(reached.shape[1], max(len(step), self.values.size)):
            chosen = direction[:, None] == np.arange(some.start, some.stop)
            change = self._change(step[:, None] * chosen)
            change[np.isnan(self.values.ravel())] = 0
            row, column = where = np.nonzero(change)
            number = reached[:, some][row // self.values.shape[1], column]
            moved = step[number] > 0
            entries.append((row[moved], number[moved], (change[where] / step[number])[moved]))
        rows, numbers, slopes = map(np.concatenate, zip(*entries, strict=True))
        return sparse.csr_array((slopes, (rows, numbers)), (self.values.size, len(step)))

    def _change(self, shifts: Floats) -> Floats:
        """(m, K): the central difference, or a one-sided one at the edge of the domain."""
        both = self.moved(np.concatenate([shifts, -shifts], axis=1)) - self.values[:, None]
        up, down = np.split(both.transpose(0, 2, 1).reshape(self.values.size, -1), 2, axis=1)
        return np.where(np.isnan(up), -down, np.where(np.isnan(down), up, (up - down) / 2))


def _named(returned: Any) -> xr.Dataset:
    parts = dict(returned) if isinstance(returned, Mapping) else {"value": returned}
    arrays = {}
    for name, part in parts.items():
        if not isinstance(part, xr.DataArray):
            if np.size(part) != 1:
                raise ValueError(
                    "The function must return a number, a DataArray, or a dict of those by name, "
                    f"not {type(part).__name__} of size {np.size(part)}."
                )
            part = xr.DataArray(np.asarray(part, dtype=float).reshape(()))
        scalars = [label for label, x in part.coords.items() if not x.dims]
        if name in {*part.dims, *part.coords} - {*scalars}:
            raise ValueError(
                f"{name!r} names a dim or its labels. Return a dict with another name as its key."
            )
        arrays[name] = part.drop_vars(scalars).astype(float)
    return xr.Dataset(arrays)


def _on_samples(
    function: Callable[..., Any], samples: list[xr.Dataset], value: xr.Dataset
) -> xr.Dataset:
    """The function of every sample: at once if it passes the dim `sample` through, else in turn."""

    def one(index: int) -> xr.Dataset:
        return _named(function(*(part.isel(sample=index) for part in samples)))

    try:
        drawn = _named(function(*samples))
        if all(set(drawn[name].dims) == {*x.dims, "sample"} for name, x in value.items()):
            xr.testing.assert_allclose(
                drawn.isel(sample=1), one(1), rtol=1e-9, atol=0, check_dim_order=False
            )
            return drawn
    except (AssertionError, TypeError, ValueError, IndexError):
        pass
    each = [one(index) for index in range(samples[0].sizes["sample"])]
    return xr.concat(
        each, "sample", data_vars="all", coords="minimal", compat="override", join="exact"
    )
