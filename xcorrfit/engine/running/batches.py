"""Running an array kernel over batch dims: at once for NumPy data, one task a chunk for Dask."""

import math
import operator
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import dask.base
import numpy as np
import xarray as xr

from xcorrfit.core.arrays import Array
from xcorrfit.core.kernel import Outputs
from xcorrfit.engine.running.memory import guard
from xcorrfit.engine.running.threads import one_blas_thread

Kernel = Callable[..., dict[str, Array]]
Inputs = Mapping[str, tuple[xr.Variable, Sequence[Hashable]]]
"""For each argument of a kernel, its values and its core dims. All other dims are batch dims."""


def map_batches(
    kernel: Kernel, inputs: Inputs, batch: Mapping[Hashable, int], outputs: Outputs
) -> dict[str, Any]:
    """Call `kernel(shape, **arrays)`, whose results have the batch axes, then those of `outputs`.

    Each array has one axis for each batch dim, of length 1 where it does not vary, and then its
    core dims, whole. However many of the results are computed together, a chunk runs once.
    """
    arrays = [_arranged(variable, list(batch), core) for variable, core in inputs.values()]
    task = _Task(kernel, tuple(inputs), len(batch))
    if not any(type(x) is not np.ndarray and dask.base.is_dask_collection(x) for x in arrays):
        return task(*arrays)

    import dask.array as da  # slow to import, and eager fits do not need it

    axes = tuple(f"batch{n}" for n in range(len(batch)))
    chunks = batch_chunks(inputs, batch)
    arguments: list[Any] = []
    for number, array in enumerate(arrays):
        own = [sizes if array.shape[axis] > 1 else (1,) for axis, sizes in enumerate(chunks)]
        whole = (*own, *((size,) for size in array.shape[len(batch) :]))
        array = array.rechunk(whole) if isinstance(array, da.Array) else da.from_array(array, whole)
        arguments += [array, (*axes, *(f"{number}.{n}" for n in range(array.ndim - len(batch))))]
    name = f"xcorrfit-{dask.base.tokenize(task, arguments)}"
    needed = math.prod(map(max, chunks)) * result_bytes(outputs)
    needed += sum(math.prod(x.chunksize) * x.dtype.itemsize for x in arguments[::2])
    if (check := guard(needed)) is not None:
        arguments += [check, None]
    packed = da.blockwise(
        task, axes, *arguments, concatenate=True, name=name, meta=np.empty((0,) * len(axes), object)
    )
    results = {}
    for key, (shape, kind) in outputs.items():
        new = {f"own{n}": size for n, size in enumerate(shape)}
        results[key] = da.blockwise(
            operator.itemgetter(key),
            (*axes, *new),
            packed,
            axes,
            new_axes=new,
            name=f"{key}-{name}",
            meta=np.empty((0,) * (len(axes) + len(shape)), kind),
        )
    return results


def is_lazy(variable: xr.Variable) -> bool:
    """As `variable.chunks is not None`, in a tenth of the time."""
    return variable.__dask_graph__() is not None


def batch_chunks(inputs: Inputs, batch: Mapping[Hashable, int]) -> list[tuple[int, ...]]:
    """The chunks along each batch dim: those of the first lazy input that has it."""
    if not batch:
        return []
    lazy = [variable.chunksizes for variable, _ in inputs.values() if is_lazy(variable)]
    return [
        next((sizes[dim] for sizes in lazy if dim in sizes), (size,)) for dim, size in batch.items()
    ]


def result_bytes(outputs: Outputs) -> int:
    """The size of one fit's results."""
    return sum(math.prod(shape) * np.dtype(kind).itemsize for shape, kind in outputs.values())


def _arranged(variable: xr.Variable, batch: list[Hashable], core: Sequence[Hashable]) -> Any:
    if not batch and variable.dims == tuple(core):
        return variable.data
    order = (*(dim for dim in batch if dim in variable.dims), *core)
    data = (variable if variable.dims == order else variable.transpose(*order)).data
    index = tuple(slice(None) if dim in variable.dims else None for dim in batch)
    return data[index] if None in index else data


@dataclass(frozen=True)
class _Task:
    kernel: Kernel
    names: tuple[str, ...]
    n_batch: int

    def __call__(self, *values: Any) -> dict[str, Array]:
        arrays = [np.asarray(value) for value in values[: len(self.names)]]  # the rest is the guard
        shape = np.broadcast_shapes(*{array.shape[: self.n_batch] for array in arrays})
        # Overflow and NaN are how trial steps and bad members fail; the status reports them.
        with one_blas_thread(), np.errstate(all="ignore"):
            return self.kernel(shape, **dict(zip(self.names, arrays, strict=True)))
