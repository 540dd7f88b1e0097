"""Two identical mesons at rest on a lattice that is periodic in time."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]


@dataclass(frozen=True)
class TwoMeson:
    """A [exp(-E t) + exp(-E (period - t))] + constant, for two identical mesons at rest.

    The constant is thermal: one meson runs forwards in time and the other backwards, which gives
    exp(-m t) exp(-m (period - t)) at every t. Operators share E and have their own A and constant.
    """

    per_operator: ClassVar = ("amplitude", "constant")
    linear: ClassVar = ("amplitude", "constant")

    def __call__(
        self, t: Floats, energy: Floats, amplitude: Floats, constant: Floats, period: float
    ) -> Floats:
        value = amplitude * (np.exp(-energy * t) + np.exp(-energy * (period - t))) + constant
        # -E with another amplitude is the same curve. The solver takes no step that gives NaN.
        return np.where(energy > 0, value, np.nan)

    def derivatives(
        self, t: Floats, energy: Floats, amplitude: Floats, constant: Floats, period: float
    ) -> dict[str, Floats]:
        forward, backward = np.exp(-energy * t), np.exp(-energy * (period - t))
        return {
            "energy": -amplitude * (t * forward + (period - t) * backward),
            "amplitude": forward + backward,
            "constant": np.ones_like(t),
        }

    def guess(self, t: Floats, mean: Floats, error: Floats, period: float) -> dict[str, Floats]:
        """The best uncorrelated fit of `mean` (B, T) on a grid of K energies."""
        energies = _grid(np.minimum(t, period - t))
        cosh = np.exp(-np.outer(energies, t)) + np.exp(-np.outer(energies, period - t))
        scale = cosh.max(axis=-1)
        shape = cosh / scale[:, None]  # (K, T)

        # At a given energy this is a straight line through the points (shape, mean).
        weight = (error.min(axis=-1, keepdims=True) / error)[:, None] ** 2  # (B, 1, T)
        weight /= weight.sum(axis=-1, keepdims=True)
        centre, level = ((weight * x).sum(axis=-1, keepdims=True) for x in (shape, mean[:, None]))
        x, y = shape - centre, mean[:, None] - level
        slope = (weight * x * y).sum(axis=-1) / np.maximum((weight * x**2).sum(axis=-1), 1e-300)
        misfit = (weight * (y - slope[..., None] * x) ** 2).sum(axis=-1)

        best = misfit.argmin(axis=-1)
        fits = np.arange(len(best))
        return {
            "energy": energies[best],
            "amplitude": slope[fits, best] / scale[best],
            "constant": level[:, 0, 0] - slope[fits, best] * centre[fits, best, 0],
        }


def _grid(distance: Floats) -> Floats:
    """Energies from nearly a parabola over these distances to a fall that one step exhausts."""
    distinct = np.unique(distance)
    step = np.diff(distinct).min() if len(distinct) > 1 else 1.0
    largest = min(5 / step, 200 / max(distinct[0], step))
    return np.geomspace(min(0.1 / max(np.ptp(distinct), step), largest / 10), largest, 64)
