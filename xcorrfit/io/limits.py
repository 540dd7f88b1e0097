"""How far a file may expand or nest before it is refused. docs/formats.md states the figures."""

# Real correlators compress by a factor of 2 to 10.
MAX_EXPANSION = 200
ALWAYS_ALLOWED_BYTES = 2**28
MAX_DECOMPRESSED_BYTES = 2**32
MAX_NESTING = 64
# Labels are in memory even where the values are not.
MAX_LABELS = 10**8


def check_expansion(size: int, stored: int, advice: str) -> None:
    """Refuse to make `size` bytes out of a file, or a table, of `stored` bytes."""
    if size > max(ALWAYS_ALLOWED_BYTES, MAX_EXPANSION * stored):
        raise ValueError(
            f"{stored:,} bytes would expand to {size:,} or more, past the limit of "
            f"{ALWAYS_ALLOWED_BYTES // 2**20} MiB or {MAX_EXPANSION} times the stored size, "
            f"whichever is larger. {advice}"
        )


def check_decompressed(size: int, stored: int) -> None:
    """Refuse a compressed file that has been found to hold `size` bytes, if that is too many."""
    advice = "If the file is sound, decompress it first."
    check_expansion(size, stored, advice)
    if size > max(MAX_DECOMPRESSED_BYTES, stored):
        raise ValueError(
            f"it decompresses to more than the limit of {MAX_DECOMPRESSED_BYTES:,} bytes. {advice}"
        )


def check_nesting(depth: int) -> None:
    """Refuse groups or JSON brackets nested `depth` deep, if that is too deep."""
    if depth > MAX_NESTING:
        raise ValueError(
            f"its contents are nested deeper than the limit of {MAX_NESTING} levels. "
            "Save the correlators in a flatter file."
        )
