"""A Dask cluster such as a user might have."""

import contextlib
import logging

import dask
from distributed import Client, LocalCluster

from sweep.execution.nodes import OWN_DASK


@contextlib.contextmanager
def users_cluster(threads):
    """A client of one Dask worker, on loopback, without the monitoring that would slow the tests."""
    options = {
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
        "memory_limit": 0,
        "silence_logs": logging.CRITICAL,
    }
    with (
        dask.config.set(OWN_DASK),
        LocalCluster(n_workers=1, threads_per_worker=threads, **options) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        # Heartbeats and the like, with which an idle cluster takes a hundredth of a processor.
        client.run(lambda dask_worker: [timer.stop() for timer in dask_worker.periodic_callbacks.values()])
        for timers in (
            client._periodic_callbacks,
            cluster.scheduler.periodic_callbacks,
            cluster.workers[0].periodic_callbacks,
        ):
            for timer in timers.values():
                client.loop.add_callback(timer.stop)
        yield client
