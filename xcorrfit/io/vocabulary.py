"""What lattice people call their axes and columns."""

import re
from collections.abc import Hashable, Iterable
from functools import lru_cache

# In `dims`: an axis of length 2 that holds the real and the imaginary part.
PARTS = "reim"
CONFIG_WORD = r"(?:configuration|config|conf|cnfg|cfg|trajectory|traj)"

_MEANINGS = {
    "t": r"t|times?|timeslices?|tslices?|tau|x0|x4|it|nt|ts|ta|tovera",
    "config": rf"[in]?{CONFIG_WORD}(?:s|no|nr|num|number|id|idx|index|list)?|trajectories",
    "replica": r"replicas?|replicum|rep|stream|chain",
    "re": r"re|real|realpart|r",
    "im": r"im|imag|imaginary|imagpart|imaginarypart",
    "value": r"values?|val|c|ct|corr|correlator|data",
    "error": r"err|errors?|sigma|std|stderr|stddev|sdev|dc|dct",
    **{name: name for name in ("operator", "source", "sink", "ensemble", "period", PARTS)},
}
# These count configurations only where nothing else claims to.
_COUNTER = re.compile(
    r"n|i|id|idx|index|samples?|meas|measurement|sweep|bin|run|mdtu|update|iter|iteration|gaugeid"
)


@lru_cache(maxsize=4096)
def meaning(name: Hashable) -> str | None:
    """The standard name ("t", "config", "re", ...) that `name` spells, in any case."""
    word = _letters(name)
    return next((role for role, forms in _MEANINGS.items() if re.fullmatch(forms, word)), None)


def is_counter(name: Hashable) -> bool:
    """Whether `name` is a word, like "sample", that may stand for the configuration."""
    return _COUNTER.fullmatch(_letters(name)) is not None


def is_unnamed(dim: Hashable) -> bool:
    """Whether `dim` is a placeholder, such as xarray's `dim_0`."""
    return re.fullmatch(r"(phony_)?dim_\d+", str(dim)) is not None


def listing(items: Iterable[object], most: int = 12) -> str:
    """`items` for a message, cut short if they are many."""
    words = [str(item) for item in items]
    more = f" and {len(words) - most} more" if len(words) > most else ""
    return ", ".join(words[:most]) + more


def _letters(name: Hashable) -> str:
    return re.sub(r"[\W_]", "", str(name).lower())
