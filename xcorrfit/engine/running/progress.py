"""Progress on long work in a terminal or a notebook, and silence in a pipe."""

import contextlib
import sys
import threading
import time
from fractions import Fraction
from typing import Any, TypeVar, cast

import xarray as xr

Labelled = TypeVar("Labelled", bound=xr.Dataset | xr.DataTree)

DELAY = 1.5
"""Seconds of work before anything is shown."""


def watched() -> bool:
    """Whether a person is likely to see standard error as it is written."""
    stream = sys.stderr
    return stream is not None and (
        stream.isatty() or type(stream).__module__.startswith("ipykernel")
    )


class Progress:
    """Counts fits, and their draws as fractions, from any thread. A copy on a worker is silent."""

    def __init__(self, total: int) -> None:
        self._total = total
        self._done: int | Fraction = 0
        self._started: float | None = None
        self._shown = 0.0
        self._lock = threading.Lock()

    def __call__(self, count: int | Fraction) -> None:
        with self._lock:
            now = time.monotonic()
            self._started = now if self._started is None else self._started
            self._done += count
            finished = self._done >= self._total
            due = now - self._started >= DELAY and now - self._shown > 0.2 and not finished
            if (due or (finished and self._shown)) and watched():
                bar = "#" * (30 * self._done // self._total)
                share = f"{int(self._done)}/{self._total} fits, {100 * self._done // self._total}%"
                line = f"[{bar:<30}] {share}, {now - self._started:.0f} s"
                print(f"\r{line}", end="\n" if finished else "", file=sys.stderr, flush=True)
                self._shown = now
            if finished:
                self._done, self._started, self._shown = 0, None, 0.0

    def __reduce__(self) -> tuple[type, tuple[int]]:
        return Progress, (0,)


def cluster_client() -> Any:
    """The current client of a Dask cluster, if the user has started one."""
    if (distributed := sys.modules.get("distributed")) is None:
        return None
    try:
        return distributed.Client.current()
    except ValueError:
        return None


def computed(result: Labelled) -> Labelled:
    """`result` in memory. Work on a cluster is followed by the cluster's own progress bar."""
    if result.chunksizes and watched() and cluster_client() is not None:
        from distributed.diagnostics.progressbar import TextProgressBar

        result = cast(Labelled, result.persist())
        nodes = result.subtree if isinstance(result, xr.DataTree) else [result]
        arrays = [node.variables[name].data for node in nodes for name in node.data_vars]
        if futures := sys.modules["distributed"].futures_of(arrays):
            with contextlib.redirect_stdout(sys.stderr):
                TextProgressBar(futures)
            print(file=sys.stderr)
    return cast(Labelled, result.compute())
