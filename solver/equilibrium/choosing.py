"""The steady state of households that compare values, on given terms and one grid.

What is iterated on is by status and state: lifetime utility in place of spending, and the histogram on entering a
period. Everything else has a row for each option, as if it were a patience type: what those who take it do, and how
many they are. So every mean and statistic is found as it is without options.
"""

import functools
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from solver.choices.moves import CUT_OFF, KEEP_WEALTH, OptionMoves, backward, forward, moves_of, saving_matrix
from solver.choices.problem import ChoiceProblem, Plans
from solver.choices.step import CHANCE, MEAN, SPENDING
from solver.choices.values import NEAR_LOG
from solver.common.caching import lazy
from solver.common.errors import NotConverged
from solver.distributions.invested import as_matrix, invested
from solver.equilibrium.choice_tables import ChoiceLayout
from solver.equilibrium.grid import Grid
from solver.equilibrium.steady import Iterate, OwnSteps
from solver.equilibrium.tables import Layout
from solver.equilibrium.terms import LOAN_LOSS, Terms
from solver.kernels.fixed_point import fixed_point
from solver.kernels.jit import Matrix
from solver.part import Accounts, Aggregates, issued_by

BUSINESS = ("business_capital", "business_output")  # flows of the accounts' own
_FIRST_STEPS = 10  # from the first guess, before any policy is kept for ever
_PERIODS = 12  # of a histogram, between accelerations
NOBODY = 1e-7  # a share of households that is only what iteration has left
_RUNAWAY, _TOP_NODES = 1e-3, 8  # kept wealth has run away if those nodes hold less than minus this share of it
_ROUNDING = 2e-12  # the least relative change in a histogram that a period can show
_GLUT = 100.0  # times demand: stands for a supply without bound
_NO_BIRTHS = np.empty((0, 0))


class Leg(NamedTuple):
    """One way in which the households of an age reach the next period: by surviving, or as their heirs."""

    age: int
    moves: OptionMoves
    flows: Matrix  # (status and state, future and state)
    reaches: int  # the age


