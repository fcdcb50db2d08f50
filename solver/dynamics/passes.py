"""Households along a path, by the steady state's own steps: policies backward from the end, then people forward."""

import copy
import functools
import itertools
import math
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from solver.common.progress import PROGRESS
from solver.dynamics.dated_terms import Period
from solver.dynamics.start import Start
from solver.equilibrium.best_hours import around_best_hours
from solver.equilibrium.grid import Grid
from solver.equilibrium.limits import limits_before
from solver.equilibrium.steady import Iterate, OwnSteps, SteadyState
from solver.equilibrium.tables import Layout
from solver.households.egm import Tables, backward_step
from solver.households.hours import indices_within
from solver.households.problem import Problem
from solver.kernels.jit import Matrix

OUR_TABLES = ("assets", "consumption", "labor", "labor_gap")
LIMIT, GROWTH = "_limit", "_growth"  # of the population. No name of a user's begins like these
FLOW = "_flow_"  # before the name of a part's flow that one of our tables has too
_HOURS_PRECISION = 1e-10  # just above the noise, as differences between paths are divided by steps as small as 1e-6
_MOST_KEPT = 30_000_000  # periods times kinds of household times nodes, whose plans take half a GB, or more with hours
_OWN_STEPS = 4  # times as much, where households have steps of their own
_NOTHING = np.empty((0, 0, 0))


class Plan(NamedTuple):
    """What households would do in one period. Arrays are (patience type, age, state, assets)."""

    kind: type[SteadyState]
    layout: Layout
    problems: list[Any]  # where households compare values, each with its plans; and `spending` is then the values
    spending: Matrix
    hours: Matrix | None  # around which earnings are made linear, if they are not
    later: tuple[Matrix, list[Any]] | None = None  # see `SteadyState`

    def followed_by(self, mass: Matrix, grid: Grid) -> SteadyState:
        """The period, with these households in it."""
        state = Iterate(grid, self.spending, mass, _NOTHING, self.hours)
        period = self.kind(self.layout.terms, state, self.layout, self.problems)
        period.later = self.later
        return period


def steady_plan(steady_state: SteadyState) -> Plan:
    kind, state = type(steady_state), steady_state.state
    if isinstance(steady_state, OwnSteps):
        return Plan(kind, steady_state.layout, [*steady_state.solved], state.spending, None)
    return Plan(kind, steady_state.layout, steady_state.problems, steady_state.spending, state.hours)


def steady_plan_on(steady_state: SteadyState, terms: Period) -> Plan:
    """The steady state's plan as one date of a path, whose `terms` are the steady state's."""
    layout = steady_state.layout.on(steady_state.layout.nodes, steady_state.layout.kink)
    layout.terms = terms
    return steady_plan(steady_state)._replace(layout=layout)


def backward(
    periods: Iterable[Period], steady_state: SteadyState, guesses: Iterable[Plan] = (), later: Plan | None = None
) -> Iterator[Plan]:
    """The plans of `periods`, which run from the last, after which comes `later` or else `steady_state`, to the first.

    `guesses` are their plans on nearly the same terms, if those are known.
    """
    later = later or steady_plan(steady_state)
    for terms, guess in zip(periods, itertools.chain(guesses, itertools.repeat(None)), strict=False):
        PROGRESS.tick()
        limits = limits_before(terms.previous, terms, later.layout.limits)
        layout = later.layout
        if not layout.repeats(terms, limits):
            layout = type(layout)(terms, steady_state.grid.nodes, steady_state.grid.step, limits, layout)
        later = _plan(layout, later, steady_state, guess)
        yield later


class PlansByPeriod:
    """The plans of `periods` in the order of time, and `mass`, the distribution on the nodes of the first.

    A path too large to keep is cut into stretches. One plan of each is kept, from which the stretch before it is
    worked out again when it is read: that takes one more pass, and memory for twice the root of the periods.
    """

    def __init__(
        self, start: Start, periods: Sequence[Period], steady_state: SteadyState, last: "PlansByPeriod | None"
    ) -> None:
        """`last` are plans on nearly the same terms, which are emptied. Iterated hours start from theirs."""
        self._periods, self._steady_state, count = periods, steady_state, len(periods)
        self._stretch = (
            count
            if count * steady_state.mass.size * (_OWN_STEPS if isinstance(steady_state, OwnSteps) else 1) <= _MOST_KEPT
            else math.isqrt(count) + 1
        )
        PROGRESS.trial("a path of {} periods on {} points", count, steady_state.grid.size)
        guesses = last._given_up(count) if last else []
        self._held: dict[int, Plan] = {}  # one stretch, from its end
        self._firsts: dict[int, Plan] = {}  # of each stretch
        self.shortfalls = np.zeros(count)  # each period's `Layout.shortfall`
        for t, plan in zip(range(count - 1, 0, -1), backward(periods[:0:-1], steady_state, guesses), strict=True):
            self.shortfalls[t] = plan.layout.shortfall
            if t < self._stretch:
                self._held[t] = plan
            elif t % self._stretch == 0:
                self._firsts[t] = _with_own_problems(plan)
        layout, self.mass = start.entering(periods[0], plan.layout)
        self._held[0] = self._firsts[0] = _plan(layout, plan, steady_state, None)
        self.shortfalls[0] = layout.shortfall

    def _given_up(self, count: int) -> list[Plan]:
        """Free the plans. If all `count` were held, return those after period 0 that iterated hours, from the last."""
        held, self._held, self._firsts = self._held, {}, {}
        return [plan for t, plan in held.items() if t and plan.hours is not None] if len(held) == count else []

    def __len__(self) -> int:
        return len(self._periods)

    def __getitem__(self, t: int) -> Plan:
        if t not in self._held and t:
            first, self._held = t - t % self._stretch, {}
            later = self._firsts.get(first + self._stretch)
            dates = range(min(first + self._stretch, len(self)) - 1, max(first - 1, 0), -1)
            terms = (self._periods[date] for date in dates)
            plans = backward(terms, self._steady_state, later=later and _with_own_problems(later))
            self._held = dict(zip(dates, plans, strict=True))
        return self._held[t] if t else self._firsts[0]


