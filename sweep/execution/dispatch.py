"""Feed a job's points to Dask in batches, a bounded number at a time."""

import asyncio
import collections
import concurrent.futures
import contextlib
import itertools
import math
import queue
import time
import uuid
from collections.abc import Callable, Generator, Iterable
from typing import TYPE_CHECKING, Any, NamedTuple, cast

import numpy as np
from numpy.typing import NDArray

from sweep.errors import SweepError
from sweep.execution.tasks import pack, solve_batch, solve_batch_apart
from sweep.job import Batch, Job, Results
from sweep.progress import note
from sweep.spec.points import Columns

if TYPE_CHECKING:
    from distributed import Client, Future

_BATCHES_A_SECOND = 20  # from all the workers together, which leaves the controller time to write
_LAST_BATCHES_A_SECOND = 80  # as they shrink towards the end
_USUAL_BATCH = 1.0  # seconds: a hundred times what a task costs, and little to lose with a worker
_SHORTEST_BATCH, _LONGEST_BATCH = 0.05, 10.0  # seconds: at the very end; and on the largest cluster
_OVERRUN = 3  # times its planned seconds, after which a worker hands in what it has of a batch
_MOST_GROWTH = 50.0  # of a batch's size over the last one's, whose points may have failed at once
_BATCH_BYTES, _BATCH_POINTS = 2_000_000, 100_000  # at most, which bounds the memory of those in flight
_TICK = 0.25  # seconds for which to wait on results before the caller keeps house
_RECOUNT = 5.0  # seconds between counts of the workers, once some are at work
_IN_FLIGHT = 3  # batches for each worker: one being solved, one to follow, and one that waits at the scheduler
_SUSPECT = 4  # lost workers, after which a tile is tried apart from other suspects, so as not to share their fate
_HOPELESS = 7  # lost workers, after which it is left pending
_MOST_ABANDONED = 100  # such tiles, after which the job stops early
_LONGEST_SILENCE = 120.0  # of the scheduler, in seconds
_PATIENCE = 30.0  # seconds without any worker, after which the user is told

_Fetch = concurrent.futures.Future[Results]


class _Task(NamedTuple):
    batch: Batch
    deaths: int = 0  # of workers that held it


def dispatch(
    client: "Client", job: Job, columns: Callable[[NDArray[np.int64]], Columns], ranges: Iterable[range], total: int
) -> Generator[Results | None, None, None]:
    """Solve the points numbered in `ranges`, about `total` of them, and yield results as they come.

    Ranges start on a tile's first point. `None` is yielded while waiting, so that the caller can keep house.
    How tiles are grouped into batches depends on timing, but no result does.
    """
    packed, batcher = pack(job), _Batcher(job, columns, ranges, total)
    in_flight: dict[_Fetch, tuple[Future, _Task]] = {}
    completed: queue.SimpleQueue[_Fetch] = queue.SimpleQueue()
    # Keys of one group. Dask holds such tasks until a worker has room, where others go in turn even to a lost worker.
    keys = zip(itertools.repeat(f"solve_batch-{uuid.uuid4().hex}"), itertools.count())
    threads, last_count, last_had_workers = 0, -math.inf, time.monotonic()
    try:
        while True:
            if time.monotonic() - last_count > (_RECOUNT if batcher.timed and threads else _TICK):
                threads, last_count = _threads(client), time.monotonic()
                batcher.seconds = _batch_seconds(threads)
                batcher.least_seconds = max(threads / _LAST_BATCHES_A_SECOND, _SHORTEST_BATCH)
                if threads:
                    last_had_workers = last_count
                elif last_count - last_had_workers > _PATIENCE:
                    note("The Dask cluster has no workers. Waiting for some.")
                    last_had_workers = math.inf
            window = _IN_FLIGHT * max(threads, 1)
            while len(in_flight) < window and (task := batcher.take(window)) is not None:
                future = _submit(client, next(keys), packed, task, batcher.seconds)
                # Fetched in the background: a result that dies with its worker may take hours to come again.
                fetch = asyncio.run_coroutine_threadsafe(_result_of(future), cast(Any, client.loop).asyncio_loop)
                fetch.add_done_callback(completed.put)
                in_flight[fetch] = future, task
            if not in_flight:
                batcher.check_none_abandoned()
                return
            try:
                fetch = completed.get(timeout=_TICK)
            except queue.Empty:
                _check_alive(client)
                yield None
            else:
                yield _receive(fetch, in_flight.pop(fetch)[1], batcher)
    finally:
        # This ends the fetches too. Cancelling one could cancel a request that Dask keeps, and ruin the client.
        if in_flight and client.status == "running":
            with contextlib.suppress(OSError):
                client.cancel([future for future, _ in in_flight.values()])


def _batch_seconds(threads: int) -> float:
    """How long a batch should take. Each costs the controller milliseconds, so more workers get longer ones."""
    return min(max(threads / _BATCHES_A_SECOND, _USUAL_BATCH), _LONGEST_BATCH)


