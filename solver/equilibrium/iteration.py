"""Iterating policies and the distribution to their steady state, on given terms and one grid."""

import math
from collections.abc import Sequence

import numpy as np

from solver.common.errors import NoPlan, NotConverged
from solver.common.progress import PROGRESS
from solver.distributions.stationary import solve_distribution
from solver.equilibrium.best_hours import around_best_hours
from solver.equilibrium.choosing import Choosing, best_options, solve_choosing
from solver.equilibrium.chord import LEAK, Chord, settle
from solver.equilibrium.grid import Grid
from solver.equilibrium.investing import solve_investing
from solver.equilibrium.steady import Iterate, SteadyState, moves_of, problem_of
from solver.equilibrium.tables import Layout
from solver.equilibrium.terms import Terms
from solver.households.policy import best_policy
from solver.households.problem import Problem
from solver.kernels.jit import Matrix, Vector, kernel
from solver.kernels.small_matrices import spectral_radius

LAST_STEP = 10  # times the precision: Newton's step after one this long would be within it
_FAST_MIXING = 0.05  # no faster than this is counted on
_NEARBY = 0.1  # a change in r, or in an unknown, of this share of impatience changes it by about that share
_RELEVANT, _LEAST_RELEVANCE = 0.1, 1e-3  # a policy is solved in full up to where this share of wealth lies above
_SURPRISE = 4.0  # if a node proves this many times as relevant as was guessed, the policy is solved again
_POLICY_SLACK, _MASS_SLACK = 3, 10  # a sweep does the work of several periods, so its change may be this much larger
_ROUNDING = 2e-13  # the least relative change that a sweep can show
_HOURS_SLACK, _LEAST_HOURS_MISS = 100, 1e-10  # hours are settled within this times a policy's tolerance, or within that
_TOP_NODES, _DIP_AT_TOP = 8, 1e-3  # kept wealth has run away if those nodes hold less than minus this share of it
_MOST_FIRST_MPC, _FIRST_MPC_FACTOR, _FIRST_MPC_EXTRA = 0.9, 1.5, 0.03  # the first guess overstates the rich's MPC


def solve_steady_state(terms: Terms, grid: Grid, guess: Iterate | None, precision: float) -> SteadyState:
    """The steady state, with mean assets to about a relative `precision`. `guess` must be on `grid`."""
    PROGRESS.trial("r = {:.6g} on {} points and {[1]} states", terms.budget.r, grid.size, terms.people.shape)
    if (economy := terms.economy).by_value:
        return solve_choosing(terms, grid, guess, [precision * impatience(terms, beta) for beta in economy.betas])
    if terms.people.investment:
        return solve_investing(terms, grid, guess)
    layout = Layout(terms, grid.nodes, grid.step)
    if guess is None:
        state = _first_guess(layout, grid)
    elif guess.chords is not None and (steady := _by_newton(layout, guess, guess.chords, precision)):
        return steady
    else:
        state = _fitted(guess, terms)
    problems, r = [], terms.budget.r
    for k, beta in enumerate(economy.betas):
        # Saving responds to an error in the Euler equation, and wealth mixes, in proportion to impatience.
        scale = precision * impatience(terms, beta)
        mass, relevance = state.mass[k], np.zeros(grid.size)
        _raise_relevance(relevance, grid.nodes, mass)
        while True:
            problem = _policy(
                layout, state, k, max(_POLICY_SLACK * scale / max(economy.sigma, 1.0), _ROUNDING), relevance
            )
            saved, tolerance = problem.tables.cash - state.spending[k], max(_MASS_SLACK * scale, _ROUNDING / 2)
            economy.work.spend(_distribute(mass, layout, saved, grid, tolerance), "distribution", r)
            if len(saved) > 1 or _raise_relevance(relevance, grid.nodes, mass) < _SURPRISE:
                break
        problems.append(problem)
    steady = SteadyState(terms, state, layout, problems)
    if not math.isfinite(steady.supply):
        raise NotConverged(f"The distribution is not determined at r = {r:.6g}.")
    return steady


def steady_at(terms: Terms, state: Iterate) -> SteadyState:
    """The steady state that a `state` is, with nothing more solved."""
    return (Choosing if terms.economy.by_value else SteadyState)(terms, state)


