"""The derivatives of moments in the free parameters, by differences on a grid held still."""

from collections.abc import Sequence

import numpy as np

from sweep.calibration.rounds import Evaluation, Request, Stage, Task
from sweep.spec.points import significant
from sweep.spec.problem import Floats, Search

_STEP = 1e-3  # moments are smooth to about 1e-6, and this balances that noise against their curvature
_SPAN = 50  # a step is sized by the value or the bounds, whichever is less, unless the other is so many times more

_Secant = tuple[float, Floats]  # the step, and each moment's slope over it


def rough_slopes(problem: Search, centre: Evaluation) -> Task[Floats]:
    """Slopes as (measured moment, parameter), from the neighbour above, or else below. 0 with neither."""
    steps, slopes = _steps(problem, centre), np.zeros((len(problem.measured), len(problem.free)))
    steps[centre.point + steps > problem.high] *= -1
    left = list(range(len(steps)))
    for multiple in (1, -1):
        if left:
            secants = yield from _secants(problem, centre, problem.measured, [(j, multiple * steps[j]) for j in left])
            for j, (_, slope) in secants:
                slopes[:, j] = slope
                left.remove(j)
    return slopes


def careful_slopes(problem: Search, centre: Evaluation, names: Sequence[str]) -> Task[tuple[Floats, Floats]]:
    """Slopes as (name, parameter), to second order from up to four neighbours each; and their errors."""
    shape = (len(names), len(problem.free))
    slopes, errors = np.full(shape, np.nan), np.zeros(shape)
    wanted = [(j, k * step) for j, step in enumerate(_steps(problem, centre)) for k in (1, -1, 2, -2)]
    secants = yield from _secants(problem, centre, names, wanted)
    for j in range(shape[1]):
        if found := [secant for i, secant in secants if i == j]:
            with np.errstate(invalid="ignore"):  # a moment that is no target may be infinite
                slopes[:, j] = _at_zero(found[:2])
                errors[:, j] = np.abs(slopes[:, j] - _at_zero(found[-2:] if len(found) > 2 else found[:1]))
    return slopes, errors


def _at_zero(secants: list[_Secant]) -> Floats:
    """A secant's slope is nearly linear in its step, so two give the tangent's."""
    if len(secants) == 1:
        return secants[0][1]
    (h, first), (k, second) = secants
    return (k * first - h * second) / (k - h)


def _steps(problem: Search, centre: Evaluation) -> Floats:
    """Each parameter's step: not coarse if its bounds are wide, nor lost in the noise if they are tight."""
    size, width = np.abs(centre.point), problem.width
    return np.minimum(_STEP * np.clip(np.minimum(size, width), np.maximum(width, size) / _SPAN, None), width / 4)


def _secants(
    problem: Search, centre: Evaluation, names: Sequence[str], wanted: list[tuple[int, float]]
) -> Task[list[tuple[int, _Secant]]]:
    """The secant for each (parameter, step) that is in bounds and has a solution."""
    points = []
    for j, step in wanted:
        value = significant(centre.point[j] + step)
        if problem.low[j] <= value <= problem.high[j]:
            points.append((j, (*centre.point[:j], value, *centre.point[j + 1 :])))
    # The centre is solved again: a model may pin a finer grid than the one that it chose for itself.
    held, *neighbours = yield [Request(p, Stage.slope, centre.pinned) for p in (centre.point, *(p for _, p in points))]
    secants = []
    for (j, _), neighbour in zip(points, neighbours, strict=True):
        if neighbour.usable and held.usable:
            step = neighbour.point[j] - centre.point[j]
            secants.append((j, (step, np.array([neighbour.moments[n] - held.moments[n] for n in names]) / step)))
    return secants
