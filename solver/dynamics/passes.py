"""Households along a path, by the steady state's own steps: policies backward from the end, then people forward."""

import itertools
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from solver.distributions.stationary import next_distribution
from solver.dynamics.start import Start
from solver.dynamics.timeline import Period
from solver.equilibrium.grid import Grid
from solver.equilibrium.iteration import around_best_hours
from solver.equilibrium.limits import limits_before
from solver.equilibrium.steady import Iterate, SteadyState
from solver.equilibrium.tables import Layout
from solver.households.egm import backward_step
from solver.households.problem import Problem
from solver.kernels.jit import Matrix

OUR_TABLES = ("assets", "consumption", "labor", "labor_gap")
LIMIT, GROWTH = "_limit", "_growth"  # of the population. No name of a user's begins like these
FLOW = "_flow_"  # before the name of a part's flow that one of our tables has too
_HOURS_PRECISION = 1e-11  # differences between paths are divided by steps as small as 1e-6
_NOTHING = np.empty((0, 0, 0))


class Plan(NamedTuple):
    """What households would do in one period. Arrays are (patience type, age, state, assets)."""

    layout: Layout
    problems: list[Problem]
    spending: Matrix
    hours: Matrix | None  # around which earnings are made linear, if they are not

    def followed_by(self, mass: Matrix, grid: Grid) -> SteadyState:
        """The period, with these households in it."""
        state = Iterate(grid, self.spending, mass, _NOTHING, self.hours)
        return SteadyState(self.layout.terms, state, self.layout, self.problems)


def steady_plan(steady_state: SteadyState) -> Plan:
    return Plan(steady_state.layout, steady_state.problems, steady_state.spending, steady_state.state.hours)


def steady_plan_on(steady_state: SteadyState, terms: Period) -> Plan:
    """The steady state's plan as one date of a path, whose `terms` are the steady state's."""
    layout = steady_state.layout.on(steady_state.layout.nodes, steady_state.layout.kink)
    layout.terms = terms
    return steady_plan(steady_state)._replace(layout=layout)


def backward(periods: Iterable[Period], steady_state: SteadyState, guesses: Iterable[Plan] = ()) -> Iterator[Plan]:
    """The plans of `periods`, which run from the last, after which comes `steady_state`, to the first.

    `guesses` are their plans on nearly the same terms, if those are known.
    """
    later = steady_plan(steady_state)
    for terms, guess in zip(periods, itertools.chain(guesses, itertools.repeat(None)), strict=False):
        limits = limits_before(terms.previous, terms, later.layout.limits)
        layout = Layout(terms, steady_state.grid.nodes, steady_state.grid.step, limits, later.layout)
        later = _plan(layout, later, steady_state, guess)
        yield later


def plans_from(
    start: Start, periods: Sequence[Period], steady_state: SteadyState, guesses: Sequence[Plan]
) -> tuple[list[Plan], Matrix]:
    """The plans of `periods` in the order of time, and the distribution on the nodes of the first."""
    plans = list(backward(periods[:0:-1], steady_state, reversed(guesses)))
    layout, mass = start.entering(periods[0], plans[-1].layout)
    return [_plan(layout, plans[-1], steady_state, None), *reversed(plans)], mass


def forward(plans: Iterable[Plan], mass: Matrix, grid: Grid) -> Iterator[SteadyState]:
    """Each period, with the households that the one before leaves to it."""
    for plan in plans:
        yield (period := plan.followed_by(mass, grid))
        mass = survivors(period)


def survivors(period: SteadyState) -> Matrix:
    """The next period's distribution, the newborn included."""
    out = np.empty(period.mass.shape)
    for k, mass in enumerate(period.mass):
        next_distribution(mass, period.moves(k), out[k])
    return out


def mean_tables(period: SteadyState) -> dict[str, ArrayLike]:
    """The tables whose means are the households' aggregates, in the model's units."""
    terms, people, (c, hours, _) = period.terms, period.people, period.within_period
    per_person = people.saving_price[..., None] / (1 + people.growth_rate) if people.has_births else 1.0
    tables: dict[str, ArrayLike] = {"assets": period.savings * (per_person * terms.unit), "consumption": c * terms.unit}
    if people.preferences.labor is not None:
        tables["labor"] = labor = people.productivity * hours
    if "labor_ratio" in terms.values:
        expected = terms.values["labor_ratio"] / people.shares.sum()
        tables["labor_gap"] = expected - labor / (terms.typical_hours * people.labor)
    flows = period.flows(period.mass)[1] if terms.parts else {}
    return tables | {FLOW * (name in OUR_TABLES) + name: table for name, table in flows.items()}


def numbers(period: SteadyState) -> dict[str, float]:
    """The aggregates that no choice changes."""
    people = period.people
    found = {LIMIT: max(period.layout.chosen_limits.tolist()) * period.terms.unit, GROWTH: people.growth_rate}
    return found | {"labor": people.labor} if people.preferences.labor is None else found


def _plan(layout: Layout, later: Plan, steady_state: SteadyState, guess: Plan | None) -> Plan:
    """One backward step from the `later` plan. Hours, where they must be iterated, start from the `guess`."""
    guess = guess or later
    spending, problems = np.empty(later.spending.shape), []
    hours = None if guess.hours is None else np.minimum(guess.hours, layout.terms.people.preferences.time)
    for k, (beta, next_problem) in enumerate(zip(layout.terms.economy.betas, later.problems, strict=True)):

        def step(problem: Problem, k: int = k, following: Problem = next_problem) -> None:
            if following.tables.tilt > problem.tables.tilt:  # it is tomorrow's return that may rise with saving
                problem.tables = problem.tables._replace(tilt=following.tables.tilt)
            now, then = (problem.tables, problem.tastes), (following.tables, following.tastes)
            backward_step(later.spending[k], *then, *now, spending[k])

        if hours is None:
            step(problem := layout.problem(beta))
        else:
            problem = layout.problem(beta, hours[k], guess.spending[k])
            problem = around_best_hours(layout, problem, step, spending[k], hours[k], _HOURS_PRECISION)
        problems.append(problem)
        if layout.terms.parts and later.layout is not steady_state.layout:
            # Tomorrow's payoff is no longer needed, and is as large as the policy.
            next_problem.tables = next_problem.tables._replace(payoff=_NOTHING)
    layout.forget_budget()
    return Plan(layout, problems, spending, hours)
