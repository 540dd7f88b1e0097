"""The verb `gevp`: the variational method for a correlator matrix."""

import warnings
from dataclasses import dataclass

import numpy as np
import xarray as xr

from xcorrfit.core.arguments import one_of, whole_number
from xcorrfit.core.arrays import Array, Floats, Mask
from xcorrfit.core.doubts import Doubt
from xcorrfit.core.status import FitError, Status
from xcorrfit.engine import marks, roles
from xcorrfit.engine.campaigns import Correlators, transform
from xcorrfit.engine.halves import hermitian_doubts, square
from xcorrfit.engine.running.batches import map_batches
from xcorrfit.engine.selection import OnError


def gevp(
    data: Correlators,
    t0: float,
    t_ref: float | None = None,
    *,
    drop: int = 0,
    on_error: OnError = None,
    normalize: bool = False,
) -> Correlators:
    """Project a matrix on the solutions of C(t) v = lambda C(t0) v, configuration by configuration.

    The vectors come from the Hermitian part of the mean, with v' C(t0) v = 1. The result has a
    batch dim `level` in place of `source` and `sink`, with level 0 the lowest energy on both sides
    of t0, and can be fitted like any correlator. A matrix that is plainly not Hermitian gets a
    warning, here and in the `warnings` of a later fit.

    Parameters
    ----------
    t0
        The time of the metric.
    t_ref
        Fix the vectors at this time. By default they are found at each t, so that the mean of the
        result is the eigenvalue; at t0 itself they are those of the next time.
    drop
        Leave out this many of the smallest modes of C(t0), scaled to a unit diagonal.
    on_error
        If C(t0) is not positive definite, "raise", or "flag" with NaN and a warning. By default a
        lone matrix raises and a batch flags.
    normalize
        Divide out the noise of C(t0), so that the error of the mean is that of the eigenvalue, and
        is zero at t0. A fit with a free amplitude does not need that; the eigenvalue itself does.
    """
    whole_number("drop", drop, least=0)
    one_of("on_error", on_error, ("raise", "flag", None))
    one_of("normalize", normalize, (True, False))
    return transform(
        data,
        lambda m: _gevp(m.data, m.own(t0), m.own(t_ref), drop, on_error, normalize),
        ("config", "t", "source", "sink"),
    )


def _gevp(
    data: xr.DataArray,
    t0: float,
    t_ref: float | None,
    drop: int,
    on_error: OnError,
    normalize: bool,
) -> xr.DataArray:
    data = square(data, ("config", "t"))
    times, size = data["t"].values, data.sizes["source"]
    t0 = roles.snapped(t0, times).tolist()
    t_ref = None if t_ref is None else roles.snapped(t_ref, times).tolist()
    for name, time in (("t0", t0), ("t_ref", t0 if t_ref is None else t_ref)):
        if np.ndim(time) or time not in times:
            raise ValueError(
                f"{name}={time!r} is not one of the times, which run from {times[0]:g} to "
                f"{times[-1]:g}."
            )
    if t_ref == t0 or len(times) < 2:
        raise ValueError("The vectors need a time other than t0, where every eigenvalue is 1.")
    if drop >= size:
        raise ValueError(f"drop={drop} leaves nothing of a {size} x {size} matrix.")
    roles.refuse_taken(data, ["level"])
    batch = {d: n for d, n in data.sizes.items() if d not in ("config", "t", "source", "sink")}
    namer = roles.Namer("The GEVP", {dim: roles.labels_of(data, dim) for dim in batch}, {})
    raises = on_error == "raise" or (on_error is None and not batch)
    inputs = {
        "data": (data.variable, ["config", "t", "source", "sink"]),
        "period": (roles.period_of(data, None), []),
        "position": (namer.positions, []),
    }
    shape = (data.sizes["config"], len(times), size - drop)
    kernel = _Projection(
        times.astype(float), t0, t_ref, drop, namer, raises, normalize, marks.holds_samples(data)
    )
    doubts = marks.any_of(hermitian_doubts(data), ("source", "sink"))
    found = map_batches(kernel, inputs, batch, {"levels": (shape, float), "bits": ((), np.int64)})
    coords = {n: x for n, x in data.coords.items() if not {"source", "sink"} & set(x.dims)}
    coords["level"] = xr.DataArray(np.arange(size - drop), dims="level")
    dims = (*batch, "config", "t", "level")
    levels = xr.DataArray(found["levels"], coords, dims, data.name, data.attrs)
    return marks.marked(levels, doubts | xr.Variable(tuple(batch), found["bits"]))


