"""The best policy, by the endogenous grid method or by one of the methods that check it."""

import numpy as np

from solver.common.errors import NotConverged
from solver.households import time_iteration, vfi
from solver.households.egm import Tables, backward_step, euler_equation, stationary_policy
from solver.households.hours import FIXED, Tastes
from solver.households.newton import newton_policy
from solver.households.problem import HOWARD_STEPS, Bellman, Problem
from solver.kernels.fixed_point import fixed_point
from solver.kernels.jit import Matrix, Vector

_SWEEP_NANOSECONDS = 25  # for each state and node
_EULER_STEPS = 4  # between accelerations
_HOURS_COST = 4  # a sweep with a choice within the period takes this many times as long
_FIRST_SWEEPS, _LATER_SWEEPS = 250, 500  # before Newton's method is tried, and after it has failed
_NEWTON_COST, _FALLBACK_COST = 1000, 3000  # in sweeps: of giving up on them for Newton's method, and of each later try
_PLAIN_STEPS = (20, 2000)  # back from a last period, before each of those tries
_SOMETHING = 1e-5  # spent at the limit, in mean incomes


def best_policy(
    spending: Matrix, problem: Problem, method: str, tolerance: float, relevance: Vector | None = None
) -> float:
    """Turn the guess `spending`, (age, state, assets), into the policy.

    A node of little `relevance`, from 0 to 1, may be left less precise. Returns roughly the nanoseconds of work,
    negative if it failed.
    """
    tables, tastes = problem.tables, problem.tastes
    if method == "egm" and len(spending) == 1:
        relevance = np.ones(spending.shape[-1]) if relevance is None else relevance
        return _stationary(spending[0], tables, tastes, relevance, tolerance)
    if method == "egm":
        backward_step(spending, tables, tastes, tables, tastes, spending)
    elif tables.tilt:
        raise NotConverged(
            f'The return to saving rises with it in this economy, and method = "{method}" may then settle on a choice '
            'that is not the best. Use "egm".'
        )
    elif method == "vfi":
        _iterate_values(spending, problem, tolerance)
    else:
        _iterate_euler(spending, problem, method, tolerance)
    return _SWEEP_NANOSECONDS * spending.size


def _stationary(z: Matrix, tables: Tables, tastes: Tastes | None, relevance: Vector, tolerance: float) -> float:
    """Solve for the policy of an endless life, by the quickest of three ways that works."""
    sweep = _SWEEP_NANOSECONDS * z.size * (1 if tastes is None else _HOURS_COST)
    if (used := stationary_policy(z, tables, tastes, relevance, tolerance, _FIRST_SWEEPS)) > 0 and _consumes(z, tastes):
        return used * sweep
    work = _NEWTON_COST * sweep
    if newton_policy(z, tables, tastes, tolerance) and _consumes(z, tastes):
        return work
    # From a last period, in which all is consumed, plain steps always approach the solution.
    approaching = tables.cash.copy()
    for steps in _PLAIN_STEPS:
        work += (steps + _FALLBACK_COST) * sweep
        for _ in range(steps):
            backward_step(approaching, tables, tastes, tables, tastes, approaching)
        z[:] = approaching[0]
        if newton_policy(z, tables, tastes, tolerance) and _consumes(z, tastes):
            return work
        z[:] = approaching[0]
        if stationary_policy(z, tables, tastes, relevance, tolerance, _LATER_SWEEPS) > 0 and _consumes(z, tastes):
            return work
    return -work


def _consumes(z: Matrix, tastes: Tastes | None) -> bool:
    """Whether a policy consumes anything at the limit.

    With zero income possible, only this check rules out spending nothing, which solves the Euler equation too.
    Whoever chooses their hours consumes what those earn, even if they spend nothing else.
    """
    works = tastes is not None and tastes.kind != FIXED and tastes.wage[0, :, 0].min() > 0
    return bool(works or abs(z[-1, 0]) > _SOMETHING or np.abs(z[:, 0]).max() > _SOMETHING)


def _iterate_euler(spending: Matrix, problem: Problem, method: str, tolerance: float) -> None:
    """Solve for `spending` in place, by time iteration or the envelope condition."""
    tables, ages = problem.tables, len(spending)

    def step(following: Matrix, age: int) -> Matrix:
        chosen, nodes = euler_equation(following, tables, problem.tastes, age)[0], tables.nodes[(age + 1) % ages]
        if method == "ecm":
            return time_iteration.envelope_condition(chosen, nodes, tables.cash[age], following)
        return time_iteration.time_iteration(chosen, nodes, tables.cash[age])

    def steps(z: Matrix) -> Matrix:
        for _ in range(_EULER_STEPS):
            z = step(z, 0)
        return z

    if ages == 1:
        floor = 1e-6 if tables.least.min() >= 0 else 1.0
        spending[0] = fixed_point(
            steps, spending[0], tolerance, floor, lambda z: _rises(z, np.minimum(tables.least, 0))
        )
        return
    spending[-1] = tables.cash[-1] if problem.estates is None else step(tables.cash[0], ages - 1)
    for age in range(ages - 2, -1, -1):
        spending[age] = step(spending[age + 1], age)


def _iterate_values(spending: Matrix, problem: Problem, tolerance: float) -> None:
    """Solve for `spending` in place, by value function iteration."""
    sigma, cash, price = problem.tables.sigma, problem.tables.cash, problem.price[..., None]
    bellman = Bellman(problem, sigma, problem.estates)
    future = bellman.future * problem.price ** (1 - sigma)  # relative to the utility of spending, not of consumption

    def best(v: Matrix, age: int = 0) -> Matrix:
        return (
            vfi.maximize(bellman.continuation(v, age), cash[age], future[age], sigma)
            if future[age].any()
            else cash[age]
        )

    def improved(v: Matrix, age: int = 0, steps: int = HOWARD_STEPS) -> Matrix:
        spending[age] = best(v, age)
        return bellman.step(v, spending[age] / price[age], cash[age] - spending[age], age, steps)

    share_now = 1 / (1 + bellman.future[-1, :, None])
    v = share_now * cash[-1] + (1 - share_now) * max(cash[-1, :, 0].mean(), 1.0)
    if len(spending) > 1:
        for age in range(len(spending) - 1, -1, -1):
            v = improved(v, age, steps=1)
        return
    # Start with plain steps: the value of a rash policy, which Howard's would follow, may be minus infinity.
    for _ in range(HOWARD_STEPS):
        v = improved(v, steps=1)
    # An error in the value's slope, and so in the policy, is many times that in its level.
    spending[0] = best(fixed_point(improved, v, max(tolerance / 10, 1e-13), 1e-6, _rises))


def _rises(x: Matrix, least: Vector | float = 0.0) -> bool:
    return bool((x[:, 1:] > x[:, :-1]).all() and (x[:, 0] >= least).all())
