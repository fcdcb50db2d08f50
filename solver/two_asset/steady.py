"""Households with two assets on given terms and one pair of grids: their steady state, or one period of a path."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from solver.common.caching import lazy
from solver.common.errors import NoEquilibrium, NotConverged
from solver.common.progress import PROGRESS
from solver.distributions.stationary import flows_and_births
from solver.equilibrium.grid import Grid
from solver.equilibrium.steady import Iterate, OwnSteps, SteadyState
from solver.equilibrium.tables import Layout
from solver.equilibrium.terms import Terms
from solver.households.tail import Rich
from solver.kernels.jit import Matrix
from solver.part import Accounts
from solver.two_asset.distribution import Landing, expected, forward_step, landing, stationary_distribution
from solver.two_asset.policy import (
    CONSUMPTION,
    DEPOSIT,
    LIQUID,
    ROWS,
    URGE,
    TwoAssetTables,
    backward_step,
    stationary_policy,
)
from solver.two_asset.tables import TwoAssetLayout

_POLICY_STEPS, _DISTRIBUTION_STEPS = 20_000, 100_000
_TIGHTEST_POLICY, _TIGHTEST_DISTRIBUTION = 2e-13, 1e-12  # tolerances that rounding still lets iteration meet
_DISTRIBUTION_PER_POLICY = 30  # the ratio of their tolerances: one sums over states and four periods, one is a max
_WEALTHY = 8  # mean incomes, at which misplaced mass counts twice
_NEAR_TOP = 0.6  # of a grid's range
_MIXING = 0.02  # the share of an error that a period undoes, or less
_NO_BIRTHS = np.empty((0, 0))

Grids = tuple[Grid, Grid]  # of a and of b


class NotSettled(NotConverged):
    """Iteration failed on one pair of grids, as it may where they are coarse."""


class TwoAssetState(OwnSteps):
    """Its `grid` is the liquid asset's. The last axis of its tables runs through both assets, b changing fastest.

    The policy is (patience type, age, row, state, a, b), and `solved` has each type's `TwoAssetTables` by age.
    """

    layout: TwoAssetLayout

    def __init__(
        self, terms: Terms, state: Iterate, layout: TwoAssetLayout, solved: Sequence[list[TwoAssetTables]]
    ) -> None:
        self.terms, self.economy, self.people, self.state = terms, terms.economy, terms.people, state
        self.grid, self.mass, self.layout, self.solved = state.grid, state.mass, layout, solved
        self.spending, self.saved = self.row(CONSUMPTION), self.row(LIQUID)

    @property
    def grids(self) -> Grids:
        return self.layout.illiquid, self.grid

    def row(self, row: int) -> Matrix:
        """One of the policy's."""
        return self.state.spending[:, :, row].reshape(self.mass.shape)

    def by_asset(self, table: Matrix) -> Matrix:
        """With an axis for each."""
        return table.reshape(*table.shape[:-1], self.layout.illiquid.size, self.grid.size)

    @lazy
    def _illiquid_choice(self) -> tuple[Matrix, Matrix]:
        """What each household keeps in that account, and what adjusting it costs."""
        x, first = self.state.spending[:, :, DEPOSIT], self.solved[0][0]
        kept = self.layout.budget[0][..., None]
        deposit = x * (kept + np.array([tables.chi0 for tables in self.solved[0]])[..., None, None])
        cost = deposit * x if first.chi2 == 2 else np.abs(deposit) * np.abs(x) ** (first.chi2 - 1)
        cost *= first.chi1 / first.chi2 * self.people.saving_price[..., None, None]
        return (kept + deposit).reshape(self.mass.shape), cost.reshape(self.mass.shape)

    @lazy
    def savings(self) -> Matrix:  # type: ignore[override]
        return super().savings + self._illiquid_choice[0]

    @lazy
    def accounts(self) -> Accounts:
        (illiquid, liquid), unit, (kept, cost) = self.layout.holdings, self.terms.unit, self._illiquid_choice
        h = self.terms.accounts(illiquid + liquid, 1.0, illiquid=illiquid)
        vars(h).update(consumption=self.within_period[0] * unit, savings=self.savings * unit)
        vars(h).update(illiquid_savings=kept * unit, liquid_savings=super().savings * unit, adjustment_cost=cost * unit)
        return h

    @property
    def cannot_pay(self) -> Any:
        return ~(self.spending > 0)

    def held_near_tops(self) -> list[float]:
        """What is held near each grid's top, as a share of that asset, or of mean income if that is more."""
        joint, shares = self.by_asset(self.mass.sum(axis=(0, 1, 2))) / len(self.mass), []
        for grid, mass in zip(self.grids, (joint.sum(axis=1), joint.sum(axis=0)), strict=True):
            held = mass * grid.nodes
            shares.append(abs(held[grid.nodes > _NEAR_TOP * grid.top].sum()) / max(held.sum(), 1.0))
        return shares

    def earlier(self, layout: Any, later: Layout, solved: Sequence[Any], policy: Matrix) -> tuple[list[Any], Matrix]:
        tables = [*solved] if layout is later else [layout.tables(beta) for beta in layout.terms.economy.betas]
        out, ages = np.empty(policy.shape), policy.shape[1]
        for k, age in np.ndindex(policy.shape[:2]):
            following = (age + 1) % ages
            backward_step(policy[k, following], solved[k][following], tables[k][age], out[k, age])
        return tables, out

    def next_mass(self) -> Matrix:
        out, ages = np.empty(self.mass.shape), self.people.ages
        for k, age in np.ndindex(len(out), ages):
            self.step_forward(k, age, out[k, (age + 1) % ages])
        return out

    def step_forward(self, k: int, age: int, out: Matrix, weights: Matrix | None = None) -> None:
        """What one age leaves to the next; the last leaves the first its newborn. See `expecting` for `weights`."""
        flows = self._flows[0] if weights is None else weights
        births = self._flows[1] if age == self.people.ages - 1 else _NO_BIRTHS
        forward_step(self.mass[k, age], self.landing(k, age), flows[age].T.copy(), births, out)

    def expecting(self, k: int, weights: Matrix | None = None) -> Callable[[Matrix], Matrix]:
        """`weights`, (age, state, next state), replace the flows of households."""
        flows, ages = self._flows[0] if weights is None else weights, self.people.ages
        where = [self.landing(k, age) for age in range(ages)]
        return lambda later: np.array(
            [expected(later[(age + 1) % ages], where[age], flows[age]) for age in range(ages)]
        )

    def landing(self, k: int, age: int) -> Landing:
        return landing(self.state.spending[k, age], self.solved[k][age])

    def table_on(self, other: SteadyState, table: Matrix) -> Matrix:
        assert isinstance(other, TwoAssetState)
        return _regridded(Grid.policy_on, self.grids, other.grids, self.by_asset(table)).reshape(other.mass.shape)

    @lazy
    def _flows(self) -> tuple[Matrix, Matrix]:
        """(age, state, next state): what each unit of mass leaves, heirs included. And the other births."""
        people, turnover = self.people, self.layout.turnover
        if people.ages > 1 and turnover is not None:
            return turnover.staying[..., None] * people.moves, turnover.births
        flows, births = flows_and_births(people.transition, turnover)
        return flows[None].copy(), births


