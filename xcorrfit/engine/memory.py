"""Refusing at once a job that cannot fit in memory."""

import os
from pathlib import Path

from dask.utils import format_bytes

from xcorrfit.engine.progress import cluster_client


def require_memory(needed: int, *, lazy: bool, advice: str) -> None:
    """Raise if `needed` bytes are more than this machine, or the cluster's largest worker, has."""
    limit, holder = machine_memory(), "this machine"
    if limit is None or needed <= limit:
        return
    if lazy and (client := cluster_client()) is not None:
        workers = client.scheduler_info()["workers"].values()
        limits = [worker["memory_limit"] for worker in workers]
        if not limits or not all(limits) or needed <= max(limits):
            return
        limit, holder = max(limits), "the largest worker"
    raise MemoryError(
        f"{'One chunk of this' if lazy else 'This'} job needs about {format_bytes(needed)} of "
        f"memory, and {holder} has {format_bytes(limit)}. {advice}"
    )


def machine_memory() -> int | None:
    """Physical memory in bytes, or a container's or batch job's share; None if it is unknown."""
    try:
        total = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    except (AttributeError, OSError, ValueError):
        return None
    try:
        return min(total, int(Path("/sys/fs/cgroup/memory.max").read_text()))
    except (OSError, ValueError):
        return total
