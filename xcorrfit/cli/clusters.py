"""`--workers` and `--scheduler`."""

import logging
import math
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import click
import xarray as xr

from xcorrfit.engine import roles
from xcorrfit.engine.campaigns import Data, Member, transform
from xcorrfit.extras import require

TASKS = 64
"""About so many tasks for each correlator: enough to share out, few enough to stay stacked."""


@contextmanager
def cluster(workers: int | None, scheduler: str | None) -> Iterator[bool]:
    """While this lasts, Dask computes on the cluster asked for. Yields whether there is one."""
    if workers is None and scheduler is None:
        yield False
        return
    if workers is not None and scheduler is not None:
        raise click.UsageError("--workers starts a cluster and --scheduler joins one: give one.")
    flag = "--scheduler" if workers is None else "--workers"
    distributed = require("distributed", extra="distributed", purpose=flag)
    with ExitStack() as stack:
        address: Any = scheduler
        if workers is not None:
            local = distributed.LocalCluster(
                n_workers=workers,
                threads_per_worker=1,
                host="127.0.0.1",
                dashboard_address=None,
                # Even with no dashboard it would claim port 8787, and warn if that is taken.
                scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
                silence_logs=logging.CRITICAL,
            )
            address = stack.enter_context(local)
        client = stack.enter_context(distributed.Client(address))
        if not client.nthreads():
            click.echo(f"Waiting for a worker to join {scheduler}.", err=True)
        yield True


def shared_out(data: Data) -> Data:
    """Lazy, and cut along its batch dims, so that the workers have something to share."""
    anything: Any = data
    return transform(anything, _chunked, ("config", "t"))


def _chunked(member: Member) -> xr.DataArray:
    if member.data.chunks is not None:
        return member.data
    chunks, tasks = {}, TASKS
    for dim, size in roles.batch_sizes(member.data).items():
        chunks[dim] = math.ceil(size / tasks)
        tasks = max(tasks // size, 1)
    return member.data.copy(data=member.data.variable.chunk(chunks).data)