def solve_steady_state(terms: Terms, grids: Grids, near: TwoAssetState | None, precision: float) -> TwoAssetState:
    """The steady state on these grids, with mean assets to about a relative `precision`."""
    PROGRESS.trial("on {} by {} points", grids[0].size, grids[1].size)
    layout, people = TwoAssetLayout(terms, grids[1].nodes, grids[1].step, illiquid=grids[0]), terms.people
    solved = [layout.tables(beta) for beta in terms.economy.betas]
    policy, mass = _first_guess(layout, grids) if near is None or people.ages > 1 else _guess_from(near, grids)
    steady = TwoAssetState(terms, Iterate(grids[1], policy, mass, terms.unknowns), layout, solved)
    for k, (beta, tables) in enumerate(zip(terms.economy.betas, solved, strict=True)):
        if people.ages == 1:
            _settle(steady, k, precision * min(_impatience(layout, beta), _MIXING))
            continue
        for age in range(people.ages - 1, -1, -1):
            following = (age + 1) % people.ages
            backward_step(policy[k, following], tables[following], tables[age], policy[k, age])
        for age in range(-1, people.ages - 1):
            steady.step_forward(k, age % people.ages, mass[k, age + 1])
    return TwoAssetState(terms, steady.state, layout, solved)


def _settle(steady: TwoAssetState, k: int, tolerance: float) -> None:
    """Iterate one patience type of an endless life in place."""
    (flows, births), mass, at = (
        steady._flows,
        steady.mass[k, 0],
        f"at beta = {steady.economy.betas[k]:.6g}.{remedy(steady.terms)}",
    )
    policy = steady.state.spending[k, 0]
    if stationary_policy(policy, steady.solved[k][0], max(tolerance, _TIGHTEST_POLICY), _POLICY_STEPS) < 0:
        raise NotSettled(f"The policy with two assets did not converge {at}")
    weight = np.tile(1 + np.add.outer(*(grid.nodes for grid in steady.grids)).ravel() / _WEALTHY, len(mass))
    given = steady.landing(k, 0), flows[0].T.copy(), births, weight
    tolerance = max(_DISTRIBUTION_PER_POLICY * tolerance, _TIGHTEST_DISTRIBUTION)
    if stationary_distribution(mass, *given, tolerance, _DISTRIBUTION_STEPS) < 0:
        raise NotSettled(f"The distribution over two assets did not converge {at}")
    mass /= mass.sum()


