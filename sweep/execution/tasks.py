"""Inside a worker: the process in which a model runs. A job and a batch come in, and results go out."""

import contextlib
import dataclasses
import functools
import os
import pickle
import queue
import sys
import threading
import time
from typing import Any, BinaryIO

import cloudpickle
from numba.core import event

from solver.common.progress import PROGRESS
from sweep.errors import SweepError
from sweep.execution.marker import Marker
from sweep.execution.processes import READY, children_of, end_descendants
from sweep.job import Batch, Job, Results, failure, is_exhaustion
from sweep.progress import on_compilation
from sweep.version import code_version

_MOST_CHILDREN = 200  # processes of a worker's, among which are some that have ended and that nothing waits for


def pack(job: Job) -> bytes:
    """A job as bytes that only the worker unpacks: what Dask fails to unpack, it may wait on for ever."""
    vars(job).pop("model", None)
    return pickle.dumps((code_version(), cloudpickle.dumps(job)))


def request(packed: bytes, batch: Batch, seconds: float) -> bytes:
    """What asks a worker for the results of `batch`, or of as many of its tiles as take `seconds`."""
    return pickle.dumps((packed, pickle.dumps(batch), seconds))


def results_in(answer: bytes) -> Results:
    content: Results | SweepError = pickle.loads(answer)
    if isinstance(content, SweepError):
        raise content
    return content


def serve(orders: BinaryIO, answers: BinaryIO) -> None:
    """Answer each request with bytes for `results_in`; or, if this process is exhausted, with the reason as text."""
    marker_path, sys.path[:] = pickle.load(orders)
    with open(marker_path, "r+b") as file:
        marker = Marker(file)
    event.register("numba:compiler_lock", compiler := _CompilerClock(marker))
    on_compilation(marker.note_compilation)
    PROGRESS.is_muted = True
    requests: queue.SimpleQueue[bytes] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(orders, requests), daemon=True).start()
    answers.write(READY)
    while True:
        answers.flush()
        answer: bytes | str
        try:
            asked = requests.get()
            answer = "it had too many programs" if _is_crowded() else pickle.dumps(_solve(asked, marker, compiler))
        except SweepError as error:
            answer = pickle.dumps(error)
        except (MemoryError, OSError) as error:
            if not is_exhaustion(error):
                raise
            answer = failure(error).reason
        sys.stdout.flush()  # what the model printed, since this process ends by being killed
        pickle.dump(answer, answers)


def _is_crowded() -> bool:
    """A worker adopts what its model leaves in the background, and each keeps a process id until the worker ends."""
    if sys.platform == "linux":
        with contextlib.suppress(ChildProcessError):
            has_ended = os.waitid(os.P_ALL, 0, os.WEXITED | os.WNOHANG | os.WNOWAIT)
            return bool(has_ended) and len(children_of(os.getpid())) > _MOST_CHILDREN
    return False


def _listen(orders: BinaryIO, requests: queue.SimpleQueue[bytes]) -> None:
    """Pass on the requests, and end this process and its programs with its supervisor's, even within a point."""
    try:
        while True:
            requests.put(pickle.load(orders))
    finally:
        end_descendants(os.getpid())
        os._exit(0)


class _CompilerClock(event.Listener):
    """The seconds that numba has taken to compile or load code."""

    def __init__(self, marker: Marker) -> None:
        self._marker, self.seconds = marker, 0.0

    def on_start(self, _: Any) -> None:
        if not self._marker.in_compiler:
            self._since = time.monotonic()
        self._marker.enter_compiler(1)

    def on_end(self, _: Any) -> None:
        self._marker.enter_compiler(-1)
        if not self._marker.in_compiler:
            self.seconds += time.monotonic() - self._since


def _solve(asked: bytes, marker: Marker, compiler: _CompilerClock) -> Results:
    packed, pickled, seconds = pickle.loads(asked)
    job, batch, before = _unpack(packed), pickle.loads(pickled), compiler.seconds
    results = job.collect(batch, job.outcomes(batch, marker.begin), seconds)
    return dataclasses.replace(results, seconds=results.seconds - (compiler.seconds - before))


@functools.lru_cache(maxsize=4)
def _unpack(packed: bytes) -> Job:
    version, pickled = pickle.loads(packed)
    if version != code_version():
        raise SweepError(
            f"A worker runs bewley-sweep {code_version()}, but this is {version}. "
            "Install the same version everywhere, and restart the workers."
        )
    try:
        job: Job = pickle.loads(pickled)
        job.model.parameters()
    except Exception as error:
        raise SweepError(
            f"A worker cannot load the model: {error}\nIts code must be on every worker's machine."
        ) from None
    return job
