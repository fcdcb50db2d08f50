"""The search: a Sobol scan of the bounds, then trust-region least squares from its best points."""

import contextlib
import dataclasses
import functools
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import least_squares
from scipy.spatial import KDTree
from scipy.stats import iqr, qmc

from sweep.calibration.rounds import Evaluation, Request, Rounds, Stage
from sweep.calibration.slopes import rough_slopes
from sweep.spec.problem import Calibration, Floats

_MOST_STEPS = 60
_MOST_DOUBLINGS = 4  # of the scan, while too little of it has a solution
_AIM = 0.01  # of the tolerance
_NEAR_BOUND = 1e-3


class Descent(NamedTuple):
    """Where one local search ended."""

    best: Evaluation
    obstacle: Evaluation | None  # the last point without a solution that it tried to step to
    exhausted: bool  # it ran out of steps


def search(problem: Calibration, rounds: Rounds) -> list[Descent]:
    """The ends of the local searches, best first; none if no point has a solution.

    Weights do not matter to an exact match, and can bend the way to it into a narrow valley: a rate
    near zero makes relative ones extreme. So the first wave of searches weighs each gap by its moment's
    spread over the scan. Only if that finds no match does a second wave minimise the objective itself.
    """
    if not (scanned := _scan(problem, rounds, 0)):
        return []

    def wave(starts: list[Evaluation], whitener: Floats) -> list[Descent]:
        ends = rounds.together([functools.partial(_descend, problem, rounds, start, whitener) for start in starts])
        return sorted(ends, key=lambda end: (not hits(problem, end.best).all(), end.best.objective))

    spread = iqr([problem.gaps(evaluation.moments) for evaluation in scanned], axis=0)
    even = np.diag(1 / np.where(spread > 1e-4 * problem.scale, spread, problem.scale))
    first = wave(_by_promise(problem, scanned, even)[: problem.starts], even)
    strict = dataclasses.replace(problem, tolerance=min(problem.tolerance, 1e-4))
    if any(hits(strict, descent.best).all() for descent in first):
        return first
    ranked = _by_promise(problem, _scan(problem, rounds, 1), problem.whitener)
    # A search stalls where a moment is flat, as wealth is when nobody saves. So also start beyond each target.
    sides = [np.sign(problem.gaps(evaluation.moments)) for evaluation in ranked]
    beyond = [ranked[i] for i in np.argmax(np.not_equal(sides, sides[0]), axis=0) if i][: problem.starts]
    ends = distinct(problem, [descent.best for descent in first])
    return wave(list(dict.fromkeys([*ends, *ranked[: problem.starts], *beyond])), problem.whitener)


def most_evaluations(problem: Calibration) -> int:
    """What the search and its verdict can never exceed."""
    n = len(problem.free)
    descent = (_MOST_STEPS + 1) * (2 + 2 * n) + 1
    return (scan_size(problem) << _MOST_DOUBLINGS) + 4 * problem.starts * descent + 4 * n + 1


def beside(problem: Calibration, one: Evaluation, other: Evaluation) -> bool:
    """Whether two points are within a hundredth of the bounds of each other."""
    return bool(np.abs(problem.unit(one.point) - problem.unit(other.point)).max() <= 0.01)


def distinct(problem: Calibration, points: list[Evaluation]) -> list[Evaluation]:
    kept: list[Evaluation] = []
    for point in points:
        if not any(beside(problem, point, other) for other in kept):
            kept.append(point)
    return kept


def allowed_gaps(problem: Calibration, evaluation: Evaluation) -> Floats:
    """The tolerance is relative, but a target near zero is not asked for more digits than the solver has."""
    errors = np.nan_to_num([evaluation.moments[f"{name}_error"] for name in problem.targets])
    return np.maximum(problem.tolerance * problem.scale, np.minimum(errors, problem.tolerance))