def _with_own_problems(plan: Plan) -> Plan:
    """A plan that keeps its payoffs when the step back from another copy of it frees them."""
    return plan._replace(problems=list(map(copy.copy, plan.problems)))


def forward(plans: Iterable[Plan], mass: Matrix, grid: Grid) -> Iterator[SteadyState]:
    """Each period, with the households that the one before leaves to it."""
    for plan in plans:
        PROGRESS.tick()
        yield (period := plan.followed_by(mass, grid))
        mass = period.next_mass()


def mean_tables(period: SteadyState) -> dict[str, ArrayLike]:
    """The tables whose means are the households' aggregates, in the model's units."""
    terms, people, c = period.terms, period.people, period.within_period[0]
    per_person = people.annuity_price[..., None] / (1 + people.growth_rate) if people.has_births else 1.0
    tables: dict[str, ArrayLike] = {"assets": period.savings * (per_person * terms.unit), "consumption": c * terms.unit}
    if terms.economy.by_value:
        tables["assets"] = tables["assets"] + period.accounts.property_sold / (1 + people.growth_rate)
    if terms.economy.labor_is_chosen:
        tables["labor"] = labor = period.accounts.labor
    if "labor_ratio" in terms.values:
        expected = terms.values["labor_ratio"] / people.shares.sum()
        tables["labor_gap"] = expected - labor / (terms.typical_hours * people.labor)
    flows = period.flows(period.mass)[1] if terms.parts else {}
    return tables | {FLOW * (name in OUR_TABLES) + name: table for name, table in flows.items()}


def numbers(period: SteadyState) -> dict[str, float]:
    """The aggregates that no choice changes."""
    people = period.people
    found = {LIMIT: max(period.layout.chosen_limits.tolist()) * period.terms.unit, GROWTH: people.growth_rate}
    return found if period.economy.labor_is_chosen else found | {"labor": people.labor}


def aggregates_in(period: SteadyState) -> dict[str, float]:
    """The means of its `mean_tables`, and its `numbers`."""
    return {name: period.mean(table) for name, table in mean_tables(period).items()} | numbers(period)


def _plan(layout: Layout, later: Plan, steady_state: SteadyState, guess: Plan | None) -> Plan:
    """One backward step from the `later` plan. Hours, where they must be iterated, start from the `guess`."""
    kept = (later.spending, _with_own_problems(later).problems) if layout.terms.people.gift else None
    if isinstance(steady_state, OwnSteps):
        problems, policy = steady_state.earlier(layout, later.layout, later.problems, later.spending)
        return Plan(later.kind, layout, problems, policy, None, kept)
    guess = guess or later
    spending, problems = np.empty(later.spending.shape), []
    hours = None if guess.hours is None else np.minimum(guess.hours, layout.terms.people.preferences.time)
    for k, (beta, next_problem) in enumerate(zip(layout.terms.economy.betas, later.problems, strict=True)):
        step = functools.partial(_step, _index(next_problem, later.spending[k]), next_problem.tables, spending[k])
        if hours is None:
            step(problem := copy.copy(next_problem) if layout is later.layout else layout.problem(beta))
        else:
            # The guess's spending out of other cash would make savers of those at the limit.
            problem = layout.problem(beta, hours[k], saved=guess.problems[k].tables.cash - guess.spending[k])
            problem = around_best_hours(layout, problem, step, spending[k], hours[k], _HOURS_PRECISION)
        problems.append(problem)
        if layout.terms.parts and later.layout is not steady_state.layout:
            # Tomorrow's payoff is no longer needed, and is as large as the policy.
            next_problem.tables = next_problem.tables._replace(payoff=_NOTHING)
    layout.forget_budget()
    return Plan(later.kind, layout, problems, spending, hours, kept)


def _index(problem: Problem, spending: Matrix) -> Matrix:
    """What marginal utility is a power of, under the policy `spending`."""
    if problem.tastes is None:
        return spending
    return indices_within(problem.tastes, spending) if problem.index is None else problem.index


def _step(next_index: Matrix, following: Tables, spending: Matrix, problem: Problem) -> None:
    """Fill `spending`. Its index is found once, from tomorrow's, for the step before and for the period's choices."""
    if following.tilt > problem.tables.tilt:  # it is tomorrow's return that may rise with saving
        problem.tables = problem.tables._replace(tilt=following.tilt)
    backward_step(next_index, following, None, problem.tables, problem.tastes, spending)
    if problem.tastes is not None:
        problem.index = indices_within(problem.tastes, spending, next_index)
