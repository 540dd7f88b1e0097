"""The limits on this process's memory: the machine's, its control groups', and `ulimit`'s."""

import os
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path, PurePosixPath

PROCESS = Path("/proc/self")
_LIBRARIES = 200 * 2**20
"""The most that Python and its libraries are taken to hold. More is data, perhaps the job's own."""


@dataclass(frozen=True)
class Limit:
    """`total` bytes, of which `taken` are not to be had. A message says "`holder` `total`"."""

    holder: str
    total: int
    taken: int = 0

    @property
    def free(self) -> int:
        return max(self.total - self.taken, 0)


def limits() -> Iterator[Limit]:
    """Every limit that can be found. An unknown one is left out."""
    used = _usage()
    resident = used.get("VmRSS", 0)
    taken = min(resident, _LIBRARIES)
    if "SC_PHYS_PAGES" in getattr(os, "sysconf_names", ()):
        total = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
        yield Limit("this machine has", total, taken)
    for total in control_groups(PROCESS):
        yield Limit("the control group of this batch job or container allows", total, taken)
    if sys.platform != "win32":
        import resource

        for flag, kind, counted in (
            ("-v", resource.RLIMIT_AS, "VmSize"),
            ("-d", resource.RLIMIT_DATA, "VmData"),
            ("-m", resource.RLIMIT_RSS, "VmRSS"),  # Slurm sets it, and may kill a job beyond it
        ):
            if (total := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
                mapped = max(used.get(counted, 0) - resident, 0)
                yield Limit(f"`ulimit {flag}` allows", total, taken + mapped)


def worker_limit(holder: str, total: int, resident: int = 0) -> Limit:
    """That of a Dask worker, which is killed at 95% of it."""
    return Limit(holder, total, total // 20 + min(resident, _LIBRARIES))


def control_groups(process: Path) -> Iterator[int]:
    """The limits of the process's memory cgroup and of all above it, in versions 1 and 2.

    Slurm limits the job and the step, and runs the process in a group below them that says "max".
    """
    own = {}
    for line in _read(process / "cgroup").splitlines():
        _, controllers, path = line.split(":", 2)
        if not controllers or "memory" in controllers.split(","):
            own["cgroup" if controllers else "cgroup2"] = PurePosixPath(path)
    for line in _read(process / "mountinfo").splitlines():
        mount, _, system = (part.split() for part in line.partition(" - "))
        kind = system[0] if system else None
        if kind not in own or (kind == "cgroup" and "memory" not in system[-1].split(",")):
            continue
        # A container sees only its own part of the tree, mounted as if it were the whole.
        root, name = mount[3], "memory.max" if kind == "cgroup2" else "memory.limit_in_bytes"
        if own[kind].is_relative_to(root):
            inner = own[kind].relative_to(root)
            for group in (inner, *inner.parents):
                if (text := _read(Path(mount[4], group, name)).strip()).isdigit():
                    yield int(text)


def _usage() -> dict[str, int]:
    rows = (line.split() for line in _read(PROCESS / "status").splitlines())
    return {row[0].rstrip(":"): 1024 * int(row[1]) for row in rows if row[-1:] == ["kB"]}


def _read(path: Path) -> str:
    try:
        return path.read_text(errors="replace")
    except OSError:
        return ""
