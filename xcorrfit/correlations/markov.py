"""The tridiagonal inverse of Michael and McKerrell, for any operators and changing correlations."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from xcorrfit.core.arguments import whole_number
from xcorrfit.core.arrays import Floats, Ints
from xcorrfit.core.data.sample import Sample
from xcorrfit.core.data.weight import Weight
from xcorrfit.core.status import FitError


@dataclass(frozen=True)
class Markov:
    """Predict each point from those just before it in time; works for N < D, at a cost linear in D.

    The points are ordered by time, then operator. Each is regressed on the k points before it that
    lie at its own time or the `order` times before, and the residual variance has the divisor
    N - 1 - k. The residuals are taken as independent. An operator that skips those times adds its
    own last `order` points. It needs N > k + 3.
    """

    order: int = 1

    def __post_init__(self) -> None:
        whole_number("order", self.order, least=0)

    def weight(self, sample: Sample) -> Weight:
        points = sample.points
        windows = _windows(tuple(points.t.tolist()), tuple(points.operator.tolist()), self.order)
        self._refuse_few(sample, windows.neighbours.shape[1])
        found = sample.between(windows.first, windows.second)

        table = np.empty((len(windows.first) + 2, int(np.prod(sample.shape))))
        table[0], table[1], table[2:] = 0, 1, found.reshape(table.shape[1], -1).T
        solved = _regress(table[windows.elements]).reshape(-1, table.shape[1])
        slopes = -solved[windows.slopes].transpose(2, 0, 1)
        variances = solved[windows.variances].T
        variances *= (sample.n_rows - 1) / (sample.n_rows - 1 - windows.counts)
        return Weight.from_regressions(
            windows.neighbours,
            slopes.reshape(*sample.shape, *windows.neighbours.shape),
            variances.reshape(*sample.shape, -1),
        )

    def _refuse_few(self, sample: Sample, k: int) -> None:
        n = sample.n_config
        if n > k + 3 and sample.n_rows > k + 2:
            return
        left = f", of which calibrated errors keep {sample.n_rows} at a time" * (n > k + 3)
        raise FitError(
            f"markov(order={self.order}) predicts a point from up to {k} others, which needs at "
            f"least {k + 4} configurations, and N = {n}{left}. Lower the order, or fit fewer "
            "operators at the same times"
        )


def _regress(matrices: Floats) -> Floats:
    """Regress each of M points on all before it, in place on their correlations (M, M, ...).

    This is Gaussian elimination. It leaves the residual variances on the diagonal, and minus the
    coefficients below it.
    """
    for j in range(len(matrices) - 1):
        ratios = matrices[j + 1 :, j] / np.where(matrices[j, j] > 0, matrices[j, j], np.nan)
        matrices[j + 1 :] -= ratios[:, None] * matrices[j]
        matrices[j + 1 :, j] = -ratios
    return matrices


@dataclass(frozen=True, eq=False)
class _Windows:
    """For each of T times, a window of up to M points: those that predict it, then its own."""

    first: Ints  # (Q,), with `second` the pairs of points that share a window
    second: Ints
    elements: Ints  # (M, M, T), the windows' matrices as indices into [0, 1, *pairs]
    neighbours: Ints  # (D, M - 1), or -1
    counts: Ints  # (D,), k
    slopes: Ints  # (D, M - 1), and `variances` (D,): where they are among the flat `elements`
    variances: Ints


@lru_cache(maxsize=256)
def _windows(t: tuple[float, ...], operator: tuple[int, ...], order: int) -> _Windows:
    size = len(t)
    at: dict[float, list[int]] = {}
    for point in sorted(range(size), key=lambda x: (t[x], operator[x])):
        at.setdefault(t[point], []).append(point)
    groups = list(at.values())
    lists, window, place = [], np.empty(size, np.intp), np.empty(size, np.intp)
    for step, own in enumerate(groups):
        before = {x for group in groups[max(step - order, 0) : step] for x in group}
        # An operator's points are adjacent, and ascend in time.
        before |= {
            y for x in own for y in range(max(x - order, 0), x) if operator[y] == operator[x]
        }
        lists.append(sorted(before) + own)
        for position, point in enumerate(own, len(before)):
            window[point], place[point] = step, position

    width, count = max(map(len, lists)), len(lists)
    members = np.array([x + [-1] * (width - len(x)) for x in lists]).T
    low, high = np.minimum(members[:, None], members), np.maximum(members[:, None], members)
    paired = (low >= 0) & (low < high)
    pairs, which = np.unique((low * size + high)[paired], return_inverse=True)
    elements = np.repeat(np.eye(width, dtype=np.intp)[..., None], count, axis=-1)
    elements[paired] = which + 2
    slots = np.arange(width - 1)
    return _Windows(
        first=pairs // size,
        second=pairs % size,
        elements=elements,
        neighbours=np.where(slots < place[:, None], members[:-1, window].T, -1),
        counts=place,
        slopes=(place[:, None] * width + slots) * count + window[:, None],
        variances=place * (width + 1) * count + window,
    )
