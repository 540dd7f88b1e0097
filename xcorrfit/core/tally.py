"""Counting a fit's draws as fractions of it, so that one long fit shows its progress."""

from collections.abc import Callable
from fractions import Fraction

Advance = Callable[[int | Fraction], None]
"""Is told of fits as they are done."""


class Tally:
    """The progress of some fits, each of which has up to `n_draws` draws."""

    def __init__(self, advance: Advance, fits: int, n_draws: int) -> None:
        self._advance, self._n_draws = advance, n_draws
        self._left: int | Fraction = fits
        advance(0)  # the clock starts now

    def __call__(self, draws: int) -> None:
        # Work that is done again must not count twice, and only `finish` completes it.
        if (share := Fraction(draws, self._n_draws + 1)) < self._left:
            self._left -= share
            self._advance(share)

    def finish(self) -> None:
        self._advance(self._left)
