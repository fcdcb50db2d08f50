"""One local search for an optimum: Newton's method in a trust region, on differences over a grid held still.

All lengths are in fractions of the bounds, and the objective is minimised.
"""

import collections
import itertools
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from sweep.calibration.rounds import Evaluation, Request, Stage, Task
from sweep.calibration.scan import Descent, next_radius
from sweep.spec.problem import Floats, Search

WIDE = 0.01  # the spacing of differences at first: the solver's noise then leaves the curvature alone
_NARROW = 1e-3  # and at the end, if the solver is exact enough to show the bias of wide ones
_MOST_STEPS = 40  # a search that converges needs far fewer, and a store keeps room for them all
_SHRINK = 4  # of the trust region after a poor step, as is usual for Newton's method
_FIRST_RADIUS, _LEAST_STEP = 0.25, 1e-5  # a parabola is seldom good further off; a shorter step is noise


class Parabola(NamedTuple):
    """The objective near a point, less its value there."""

    slope: Floats
    curvature: Floats
    known: np.ndarray  # by parameter: whether any neighbour along it has a solution

    def at(self, step: Floats) -> float:
        return float(step @ (self.slope + self.curvature @ step / 2))

    def best_step(self, here: Floats, radius: float | Floats) -> Floats:
        """The lowest point within the bounds and `radius`, which may differ by parameter."""
        size = np.abs(radius * self.slope).max() + np.abs(np.outer(radius, radius) * self.curvature).max() or 1.0
        low, high = np.maximum(-here / radius, -1), np.minimum((1 - here) / radius, 1)

        def scaled(x: Floats) -> tuple[float, Floats]:
            return self.at(radius * x) / size, radius * (self.slope + self.curvature @ (x * radius)) / size

        # A saddle has no slope, so also start along the direction that curves down most.
        eigenvalues, directions = np.linalg.eigh(self.curvature)
        starts = [0 * here, *([directions[:, 0], -directions[:, 0]] if eigenvalues[0] < 0 else [])]
        options = {"ftol": 1e-15, "gtol": 1e-12}
        ends = [minimize(scaled, x.clip(low, high), jac=True, bounds=np.c_[low, high], options=options) for x in starts]
        return np.asarray(radius * min(ends, key=lambda end: end.fun).x)


def most_in_climb(problem: Search) -> int:
    """The evaluations that one climb can never exceed, with a last parabola for the verdict."""
    return (_MOST_STEPS + 1) * (1 + most_in_parabola(problem))


def most_in_parabola(problem: Search) -> int:
    n = len(problem.free)
    return 1 + 4 * n + n * (n - 1)


def climb(problem: Search, start: Evaluation) -> Task[Descent]:
    """Lower the objective from `start`, until no step promises more than the solver's error."""
    best, obstacle, radius, spacing, near = start, None, _FIRST_RADIUS, WIDE, None
    for _ in range(_MOST_STEPS):
        near = near or (yield from parabola(problem, best, spacing))
        here = problem.unit(best.point)
        step = near.best_step(here, radius)
        length, promised = float(np.abs(step).max()), -near.at(step)
        if length < _NARROW and promised < best.moments[f"{problem.measured[0]}_error"]:
            return Descent(best, obstacle, False)
        if length < _LEAST_STEP or promised <= 0:
            if spacing == _NARROW or not length:
                return Descent(best, obstacle, False)
            radius, spacing, near = WIDE, _NARROW, None
            continue
        (trial,) = yield [Request(problem.point(here + step), Stage.step)]
        obstacle = obstacle if trial.usable else trial
        gained = (best.objective - trial.objective) / promised
        radius = next_radius(radius, length, gained, _SHRINK)
        if gained > 0:
            best, near = trial, None
    return Descent(best, obstacle, True)


def parabola(problem: Search, centre: Evaluation, spacing: float | Floats) -> Task[Parabola]:
    """A parabola from two neighbours along each parameter, on one side at an edge, and two for each pair."""
    here, n = problem.unit(centre.point), len(problem.free)

    def rises(moves: list[dict[int, float]]) -> Task[list[float]]:
        """The objective after each move, less that at the centre; not finite without a solution."""
        points = [centre.point]
        for move in moves:
            moved = problem.point(here + np.array([move.get(j, 0.0) for j in range(n)]))
            points.append(tuple(moved[j] if j in move else centre.point[j] for j in range(n)))
        held, *others = yield [Request(point, Stage.slope, centre.pinned) for point in points]
        return [other.objective - held.objective for other in others]

    found: list[list[tuple[float, float]]] = [[] for _ in range(n)]
    for reach in np.outer([1, 2], np.broadcast_to(spacing, n)).tolist():
        sides = [(j, h) for j in range(n) for h in (reach[j], -reach[j])]
        wanted = [(j, h) for j, h in sides if len(found[j]) < 2 and 0 <= here[j] + h <= 1]
        for (j, h), rise in zip(wanted, (yield from rises([{j: h} for j, h in wanted])), strict=True):
            if np.isfinite(rise):
                found[j].append((h, rise))
    slope, curvature = np.zeros(n), np.zeros((n, n))
    for j, secants in enumerate(found):
        if len(secants) > 1:
            (h, first), (k, second) = secants[:2]
            curvature[j, j] = 2 * (first / h - second / k) / (h - k)
        if secants:
            h, first = secants[0]
            slope[j] = first / h - curvature[j, j] * h / 2
    # Opposite corners, whose errors cancel.
    pairs = itertools.combinations(range(n), 2)
    corners = [(i, j, *ends) for i, j in pairs for ends in zip(found[i][:2], found[j][:2], strict=False)]
    moves, cross_terms = [{i: h, j: k} for i, j, (h, _), (k, _) in corners], collections.defaultdict(list)
    for (i, j, (h, along_i), (k, along_j)), rise in zip(corners, (yield from rises(moves)), strict=True):
        if np.isfinite(rise):
            cross_terms[i, j].append((rise - along_i - along_j) / (h * k))
    for (i, j), values in cross_terms.items():
        curvature[i, j] = curvature[j, i] = np.mean(values)
    return Parabola(slope, curvature, np.array([bool(secants) for secants in found]))
