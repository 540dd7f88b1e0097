"""Holding BLAS to one thread while a kernel runs.

More threads gain nothing on small matrices, fight Dask's own, and change the last bits of sums.
"""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from functools import cache
from typing import Any

from threadpoolctl import ThreadpoolController


class _Process:
    """OpenBLAS has one limit for the process: the first kernel sets it, and the last lifts it."""

    lock = threading.Lock()
    kernels = 0
    limit: Any = None

    @classmethod
    def hold(cls) -> None:
        cls.limit = _blas().limit(limits=1)


@contextmanager
def one_blas_thread() -> Iterator[None]:
    with _Process.lock:
        if (threaded := _threaded()) and _Process.kernels == 0:
            _in_passing(_Process.hold)
        _Process.kernels += 1
    try:
        # MKL's and OpenMP's limits are per thread.
        with _blas().limit(limits=1) if threaded and _threaded() else nullcontext():
            yield
    finally:
        with _Process.lock:
            _Process.kernels -= 1
            if _Process.kernels == 0 and _Process.limit is not None:
                _in_passing(_Process.limit.restore_original_limits)
                _Process.limit = None


def _threaded() -> bool:
    return any(library.num_threads != 1 for library in _blas().lib_controllers)


@cache
def _blas() -> Any:
    return ThreadpoolController().select(user_api="blas")


def _in_passing(change: Callable[[], None]) -> None:
    """threadpoolctl heeds only the thread that last set the limit, for as long as that lives."""
    thread = threading.Thread(target=change)
    thread.start()
    thread.join()