def hits(problem: Calibration, evaluation: Evaluation) -> NDArray[np.bool_]:
    return np.abs(problem.gaps(evaluation.moments)) <= allowed_gaps(problem, evaluation)


def scan_size(problem: Calibration) -> int:
    return 1 << math.ceil(math.log2(4 * max(problem.starts, 4) * len(problem.free)))


def _scan(problem: Calibration, rounds: Rounds, doublings: int) -> list[Evaluation]:
    """The points of the sequence at which every target has a value. It goes on further while they are few."""
    size, most = scan_size(problem) << doublings, scan_size(problem) << _MOST_DOUBLINGS
    # Unscrambled, so that no seed matters; shifted off the bounds by half of the finest spacing.
    units = qmc.Sobol(len(problem.free), scramble=False).random(size) + 0.5 / most
    requests = [Request(problem.point(unit), Stage.scan) for unit in units]
    (scanned,) = rounds.together([lambda: rounds.get(requests)])
    usable = [evaluation for evaluation in scanned if math.isfinite(evaluation.objective)]
    return usable if len(usable) >= 2 * problem.starts or size == most else _scan(problem, rounds, doublings + 1)


def _by_promise(problem: Calibration, points: list[Evaluation], whitener: Floats) -> list[Evaluation]:
    """Best first, but those that beat their neighbours before the rest: each may lead to a solution of its own."""
    if len(points) < 2:
        return points
    units = np.array([problem.unit(evaluation.point) for evaluation in points])
    costs = np.array([_cost(problem, evaluation, whitener) for evaluation in points])
    _, neighbours = KDTree(units).query(units, min(2 * len(problem.free) + 1, len(points)))
    return [points[i] for i in np.lexsort((costs, costs > costs[neighbours].min(axis=1)))]


def _cost(problem: Calibration, evaluation: Evaluation, whitener: Floats) -> float:
    solved = math.isfinite(evaluation.objective)
    return math.hypot(*whitener @ problem.gaps(evaluation.moments)) if solved else math.inf


class _Arrived(Exception):
    pass


def _descend(problem: Calibration, rounds: Rounds, start: Evaluation, whitener: Floats) -> Descent:
    """The optimiser works in [1, 2] for each parameter, so that its first trust region spans the bounds."""
    tried = [start]

    def at(x: Floats) -> Evaluation:
        return rounds.get([Request(problem.point(x - 1), Stage.step)])[0]

    def residuals(x: Floats) -> Floats:
        tried.append(evaluation := at(x))
        gaps = problem.gaps(evaluation.moments)
        if not math.isfinite(evaluation.objective):
            return np.full_like(gaps, np.nan)  # the optimiser then shrinks its trust region
        if (np.abs(gaps) <= _AIM * min(problem.tolerance, 1e-4) * problem.scale).all():
            raise _Arrived
        return whitener @ gaps

    def jacobian(x: Floats) -> Floats:
        return whitener @ np.nan_to_num(rough_slopes(problem, rounds, at(x))) * problem.width

    exhausted = False
    with contextlib.suppress(_Arrived), np.errstate(all="ignore"):
        limits = {"xtol": 1e-7, "ftol": 1e-7, "gtol": 1e-15, "max_nfev": _MOST_STEPS}
        result = least_squares(residuals, 1 + problem.unit(start.point), jacobian, (1, 2), "trf", **limits)
        exhausted = result.status == 0
        # The method stays strictly inside the bounds, but the answer may be on one.
        at_bound = np.abs(result.x - 1.5) > 0.5 - _NEAR_BOUND
        if at_bound.any():
            tried.append(at(np.where(at_bound, np.round(result.x), result.x)))
    best = min(reversed(tried), key=lambda evaluation: _cost(problem, evaluation, whitener))
    obstacle = next((evaluation for evaluation in reversed(tried) if not math.isfinite(evaluation.objective)), None)
    return Descent(best, obstacle, exhausted)