def _submit(client: "Client", key: tuple[str, int], packed: bytes, task: _Task, seconds: float) -> "Future":
    from distributed.client import ClosedClientError

    function = solve_batch_apart if task.deaths else solve_batch
    try:
        return client.submit(function, packed, task.batch, _OVERRUN * seconds, key=key)
    except (ClosedClientError, OSError) as error:
        raise _lost(error) from error


async def _result_of(future: "Future") -> Results:
    results: Results = await future
    return results


def _receive(fetch: _Fetch, task: _Task, batcher: "_Batcher") -> Results | None:
    from distributed import KilledWorker

    try:
        results = fetch.result()
    except KilledWorker:
        batcher.after_death(task)
        return None
    except SweepError:
        raise
    except (concurrent.futures.CancelledError, OSError) as error:
        raise _lost(error) from error
    except Exception as error:
        raise SweepError(
            f"A worker could not run a task: {type(error).__name__}: {error}\n"
            "Check that the scheduler and every worker have this version of bewley-sweep."
        ) from error
    batcher.after_success(task, results)
    return results


class _Batcher:
    """Cuts ranges into batches that take about `seconds`, and takes back what was not finished."""

    def __init__(
        self, job: Job, columns: Callable[[NDArray[np.int64]], Columns], ranges: Iterable[range], total: int
    ) -> None:
        self._job, self._columns, self._ranges, self._left = job, columns, iter(ranges), total
        self._head = range(0)
        self._returned: collections.deque[_Task] = collections.deque()
        self._suspects: collections.deque[_Task] = collections.deque()
        self._on_trial: _Task | None = None
        self._abandoned: list[Batch] = []
        self._size = 1.0
        self.seconds, self.least_seconds = _USUAL_BATCH, _SHORTEST_BATCH
        self.timed = False

    def take(self, window: int) -> _Task | None:
        """The next task, if there is one, of `window` that are in flight at once."""
        if self._suspects and self._on_trial is None:
            self._on_trial = self._suspects.popleft()
            return self._on_trial
        if self._returned:
            return self._returned.popleft()
        while not self._head:
            if (head := next(self._ranges, None)) is None:
                return None
            self._head = head
        # Batches shrink towards the end, so that workers finish together.
        share = max(self._left / window, self._size * self.least_seconds / self.seconds)
        size = min(self._size, share, _BATCH_BYTES / self._job.bytes_per_point, _BATCH_POINTS)
        count = math.ceil(size / self._job.tile) * self._job.tile
        points, self._head = self._head[:count], self._head[count:]
        self._left -= len(points)
        return _Task(Batch(points.start, len(points), self._columns(np.arange(points.start, points.stop))))

    def after_success(self, task: _Task, results: Results) -> None:
        if task is self._on_trial:
            self._on_trial = None
        if results.count < task.batch.count:
            self._returned.append(_Task(task.batch.part(results.count, task.batch.count), min(task.deaths, 1)))
        if not task.deaths:
            self._size = results.count * min(self.seconds / max(results.seconds, 1e-6), _MOST_GROWTH)
            self.timed = True

    def after_death(self, task: _Task) -> None:
        """Try the batch in a child process, where a point can do no harm. If workers die even so, go tile by tile.

        A lost worker proves nothing against a point, for it may have been cancelled or have run out of time.
        """
        batch, tile = task.batch, self._job.tile
        if task is self._on_trial:
            self._on_trial = None
        if (deaths := task.deaths + 1) < _HOPELESS:
            step = tile if deaths >= _SUSPECT - 1 else batch.count
            parts = (batch.part(i, min(i + step, batch.count)) for i in range(0, batch.count, step))
            (self._suspects if deaths >= _SUSPECT else self._returned).extend(_Task(part, deaths) for part in parts)
        else:
            self._abandoned.append(batch)
            if len(self._abandoned) >= _MOST_ABANDONED:
                self.check_none_abandoned()

    def check_none_abandoned(self) -> None:
        if self._abandoned:
            place = ", ".join(f"{name} = {values[0]}" for name, values in self._abandoned[0].columns.items())
            raise SweepError(
                f"{sum(batch.count for batch in self._abandoned):,} points{place and f', from {place},'} are still "
                "pending: their worker was lost each time that they were tried. "
                "Give the workers more memory or walltime, then run the same command to resume."
            )


def _threads(client: "Client") -> int:
    _check_alive(client)
    try:
        return sum(client.sync(cast(Any, client.scheduler).ncores, callback_timeout=_LONGEST_SILENCE).values())
    except (OSError, AttributeError) as error:  # a client that is reconnecting has no scheduler
        raise _lost(error) from error


def _lost(error: BaseException) -> SweepError:
    cause = f" ({error})" if isinstance(error, OSError) and str(error) else ""
    return SweepError(f"The Dask cluster was lost{cause}. Run the same command again to resume.")


def _check_alive(client: "Client") -> None:
    if client.status in ("closing", "closed"):
        raise SweepError(
            "The Dask cluster has stopped, or its workers could not start. Run the same command to resume."
        )
