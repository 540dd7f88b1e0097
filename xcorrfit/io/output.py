"""How every file is written: beside its path, then renamed. A failure leaves the old file whole."""

import errno
import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

_NO_ROOM = {
    errno.ENOSPC: "the disk is full",
    errno.EDQUOT: "the disk is full, as far as your quota goes",
    errno.EFBIG: "it would pass the limit on the size of a file",
}
PROBE_BYTES = 2**20


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[Path]:
    """A path to write to, which becomes `path` if the block succeeds."""
    target = Path(path).expanduser().resolve()
    if not target.parent.is_dir():
        raise FileNotFoundError(f"Cannot write {path}: there is no folder {target.parent}.")
    if target.exists() and not target.is_file():
        raise ValueError(f"Cannot write {path}: it is not a regular file. Name a file.")
    if not all(os.access(place, os.W_OK) for place in (target, target.parent) if place.exists()):
        raise PermissionError(f"Cannot write {path}: permission denied.")
    draft = None
    try:
        # A folder, not a file: once it is gone, no straggling task can create the draft again.
        draft = Path(tempfile.mkdtemp(prefix=".xcorrfit-", dir=target.parent)) / target.name
        yield draft
        # A network disk may report only now that it had no room.
        _append(draft, b"")
        if target.exists():
            shutil.copymode(target, draft)
        draft.replace(target)
    except (OSError, RuntimeError) as error:
        if (code := _lack_of_room(error, draft)) is None:
            raise
        kept = " The old file is unchanged." if target.exists() else ""
        advice = "Make room, or name a file elsewhere."
        failure = OSError(f"Cannot write {path}: {_NO_ROOM[code]}. {advice}{kept}")
        failure.errno = code
        raise failure from error
    finally:
        if draft is not None:
            shutil.rmtree(draft.parent, ignore_errors=True)


def write_text(text: str, path: str | os.PathLike[str]) -> None:
    """Write `text` as UTF-8."""
    with replacing(path) as draft:
        draft.write_text(text, encoding="utf-8", errors="backslashreplace")


def _append(path: Path, contents: bytes) -> None:
    with path.open("ab") as file:
        file.write(contents)
        file.flush()
        os.fsync(file.fileno())


def _lack_of_room(error: Exception, draft: Path | None) -> int | None:
    """The errno, if that is the cause. netCDF says "HDF error" or "permission denied", so ask."""
    code = getattr(error, "errno", None)
    if code not in _NO_ROOM and draft is not None:
        try:
            _append(draft, os.urandom(PROBE_BYTES))
        except OSError as probed:
            code = probed.errno
    return code if code in _NO_ROOM else None
