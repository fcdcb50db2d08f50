"""A Dask scheduler in this process, and a whole cluster on this machine that listens on loopback only."""

import contextlib
import functools
import logging
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from sweep.execution.workers import COMPILING, LOOPBACK, QUIET_DASK, Workers
from sweep.progress import announce_compilation

if TYPE_CHECKING:
    from distributed import Client, Scheduler


@contextlib.contextmanager
def local_cluster(workers: int) -> Iterator["Client"]:
    """`workers` processes, replaced if they die, which end with this one however it ends."""
    with Workers(workers) as processes, own_scheduler() as (scheduler, client):
        processes.connect({"scheduler_ip": scheduler.address, "host": LOOPBACK}, on_failure=client.close)
        try:
            yield client
        finally:
            processes.close()


@contextlib.contextmanager
def own_scheduler(
    host: str = LOOPBACK, port: int = 0, security: Any = None, dashboard_port: int | None = None
) -> Iterator[tuple["Scheduler", "Client"]]:
    """A new scheduler with no workers, and its client. Its web pages ask for no password, so they stay on loopback."""
    import dask  # only now, so that local workers import at the same time
    from distributed import Client, LocalCluster
    from distributed.utils import silence_logging_cmgr

    # Dask logs a traceback, as mere information, when a connection closes under it: at times after the cluster has.
    logging.getLogger("distributed.batched").setLevel(logging.WARNING)
    # A batch that was on a dead worker comes straight back, to be run where it can do no harm.
    settings = QUIET_DASK | {"distributed.scheduler.allowed-failures": 0, "distributed.scheduler.worker-ttl": None}
    pages = {"dashboard": dashboard_port is not None, "dashboard_address": f"{LOOPBACK}:{dashboard_port or 0}"}
    with (
        dask.config.set(settings),
        silence_logging_cmgr(logging.CRITICAL),
        LocalCluster(
            n_workers=0,
            host=host,
            scheduler_port=port,
            protocol="tls://" if security else "tcp://",
            security=security,
            scheduler_kwargs=pages,
            silence_logs=logging.CRITICAL,
        ) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        announce_once = functools.cache(announce_compilation)  # however many workers compile
        client.subscribe_topic(COMPILING, lambda _: announce_once())
        yield cluster.scheduler, client
