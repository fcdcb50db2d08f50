"""The controller: `python -m sweep.submission.controller STORE TOKEN [JOB [SECONDS]]`.

With SECONDS it is acting: it runs for so long in a worker job, for want of a controller in a job of its own.
"""

import contextlib
import socket
import sys
import time
import traceback
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

from sweep.execution.processes import collect_seldom

if __name__ == "__main__":
    collect_seldom()

from solver.common.errors import BewleyError
from sweep.errors import StoreError, SweepError
from sweep.execution.connect import ClusterChoice
from sweep.interrupts import Interrupts
from sweep.progress import note
from sweep.store.lease import SILENCE_SECONDS, live_writer
from sweep.submission.plan import Plan
from sweep.submission.pool import CannotSubmit, Pool
from sweep.submission.queue import Queue
from sweep.submission.record import Ending, Record
from sweep.submission.shared_disk import LONGEST_LAG, is_gone
from sweep.submission.succession import KNOCK, Succession
from sweep.submission.work import Work

if TYPE_CHECKING:
    from distributed import Client

_RACES = 3  # for the store, that a controller may lose to nobody before it believes the store's refusal
_LOOK_SECONDS = 0.5  # between looks at the last writer, while the workers wait idle
_LONGEST_WAIT = 5 * SILENCE_SECONDS  # for the store: a writer that outlasts this is neither dead nor handing on


class _NotNeeded(Exception):
    """Another controller has the store, or the work has ended."""


def control(store: Path, token: str, job: str = "", seconds: float | None = None) -> int:
    """Finish the work, or hand it on, or record why neither was possible. Returns the exit status."""
    if (record := Record.of_job(store, token, LONGEST_LAG)) is None:
        note(f"{store}: cannot be read from this node, or no longer needs this job.")
        return 1
    controller = _Controller(record, record.own_job(job), seconds)
    note(f"Controller {controller.job} began on {socket.gethostname()} at {time.ctime()}.")
    ending: Ending = "stopped"
    message, for_good = None, True
    try:
        controller.work()
        ending = "finished"
    except _NotNeeded:
        note("This controller is not needed.")
        return 0
    except KeyboardInterrupt:
        if (succession := controller.succession) is None:
            return 1  # a double is cancelled so, and must leave the working controller's jobs alone
        if succession.verdict:
            message = succession.verdict
        elif succession.handed_on or succession.successor or controller.acting:
            heir = f"Job {succession.successor}" if succession.successor else "A worker job, if one is left,"
            note(f"This controller leaves. {heir} goes on from here.")
            return 0
        else:  # a job that is pre-empted gets the same signal, and may be run again
            message, for_good = "The controller's job was cancelled or pre-empted.", False
    except CannotSubmit as error:
        record.amend(can_submit=False, acting_after=0.0, ending="stopped", message=str(error))
        note(f"{error}\nThe jobs that were queued from the login node, if any, go on from here.")
        return 0
    except BewleyError as error:
        message = str(error)
    except Exception as error:
        message = f"The controller failed: {type(error).__name__}: {error}"
        note(traceback.format_exc())
    record.end(ending, message, for_good)
    note(message or "Finished.")
    Queue(record).dismiss(keep=controller.job)
    return 0 if ending == "finished" else 1


class _Controller:
    """One controller, from its start to its end. It changes nothing until it holds the store, which only one can."""

    def __init__(self, record: Record, job: str, seconds: float | None) -> None:
        self._record, self._seconds = record, seconds
        self.job, self.acting = job, seconds is not None
        self.succession: Succession | None = None  # from when it holds the store

    def work(self) -> None:
        try:
            with Interrupts(once=True):
                self._compete()
        except Exception as error:
            # Whatever went wrong, it is not for this one to end a run that another has taken, or has ended.
            taken = live_writer(self._record.store) and not self._record.is_writer()
            if taken or (self.succession is None and is_gone(self._record.private)):
                note(str(error))
                raise _NotNeeded from None
            raise
        finally:
            if self.succession:
                self.succession.stop()

    def _compete(self) -> None:
        self._plan = plan = Plan.read(self._record)
        self._deadline = plan.deadline(self._record, "worker" if self.acting else "controller", self.job, self._seconds)
        work = Work.read(self._record)
        for race in range(1, _RACES + 1):
            self._wait_for_store()
            try:
                return work.finish(ClusterChoice(cluster=self._connect, time_limit=work.time_limit))
            except StoreError:
                if self.succession or race == _RACES:
                    raise
            time.sleep(2 * _LOOK_SECONDS)
        return None

    def _wait_for_store(self) -> None:
        """Wait out the last writer, which may be handing on, be a double of this one, or have just died."""
        record, deadline = self._record, min(time.monotonic() + _LONGEST_WAIT, self._deadline.leave)
        while live_writer(record.store):
            if self.acting or time.monotonic() > deadline or is_gone(record.private):
                raise _NotNeeded
            with contextlib.suppress(SweepError):
                if is_gone(record.private / KNOCK):
                    record.keep(KNOCK, self.job)
            time.sleep(_LOOK_SECONDS)
        if not record.is_wanted() or is_gone(record.private):
            raise _NotNeeded

    @contextlib.contextmanager
    def _connect(self, _workers: int | None, most_useful: int) -> Iterator["Client"]:
        """The pool of workers, which is asked for only once this process is the store's writer."""
        self._record.claim(acting_after=0.0 if self.acting else None)
        record = Record.of_job(self._record.store, self._record.token) or self._record
        pool = Pool(record, self._plan, "worker job" if self.acting else "own job", self.job)
        self.succession = Succession(record, pool, self._deadline, self.job, self.acting)
        self.succession.start()
        with pool.connect(most_useful) as client:
            yield client


if __name__ == "__main__":
    store, token, *more = sys.argv[1:]
    sys.exit(control(Path(store), token, more[0] if more else "", float(more[1]) if more[1:] else None))
