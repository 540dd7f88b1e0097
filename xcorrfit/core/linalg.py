"""Stacked linear algebra in which one bad matrix gives NaN and leaves its neighbours alone."""

from collections.abc import Callable

import numpy as np
from scipy.linalg.lapack import dposv

from xcorrfit.core.arrays import Floats


def transpose(matrices: Floats) -> Floats:
    return matrices.swapaxes(-1, -2)


def diagonal(matrices: Floats) -> Floats:
    return matrices.diagonal(0, -2, -1)


def eigh(matrices: Floats) -> tuple[Floats, Floats]:
    """Eigenvalues (..., D) in descending order, and eigenvectors (..., D, D) as columns."""
    values, vectors = _guarded(lambda stack: tuple(np.linalg.eigh(stack)), matrices)
    return np.ascontiguousarray(values[..., ::-1]), np.ascontiguousarray(vectors[..., ::-1])


def inverse_root(matrices: Floats) -> Floats:
    """U (..., D, D) with U U' the inverse; NaN unless the matrix is positive definite."""
    return _guarded(
        lambda stack: (np.linalg.inv(np.linalg.cholesky(stack, upper=True)),), matrices
    )[0]


def solve(matrices: Floats, right: Floats, damping: Floats | float = 0.0) -> Floats:
    """X with (H + damping diag H) X = right, for positive H (M, P, P) and right (M or 1, P, K).

    H is scaled to a unit diagonal first, because parameters span tens of decades.
    """
    size = matrices.shape[-1]
    if size <= 5:
        return _eliminate(matrices, right, damping)
    scale = diagonal(matrices)[..., None] ** -0.5
    scaled = matrices * scale * transpose(scale)
    scaled[:, range(size), range(size)] += np.reshape(damping, (-1, 1))
    solution = _guarded(lambda a, b: (np.linalg.solve(a, b),), scaled, right * scale)[0]
    return solution * scale


def solve_positive(
    matrices: Floats, right: Floats, damping: Floats | float, *, many: bool
) -> Floats:
    """As `solve` for `right` (M, P), but NaN unless H is positive definite.

    `many` chooses the way that is quickest for thousands of small matrices, and not for a few.
    """
    count, size = right.shape
    if size == 1 and many:
        pivot = matrices[:, 0, 0] * (1 + damping)
        return right / np.where(pivot > 0, pivot, np.nan)[:, None]
    if size == 2 and many:
        return _solve_two(matrices, right, 1 + damping)
    if many and size <= 5:
        return _eliminate(matrices, right[..., None], damping)[..., 0]
    factors, solution = matrices.copy(), right.copy()
    factors.reshape(count, -1).T[:: size + 1] *= 1 + damping
    for factor, vector in zip(transpose(factors), solution, strict=True):
        if dposv(factor, vector, 1, 1, 1)[2]:  # lower, and both in place
            vector[:] = np.nan
    return solution


def inverse(matrices: Floats) -> Floats:
    """The inverse of positive matrices (..., P, P)."""
    flat = matrices.reshape(-1, *matrices.shape[-2:])
    identity = np.eye(flat.shape[-1])[None]
    return np.ascontiguousarray(solve(flat, identity)).reshape(matrices.shape)


def _solve_two(matrices: Floats, right: Floats, factor: Floats | float) -> Floats:
    first, between = matrices[:, 0, 0] * factor, matrices[:, 0, 1]
    ratio = between / first
    second = matrices[:, 1, 1] * factor - ratio * between
    second[np.minimum(first, second) <= 0] = np.nan
    solution = np.empty(right.shape)
    solution[:, 1] = last = (right[:, 1] - ratio * right[:, 0]) / second
    solution[:, 0] = right[:, 0] / first - ratio * last
    return solution


def _eliminate(matrices: Floats, right: Floats, damping: Floats | float) -> Floats:
    """Gauss-Jordan with the stack as the fast axis: for tiny matrices it beats LAPACK tenfold."""
    count, size, _ = matrices.shape
    rows = np.empty((size, size + right.shape[-1], count))
    rows[:, :size] = matrices.transpose(1, 2, 0)
    rows[:, size:] = right.transpose(1, 2, 0)
    for j in range(size):
        rows[j, j] *= 1 + damping
    for j in range(size):
        row = rows[j, j + 1 :] / np.where(rows[j, j] > 0, rows[j, j], np.nan)
        rows[:, j + 1 :] -= rows[:, j, None] * row
        rows[j, j + 1 :] = row
    return np.ascontiguousarray(rows[:, size:].transpose(2, 0, 1))


def _guarded(
    routine: Callable[..., tuple[Floats, ...]], matrices: Floats, *others: Floats
) -> tuple[Floats, ...]:
    """Run a stacked LAPACK routine, which raises for the whole stack if one member is bad."""
    batch = matrices.shape[:-2]
    flat = [array.reshape(-1, *array.shape[-2:]) for array in (matrices, *others)]
    bad = ~np.isfinite(flat[0].sum(axis=(1, 2)))
    size = matrices.shape[-1]
    if bad.any():
        flat[0] = np.where(bad[:, None, None], np.eye(size), flat[0])

    def run(start: int, stop: int) -> tuple[Floats, ...]:
        try:
            return routine(*(array[start:stop] for array in flat))
        except np.linalg.LinAlgError:
            if stop - start == 1:
                bad[start] = True
                return routine(np.eye(size)[None], *(array[start:stop] for array in flat[1:]))
            middle = (start + stop) // 2
            halves = zip(run(start, middle), run(middle, stop), strict=True)
            return tuple(np.concatenate(pair) for pair in halves)

    results = run(0, len(bad))
    for result in results if bad.any() else ():
        result[bad] = np.nan
    return tuple(result.reshape(*batch, *result.shape[1:]) for result in results)
