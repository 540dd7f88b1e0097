"""The verb `correlation`: the sample correlation matrix beside a model of it."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
import xarray as xr

from xcorrfit.core import linalg
from xcorrfit.core.arrays import Array, blocks
from xcorrfit.core.data.modelling import Weigher
from xcorrfit.core.data.screening import (
    Broadcast,
    Grid,
    Stack,
    by_halves,
    sample_of,
    screen,
    stacks,
)
from xcorrfit.core.data.weight import sound
from xcorrfit.core.kernel import Outputs, allocate, ledger_for
from xcorrfit.core.status import Ledger, Status
from xcorrfit.engine import roles
from xcorrfit.engine.campaigns import Data, Member, analyse, tree_for_campaign
from xcorrfit.engine.choices import Model
from xcorrfit.engine.ranges import Range
from xcorrfit.engine.selection import OnError, Selection
from xcorrfit.registry.lookup import resolve
from xcorrfit.results import layout


@tree_for_campaign
def correlation(
    data: Data, correlation: Model = "smoothed", *, t: Range = None, on_error: OnError = None
) -> xr.Dataset | xr.DataTree:
    """The normalised correlation matrix of the points in the range `t`, and a model of it.

    Returns
    -------
    `sample_matrix` and `model_matrix` over `point` and `point2`, whose times and operators are
    coordinates on `point`; their spectra `sample_eigenvalues` and `model_eigenvalues` over `mode`,
    descending; `n_config` and `status`. A mode that the model drops has an infinite eigenvalue,
    and is left out of `model_matrix`.
    """
    named = resolve(correlation, "correlation")

    def one(member: Member) -> xr.Dataset:
        selection = Selection.of(member.data, member.own(t))
        grid, period = selection.grid(), xr.Variable((), np.nan)
        points = selection.points(grid, period)
        if hasattr(named.model, "check"):
            named.model.check(points)
        anywhere = selection.used_anywhere()
        namer = selection.namer(
            "The correlation matrix", on_error or ("flag" if member.names else None)
        )
        kernel = _Matrices(grid, anywhere, Weigher(named.model, named.name), namer)
        roles.refuse_taken(selection.data, ["point", "point2", "mode", *kernel.outputs])
        found = selection.run(kernel, {}, period, kernel.outputs, 8 * len(points) ** 2)

        batch = tuple(selection.batch)
        dims = {0: (), 1: ("mode",), 2: ("point", "point2")}
        variables = {n: xr.Variable(batch + dims[x.ndim - len(batch)], x) for n, x in found.items()}
        variables["status"] = layout.status_variable(batch, found["status"])
        kept = roles.kept_coordinates(selection.data)
        coords = {name: x for name, x in kept.items() if set(x.dims) <= set(batch)}
        coords["t"] = xr.Variable("point", points.t.astype(selection.data["t"].dtype))
        for axis, dim in enumerate(points.dims):
            coords[dim] = xr.Variable("point", [points.operators[i][axis] for i in points.operator])
        coords["mode"] = xr.Variable("mode", np.arange(len(points)))
        origin = f"{named.package} {named.version}".strip()
        return xr.Dataset(variables, coords, {"correlation": named.name, "package": origin})

    return analyse(data, one)


@dataclass(frozen=True, eq=False)
class _Matrices:
    grid: Grid
    anywhere: Array
    weigher: Weigher
    name_of: Callable[[int], str] | None

    @property
    def outputs(self) -> Outputs:
        size = int(self.anywhere.sum())
        return {
            **dict.fromkeys(("sample_matrix", "model_matrix"), ((size, size), float)),
            **dict.fromkeys(("sample_eigenvalues", "model_eigenvalues"), ((size,), float)),
            "n_config": ((), np.int64),
            "status": ((), np.int8),
        }

    def __call__(self, shape: tuple[int, ...], **inputs: Array) -> dict[str, Array]:
        batch = {name: Broadcast(array, shape) for name, array in inputs.items()}
        ledger = ledger_for(batch, self.name_of)
        found = allocate(self.outputs, len(ledger.status)) | {"status": ledger.status}
        for stack, raw in stacks(self.grid, batch):
            found["n_config"][stack.fits] = len(stack.configs)
            sound_data = screen(stack, raw, self.grid, ledger)
            for part in blocks(len(sound_data.fits), len(stack.points) ** 2):
                by_halves(partial(self._fill, found, ledger), sound_data.take(part), ledger)
        return {name: array.reshape(shape + array.shape[1:]) for name, array in found.items()}

    def _fill(self, found: dict[str, Array], ledger: Ledger, stack: Stack) -> None:
        sample, size = sample_of(stack, 0), len(stack.points)
        at = np.flatnonzero(stack.used[self.anywhere])
        found["sample_matrix"][np.ix_(stack.fits, at, at)] = sample.correlation
        spectrum = sample.modes[0]
        found["sample_eigenvalues"][stack.fits, :size] = 0
        found["sample_eigenvalues"][stack.fits, : spectrum.shape[1]] = spectrum

        weight = self.weigher(sample)
        finding = f"the correlation matrix of {self.weigher.name} is singular, or holds NaN"
        ledger.fail(stack.fits[~sound(weight)], Status.CORRELATION_SINGULAR, finding)
        inverses, vectors = linalg.eigh(weight.dense())
        values, vectors = 1 / inverses[:, : weight.rank], vectors[..., : weight.rank]
        model = (vectors * values[:, None]) @ linalg.transpose(vectors)
        found["model_matrix"][np.ix_(stack.fits, at, at)] = model
        found["model_eigenvalues"][stack.fits, :size] = np.inf
        found["model_eigenvalues"][stack.fits, : weight.rank] = values[:, ::-1]
