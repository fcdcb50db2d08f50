"""Hours under a user's tax. The kernels take earnings as linear in hours, so they are made so around the best ones."""

import math
from collections.abc import Callable

import numpy as np

from solver.common.errors import NotConverged
from solver.equilibrium.tables import Layout
from solver.households.hours import indices_within, wage_needed
from solver.households.problem import Problem
from solver.kernels.anderson import accelerate, new_history
from solver.kernels.jit import Matrix

_MEMORY = 4  # of Anderson's method
_NOISE = 1e-8  # what numerical derivatives of earnings may leave in hours
_MOST_STEPS, _MOST_TRIALS = 100, 40  # of solving the households; and between two of those, of each one's hours
_SLOW, _STALLED = 0.5, 0.9  # shares of the miss in hours that a step leaves
_CLOSER = 0.01  # of that miss: how nearly the trials make a wage what it needs to be


def around_best_hours(
    layout: Layout, problem: Problem, solve: Callable[[Problem], None], spending: Matrix, hours: Matrix, allowed: float
) -> Problem:
    """Make earnings linear around ever better `hours`, and `solve` for `spending`.

    Where the marginal tax rises steeply, the hours chosen at one wage overshoot. Once that shows, each step goes only
    as far as the tax itself would take households.
    """
    last_miss, overshoots, mixed, history = math.inf, False, 0, new_history(hours.size, _MEMORY)
    weight, most = 1 / (hours + layout.terms.typical_hours).ravel(), layout.terms.people.preferences.time
    for _ in range(_MOST_STEPS):
        solve(problem)
        saved, chosen = problem.tables.cash - spending, problem.within_period(spending)[1]
        miss = float((np.abs(chosen - hours) / (chosen + layout.terms.typical_hours)).max())
        if miss < allowed or _STALLED * last_miss < miss < _NOISE:
            return problem
        if miss > (_STALLED if overshoots else _SLOW) * last_miss:
            overshoots, mixed = True, 0
        if overshoots:
            chosen = _where_wages_meet(layout, problem, spending, hours, chosen, _CLOSER * max(miss, _NOISE))
        accelerate(history, mixed, hours.reshape(-1), chosen.ravel(), weight)
        mixed, last_miss = mixed + 1, miss
        problem = layout.problem(problem.beta, np.clip(hours, 0.0, most, out=hours), saved=saved)
        np.subtract(problem.tables.cash, saved, out=spending)
    raise NotConverged(
        f"Hours did not settle at r = {layout.terms.budget.r:.6g}. To have households compare values instead, set "
        "people.compare_values = True in the populate() of your part."
    )


def _where_wages_meet(
    layout: Layout, problem: Problem, spending: Matrix, hours: Matrix, chosen: Matrix, allowed: float
) -> Matrix:
    """The hours at which the last one pays just enough, at each household's present marginal utility.

    With a concave budget they lie between `hours` and those `chosen` at their wage. By the Illinois method.
    """
    assert problem.tastes is not None
    tastes, index = problem.tastes, indices_within(problem.tastes, spending)

    def excess(wage: Matrix, at: Matrix) -> Matrix:
        needed = wage_needed(tastes, index, at)
        return (wage - needed) / (wage + needed + 1e-300)

    far, at_far, near, at_near = hours, excess(tastes.wage, hours), chosen, excess(layout.wage(chosen), chosen)
    for _ in range(_MOST_TRIALS):
        if not (unsettled := (at_far * at_near < 0) & (np.abs(at_near) > allowed)).any():
            break
        trial = near + (far - near) * np.divide(at_near, at_near - at_far, where=unsettled, out=np.zeros(near.shape))
        crossed = (at_trial := excess(layout.wage(trial), trial)) * at_near < 0
        far, at_far = np.where(crossed, near, far), np.where(crossed, at_near, at_far / 2)
        near, at_near = trial, at_trial
    return near
