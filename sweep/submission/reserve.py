"""Jobs queued from the login node, which finish the work where compute nodes may not submit.

Only a running controller can find out whether they may. Unless it says so while the user waits,
`submit` queues a reserve: chains of worker jobs, each of which starts when the one before it ends,
and one of which runs the controller too. A controller that can submit cancels them.

The controller takes about 250 MB of that job. A reserve has as a rule up to 200 jobs, and those that are left over
start and leave at once.
"""

import contextlib
import math
import time

from sweep.errors import SweepError
from sweep.progress import note
from sweep.submission.commands import PATIENCE
from sweep.submission.estimate import estimate
from sweep.submission.plan import Plan, margin
from sweep.submission.queue import Queue
from sweep.submission.record import Record
from sweep.submission.systems import BatchJob
from sweep.submission.work import Work

# Seconds for which the user waits on the controller: to be listed, to start, and to try submitting.
_LISTED, _STARTED, _TRIED = 3.0, 10.0, 60.0
_LOOK_SECONDS = 1.5  # between looks at the queue meanwhile
_TRIAL_SECONDS = 20.0  # for which the user waits on the timing of a few points
_START_SECONDS = 10.0  # of each job, before it solves anything
_SAFETY = 3.0  # how much longer than its trials suggest the work may take
_SPARE_ROUNDS = 2  # for jobs that are lost
_BLIND_ROUNDS = 10  # if the work or the walltime is unknown
_THIN = 1.5  # times the work, below which the rounds that are queued get a warning
_MOST_JOBS = 200  # since sites limit what one user may have in the queue


def needs_reserve(record: Record, queue: Queue) -> bool:
    """Wait a little for the controller to say whether it can submit. False too if the run has ended."""
    began, listed = time.monotonic(), False
    while True:
        controllers = None
        with contextlib.suppress(SweepError):
            controllers = queue.jobs("controller")
        now, waited = Record.read(record.store) or record, time.monotonic() - began
        if now.can_submit is not None or now.ending is not None:
            return not now.can_submit and now.acting_after is not None
        if controllers == [] and (listed or waited > _LISTED):
            return False
        for job in controllers or ():
            if job.cannot_start:
                return False
            if job.state == "held" or "Held" in job.reason:
                return True
        listed |= bool(controllers)
        if waited > (_TRIED if any(job.state == "running" for job in controllers or ()) else _STARTED):
            return True
        time.sleep(_LOOK_SECONDS)


def queue_reserve(record: Record, queue: Queue, plan: Plan, work: Work, controller: BatchJob | None) -> BatchJob | None:
    """Queue as many rounds of jobs as the work may need, and say what they cover. Returns the first job."""
    needed = _rounds_needed(plan, work)
    rounds = _BLIND_ROUNDS if needed is None else math.ceil(_SAFETY * needed) + _SPARE_ROUNDS
    wanted = plan.jobs * min(rounds, max(_MOST_JOBS // plan.jobs, _SPARE_ROUNDS))
    jobs: list[BatchJob] = []
    trouble = None
    while len(jobs) < wanted and trouble is None:
        now = Record.read(record.store) or record
        if now.can_submit or (now.ending is not None and now.acting_after is None):
            return None  # the controller has begun, and cancels those that were queued
        # Not after a controller that has left: for that, PBS would refuse the job or hold it for ever.
        before = jobs[-plan.jobs] if len(jobs) >= plan.jobs else controller if now.acting_after is None else None
        try:
            known = {job.number for job in jobs}
            jobs.append(queue.submit("reserve", known=known, after=before and before.id, patience=PATIENCE))
        except SweepError as error:
            if now.acting_after is not None and not jobs:
                raise
            trouble = error
    note(_reserve_in_words(plan, len(jobs), needed, (Record.read(record.store) or record).can_submit is False, trouble))
    return jobs[0] if jobs else None


def _rounds_needed(plan: Plan, work: Work) -> float | None:
    """How many walltimes of all the worker jobs the work takes, if that can be told."""
    if math.isinf(walltime := plan.walltime["worker"]):
        return None
    note("Timing a few points, to see how many jobs to queue from this node.")
    try:
        cost = estimate(work, _TRIAL_SECONDS)
    except SweepError:
        return None
    return 3600 * cost.core_hours / (plan.jobs * plan.processes) / (walltime - margin(walltime) - _START_SECONDS)


def _reserve_in_words(plan: Plan, count: int, needed: float | None, certain: bool, trouble: SweepError | None) -> str:
    """What to tell the user of the `count` jobs that were queued. It is `certain` if nodes are known not to submit."""
    rounds = count / plan.jobs
    queued = f"{count} worker jobs are queued from here, to run {plan.jobs} at a time"
    if certain:
        lines = [f"Compute nodes may not submit jobs on this cluster, so {queued}."]
    else:
        lines = [
            f"In case compute nodes may not submit jobs, {queued}. If they may, the controller cancels these; "
            "to skip this step, put nodes-can-submit: true in the profile."
        ]
    if trouble:
        lines.append(f"No more could be queued. {trouble}")
    resume = "the run stops when they do, and the same command resumes it."
    if needed is None:
        lines.append(f"If they are needed and the work takes over {rounds:.3g} walltimes, {resume}")
    elif needed > rounds / _THIN:
        warning = f"They may NOT be enough: they last {rounds:.3g} walltimes, and the work needs about {needed:.2g}."
        lines.append(f"{warning} Then {resume} For fewer stops, give a longer walltime.")
    return "\n".join(lines)