def _by_newton(layout: Layout, guess: Iterate, chords: Sequence[Chord | None], precision: float) -> SteadyState | None:
    terms, spending, mass = layout.terms, guess.spending.copy(), guess.mass.copy()
    problems, found = [], []
    for k, beta in enumerate(terms.economy.betas):
        problems.append(problem := layout.problem(beta))
        if terms.parts:
            _check_bounded(problem, terms.budget.r)
        # The leak shortens a step where wealth mixes as slowly, so that it shows less of what is left.
        mixing = 1.0 if terms.people.has_births else impatience(terms, beta) / max(terms.economy.sigma, 1.0)
        shortest = LAST_STEP * precision * mixing / (mixing + LAST_STEP * LEAK)
        found.append(settle(layout, problem, spending[k], mass[k], chords[k], shortest))
        if found[-1] is None:
            return None
    state = Iterate(guess.grid, spending, mass, terms.unknowns, None, guess.jacobian, found, guess.visits)
    return SteadyState(terms, state, layout, problems)


def _fitted(guess: Iterate, terms: Terms) -> Iterate:
    """A copy of `guess`, with feasible hours and each state's share of households."""
    people = terms.people
    hours = None if guess.hours is None else np.clip(guess.hours, 0.0, people.preferences.time)
    mass = guess.mass.copy()
    _give_shares(mass, people.shares)
    return Iterate(guess.grid, guess.spending.copy(), mass, terms.unknowns, hours, guess.jacobian)


@kernel
def _give_shares(mass: Matrix, shares: Matrix) -> None:
    rows, wanted = mass.reshape(-1, mass.shape[3]), shares.ravel()
    for row in range(len(rows)):
        total = 0.0
        for i in range(rows.shape[1]):
            total += rows[row, i]
        for i in range(rows.shape[1] if total != 0 else 0):
            rows[row, i] *= wanted[row % wanted.size] / total


def policies_alone(terms: Terms, grid: Grid, guess: Iterate | None, tolerance: float) -> SteadyState:
    """The best policies, which exist even where wealth grows without bound. The mass is only a placeholder."""
    if terms.economy.by_value:
        return best_options(terms, grid, guess and guess.on(grid), [tolerance] * len(terms.economy.betas))
    layout = Layout(terms, grid.nodes, grid.step)
    state = _first_guess(layout, grid) if guess is None else guess.on(grid)
    return SteadyState(terms, state, layout, [_policy(layout, state, k, tolerance) for k in range(len(state.mass))])


def impatience(terms: Terms, beta: float) -> float:
    """Above 0 where wealth does not grow without bound: 1 - beta (1 + r), or what stands for it."""
    if not terms.parts:
        return min(1 - beta * (1 + terms.budget.r), _FAST_MIXING)
    people, known = terms.people, terms.economy.known
    if not people.has_dynasties:
        return _FAST_MIXING
    # It only scales tolerances, so a value from nearby terms will do.
    at, (before, slack) = (terms.budget.r, *terms.values.values()), known.get(("slack", beta), ((), 0.0))
    if len(at) != len(before) or math.dist(at, before) * people.ages > _NEARBY * slack:
        slack = (1 - terms.rich(beta).wealth_growth()) * (people.preferences.aversion if people.ages == 1 else 1.0)
        known["slack", beta] = at, slack
    return _FAST_MIXING * max(slack, 1e-9) if people.ages > 1 else min(max(slack, 1e-12), _FAST_MIXING)


@kernel
def _raise_relevance(relevance: Vector, nodes: Vector, mass: Matrix) -> float:
    """An error in the policy at a node matters by the share of wealth at and above it. Returns the largest rise.

    The top nodes settle last, and seldom hold anybody.
    """
    above, total, rise = np.empty(nodes.size), 0.0, 1.0
    for i in range(nodes.size - 1, -1, -1):
        for s in range(mass.shape[1]):
            total += abs(mass[0, s, i]) * nodes[i]
        above[i] = total
    for i in range(nodes.size):
        needed = max(above[i] / (_RELEVANT * total), _LEAST_RELEVANCE) if above[i] < _RELEVANT * total else 1.0
        rise, relevance[i] = max(rise, needed / relevance[i]), max(relevance[i], needed)
    return rise


