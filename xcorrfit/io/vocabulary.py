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

# What tells one correlator from another: a parameter of the measurement, or a channel.
_PARAMETER = re.compile(
    r"a?m[qlsch0]?|mass(es)?|a?mu|k|kappa|beta|csw|theta|twist|quarks?|flavou?r|ensemble"
    r"|[pq][xyz]?|[pqn]sq|mom|momentum|momenta|wf|offset|g|gamma|smear(ing)?|nsmear|channel|op"
    r"|operator|sink|t?sep|separation|level|state|irrep|spin|dir|direction|pol|polari[sz]ation"
)
_CHANNEL = re.compile(
    r"pions?|pi|kaon|rho|eta[a-z]?|phi|omega|nucleon|proton|neutron|delta|pp|pa|ap|aa|vv|ps"
    r"|(pseudo)?scalar|vector|axial|tensor"
)
# What changes along a chain, and leaves the correlator what it is.
_INCIDENTAL = re.compile(
    r"no|nr|record|step|job|part|run|file|of|rank|date|elapsed"
    r"|took|time|cpu|wall|sec(onds)?|plaq(uette)?|res(idual|idue)?|iters|iterations"
    r"|acc(eptance)?|dh|topo?|qtop|charge|polyakov|gauge|field|lat|lattice|replica|rep|stream"
)
# In a comment: dates, times of day, and words whose value may be anything.
CLUTTER = re.compile(
    r"\d{4}-\d\d-\d\dT?|\d\d?[/.]\d\d?[/.]\d{4}|\d\d?:\d\d(?::[\d.]+Z?)?(?: [A-Z]{2,4})?(?: \d{4})?"
    r"|\b(?:Mon|Tue|Wed|Thu|Fri|Sat|Sun)\b"
    r"|(?:\d\d? )?\b(?:Jan|Feb|Mar|Apr|May|Jun|Jul|Aug|Sep|Oct|Nov|Dec)\b(?: +\d+(?![\d:]))?"
    r"|(?i:\b(?:host(?:name)?|node|checksums?|crc\d*|md5|seed|pid)\W+\S+)"
)


@lru_cache(maxsize=4096)
def meaning(name: Hashable) -> str | None:
    """The standard name ("t", "config", "re", ...) that `name` spells, in any case."""
    word = _letters(name)
    return next((role for role, forms in _MEANINGS.items() if re.fullmatch(forms, word)), None)


def is_counter(name: Hashable) -> bool:
    """Whether `name` is a word, like "sample", that may stand for the configuration."""
    return _COUNTER.fullmatch(_letters(name)) is not None


def is_parameter(name: Hashable) -> bool:
    """Whether `name` begins with a word, like "mass", whose number tells correlators apart."""
    return _PARAMETER.fullmatch(_first_word(name)) is not None


def is_setting(name: Hashable) -> bool:
    """Whether `name` begins with a parameter, or with a channel such as "rho"."""
    return is_parameter(name) or _CHANNEL.fullmatch(_first_word(name)) is not None


def is_source(name: Hashable) -> bool:
    """Whether `name` is a word, like "tsrc", for the position of a source."""
    return re.fullmatch(r"t0|t?src|srct|tsource|source(t|time)", _letters(name)) is not None


def is_incidental(name: Hashable) -> bool:
    """Whether `name` is a word, like "job" or "plaquette", for what changes along a chain."""
    return _INCIDENTAL.fullmatch(_letters(name)) is not None


def is_unnamed(dim: Hashable) -> bool:
    """Whether `dim` is a placeholder, such as xarray's `dim_0`."""
    return re.fullmatch(r"(phony_)?dim_\d+", str(dim)) is not None


def listing(items: Iterable[object], most: int = 12) -> str:
    """`items` for a message, cut short if they are many."""
    words = [str(item) for item in items]
    more = f" and {len(words) - most} more" if len(words) > most else ""
    return ", ".join(words[:most]) + more


@lru_cache(maxsize=4096)
def _first_word(name: Hashable) -> str:
    return re.findall(r"^\W*([a-z]*)", str(name).lower())[0]


def _letters(name: Hashable) -> str:
    return re.sub(r"[\W_]", "", str(name).lower())
