"""One submission's jobs in the batch system's queue: listed, queued once, and cancelled, through its bad minutes.

The queue is asked only for your own jobs, about once a minute while nothing changes. A submission that times out is
repeated only if the queue does not show the job.
"""

import contextlib
import time
from collections.abc import Collection, Iterable

from sweep.errors import SweepError
from sweep.progress import note
from sweep.submission.commands import Outage, Refusal, attempts, patiently
from sweep.submission.record import ROLES, Record, Role
from sweep.submission.systems import BatchJob

LONGEST_ENDING = 90.0  # seconds for a cancelled job to store its results and leave the queue
_LATE_ARRIVAL = 3.0  # seconds in which a server that answers again will have read the requests that it had
_GOODBYE = 20.0  # seconds for which to try cancelling jobs that would leave by themselves


class Queue:
    """A submission's jobs. `patience` is the seconds for which a batch system that does not answer is asked again."""

    def __init__(self, record: Record) -> None:
        self._record, self._system = record, record.system
        self._servers = list(record.servers)

    def jobs(self, *roles: Role, patience: float = 0.0) -> list[BatchJob]:
        names = [self._record.job_name(role) for role in roles or ROLES]

        def listing() -> list[BatchJob]:
            found = {job for server in self._servers for job in self._system.jobs(names, self._record.owner, server)}
            # A cluster may be reached by its name, and also as this host's own. Two clusters may share an id.
            named = {(job.id, job.name) for job in found if job.server}
            once = {
                (job.id, job.name, job.server): job for job in found if job.server or (job.id, job.name) not in named
            }
            return sorted(once.values(), key=lambda job: (len(job.id), job))

        return patiently(listing, patience)

    def submit(
        self, role: Role, *, known: Collection[str] = (), after: str | None = None, patience: float = 0.0
    ) -> BatchJob:
        """Queue one job, to start when the job `after` has ended. `known` are the numbers of this role's other jobs.

        A request that got no answer may have been granted, so it is repeated only if the queue shows that it was not.
        """
        record, doubt = self._record, None
        for _ in attempts(patience):
            try:
                if doubt and (job := self._newcomer(role, known, doubt)):
                    return job
                job = self._system.submit(record.script(role), record.job_name(role), record.logs, after)
            except Outage as error:
                note(str(doubt := error))
                continue
            if job:
                return self._follow(job)
            doubt = Outage(f"{self._system.submit_command[0]} gave no job id, and no new job is in the queue.")
            break
        assert doubt is not None
        with contextlib.suppress(Outage):
            if job := self._newcomer(role, known, doubt):
                return job
        raise doubt

    def objection(self) -> str | None:
        """Why a worker job could never start. One that does nothing is queued to find out, and is cancelled at once."""
        record, system, name = self._record, self._system, f"sweep-trial-{self._record.token}"
        header = [line for line in record.script("worker").splitlines() if line.startswith(b"#")]
        with contextlib.suppress(Outage):
            if system.trial_options and (
                job := system.submit(b"\n".join([*header, b""]), name, record.logs, trial=True)
            ):
                seen = []
                with contextlib.suppress(SweepError):
                    seen = system.jobs([name], record.owner, job.server)
                with contextlib.suppress(SweepError):
                    self.cancel(seen or [job])
                return next((job.reason for job in seen if job.state == "barred"), None)
        return None

    def cancel(self, jobs: Iterable[BatchJob], patience: float = 0.0) -> None:
        jobs = [job for job in jobs if job.state != "ending"]

        def ask() -> None:
            for server in {job.server for job in jobs}:
                self._system.cancel([job.id for job in jobs if job.server == server], server)

        patiently(ask, patience)

    def clear(self, *roles: Role, seconds: float) -> list[BatchJob]:
        """Cancel the jobs with these roles, and any that they queue meanwhile. Return those left after `seconds`."""
        jobs: list[BatchJob] = []
        for _ in attempts(seconds):
            if not (jobs := self.jobs(*roles, patience=seconds)):
                break
            self.cancel(jobs, seconds)
        return jobs

    def dismiss(self, keep: str = "") -> None:
        """Cancel all the jobs but the one numbered `keep`, if that can be done."""
        try:
            self.cancel([job for job in self.jobs(patience=_GOODBYE) if job.number != keep], _GOODBYE)
        except SweepError as error:
            note(f"The other jobs could not be cancelled, and will leave by themselves. {error}")

    def _newcomer(self, role: Role, known: Collection[str], doubt: Outage) -> BatchJob | None:
        """The job that a request without an answer has queued after all, if it has."""
        for pause in (0.0, _LATE_ARRIVAL):
            time.sleep(pause)
            try:
                jobs = self.jobs(role)
            except Refusal as error:
                raise SweepError(f"{doubt} {error}") from None
            if new := [job for job in jobs if job.number not in known and job.state != "ending"]:
                return new[0]
        return None

    def _follow(self, job: BatchJob) -> BatchJob:
        """Record the cluster that a new job went to: a site may send it to another, though the profile names none."""
        if job.server and job.server not in self._servers:
            with contextlib.suppress(SweepError):
                if any((seen.id, seen.name) == (job.id, job.name) for seen in self.jobs()):
                    return job._replace(server="")
            self._servers.append(job.server)
            self._record.amend(servers=self._servers)
        return job
