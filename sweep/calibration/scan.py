"""Where local searches begin: at the user's own point, and at the best points of a Sobol scan of the bounds."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from sweep.calibration.rounds import Evaluation, Request, Stage, Task
from sweep.spec.problem import Search

_MOST_DOUBLINGS = 4  # of the scan, while too little of it has a solution
_SAME_PLACE = 0.01  # of the bounds: two ends that are closer are one solution
_PER_START, _FEWEST_STARTS = 4, 4  # points of the scan for each start and parameter; and it is as long for fewer starts

INVOLVED = 0.02  # a parameter's least part in a direction along which nothing changes, for it to count as undetermined
POOR, GOOD = 0.25, 0.75  # shares of the gain that a step promised, below and above which a trust region changes


class Descent(NamedTuple):
    """Where one local search ended."""

    best: Evaluation
    obstacle: Evaluation | None  # the last point without a solution that it tried to step to
    exhausted: bool  # it ran out of steps


def scan_size(problem: Search) -> int:
    """How many points a scan has at first: a power of 2, as Sobol's sequence needs. Chains each ask for one."""
    if problem.sampling:
        return problem.sampling.chains
    return 1 << math.ceil(math.log2(_PER_START * max(problem.starts, _FEWEST_STARTS) * len(problem.free)))


def longest_scan(problem: Search) -> int:
    return scan_size(problem) << _MOST_DOUBLINGS


def given_start(problem: Search) -> Task[list[Evaluation]]:
    """The user's starting point, if there is one and it has a solution."""
    evaluations = yield [Request(problem.start, Stage.scan)] if problem.start else []
    return [evaluation for evaluation in evaluations if evaluation.usable]


def scan(problem: Search, doublings: int = 0) -> Task[list[Evaluation]]:
    """The points of the sequence at which the objective has a value. It goes on further while they are few."""
    from scipy.stats import qmc  # slow to import, and a search from one given start has no scan

    size, most = scan_size(problem) << doublings, longest_scan(problem)
    # Unscrambled, so that no seed matters; shifted off the bounds by half of the finest spacing.
    units = qmc.Sobol(len(problem.free), scramble=False).random(size) + 0.5 / most
    scanned = yield [Request(problem.point(unit), Stage.scan) for unit in units]
    usable = [evaluation for evaluation in scanned if evaluation.usable]
    if len(usable) >= 2 * problem.starts or size == most:
        return usable
    return (yield from scan(problem, doublings + 1))


def by_promise(
    problem: Search, points: list[Evaluation], costs: Sequence[float]
) -> tuple[list[Evaluation], list[Evaluation]]:
    """The points that beat their neighbours, which may each lead to another solution; and the rest. Best first."""
    if len(points) < 2:
        return points, []
    units, cost = np.array([problem.unit(evaluation.point) for evaluation in points]), np.array(costs)
    _, neighbours = KDTree(units).query(units, min(2 * len(problem.free) + 1, len(points)))
    beaten, order = cost > cost[neighbours].min(axis=1), np.argsort(cost, kind="stable")
    return [points[i] for i in order if not beaten[i]], [points[i] for i in order if beaten[i]]


def beside(problem: Search, one: Evaluation, other: Evaluation) -> bool:
    """Whether two evaluations are so close that they count as one solution."""
    return bool(np.abs(problem.unit(one.point) - problem.unit(other.point)).max() <= _SAME_PLACE)


def distinct(problem: Search, points: list[Evaluation]) -> list[Evaluation]:
    kept: list[Evaluation] = []
    for point in points:
        if not any(beside(problem, point, other) for other in kept):
            kept.append(point)
    return kept


def next_radius(radius: float, length: float, gained: float, shrink: float) -> float:
    """The trust region after a step of this `length`, which `gained` that share of what it promised."""
    return length / shrink if gained < POOR else max(radius, 2 * length) if gained > GOOD else radius
