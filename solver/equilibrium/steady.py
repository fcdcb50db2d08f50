"""The households' policies and distribution on given terms, and what they then supply to the market."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from solver.common.caching import lazy
from solver.common.errors import InvalidParameter
from solver.distributions.stationary import Moves, next_distribution
from solver.distributions.summaries import dot, over_nodes
from solver.equilibrium.chord import Chord
from solver.equilibrium.economy import Economy
from solver.equilibrium.grid import Grid
from solver.equilibrium.tables import Layout
from solver.equilibrium.terms import Terms
from solver.households.problem import Problem
from solver.kernels.banded import Factors
from solver.kernels.jit import Matrix, Vector, kernel
from solver.part import Accounts, Aggregates

_GLUT = 1 + 1e-5  # supply over demand, below which `SteadyState.aggregates` would move under 1e-10 of households


@dataclass(eq=False, slots=True)
class Iterate:
    """What the solver iterates on. Arrays are (patience type, age, state, assets), and each type has the same mass."""

    grid: Grid
    spending: Matrix
    mass: Matrix
    unknowns: Vector
    hours: Matrix | None = None  # around which earnings are made linear, if they are not
    jacobian: Matrix | None = None  # of the targets in the unknowns
    chords: Sequence[Chord | None] | None = None  # for each type, if Newton's steps are to be tried before sweeps
    visits: tuple[Matrix, list[Factors | None]] | None = None  # those of `welfare`, where they differ from the mass

    def on(self, grid: Grid) -> "Iterate":
        """An approximation on another grid, to start from."""
        if grid is self.grid or grid == self.grid:
            return self
        spending, mass = self.grid.policy_on(grid, self.spending), self.grid.mass_on(grid, self.mass)
        hours = None if self.hours is None else self.grid.policy_on(grid, self.hours)
        return Iterate(grid, spending, mass, self.unknowns, hours, self.jacobian)

    def plus(self, multiple: float, other: "Iterate", kept: float = 1.0) -> "Iterate":
        """`kept` times this, plus a `multiple` of the `other`."""
        spending = mixed(kept, self.spending, 0.0, self.spending, multiple, other.spending)
        mass, unknowns, hours = mixed(kept, self.mass, 0.0, self.mass, multiple, other.mass), self.unknowns, self.hours
        unknowns = kept * unknowns + multiple * other.unknowns if unknowns.size else unknowns
        hours = hours if hours is None or other.hours is None else kept * hours + multiple * other.hours
        return Iterate(self.grid, spending, mass, unknowns, hours, self.jacobian, self.chords, self.visits)

    def to_be_factored(self, economy: Economy) -> "Iterate":
        """The same, to be solved by Newton's steps with new derivatives if those can solve `economy`."""
        can = economy.people.ages == 1 and self.hours is None and economy.method == "egm" and not economy.by_value
        chords = [None] * len(self.mass) if can and economy.distribution == "auto" else None
        return Iterate(
            self.grid, self.spending, self.mass, self.unknowns, self.hours, self.jacobian, chords, self.visits
        )


@kernel
def mixed(a: float, x: Matrix, b: float, y: Matrix, c: float, z: Matrix) -> Matrix:
    """a x + b y + c z, for arrays of one shape."""
    out = np.empty(x.shape)
    flat, first, second, third = out.ravel(), x.ravel(), y.ravel(), z.ravel()
    for i in range(flat.size):
        flat[i] = a * first[i] + b * second[i] + c * third[i]
    return out


