"""Dask workers on this machine: processes of one thread each, which end with their parent however it ends."""

import asyncio
import contextlib
import gc
import itertools
import json
import logging
import os
import subprocess
import sys
import threading
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any, BinaryIO

import psutil

from sweep.execution.processes import GC_THRESHOLD, READY, start_python

if TYPE_CHECKING:
    from distributed import Worker

LOOPBACK = "127.0.0.1"
COMPILING = "compiling"  # the topic of the Dask event by which a worker says that it is compiling
_LOOK_SECONDS = 0.1  # between looks for dead processes, which cost next to nothing
_RETIRE_SECONDS = 0.25  # between a worker's looks for the order to retire, each of which interrupts its solve
_STARTS = 3  # failed ones for each process, which chance does not explain
_LONGEST_STOP = 100  # looks for which a process may be stopped while its parent is not

# Dask's own monitoring would cost a tenth of a worker's time.
QUIET_DASK = {
    "distributed.worker.profile.enabled": False,
    "distributed.admin.tick.interval": "1s",
    "distributed.admin.tick.limit": "1h",
    "distributed.admin.system-monitor.interval": "5s",
    "distributed.admin.system-monitor.gil.enabled": False,
    "distributed.scheduler.active-memory-manager.start": False,
}


class Workers(contextlib.AbstractContextManager["Workers"]):
    """`size` processes, replaced if they die or are stopped. They start importing at once, and wait for `connect`."""

    def __init__(self, size: int) -> None:
        self._processes = [start_python(_work, bufsize=0) for _ in range(size)]
        self._closing = threading.Event()
        self._watcher: threading.Thread | None = None

    def connect(self, options: Mapping[str, Any], on_failure: Callable[[], object], tries: int = _STARTS) -> None:
        """Have them join a scheduler. `options`, for `distributed.Worker`, go by pipe since they may hold a key.

        `on_failure` is called if the processes fail to reach the scheduler, `tries` times each.
        """
        order = json.dumps(options)
        for process in self._processes:
            self._tell(process, order)
        self._watcher = threading.Thread(target=self._replace_the_dead, args=(order, on_failure, tries), daemon=True)
        self._watcher.start()

    def retire(self) -> None:
        """Have each hand in the batch that it is solving, and wait until all have left."""
        self._stop_replacing()
        for process in self._processes:
            self._tell(process, "retire")
        for process in self._processes:
            process.wait()

    def close(self) -> None:
        self._stop_replacing()
        for process in self._processes:
            process.kill()  # a worker holds nothing that is not also a pending point
        for process in self._processes:
            self._reap(process)

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _stop_replacing(self) -> None:
        self._closing.set()
        if self._watcher is not None:
            self._watcher.join()

    def _replace_the_dead(self, order: str, on_failure: Callable[[], object], tries: int) -> None:
        failed_starts, stopped = 0, [0] * len(self._processes)
        for look in itertools.count(1):
            if self._closing.wait(_LOOK_SECONDS):
                return
            for slot, process in enumerate(self._processes):
                if stopped[slot] or look % _LONGEST_STOP == 0:
                    stopped[slot] = stopped[slot] + 1 if _is_stopped(process) else 0
                    if stopped[slot] > _LONGEST_STOP:
                        process.kill()  # or it would hold its batches for ever
                if process.poll() is not None:
                    failed_starts = 0 if self._reap(process) else failed_starts + 1
                    if failed_starts >= tries * len(self._processes):
                        on_failure()
                        return
                    self._processes[slot] = start_python(_work, bufsize=0)
                    self._tell(self._processes[slot], order)

    @staticmethod
    def _tell(process: "subprocess.Popen[bytes]", line: str) -> None:
        assert process.stdin is not None
        with contextlib.suppress(OSError, ValueError):  # it is dead already
            process.stdin.write(f"{line}\n".encode())

    @staticmethod
    def _reap(process: "subprocess.Popen[bytes]") -> bool:
        """Wait for a process that has ended, and return whether it had reached the scheduler."""
        assert process.stdout is not None
        with process:
            return not process.stdout.closed and process.stdout.read(1) == READY


def _is_stopped(process: "subprocess.Popen[bytes]") -> bool:
    try:
        return bool(psutil.Process(process.pid).status() == psutil.STATUS_STOPPED)
    except psutil.Error:
        return False


def _work(orders: BinaryIO, answers: BinaryIO) -> None:
    """A worker's process. `orders` brings its options, then perhaps "retire", and closes with its parent."""
    gc.set_threshold(GC_THRESHOLD)
    import dask
    import distributed  # noqa: F401

    import sweep.execution.tasks  # noqa: F401

    retiring = threading.Event()

    def obey_parent() -> None:
        while orders.readline():
            retiring.set()
        os._exit(0)

    dask.config.set(QUIET_DASK)
    logging.getLogger("distributed").setLevel(logging.CRITICAL)
    if order := orders.readline():
        threading.Thread(target=obey_parent, daemon=True).start()
        try:
            # The kind of loop that Dask needs, which is not the default on Windows.
            with asyncio.Runner(loop_factory=asyncio.SelectorEventLoop) as runner:
                runner.run(_serve(json.loads(order), answers, retiring))
        except (OSError, RuntimeError) as error:
            print(f"A worker could not join its controller: {error.__cause__ or error}", file=sys.stderr)
    sys.stderr.flush()
    os._exit(0)  # without waiting for a batch that nobody wants any more


async def _serve(options: dict[str, Any], answers: BinaryIO, retiring: threading.Event) -> None:
    from distributed import Security, Worker

    from sweep.progress import on_compilation

    if "security" in options:
        options["security"] = Security(require_encryption=True, **options["security"])
    options |= {"name": f"{options.get('name', 'local')} {os.getpid()}", "nthreads": 1, "memory_limit": 0}
    worker = Worker(**options, dashboard=False, dashboard_address=f"{LOOPBACK}:0")
    on_compilation(lambda: worker.log_event(COMPILING, None))
    await worker
    answers.write(READY)
    answers.flush()
    while worker.status.name in ("init", "running", "paused"):
        if retiring.is_set():
            return await _retire(worker)
        await asyncio.sleep(_RETIRE_SECONDS)
    return None


async def _retire(worker: "Worker") -> None:
    from distributed.core import Status

    worker.status = Status.paused
    while worker.status == Status.paused and (worker.state.executing_count or worker.data):
        await asyncio.sleep(_LOOK_SECONDS)
    await worker.close_gracefully()
