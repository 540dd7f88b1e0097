"""The SVD inverse, which section 5 of Michael and McKerrell argues against."""

from dataclasses import dataclass

from xcorrfit.core.arguments import whole_number
from xcorrfit.core.data.sample import Sample
from xcorrfit.core.data.weight import Weight
from xcorrfit.core.status import FitError


@dataclass(frozen=True)
class Truncated:
    """Fit only the `keep` largest modes and drop the rest; dof = keep - P.

    `keep` defaults to round(sqrt(N)), but is at least P + 1 and at most D and N - 2.
    """

    keep: int | None = None

    def __post_init__(self) -> None:
        if self.keep is not None:
            whole_number("keep", self.keep, least=1)

    def weight(self, sample: Sample) -> Weight:
        n, size = sample.n_config, len(sample.points)
        if self.keep is None:
            keep = min(max(round(n**0.5), sample.n_parameters + 1), size, n - 2)
        else:
            keep = min(self.keep, size)
        if keep > sample.n_rows - 1:
            raise FitError(
                f"keep={keep} is more modes than N = {n} configurations can give: "
                f"N - 1 at most, and fewer with calibrated errors"
            )
        eigenvalues, eigenvectors = sample.modes
        return Weight.from_modes(eigenvalues[..., :keep], eigenvectors[..., :keep])
