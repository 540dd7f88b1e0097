"""Refusing at once a job that cannot fit in memory."""

import sys
from collections.abc import Iterable, Iterator
from typing import Any

from dask.utils import format_bytes

from xcorrfit.engine.running.limits import Limit, limits, worker_limit
from xcorrfit.engine.running.progress import cluster_client

_SMALL = 128 * 2**20
"""An estimate below this is mostly its allowance for blocks of work, which small jobs never use."""


def require_memory(needed: int, *, lazy: bool, advice: str) -> None:
    """Raise if `needed` bytes are more than this process, or the cluster's largest worker, has."""
    if needed < _SMALL:
        return
    if lazy and (client := cluster_client()) is not None:
        _refuse(needed, _largest_worker(client), lazy, advice)
    else:
        _refuse(needed, limits(), lazy, advice)


def guard(needed: int) -> Any:
    """A task for a chunk to wait for, which raises if its worker lacks the memory; or None.

    A graph may be built before its cluster is, or while the workers wait in a batch queue.
    """
    from dask.delayed import delayed

    return None if needed < _SMALL else delayed(_require_here, pure=True)(needed)


def _require_here(needed: int) -> None:
    advice = "Chunk the batch dims more finely, or give each worker more memory."
    _refuse(needed, [*limits(), *_this_worker()], True, advice)


def _this_worker() -> Iterator[Limit]:
    if (distributed := sys.modules.get("distributed")) is not None:
        try:
            worker = distributed.get_worker()
        except ValueError:
            return
        if total := worker.memory_manager.memory_limit:
            yield worker_limit("the worker has", total, worker.monitor.get_process_memory())


def _largest_worker(client: Any) -> list[Limit]:
    workers = client.scheduler_info()["workers"].values()
    found = [
        worker_limit(
            "the largest worker has", x["memory_limit"] or 0, x["metrics"].get("memory", 0)
        )
        for x in workers
    ]
    return [max(found, key=lambda x: x.free)] if found and all(x.total for x in found) else []


def _refuse(needed: int, found: Iterable[Limit], lazy: bool, advice: str) -> None:
    limit = min(found, key=lambda x: x.free, default=None)
    if limit is not None and needed > limit.free:
        raise MemoryError(
            f"{'One chunk of this' if lazy else 'This'} job needs about {format_bytes(needed)} of "
            f"memory, and {limit.holder} {format_bytes(limit.total)}, of which "
            f"{format_bytes(limit.free)} can be used. {advice}"
        )