def remedy(terms: Terms) -> str:
    """A sentence for when the steady state is not found, or nothing."""
    costs = terms.parts[0]
    if costs.chi1 * (max(costs.r_illiquid, 0.0) / (1 + costs.r_illiquid)) ** (costs.chi2 - 1) >= 1:
        return (
            " Withdrawing all of an account's return costs more at the margin than it brings, so large accounts grow "
            "for ever. Lower chi1, or raise chi2."
        )
    return " It is easier with a chi2 nearer to 2." * (costs.chi2 != 2)


def _impatience(layout: TwoAssetLayout, beta: float) -> float:
    """1 - beta (1 + r) at the better return, or what stands for it. Raises unless mean wealth is finite."""
    terms, (_, _, of_kept, _, of_liquid, _) = layout.terms, layout.budget
    gross = np.maximum(of_kept[..., -1], of_liquid[..., -1, -1]) / terms.people.preferences.worth(terms.felt_price)
    growth = Rich(terms.people, beta, gross, terms.felt_price).wealth_growth()
    if not (slack := 1 - growth ** max(terms.people.preferences.sigma, 1.0)) > 0:
        raise NoEquilibrium(
            f"The assets of the rich grow without bound, by a factor of {growth:.6g} a period, as they do where "
            "beta (1 + r_illiquid) reaches 1. Lower beta or r_illiquid."
        )
    return slack


def _guess_from(near: TwoAssetState, grids: Grids) -> tuple[Matrix, Matrix]:
    """Its policy and its mass, on grids of the same scales."""
    old = near.state.spending
    if grids == near.grids:
        return old.copy(), near.mass.copy()
    policy = _regridded(Grid.policy_on, near.grids, grids, old)
    np.clip(policy[:, :, URGE], old[:, :, URGE].min(), old[:, :, URGE].max(), out=policy[:, :, URGE])
    mass = _regridded(Grid.mass_on, near.grids, grids, near.by_asset(near.mass))
    return policy, mass.reshape(*near.mass.shape[:3], -1)


def _regridded(move: Callable[[Grid, Grid, Matrix], Matrix], old: Grids, new: Grids, table: Matrix) -> Matrix:
    for before, after in zip(old[::-1], new[::-1], strict=True):
        table = np.ascontiguousarray(move(before, after, np.ascontiguousarray(table)).swapaxes(-1, -2))
    return table


def _first_guess(layout: TwoAssetLayout, grids: Grids) -> tuple[Matrix, Matrix]:
    """Households live on their income and a little of each asset, and start where the grids are fine.

    The weights only have to give a positive consumption that rises with each, from which iteration can begin.
    """
    a, b, people, types = grids[0].nodes[:, None], grids[1].nodes, layout.terms.people, len(layout.terms.economy.betas)
    policy, income = (
        np.zeros((types, people.ages, ROWS, people.shape[1], a.size, b.size)),
        layout.budget[1][..., :1, :1],
    )
    typical = 0.7 * income + 0.3 * people.mean(income[..., 0])
    policy[:, :, CONSUMPTION] = typical + 0.02 * (a + b) + 0.1 * np.sqrt(b)
    spread = np.tile(np.exp(-np.arange(b.size) * grids[1].step), a.size)
    return policy, np.tile(people.shares[..., None] * spread / spread.sum(), (types, 1, 1, 1))