@dataclass(frozen=True, eq=False)
class _Projection:
    t: Floats
    t0: float
    t_ref: float | None
    drop: int
    namer: roles.Namer
    raises: bool
    normalize: bool
    jackknife: bool

    def __call__(
        self, shape: tuple[int, ...], data: Array, period: Array, position: Array
    ) -> dict[str, Array]:
        levels = np.full((*data.shape[:-2], data.shape[-1] - self.drop), np.nan)
        bits = np.zeros(shape, np.int64)
        for index in np.ndindex(shape):
            matrices = data[index].astype(np.result_type(data.dtype, np.float64), order="C")
            # Of a matrix that is stored as a triangle, the rest follows.
            if (absent := np.isnan(matrices).all(axis=0)).any():
                matrices = np.where(absent, matrices.conj().swapaxes(-1, -2), matrices)
            try:
                vectors = self._vectors(matrices, float(np.broadcast_to(period, shape)[index]))
            except FitError as error:
                message = f"{self.namer(int(position[index]))} failed: {error}"
                if self.raises:
                    raise FitError(message, error.status) from None
                warnings.warn(f"{message} Its levels are NaN.", stacklevel=2)
            else:
                levels[index] = self._projected(matrices, vectors)
                if self.t_ref is None and (count := self._noisy_modes(matrices)):
                    bits[index] = Doubt.NOISY_METRIC.value * marks.ALWAYS
                    warnings.warn(
                        f"{self.namer(int(position[index]))}: {count} of the modes of "
                        f"C(t0={self.t0:g}) are within 3 errors of zero, and such noise changes "
                        "places with the true levels from one time to the next. Choose an earlier "
                        f"t0, fix the vectors with t_ref=, or pass drop={self.drop + count}.",
                        stacklevel=2,
                    )
        return {"levels": levels, "bits": bits}

    def _projected(self, matrices: Array, vectors: Array) -> Floats:
        """(N, T, levels). An eigenvalue varies as v' (C(t) - lambda C(t0)) v, to first order."""
        levels: Floats = (vectors.conj() * (matrices @ vectors)).sum(axis=-2).real
        if self.normalize:
            at = self.t == self.t0
            norms = (vectors.conj() * (matrices[:, at] @ vectors)).sum(axis=-2).real
            finite = np.isfinite(levels)
            levels -= np.sum(levels, axis=0, where=finite) / finite.sum(axis=0) * (norms - 1)
            levels[:, at] = np.where(finite[:, at], 1, np.nan)
        return levels

    def _noisy_modes(self, matrices: Array) -> int:
        """How many of the kept modes of C(t0), the largest aside, are not clearly positive."""
        metrics = matrices[:, self.t == self.t0][:, 0]
        metrics = metrics[np.isfinite(metrics).all(axis=(1, 2))]
        mean = metrics.mean(axis=0)
        basis = self._basis((mean + mean.conj().T) / 2)[:, :-1]
        spread = (basis.conj() * (metrics @ basis)).sum(axis=1).real.std(axis=0)
        spread *= len(metrics) - 1 if self.jackknife else 1
        return int((3 * spread > (len(metrics) - 1) ** 0.5).sum())

    def _vectors(self, matrices: Array, period: float) -> Array:
        """(T, n, levels), from the matrices (N, T, n, n) of one batch element."""
        finite: Mask = np.isfinite(matrices).all(axis=(2, 3))
        present = ~np.isnan(matrices).all(axis=(1, 2, 3))
        for time in (self.t0, self.t0 if self.t_ref is None else self.t_ref):
            if not (present.any() and finite[present][:, self.t == time].all()):
                finding = f"C(t={time:g}) holds NaN or infinity. Repair it, or choose another time."
                raise FitError(finding, Status.NOT_FINITE)
        # A configuration with a stray NaN stays NaN in the result, where a fit will name it.
        mean = np.where(finite[..., None, None], matrices, 0).sum(axis=0)
        mean /= np.maximum(finite.sum(axis=0), 1)[:, None, None]
        mean = (mean + mean.conj().swapaxes(1, 2)) / 2
        basis = self._basis(mean[self.t == self.t0][0])
        vectors = basis @ np.linalg.eigh(basis.conj().T @ mean @ basis)[1]

        # Away from the source the ground state has the largest eigenvalue; nearer than t0, the
        # smallest.
        distance = np.fmin(self.t, period - self.t)
        further = distance > distance[self.t == self.t0]
        vectors[further] = vectors[further, :, ::-1]
        if self.t_ref is not None:
            return np.broadcast_to(vectors[self.t == self.t_ref], vectors.shape)
        level = distance == distance[self.t == self.t0]
        for at in np.flatnonzero(level):
            away = np.where(level | ~finite.any(axis=0), np.inf, np.abs(self.t - self.t[at]))
            vectors[at] = vectors[(away - 1e-6 * further).argmin()]
        return vectors

    def _basis(self, metric: Array) -> Array:
        """(n, levels): the kept modes of C(t0), scaled so that it becomes the identity."""
        scale = np.sqrt(np.abs(metric.diagonal()))
        scale = np.where(scale > 0, scale, scale.max() or 1.0)
        values, modes = np.linalg.eigh(metric / scale / scale[:, None])
        if (n_bad := int((values <= 1e-13 * values[-1]).sum())) > self.drop:
            remedy = f"pass drop={n_bad}" if n_bad < len(values) else "check the overall sign"
            raise FitError(
                f"C(t0={self.t0:g}) is not positive definite: scaled to a unit diagonal, its "
                f"smallest eigenvalue is {values[self.drop]:.3g}. Choose an earlier t0, remove an "
                f"operator, or {remedy}.",
                Status.CORRELATION_SINGULAR,
            )
        return modes[:, self.drop :] / np.sqrt(values[self.drop :]) / scale[:, None]
