"""A Dask worker in a child process, which ends with its parent however that ends. Each thread supervises a worker."""

import asyncio
import contextlib
import json
import logging
import os
import sys
import threading
from collections.abc import Callable, Mapping
from typing import Any, BinaryIO

from sweep.execution.nursery import share_imports
from sweep.execution.processes import READY, is_stopped, start_python

_LOOK_SECONDS = 0.25  # between looks for a dead process, or for the order to retire
_LONGEST_STOP = 40  # looks for which it may be stopped while its parent is not


class DaskWorker(contextlib.AbstractContextManager["DaskWorker"]):
    """It is replaced if it dies or is stopped. It starts importing at once, and waits for `connect`."""

    def __init__(self, threads: int) -> None:
        self._threads, self._process = threads, start_python(_work, bufsize=0)
        self._closing = threading.Event()
        self._watcher: threading.Thread | None = None

    def connect(self, contact: Mapping[str, str], on_failure: Callable[[], object], **options: Any) -> None:
        """Join the scheduler at `contact`, which goes by pipe since it holds a key, or else call `on_failure`.

        `options` are for `distributed.Worker`.
        """
        self._tell(order := json.dumps([contact, options | {"nthreads": self._threads}]))
        self._watcher = threading.Thread(target=self._replace_if_dead, args=(order, on_failure), daemon=True)
        self._watcher.start()

    def retire(self) -> None:
        """Have it hand in the batches that it is solving, and wait until it has left."""
        self._stop_replacing()
        self._tell("retire")
        self._process.wait()

    def __exit__(self, *exception: object) -> None:
        self._stop_replacing()
        self._process.kill()  # it holds nothing that is not also a pending point
        self._reap()

    def _stop_replacing(self) -> None:
        self._closing.set()
        if self._watcher is not None:
            self._watcher.join()

    def _replace_if_dead(self, order: str, on_failure: Callable[[], object]) -> None:
        stops = 0
        while not self._closing.wait(_LOOK_SECONDS):
            stops = stops + 1 if is_stopped(self._process.pid) else 0
            if stops > _LONGEST_STOP:
                self._process.kill()  # or it would hold its batches for ever
            if self._process.poll() is not None:
                if not self._reap():
                    on_failure()
                    return
                self._process = start_python(_work, bufsize=0)
                self._tell(order)

    def _tell(self, line: str) -> None:
        assert self._process.stdin is not None
        with contextlib.suppress(OSError, ValueError):  # it is dead already
            self._process.stdin.write(f"{line}\n".encode())

    def _reap(self) -> bool:
        """Wait for the process, which has ended, and return whether it had reached the scheduler."""
        assert self._process.stdout is not None
        with self._process:
            return not self._process.stdout.closed and self._process.stdout.read(1) == READY


def _work(orders: BinaryIO, answers: BinaryIO) -> None:
    """The child. `orders` brings its options, then perhaps "retire", and closes with its parent."""
    import dask

    from sweep.execution.nodes import OWN_DASK

    retiring = threading.Event()

    def obey_parent() -> None:
        while orders.readline():
            retiring.set()
        os._exit(0)

    if order := orders.readline():
        share_imports()
        dask.config.set(OWN_DASK)
        logging.getLogger("distributed").setLevel(logging.CRITICAL)
        threading.Thread(target=obey_parent, daemon=True).start()
        contact, options = json.loads(order)
        try:
            # The kind of loop that Dask needs, which is not the default on Windows.
            with asyncio.Runner(loop_factory=asyncio.SelectorEventLoop) as runner:
                runner.run(_serve(contact, options, answers, retiring))
        except (OSError, RuntimeError) as error:
            cause = str(error.__cause__ or "") or str(error)
            print(f"A worker could not join its controller: {cause}", file=sys.stderr)
    sys.stderr.flush()
    os._exit(0)  # without waiting for a batch that nobody wants any more


async def _serve(
    contact: dict[str, str], options: dict[str, Any], answers: BinaryIO, retiring: threading.Event
) -> None:
    from distributed import Worker
    from distributed.core import Status

    from sweep.execution.nodes import WithoutPages, security_of

    class PagelessWorker(WithoutPages, Worker):
        pass

    options["name"] = f"{options.get('name', 'local')} {os.getpid()}"
    worker = PagelessWorker(
        contact["address"], security=security_of(contact), protocol="tls", memory_limit=0, dashboard=False, **options
    )
    await worker
    answers.write(READY)
    answers.flush()
    while worker.status in (Status.init, Status.running, Status.paused):
        if retiring.is_set():
            worker.status = Status.paused
            if not (worker.state.executing_count or worker.data):
                await worker.close_gracefully()
        await asyncio.sleep(_LOOK_SECONDS)
