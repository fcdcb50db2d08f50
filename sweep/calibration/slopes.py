"""The derivatives of the targeted moments in the free parameters, by differences on a grid held still."""

import math

import numpy as np

from sweep.calibration.rounds import Evaluation, Request, Rounds, Stage
from sweep.spec.problem import Calibration, Floats

_STEP = 1e-3  # moments are smooth to about 1e-6, and this balances that noise against their curvature


def rough_slopes(problem: Calibration, rounds: Rounds, centre: Evaluation) -> Floats:
    """(targets, parameters), from one neighbour each: above if there is one, or else below. NaN with neither."""
    slopes = np.full((len(problem.targets), len(problem.free)), np.nan)
    for multiple in (1, -1):
        wanted = [(j, multiple) for j in np.flatnonzero(np.isnan(slopes[0])).tolist()]
        for (j, _), (_, slope) in _secants(problem, rounds, centre, wanted).items():
            slopes[:, j] = slope
    return slopes


def careful_slopes(problem: Calibration, rounds: Rounds, centre: Evaluation) -> tuple[Floats, Floats]:
    """The same to second order, from up to four neighbours each, and an estimate of its error."""
    shape = (len(problem.targets), len(problem.free))
    slopes, errors = np.full(shape, np.nan), np.zeros(shape)
    secants = _secants(problem, rounds, centre, [(j, k) for j in range(shape[1]) for k in (1, -1, 2, -2)])
    for j in range(shape[1]):
        found = [secant for (i, _), secant in secants.items() if i == j]
        if found:
            slopes[:, j] = _at_zero(found[:2])
            errors[:, j] = np.abs(slopes[:, j] - _at_zero(found[-2:] if len(found) > 2 else found[:1]))
    return slopes, errors


def _at_zero(secants: list[tuple[float, Floats]]) -> Floats:
    """A secant's slope is nearly linear in its step, so two give the tangent's."""
    if len(secants) == 1:
        return secants[0][1]
    (h, first), (k, second) = secants
    return (k * first - h * second) / (k - h)


def _secants(
    problem: Calibration, rounds: Rounds, centre: Evaluation, wanted: list[tuple[int, int]]
) -> dict[tuple[int, int], tuple[float, Floats]]:
    """The step and slope for each (parameter, multiple of its step) that is in bounds and has a solution."""
    size, width = np.abs(centre.point), problem.width
    # Bounds far wider than the value must not make the step coarse, nor tight ones lose it in the noise.
    steps = np.minimum(_STEP * np.clip(np.minimum(size, width), np.maximum(width, size) / 50, None), width / 4)
    requests = {}
    for j, multiple in wanted:
        value = float(f"{centre.point[j] + multiple * steps[j]:.12g}")
        if problem.low[j] <= value <= problem.high[j]:
            point = (*centre.point[:j], value, *centre.point[j + 1 :])
            requests[j, multiple] = Request(point, Stage.slope, centre.pinned)
    # The centre is solved again: a model may pin a finer grid than the one that it chose for itself.
    held, *neighbours = rounds.get([Request(centre.point, Stage.slope, centre.pinned), *requests.values()])
    secants = {}
    for (j, multiple), neighbour in zip(requests, neighbours, strict=True):
        if math.isfinite(neighbour.objective + held.objective):
            step = neighbour.point[j] - centre.point[j]
            secants[j, multiple] = (step, (problem.gaps(neighbour.moments) - problem.gaps(held.moments)) / step)
    return secants