class SteadyState:
    """Policies and a distribution on `terms`. Amounts are in mean incomes, and assets are measured from the limit.

    One period of a path is described in the same way, given its `layout` and `problems`.
    """

    later: tuple[Matrix, list[Any]] | None = None  # on a path with a `gift`: the next period's spending and problems

    def __init__(
        self, terms: Terms, state: Iterate, layout: Layout | None = None, problems: list[Problem] | None = None
    ) -> None:
        self.terms, self.economy, self.people, self.state = terms, terms.economy, terms.people, state
        self.grid, self.mass = state.grid, state.mass
        self.layout = layout or Layout(terms, state.grid.nodes, state.grid.step)
        self.problems = problems or [problem_of(self.layout, state, k) for k in range(len(state.mass))]
        if len(self.problems) == 1:
            self.cash = self.problems[0].tables.cash[None]
        else:
            self.cash = np.array([problem.tables.cash for problem in self.problems])
        self.spending = state.spending if problems else np.minimum(state.spending, self.cash)
        self.saved = self.cash - self.spending

    @lazy
    def supply(self) -> float:
        paid = self.mass * self.people.annuity_price[..., None] if self.people.has_annuities else self.mass
        return dot(paid.ravel(), self.saved.ravel()) / (len(paid) * (1 + self.people.growth_rate))

    @lazy
    def prices(self) -> dict[str, float]:
        """The model's own moments."""
        terms = self.terms
        if not terms.parts:
            return self.economy.prices(terms.budget)
        limit = max(self.layout.limits.tolist()) * terms.unit
        return self.economy.prices(terms.employing(self.labor)._replace(limit=limit))

    @property
    def least_cash(self) -> float:
        return min(self.cash.ravel()[:: self.grid.size].tolist())

    @lazy
    def least_consumption(self) -> float:
        return min(self.within_period[0].ravel()[:: self.grid.size].tolist())

    @property
    def r(self) -> float:
        return self.terms.budget.r

    @property
    def values(self) -> dict[str, float]:
        """The value of each unknown, by name."""
        return self.terms.values

    @lazy
    def within_period(self) -> tuple[Matrix, Matrix | float, Matrix | float]:
        """Consumption, hours, and d outlay on consumption / d spending."""
        if self.people.preferences.plain:
            return self.spending / self.terms.price[..., None] if self.terms.parts else self.spending, 1.0, 1.0
        found = [problem.within_period(z) for problem, z in zip(self.problems, self.spending, strict=True)]
        c, hours, passed_on = found[0][:, None] if len(found) == 1 else np.stack(found, axis=1)
        return c, hours if self.people.preferences.labor else 1.0, passed_on

    @property
    def savings(self) -> Matrix:
        return self.saved - self.layout.chosen_limits[:, None, None]

    @lazy
    def labor(self) -> float:
        if self.people.preferences.labor is None:
            return self.people.labor if self.terms.parts else self.economy.income.mean
        return self.mean(self.people.productivity * self.within_period[1])

    @lazy
    def demand(self) -> float:
        """The `supply` that clears the market."""
        terms = self.terms
        return demand_for_assets(terms, self.layout.limits, self.on_offer if terms.parts else 0.0)

    @property
    def on_offer(self) -> float:
        """Capital and bonds."""
        return self.terms.assets_on_offer(self.labor)

    @lazy
    def aggregates(self) -> Aggregates:
        """The aggregates of all the parts, with their unknowns' targets.

        While a search passes through rates at which households hold far too much, the means are of a population that
        does not, since some of it is moved to the limit. Estates and revenue then stay within bounds.
        """
        mass = self.mass
        if self.economy.fixed_rate is None and self.supply > _GLUT * self.demand > 0:
            kept = 2 / (self.supply / self.demand + self.demand / self.supply)
            mass = kept * mass
            mass[..., 0] += (1 - kept) * self.mass.sum(axis=-1)
        v = self.flows(mass)[0]
        self.terms.add_equations(v)
        return v

    def flows(self, mass: Matrix) -> tuple[Aggregates, dict[str, ArrayLike]]:
        """The aggregates once households have chosen, and the parts' tables whose means they are."""
        h, v, tables = self.accounts, self.before_flows(mass), {}
        for part in self.terms.parts:
            for name, table in part.flows(h, v).items():
                if name in vars(v):
                    raise InvalidParameter("parts", f"have two aggregates called {name}. Rename that of your flows.")
                setattr(v, name, self.mean(table, mass))
                tables[name] = table
        return v, tables

    @lazy
    def accounts(self) -> Accounts:
        """Everyone's budget and choices, in the model's units."""
        (c, hours, _), unit = self.within_period, self.terms.unit
        h = self.terms.accounts(self.layout.held(), hours)
        vars(h).update(consumption=c * unit, savings=self.savings * unit, face_value=self.terms.budget.face_value)
        return h

    @property
    def cannot_pay(self) -> Any:
        return self.layout.cannot_pay(self.problems[0])

    def before_flows(self, mass: Matrix) -> Aggregates:
        is_fixed = self.people.preferences.labor is None and self.people is self.economy.people
        return self.terms.aggregates(self.labor if is_fixed else self.mean(self.accounts.labor, mass))

    @lazy
    def marginal(self) -> Vector:
        """The population's distribution over the grid."""
        return over_nodes(np.ascontiguousarray(self.mass))

    def mean(self, table: ArrayLike, mass: Matrix | None = None) -> float:
        mass, table = self.mass if mass is None else mass, np.asarray(table)
        if table.shape == mass.shape:
            return dot(mass.ravel(), table.astype(float, copy=False).ravel()) / len(mass)
        if table.shape == mass.shape[1:] and len(mass) == 1:
            return dot(mass.ravel(), table.astype(float, copy=False).ravel())
        if table.ndim == 0 or table.shape[-1] == 1:  # the same at all assets
            mass = self._by_state if mass is self.mass else mass.sum(axis=-1, keepdims=True)
        return float(np.add.reduce(mass * table, None)) / len(mass)

    @lazy
    def _by_state(self) -> Matrix:
        return self.mass.sum(axis=-1, keepdims=True)

    def moves(self, k: int) -> Moves:
        """What the policy of patience type k does to its distribution."""
        return moves_of(self.layout, np.maximum(self.saved[k], 0.0), self.economy.may_have_tail)

    def next_mass(self) -> Matrix:
        """The next period's distribution, the newborn included."""
        out = np.empty(self.mass.shape)
        for k, mass in enumerate(self.mass):
            next_distribution(mass, self.moves(k), out[k])
        return out

    def by_status(self, table: ArrayLike) -> Matrix:
        """A `table` in the shape of the histogram that is iterated on."""
        return np.asarray(table) + np.zeros(self.mass.shape)

    def table_on(self, other: "SteadyState", table: Matrix) -> Matrix:
        """Such a table on the nodes of the `other`."""
        return self.grid.policy_on(other.grid, table)


