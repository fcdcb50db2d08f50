"""The search for targets: a scan of the bounds, then waves of local searches from its best points."""

import numpy as np
from numpy.typing import NDArray

from sweep.calibration.descent import descend, most_in_descent
from sweep.calibration.rounds import Evaluation, Task, together
from sweep.calibration.scan import Descent, by_promise, distinct, given_start, longest_scan, scan
from sweep.spec.problem import EXACT, Calibration, Floats

# The least share of its cost that a step must promise: in a search that only leads the way, and in a final one.
_ROUGHLY, _FINELY = 1e-3, 1e-8
_DESCENTS = 5  # for each of `starts`, in all the waves together


def search(problem: Calibration) -> Task[list[Descent]]:
    """The ends of the local searches, best first; none if no point has a solution.

    Weights do not matter to an exact match, and can bend the way to it into a narrow valley: a rate near zero makes
    relative ones extreme. So the first wave weighs each gap by its moment's spread over the scan. If that finds no
    match, its ends are taken on under the stated weights; and if the targets are still missed, a longer scan gives
    new starts.
    """
    given = yield from given_start(problem)
    if given and problem.starts == 1:
        return (yield from _wave(problem, given, problem.whitener, _FINELY))
    if not (scanned := given + (yield from scan(problem))):
        return []
    lower, upper = np.quantile([problem.gaps(evaluation.moments) for evaluation in scanned], [0.25, 0.75], axis=0)
    spread = upper - lower
    even = np.diag(1 / np.where(spread > EXACT * problem.scale, spread, problem.scale))
    starts = list(dict.fromkeys([*given, *_ranked(problem, scanned, even)]))[: problem.starts]
    first = yield from _wave(problem, starts, even, _ROUGHLY)
    if any(is_exact(problem, descent.best) for descent in first):
        return first
    ends = yield from _wave(problem, distinct(problem, [d.best for d in first]), problem.whitener, _FINELY)
    if hits(problem, ends[0].best).all():
        return ends
    ranked = _ranked(problem, given + (yield from scan(problem, 1)), problem.whitener)
    # A search stalls where a moment is flat, as wealth is when nobody saves. So also start beyond each target.
    sides = [np.sign(problem.gaps(evaluation.moments)) for evaluation in ranked]
    beyond = [ranked[i] for i in np.argmax(np.not_equal(sides, sides[0]), axis=0) if i][: problem.starts]
    starts = list(dict.fromkeys([*given, *ranked[: problem.starts], *beyond]))
    return _best_first(problem, ends + (yield from _wave(problem, starts, problem.whitener, _FINELY)))


def most_in_search(problem: Calibration) -> int:
    """The evaluations that the search and its verdict can never exceed."""
    return 1 + longest_scan(problem) + _DESCENTS * problem.starts * most_in_descent(problem) + 4 * len(problem.free) + 1


def hits(problem: Calibration, evaluation: Evaluation) -> NDArray[np.bool_]:
    """For each target, whether it is hit at this point."""
    return _within(problem, evaluation, problem.margin, np.where(problem.within > 0, 0.0, problem.tolerance))


def is_exact(problem: Calibration, evaluation: Evaluation) -> bool:
    """Whether the targets are matched, and not merely within a margin that the user has widened."""
    margin = np.minimum(problem.margin, EXACT * problem.scale)
    return bool((hits(problem, evaluation) & _within(problem, evaluation, margin, EXACT)).all())


def _within(problem: Calibration, evaluation: Evaluation, margin: Floats, most: Floats | float) -> NDArray[np.bool_]:
    """Which gaps are within `margin`, or within the solver's error up to `most`, as a target near zero needs."""
    errors = np.nan_to_num([evaluation.moments[f"{name}_error"] for name in problem.targets])
    return np.abs(problem.gaps(evaluation.moments)) <= np.maximum(margin, np.minimum(errors, most))


def _wave(problem: Calibration, starts: list[Evaluation], whitener: Floats, least_gain: float) -> Task[list[Descent]]:
    ends = yield from together(descend(problem, start, whitener, least_gain) for start in starts)
    return _best_first(problem, ends)


def _best_first(problem: Calibration, ends: list[Descent]) -> list[Descent]:
    return sorted(ends, key=lambda end: (not hits(problem, end.best).all(), end.best.objective))


def _ranked(problem: Calibration, points: list[Evaluation], whitener: Floats) -> list[Evaluation]:
    costs = [np.hypot.reduce(whitener @ problem.gaps(evaluation.moments), initial=0.0) for evaluation in points]
    leaders, rest = by_promise(problem, points, costs)
    return leaders + rest
