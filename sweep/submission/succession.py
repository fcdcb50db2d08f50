"""Handing the work on before a controller's walltime: to a successor in the queue, or else to a worker job.

A run stops if three controllers in a row store nothing, or if no worker starts for two days. Points that are lost with
seven workers stay pending, and are named once the rest are solved.
"""

import os
import signal
import threading
import time

from sweep.errors import SweepError
from sweep.progress import note
from sweep.store import reading
from sweep.submission.commands import Refusal
from sweep.submission.plan import Deadline
from sweep.submission.pool import Pool
from sweep.submission.queue import Queue
from sweep.submission.record import Record

KNOCK = "knock"  # in the private folder: a controller has started, and is waiting for the store
_MOST_IDLE = 3  # controllers in a row whose workers started and stored nothing
_LONGEST_QUEUE = 2 * 86400.0  # seconds for which controllers wait on workers that never start
_SUCCESSOR_SECONDS = 20.0  # for which workers wait for a successor that is queued, before one stands in for it
_LOOK_SECONDS = 1.0  # between looks at the clock, and for a successor that has started
_COUNT_SECONDS = 5.0  # between looks at the store's progress, and the longest wait for a prompt answer
_REFUSED_SECONDS = 30.0  # between requests for a successor that were refused


class Succession:
    """Runs beside a controller that holds the store, and interrupts it when it is time to go.

    The successor is queued well ahead, so that a bad minute of the batch system's does no harm.
    """

    def __init__(self, record: Record, pool: Pool, deadline: Deadline, own_job: str, acting: bool) -> None:
        self._record, self._pool, self._deadline, self._own_job, self._acting = record, pool, deadline, own_job, acting
        self._over, self._given_up = threading.Event(), threading.Event()
        self._timer = threading.Thread(target=self._hand_on, daemon=True)
        self._asker = threading.Thread(target=self._queue_successor, daemon=True)
        self._trouble = ""
        self.successor: str | None = None
        self.handed_on = False
        self.verdict: str | None = None  # why nobody is to go on

    def start(self) -> None:
        (self._record.private / KNOCK).unlink(missing_ok=True)
        self._began, self._at_first = time.monotonic(), self._counts()
        self._timer.start()

    def stop(self) -> None:
        """End, once the work has stopped. If it was handed on, go on asking for a successor while the job lasts."""
        self._over.set()
        if self._timer.is_alive():
            self._timer.join()
        if self._asker.is_alive():
            spare = self._deadline.end - time.monotonic() - _COUNT_SECONDS if self.handed_on else _COUNT_SECONDS
            self._asker.join(0 if self._acting else min(max(spare, 0), threading.TIMEOUT_MAX))
        self._given_up.set()

    def _hand_on(self) -> None:
        counted = 0.0
        while (now := time.monotonic()) < self._deadline.leave:
            if self._pool.expects_successor:
                if os.path.exists(self._record.private / KNOCK):
                    break
            elif self._acting:
                self._begin_asking()
            elif now >= self._deadline.prepare and now - counted >= _COUNT_SECONDS:
                counted = now
                if self._counts() != self._at_first:  # or else its first points get all the time that there is
                    self._begin_asking()
            if self._over.wait(_LOOK_SECONDS):
                return
        try:
            self._check_progress()
            self._begin_asking()
            if self._asker.is_alive():
                self._asker.join(_COUNT_SECONDS)
            if self.successor:
                self._record.amend(acting_after=_SUCCESSOR_SECONDS)
            else:
                message = "Its jobs ran out of walltime, and no more could be queued from a compute node."
                self._record.amend(acting_after=0.0, ending="stopped", message=f"{message} {self._trouble}".strip())
            self.handed_on = True
        except SweepError as error:
            self.verdict = str(error)
        finally:
            if not self._over.is_set():
                os.kill(os.getpid(), signal.SIGINT)

    def _check_progress(self) -> None:
        """Record what this controller achieved, and raise if a successor would be in vain."""
        idle, waited, spent = self._record.idle, self._record.waited, time.monotonic() - self._began
        if self._counts() != self._at_first:
            idle, waited = 0, 0.0
        elif not self._pool.ever_started:
            waited += spent
        elif not self._acting or spent > self._deadline.walltime / 2:  # one that stood in briefly proves nothing
            idle, waited = idle + 1, 0.0
        if idle >= _MOST_IDLE:
            raise SweepError(
                f"{idle} controllers in a row reached their walltime with nothing new to store, so no more were "
                "queued. See the workers' logs; if points are slow, give a longer walltime."
            )
        if waited > _LONGEST_QUEUE:
            raise SweepError("No worker job has started in two days. Ask for smaller jobs, or another queue.")
        self._record.amend(idle=idle, waited=waited)

    def _begin_asking(self) -> None:
        if not self._pool.expects_successor:
            self._pool.expects_successor = True
            if not (self._acting and self._record.can_submit is False):
                self._asker.start()

    def _queue_successor(self) -> None:
        queue, pause = Queue(self._record), 0.0
        look_first = self._acting  # its predecessor may have queued one
        while not self._given_up.wait(pause):
            try:
                others = queue.jobs("controller") if look_first else []
                queue.cancel(job for job in others if job.cannot_start)
                others = [
                    job
                    for job in others
                    if not job.cannot_start and job.state != "ending" and job.number != self._own_job
                ]
                job = others[0] if others else queue.submit("controller", known={self._own_job})
            except SweepError as error:
                if str(error) != self._trouble:
                    note(f"No successor could be queued yet. {error}")
                self._trouble, look_first = str(error), True
                pause = _REFUSED_SECONDS if isinstance(error, Refusal) else min(2 * pause + 1, _REFUSED_SECONDS)
            else:
                self.successor = job.number
                self._record.amend(controller=job.number)
                return

    def _counts(self) -> object:
        """Something that changes when points are stored. A failed look gets the benefit of the doubt."""
        try:
            return reading.count(reading.open_group(self._record.store))
        except (SweepError, OSError):
            return object()