class OwnSteps(SteadyState):
    """Households with steps of their own: those who compare values, and those with two assets.

    These methods and `next_mass` are all that paths and Jacobians need of them. Their policy is `state.spending`.
    """

    solved: Sequence[Any]  # each patience type's problem

    def earlier(self, layout: Any, later: Layout, solved: Sequence[Any], policy: Matrix) -> tuple[list[Any], Matrix]:
        """The problems and the policy on a `layout`, from those on the `later` one."""
        raise NotImplementedError

    def expecting(self, k: int) -> Callable[[Matrix], Matrix]:
        """What a unit of mass at each state of patience type k adds to the sum of a table, a period on."""
        raise NotImplementedError


def demand_for_assets(terms: Terms, limits: Vector, on_offer: float) -> float:
    """The assets `on_offer`, measured as `SteadyState.supply` is."""
    if not terms.parts:
        return (terms.budget.demand + terms.budget.limit) / terms.unit
    people = terms.people
    debts = dot(people.saving_weights, limits[1:]) / (1 + people.growth_rate) if any(limits.tolist()) else 0.0
    return on_offer + debts


def problem_of(layout: Layout, state: Iterate, k: int) -> Problem:
    """The problem of patience type k, with earnings made linear around the hours in `state`, if it has any."""
    beta = layout.terms.economy.betas[k]
    if state.hours is None:
        return layout.problem(beta)
    return layout.problem(beta, np.clip(state.hours[k], 0.0, layout.terms.people.preferences.time), state.spending[k])


def moves_of(layout: Layout, saved: Matrix, keep_wealth: bool) -> Moves:
    return Moves(layout.later.nodes, saved, layout.terms.people.transition, layout.turnover, keep_wealth)