class Choosing(OwnSteps):
    layout: ChoiceLayout

    def __init__(
        self,
        terms: Terms,
        state: Iterate,
        layout: ChoiceLayout | None = None,
        solved: Sequence[tuple[ChoiceProblem, Plans]] | None = None,
    ) -> None:
        """Without each patience type's `solved` problem, households take one step from the values in `state`."""
        self.terms, self.economy, self.people, self.state = terms, terms.economy, terms.people, state
        self.grid, self.layout = state.grid, layout or ChoiceLayout(terms, state.grid.nodes, state.grid.step)
        self.solved = solved or [*map(_stepped, map(self.layout.problem, self.economy.betas), state.spending)]
        self.menu, rows, types = self.layout.menu.repeated(len(self.solved)), self.layout.rows, len(self.solved)
        self.cash = np.tile(rows.cash, (types, 1, 1, 1)) if types > 1 else rows.cash
        self.spending, self.chances = self.finding(SPENDING), self.finding(CHANCE)

    def finding(self, which: int, detail: bool = False) -> Matrix:
        tables = [plans[detail][which] for _, plans in self.solved]
        return np.concatenate(tables) if len(tables) > 1 else tables[0]

    @lazy
    def saved(self) -> Matrix:  # type: ignore[override]
        return self.cash - self.spending

    @lazy
    def mass(self) -> Matrix:  # type: ignore[override]
        mass = self.by_row(self.state.mass * self.layout.menu.rows)
        return np.multiply(mass, self.chances, out=mass)

    def by_row(self, table: Matrix) -> Matrix:
        """From (type, age, status and state, assets)."""
        menu, (types, ages, _, n) = self.layout.menu, table.shape
        by_status = table.reshape(types, ages, menu.statuses, -1, n).swapaxes(1, 2)
        return by_status.repeat(menu.rows // menu.statuses, axis=1).reshape(self.cash.shape)

    def by_status(self, table: ArrayLike) -> Matrix:
        """The mean of a `table` over the options, as (type, age, status and state, assets)."""
        types, (_, ages, _, n) = len(self.solved), self.cash.shape
        means = (
            (self.chances * np.asarray(table)).reshape(types, self.menu.statuses, -1, *self.cash.shape[1:]).sum(axis=2)
        )
        return means.swapaxes(1, 2).reshape(types, ages, -1, n)

    @lazy
    def within_period(self) -> tuple[Matrix, Matrix | float, Matrix | float]:
        return self.spending / self.terms.price[..., None], 1.0 if self.menu.hours is None else self.menu.hours, 1.0

    @property
    def least_cash(self) -> float:
        return float(self.spending.min(where=self.chances * ~self.cannot_pay > NOBODY, initial=np.inf))

    @lazy
    def cannot_pay(self) -> Any:  # type: ignore[override]
        return np.tile(self.layout.cannot_pay(None), (len(self.solved), 1, 1, 1))

    @property
    def owned(self) -> Matrix:
        """The assets that are chosen, at their face value. `savings` are what they cost."""
        return self.finding(MEAN) - self.layout.chosen_limits[:, None, None]

    @lazy
    def accounts(self) -> Accounts:
        h, unit = self.layout.accounts(self.menu), self.terms.unit
        vars(h).update(
            consumption=self.within_period[0] * unit, savings=self.owned * unit, face_value=self.terms.budget.face_value
        )
        if self.people.estates != "annuities":
            kept = self.layout.bequeathed.T[self.menu.future, :, None, None] * unit
            vars(h)["property_sold"] = kept * (1 - self.people.surviving[..., None])
        return h

    @lazy
    def supply(self) -> float:
        if self.people.investment and self.state.mass[..., -1].sum() * self.grid.top < -NOBODY:
            return _GLUT * self.demand  # the wealth that is kept at the top has passed through infinity
        others = self.mean(self.accounts.property_sold) / self.terms.unit + self.mean(self.gains)
        return super().supply + others / (1 + self.people.growth_rate)

    @property
    def gains(self) -> Matrix | float:
        """The mean that an investment adds to each household's savings."""
        if (investment := self.people.investment) is None:
            return 0.0
        return self.saved * (self.menu.futures @ investment.means - 1)[self.menu.future, None, None, None]

    @lazy
    def labor(self) -> float:
        return self.mean(self.accounts.labor) if self.economy.labor_is_chosen else self.people.labor

    @lazy
    def business(self) -> tuple[float, float]:
        """The capital and the output of households' own firms."""
        return self.mean(self.accounts.business_capital), self.mean(self.accounts.business_output)

    @lazy
    def prices(self) -> dict[str, float]:
        return with_business(super().prices, *self.business)

    @lazy
    def on_offer(self) -> float:
        terms, (capital, output) = self.terms, self.business
        bonds = issued_by(terms.parts, terms.aggregates(self.labor, output))
        return (terms.employing(self.labor).demand + capital + bonds) / terms.unit

    def flows(self, mass: Matrix) -> tuple[Aggregates, dict[str, ArrayLike]]:
        v, tables = super().flows(mass)
        own = {name: vars(self.accounts)[name] for name in BUSINESS if name in vars(self.accounts)}
        if LOAN_LOSS.name in self.terms.values:
            per_person = self.people.annuity_price[..., None] * (self.terms.unit / (1 + self.people.growth_rate))
            own |= {"written_off": self.accounts.written_off, "priced_in": (self.savings - self.owned) * per_person}
        for name, table in (self.menu.shares() | own).items():
            if name not in tables:
                tables[name] = table
                setattr(v, name, self.mean(table, mass))
        return v, tables

    def before_flows(self, mass: Matrix) -> Aggregates:
        h = self.accounts
        labor = self.mean(h.labor, mass) if self.economy.labor_is_chosen else self.people.labor
        v = self.terms.aggregates(labor, output := self.mean(h.business_output, mass))
        v.business_capital, v.business_output = self.mean(h.business_capital, mass), output
        return v

    @lazy
    def lifetime_utility(self) -> Matrix:
        """(type, age, status and state, assets), in the model's units."""
        p, spans = 1 - self.people.preferences.aversion, np.array([problem.span for problem, _ in self.solved])
        return self.state.spending[:, :, : spans.shape[-1]] - spans[..., None] * (1 / p if abs(p) >= NEAR_LOG else 0.0)

    def legs(self, k: int, at_top: int | None = None) -> list[Leg]:
        """What the policy of patience type k does to its histogram."""
        (problem, plans), layout, turnover, people = self.solved[k], self.layout, self.layout.turnover, self.people
        at_top = (KEEP_WEALTH if self.economy.may_have_tail else CUT_OFF) if at_top is None else at_top
        futures, statuses, ages, legs = len(layout.menu.futures), layout.menu.statuses, people.ages, []
        for age in range(max(ages - 1, 1)):
            flows = problem.chances[age]
            if turnover is not None:
                arriving = np.tile(turnover.arriving[(age + 1) % ages], statuses)
                flows = np.tile(turnover.staying[age], futures)[:, None] * flows * arriving
            legs.append(Leg(age, problem.moves(plans, age, at_top), flows.T.copy(), (age + 1) % ages))
        for age in range(ages) if turnover is not None and turnover.heirs is not None else ():
            assert turnover is not None and turnover.heirs is not None
            added, later = turnover.to_birth[age] + layout.bequeathed[age], layout.later
            flows = np.tile(self._at_birth(turnover.inheritance.T * turnover.heirs[age]), futures)
            moves = moves_of(problem.rows, age, plans.found, added, later.nodes[0], later.shape[0], CUT_OFF)
            legs.append(Leg(age, moves, flows, 0))
        return legs

    @lazy
    def births(self) -> Matrix:
        """(status and state, assets): the mass that enters each period, heirs aside."""
        return _NO_BIRTHS if (turnover := self.layout.turnover) is None else self._at_birth(turnover.births)

    def newborn(self, k: int) -> Matrix:
        """Those of patience type k who are born in the next period."""
        if not self.people.has_heirs:
            return self.births
        heirs = self.legs(k)[-self.people.ages :]
        return sum((forward(self.state.mass[k, leg.age], *leg[1:3], _NO_BIRTHS, 1) for leg in heirs), self.births)

    def next_mass(self) -> Matrix:
        return np.array([self.a_period_on(mass, self.legs(k)) for k, mass in enumerate(self.state.mass)])

    def earlier(self, layout: Any, later: Layout, solved: Sequence[Any], policy: Matrix) -> tuple[list[Any], Matrix]:
        values, stepped, afterwards = np.empty(policy.shape), [], [problem for problem, _ in solved]
        problems = afterwards if layout is later else [*map(layout.problem, layout.terms.economy.betas)]
        if (
            self.people.ages > 1
            and policy is self.state.spending
            and all(map(ChoiceProblem.equals, problems, afterwards))
        ):
            return [*solved], policy  # once nothing changes any more, a finite life is exactly the steady state's
        for k, (now, following) in enumerate(zip(problems, afterwards, strict=True)):
            now.step(policy[k], following.span, plans := now.blank_plans(), values[k])
            stepped.append((now, plans))
        return stepped, values

    def expecting(self, k: int) -> Callable[[Matrix], Matrix]:
        return functools.partial(self.expect, self.legs(k))

    def expect(self, legs: Sequence[Leg], later: Matrix) -> Matrix:
        """What a unit of mass at each state of one type adds to the sum of a `later` table, a period on."""
        out = np.zeros(later.shape)
        for age, moves, flows, reaches in legs:
            out[age] = backward(flows.T @ later[reaches], moves, out[age], False)
        return out

    def distribute(self, k: int, tolerance: float) -> None:
        """Turn type k's histogram in `state` into the stationary one.

        A top that is too low can let the wealth kept there grow for ever. It is then cut off, and so seen to bind.
        """
        mass, importance = self.state.mass[k], self.grid.importance
        if self.people.investment:
            mass[0] = self._invested(k)
            return
        if self.economy.may_have_tail:
            try:
                wealth = (kept := self._stationary(mass, self.legs(k), tolerance)).sum(axis=(0, 1)) * importance
                if wealth[-_TOP_NODES:].sum() > -_RUNAWAY * wealth.sum() < 0:
                    mass[:] = kept
                    return
            except NotConverged:
                pass
        try:
            mass[:] = self._stationary(mass, self.legs(k, CUT_OFF), tolerance)
        except NotConverged:
            raise NotConverged(f"The distribution did not converge at r = {self.r:.6g}.") from None

    def mean(self, table: ArrayLike, mass: Matrix | None = None) -> float:
        return 0.0 if isinstance(table, float) and not table else super().mean(table, mass)

    def _invested(self, k: int) -> Matrix:
        """The histogram of an endless life with deaths, solved for directly, since its thick tail mixes slowly."""
        from solver.distributions.sparse import accumulated  # slow to import

        (problem, plans), turnover, spread = self.solved[k], self.layout.turnover, self.layout.spreads[1]
        assert turnover is not None
        joint = turnover.staying.item() * saving_matrix(
            problem.rows, plans.found, self.menu.futures, 0, problem.ahead[0]
        )
        births = invested(spread, self.births)
        return accumulated(joint @ as_matrix(spread), births.ravel(), rows=len(births)).reshape(births.shape)

    def _stationary(self, mass: Matrix, legs: list[Leg], tolerance: float) -> Matrix:
        ages, importance = len(mass), self.grid.importance

        def later(weighted: Matrix) -> Matrix:
            """Some periods on; in a finite life, which is given by its first age, a generation."""
            if len(legs) == 1 == ages:
                return forward(weighted / importance, *legs[0][1:3], self.births, _PERIODS) * importance
            if ages > 1:
                return self.a_period_on(life(weighted / importance), legs[ages - 1 :])[0] * importance
            now = weighted[None] / importance
            for _ in range(_PERIODS):
                now = self.a_period_on(now, legs)
            return now[0] * importance

        def life(first: Matrix) -> Matrix:
            lived = [first]
            for leg in legs[: ages - 1]:
                lived.append(forward(lived[-1], leg.moves, leg.flows, _NO_BIRTHS, 1))
            return np.array(lived)

        if ages > 1 and not self.people.has_heirs:
            return life(self.births)
        start, typical = mass[0] * importance, 1 / mass[0].size
        return life(fixed_point(later, start, tolerance * _PERIODS, 10 * typical / ages, lambda _: True) / importance)

    def a_period_on(self, mass: Matrix, legs: Sequence[Leg]) -> Matrix:
        out = np.zeros(mass.shape)
        out[0] += self.births if self.births.size else 0.0
        for age, moves, flows, reaches in legs:
            out[reaches] += forward(mass[age], moves, flows, _NO_BIRTHS, 1)
        return out

    def _at_birth(self, by_state: Matrix) -> Matrix:
        """The newborn have the first status."""
        return np.concatenate([by_state, *[np.zeros(by_state.shape)] * (self.menu.statuses - 1)])


def with_business(prices: dict[str, float], capital: float, output: float) -> dict[str, float]:
    """A model's own moments, with the capital and the output of households' firms added to its firm's."""
    if not (capital or output) or "capital_output" not in prices:
        return prices
    total, made = prices["capital"] + capital, prices["output"] + output
    saving_rate = prices["saving_rate"] / prices["capital_output"] * total / made
    return prices | {"capital": total, "output": made, "capital_output": total / made, "saving_rate": saving_rate}


def solve_choosing(terms: Terms, grid: Grid, guess: Iterate | None, tolerances: Sequence[float]) -> Choosing:
    """Each patience type is solved until a period changes it by less than its tolerance."""
    steady = best_options(terms, grid, guess, tolerances)
    for k, tolerance in enumerate(tolerances):
        steady.distribute(k, max(tolerance, _ROUNDING))
    return steady


def best_options(terms: Terms, grid: Grid, guess: Iterate | None, tolerances: Sequence[float]) -> Choosing:
    """The best policies. The histogram is only a guess."""
    layout, economy, people = ChoiceLayout(terms, grid.nodes, grid.step), terms.economy, terms.people
    problems = [layout.problem(beta) for beta in economy.betas]
    if guess is None:
        values, spread = np.array([first_values(problem) for problem in problems]), grid.importance**-2
        mass = np.broadcast_to(spread, (len(problems), people.ages, problems[0].size, grid.size)).copy()
    else:
        values, mass = guess.spending.copy(), guess.mass.copy()
    by_status = mass.reshape(len(mass), people.ages, -1, people.shape[1], grid.size)
    by_status *= people.shares[:, None, :, None] / (by_status.sum(axis=(2, 4), keepdims=True) + 1e-300)
    solved = []
    for problem, own, tolerance in zip(problems, values, tolerances, strict=True):
        plans, work = problem.solve(own, tolerance)
        economy.work.spend(work, "value of households' options", terms.budget.r)
        solved.append((problem, plans))
    state = Iterate(grid, values, mass, terms.unknowns, None, guess.jacobian if guess else None)
    return Choosing(terms, state, layout, solved)


def first_values(problem: ChoiceProblem) -> Matrix:
    values, plans = problem.first_guess(), problem.blank_plans()
    for _ in range(_FIRST_STEPS if len(values) == 1 else 0):
        problem.step(values.copy(), problem.span, plans, values)
    return values


def _stepped(problem: ChoiceProblem, values: Matrix) -> tuple[ChoiceProblem, Plans]:
    plans, out = problem.blank_plans(), values.copy()
    problem.step(out if len(out) > 1 else values, problem.span, plans, out)
    return problem, plans
