"""What a job will cost, from a few trial points solved on this machine.

For a calibration the figures are upper bounds, which a search seldom comes near.
"""

import math
import time
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sweep.errors import SweepError
from sweep.execution.crews import LocalCrew
from sweep.execution.dispatch import dispatch
from sweep.spec.points import Columns
from sweep.statuses import Status
from sweep.submission.work import Work

_PLACES = 6  # tiles to time, from all over the grid, whose points differ in cost
_SECONDS = 15.0  # after which no more trial points are begun


class Estimate(NamedTuple):
    points: int
    trials: int
    trials_ok: int
    seconds_each: float
    bytes: int  # before compression
    files: int

    @property
    def core_hours(self) -> float:
        return self.points * self.seconds_each / 3600


def estimate(work: Work, longest: float = math.inf) -> Estimate:
    """Time some tiles in a worker, after a first point that pays for loading or compiling the solver.

    They are cut off after `longest` seconds in all; it is an error if none has ended by then.
    """
    job, size = work.job, math.prod(work.layout.shape)
    sample, deadline = work.sample(_PLACES + 1), time.monotonic() + longest
    ranges = [range(1), *(range(place * job.tile, (place + 1) * job.tile) for place in range(1, _PLACES + 1))]

    def columns(numbers: NDArray[np.int64]) -> Columns:
        return {name: column[numbers] for name, column in sample.items()}

    trials, ok, seconds, news = 0, 0, 0.0, dict[str, Any]()
    with LocalCrew(1, work.time_limit) as crew:
        for results in dispatch(crew, job, columns, ranges, _PLACES * job.tile, news):
            if results and results.first:
                trials, seconds = trials + results.count, seconds + results.seconds
                ok += int(np.count_nonzero(results.values["status"] == Status.ok))
            if seconds > _SECONDS or time.monotonic() > deadline or (trials and news.get("slow")):
                break
    if not trials:
        raise SweepError(f"No trial point was solved in {longest:.0f} s, so the cost cannot be estimated.")
    left = max(work.missing() - (work.reused.count() if work.reused else 0), 0)
    return Estimate(left, trials, ok, seconds / trials, size * job.bytes_per_point, work.layout.most_files)
