"""A worker job: `python -m sweep.submission.worker STORE TOKEN [JOB]`.

Its script holds no address and no key. It finds them in the store, so a job that has waited long in
the queue serves whichever controller is there when it starts, and then that one's successor.
"""

import contextlib
import os
import random
import subprocess
import sys
import threading
import time
from pathlib import Path
from typing import Any

from sweep.errors import SweepError
from sweep.execution.dask_worker import DaskWorker
from sweep.execution.network import own_address
from sweep.store.lease import SILENCE_SECONDS, live_writer
from sweep.submission.contact import CONTACT, pulsing
from sweep.submission.plan import Plan
from sweep.submission.record import Record
from sweep.submission.shared_disk import LONGEST_LAG, is_gone
from sweep.version import code_version

_LOOK_SECONDS = 1.0  # between looks at the store's folder, which every worker job shares
_ABSENCES = 3  # looks in a row at which a file is not there, before a shared file system is believed
_FIRST_CONTROLLER = 10.0  # seconds to wait if no controller has ever begun, as when it was cancelled in the queue
_SHORTEST_ACT = 10.0  # seconds, in less than which an acting controller would store nothing
_OVERLAP = 4.0  # seconds by which it outlasts this job's workers, to store what they hand in
_MOST_FAILURES = 3  # of acting controllers in this job, after which it leaves that to other jobs
_LONGEST_DELAY = 10  # seconds over which jobs spread their tries at acting, so that few try at once


def work(store: Path, token: str, job: str = "") -> None:
    if (record := Record.of_job(store, token, LONGEST_LAG)) is None or (record.ending and is_gone(record.private)):
        raise SweepError(f"{store}: cannot be read from this node, or no longer needs this job.")
    plan, job = Plan.read(record), record.own_job(job)
    leave = plan.deadline(record, "worker", job).leave
    contact = None
    with pulsing(record, job or str(os.getpid())), _StandIn(record, plan, job, leave) as stand_in:
        while time.monotonic() < leave and not is_gone(record.private):
            with DaskWorker(plan.processes) as workers:  # which imports while a controller starts
                if (contact := _next_contact(record, plan, stand_in, contact, leave)) is None:
                    break
                _serve(record, plan, stand_in, workers, contact, leave)
    print("Retired before the walltime." if time.monotonic() >= leave else "No controller needs this worker.")


class _StandIn(contextlib.AbstractContextManager["_StandIn"]):
    """Runs a controller in this job, if the last one has asked for that and nobody else has stepped in."""

    def __init__(self, record: Record, plan: Plan, job: str, leave: float) -> None:
        self._record, self._leave, self.job = record, leave, job
        self._process: subprocess.Popen[bytes] | None = None
        self._delay = random.uniform(0, min(plan.jobs - 1, _LONGEST_DELAY))
        self._lacking_since: float | None = None
        self._failures = 0

    def look(self) -> bool:
        """Whether a worker job is the controller, or may become it."""
        if self._process is not None:
            if self._process.poll() is None:
                return True
            self._failures += self._process.returncode != 0
            self._process = self._lacking_since = None
        record, now = Record.read(self._record.store), time.monotonic()
        if record is None or record.token != self._record.token or record.acting_after is None:
            self._lacking_since = None
            return False
        if not _lacks_controller(record) or self._leave - now < _SHORTEST_ACT or self._failures >= _MOST_FAILURES:
            self._lacking_since = None
            return True
        self._lacking_since = self._lacking_since or now
        if now - self._lacking_since >= record.acting_after + self._delay:
            arguments = (str(record.store), record.token, self.job, str(self._leave - now + _OVERLAP))
            self._process = subprocess.Popen([sys.executable, "-P", "-m", "sweep.submission.controller", *arguments])
        return True

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        if self._process is not None:
            if kind is not None:
                self._process.terminate()
            self._process.wait()


def _lacks_controller(record: Record) -> bool:
    """Whether the store surely has no controller."""
    try:
        return live_writer(record.store) is None
    except OSError:
        return False


def _next_contact(
    record: Record, plan: Plan, stand_in: _StandIn, last: dict[str, Any] | None, leave: float
) -> dict[str, Any] | None:
    """Wait for the address of a controller other than the `last`. None if it is time to give up, or to leave."""
    began, absences = time.monotonic(), 0
    while (now := time.monotonic()) < leave and absences < _ABSENCES:
        if (contact := record.kept(CONTACT)) and contact != last:
            return contact
        if stand_in.look():
            patience = plan.patience + 2 * SILENCE_SECONDS  # a lost controller's heartbeat must first go stale
        else:
            patience = _FIRST_CONTROLLER if last is None and record.controller and not record.writer else plan.patience
        if now - began > patience:
            break
        absences = absences + 1 if is_gone(record.private) else 0
        time.sleep(_LOOK_SECONDS)
    return None


def _serve(
    record: Record, plan: Plan, stand_in: _StandIn, workers: DaskWorker, contact: dict[str, Any], leave: float
) -> None:
    """Work for the controller at `contact` until it goes, or it is time to leave."""
    if contact["version"] != code_version():
        raise SweepError(
            f"This worker runs bewley-sweep {code_version()}, but its controller runs {contact['version']}. "
            "Install the same version everywhere."
        )
    options = {
        "host": own_address(plan.interface),
        "name": stand_in.job or str(os.getpid()),
        "death_timeout": plan.patience,
        "local_directory": plan.local_directory and os.path.expanduser(os.path.expandvars(plan.local_directory)),
    }
    print(f"Working for {contact['address']} from {options['host']}, with {plan.processes} processes.", flush=True)
    failed, absences = threading.Event(), 0
    workers.connect(contact, on_failure=failed.set, **options)
    while record.kept(CONTACT) in (contact, None) and absences < _ABSENCES:
        if time.monotonic() >= leave:
            return workers.retire()
        may_be_replaced = stand_in.look()
        if failed.wait(_LOOK_SECONDS):
            trouble = f"The controller at {contact['address']} cannot be reached."
            if not may_be_replaced:
                raise SweepError(f"{trouble} Set interface in the profile.")
            return print(trouble, flush=True)
        absences = absences + 1 if is_gone(record.private / CONTACT) and _lacks_controller(record) else 0
    return None


if __name__ == "__main__":
    try:
        work(Path(sys.argv[1]), *sys.argv[2:4])
    except SweepError as error:
        sys.exit(str(error))
