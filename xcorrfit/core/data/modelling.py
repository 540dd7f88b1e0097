"""Asking a correlation model for its weight, and holding it to its protocol."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from xcorrfit.core.data.sample import Sample
from xcorrfit.core.data.weight import Weight, repeated
from xcorrfit.core.protocols import Distribution
from xcorrfit.core.status import FitError


class Refusal(Exception):
    """A correlation model would not weigh a stack, because of one of its members or of all."""


@dataclass(frozen=True)
class Weigher:
    """A correlation model, with the name by which messages call it."""

    model: Any
    name: str

    def __call__(self, sample: Sample) -> Weight:
        """The weight of each member of `sample`."""
        try:
            weight = self._ask(sample)
        except FitError as error:
            raise Refusal(str(error)) from error
        except np.linalg.LinAlgError as error:
            raise Refusal(
                f"the correlation model {self.name} met a bad matrix ({error})"
            ) from error
        except MemoryError:
            raise
        except Exception as error:
            raise ValueError(
                f"The correlation model {self.name} is at fault: {error} "
                f"({type(error).__name__}). xcorrfit.testing checks a model against the protocol."
            ) from error
        return weight if len(weight.shape) > 1 else repeated(weight, sample.shape)

    def distribution(self, dof: int, n_config: int) -> Distribution | None:
        """The exact distribution of chi2, if the model knows it."""
        known = getattr(self.model, "distribution", None)
        return None if known is None else known(dof, n_config)

    def _ask(self, sample: Sample) -> Weight:
        size = len(sample.points)
        if hasattr(self.model, "weight"):
            weight = self.model.weight(sample)
            if not isinstance(weight, Weight):
                raise TypeError(f"`weight` returned {type(weight).__name__}, not a Weight")
            if weight.shape not in ((*sample.shape, size), (size,)):
                raise ValueError(
                    f"`weight` has the shape {weight.shape}, not {(*sample.shape, size)}"
                )
            return weight
        matrix = np.asarray(self.model.matrix(sample), dtype=float)
        if matrix.shape not in ((*sample.shape, size, size), (size, size)):
            raise ValueError(
                f"`matrix` returned the shape {matrix.shape}, not {(*sample.shape, size, size)}"
            )
        return Weight.from_matrix(matrix)