def _policy(layout: Layout, state: Iterate, k: int, tolerance: float, relevance: Vector | None = None) -> Problem:
    """Solve for type k's spending, in place."""
    economy, r, spending = layout.terms.economy, layout.terms.budget.r, state.spending[k]
    problem = problem_of(layout, state, k)
    if layout.terms.parts and len(spending) == 1:
        _check_bounded(problem, r)

    def solve(problem: Problem) -> None:
        economy.work.spend(
            best_policy(spending, problem, economy.method, tolerance, relevance), "consumption policy", r
        )

    if state.hours is not None:
        allowed = max(_HOURS_SLACK * tolerance, _LEAST_HOURS_MISS)
        return around_best_hours(layout, problem, solve, spending, state.hours[k], allowed)
    solve(problem)
    return problem


def _check_bounded(problem: Problem, r: float) -> None:
    """Raise `NoPlan` if expected utility is minus infinity.

    With no income and no credit, marginal utility may grow faster than long spells of that grow rare.
    """
    tables = problem.tables
    if min(tables.cash[0, :, 0].tolist()) > 0:
        return
    idle = np.flatnonzero(tables.cash[0, :, 0] - np.minimum(tables.least, 0.0) <= 0)
    if idle.size and tables.sigma > 1 and not problem.people.preferences.quadratic:
        gross = (tables.cash[0, idle, 1] - tables.cash[0, idle, 0]) / tables.nodes[0, 1]
        weights = tables.discount[0, idle, None] * tables.transition[np.ix_(idle, idle)]
        if gross.min() > 0 and spectral_radius(weights * tables.payoff[0, idle, 0] * gross**-tables.sigma) >= 1:
            raise NoPlan(
                f"Zero income lasts so long that at r = {r:.6g} no plan has a finite expected utility. "
                "It needs a higher return, some income in every state, or some credit."
            )


def _distribute(mass: Matrix, layout: Layout, saved: Matrix, grid: Grid, tolerance: float) -> float:
    """Solve for one type's distribution in place, keeping the wealth beyond the top if there may be a tail.

    A top that is too low can let the wealth kept there grow for ever. It is then cut off, and so seen to bind.
    """
    economy = layout.terms.economy
    if economy.may_have_tail:
        kept = mass.copy()
        try:
            work = solve_distribution(
                kept, moves_of(layout, saved, True), economy.distribution, grid.importance, tolerance
            )
        except NotConverged:
            work = -1.0
        wealth = kept.sum(axis=(0, 1)) * grid.importance
        if work > 0 and wealth[-_TOP_NODES:].sum() > -_DIP_AT_TOP * wealth.sum() < 0:
            mass[:] = kept
            return work
    return solve_distribution(mass, moves_of(layout, saved, False), economy.distribution, grid.importance, tolerance)


def _first_guess(layout: Layout, grid: Grid) -> Iterate:
    """A policy and a distribution to start from.

    Spending is too high rather than too low, since spending nothing also satisfies the Euler equation.
    """
    terms, economy, people = layout.terms, layout.terms.economy, layout.terms.people
    shape, hours = (len(economy.betas), *people.shape, grid.size), None
    if people.preferences.labor is not None and economy.has_user_budget:
        hours = np.full(shape, terms.typical_hours)
    cash = layout.problem(economy.betas[0], None if hours is None else hours[0]).tables.cash
    income, gross = cash[..., :1], 1 + terms.budget.r
    if terms.parts:
        rate = terms.rich(economy.betas[0]).saving_rate
        mpc = 1 - np.tile(rate, people.shape[1] // rate.shape[1])[..., None]
    else:
        mpc = np.array(max(1 - (economy.betas[0] * gross) ** (1 / economy.sigma) / gross, 0.0))
    typical, wealth = (income + people.chain.shares @ income[0]) / 2, cash - income
    mpc = np.minimum(_FIRST_MPC_FACTOR * mpc + _FIRST_MPC_EXTRA, _MOST_FIRST_MPC)
    spending = np.minimum(income + _MOST_FIRST_MPC * wealth, typical + mpc * wealth)
    spread = grid.importance**-2 if economy.may_have_tail else np.ones(grid.size)
    mass = people.shares[..., None] * (spread / spread.sum())
    return Iterate(
        grid, np.broadcast_to(spending, shape).copy(), np.broadcast_to(mass, shape).copy(), terms.unknowns, hours
    )
