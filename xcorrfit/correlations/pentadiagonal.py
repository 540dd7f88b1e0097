"""Two exponentials: section 4 of Michael and McKerrell."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from xcorrfit.core.arrays import Floats
from xcorrfit.core.data.sample import Sample
from xcorrfit.core.solving.roots import increasing_root
from xcorrfit.correlations.banded import LARGEST_ALPHA, Banded, mean_correlation, nearest


@dataclass(frozen=True)
class Pentadiagonal(Banded):
    """A sum of two exponentials, matched at the distances 1 and `lag`; one operator only.

    alpha1 and alpha2 are the least-squares match over 0 <= alpha2 <= alpha1 < 1. For consecutive
    times the inverse has five diagonals.
    """

    def profile(self, sample: Sample, distances: Floats) -> Floats:
        near = nearest(distances[1:], 1)
        others = distances[1:][distances[1:] != near]
        far = nearest(others, self.lag) if len(others) and self.lag > 1 else near
        (near, far) = sorted((near, far))
        alpha, ratio = match(
            near, mean_correlation(sample, near), far, mean_correlation(sample, far)
        )
        return two_exponentials(alpha[..., None], ratio[..., None], distances)


def two_exponentials(alpha: Floats, ratio: Floats | float, distance: Floats | float) -> Floats:
    """The paper's correlation for alpha1 = alpha and alpha2 = ratio * alpha.

    Written so that it is not 0 / 0 at alpha1 = alpha2: `series` is 1 + ratio + ... + ratio^(d - 1).
    """
    log_ratio = np.log(np.clip(ratio, 1e-300, 1 - 1e-16))
    series = np.expm1(distance * log_ratio) / np.expm1(log_ratio)
    return alpha**distance * (1 + series * ratio * (1 - alpha**2) / (1 + ratio * alpha**2))


def match(near: float, at_near: Floats, far: float, at_far: Floats) -> tuple[Floats, Floats]:
    """alpha1 and alpha2 / alpha1 that best reproduce the correlations at two distances."""
    zero, one = np.zeros_like(at_near), np.ones_like(at_near)
    wanted = np.clip(at_near, 0, LARGEST_ALPHA)

    def alpha_for(ratio: Floats) -> Floats:
        if near == 1:  # a quadratic
            return 2 * wanted / (1 + ratio + np.sqrt((1 + ratio) ** 2 - 4 * ratio * wanted**2))
        return increasing_root(lambda a: two_exponentials(a, ratio, near) - wanted, zero, one)

    def shortfall(ratio: Floats) -> Floats:
        return at_far - two_exponentials(alpha_for(ratio), ratio, far)

    if near == far:
        return alpha_for(zero), zero

    # With the near value matched, the far one falls as the ratio goes from 0 to 1. If it passes
    # through the data the match is exact; otherwise the best match lies on one of those two edges.
    ratio = increasing_root(shortfall, zero, one)
    alpha = alpha_for(ratio)
    on_edge = (ratio == 0) | (ratio == 1) | (at_near <= 0)
    if on_edge.any():

        def misfit(a: Floats, q: Floats) -> Floats:
            return (two_exponentials(a, q, near) - at_near[on_edge, None]) ** 2 + (
                two_exponentials(a, q, far) - at_far[on_edge, None]
            ) ** 2

        edges = np.array([0.0, 1.0])[:, None, None]
        best = _minimise(lambda a: misfit(a, edges), (2, int(on_edge.sum())))
        equal = np.diff(misfit(best[..., None], edges)[..., 0], axis=0)[0] < 0
        alpha, ratio = np.array(alpha), np.array(ratio)
        alpha[on_edge], ratio[on_edge] = np.where(equal, best[1], best[0]), equal
    return np.minimum(alpha, LARGEST_ALPHA), ratio


def _minimise(function: Callable[[Floats], Floats], shape: tuple[int, ...]) -> Floats:
    """Minima over [0, 1) of a stack of smooth functions: the best of a grid, then a zero slope."""
    step, h = 1 / 16, 1e-5
    centre = function(np.arange(17) * step).argmin(axis=-1).reshape(shape) * step

    def slope(x: Floats) -> Floats:
        return np.diff(function(np.clip(x[..., None] + np.array([-h, h]), 0, None)))[..., 0]

    return increasing_root(slope, np.maximum(centre - step, 0), np.minimum(centre + step, 1 - h))
