"""The same economy without aggregate shocks. It sizes the grid, tests it, and starts the simulation."""

import dataclasses
import functools
import math
from typing import NamedTuple

import numpy as np

from solver.accuracy.refining import on_doubling_grids
from solver.aggregate.budgets import check_payable, check_solvable
from solver.aggregate.grid import CentredGrid
from solver.aggregate.households import consumption_at, fill_cash, solve_households
from solver.aggregate.market import Market
from solver.common.errors import NotConverged
from solver.distributions.banded import eliminated
from solver.distributions.histogram import lottery
from solver.distributions.summaries import wealth_moments
from solver.equilibrium.search import Root, find_root
from solver.kernels.jit import Matrix, Vector

_SIZES, _ALLOWED = (80, 160, 320, 640), {"wealth_gini": 1e-3}
_FIRST_TOP, _HIGHEST_TOP = 64.0, 1e8  # times mean holdings
_HIGHER = 8  # the factor by which the top is raised
LARGEST_TAIL = 3e-5  # the share of wealth that may lie in the upper half of the grid's range
_STEADY_TAIL = LARGEST_TAIL / 10  # and without aggregate shocks, which leaves them room
_NARROWEST = 1e-6  # of mean holdings: the least spread that a grid resolves
_MOST_FITS = 16  # of the grid to the distribution that was found on it
_ALIKE = 3  # two grids whose spreads and bends are within this factor serve equally well
# The search for the level, in excess supply. It is loose while the grid is being fitted.
_ROUGH, _PRECISION = 1e-5, 1e-7
_POLICY_PER_EXCESS = 1e-5  # the policy's tolerance over that. Wealth may take 10,000 periods to mix
_TIGHTEST_POLICY, _FIRST_STEP = 1e-12, 1e-2  # the second is in the level
_JUMP = 0.1  # an excess this large where the search ends is a jump in demand, and no root


class WithoutShocks(NamedTuple):
    level: float  # log capital, or the log price of goods
    grid: CentredGrid
    policy: Matrix  # (1, 1, own state, assets)
    mass: Matrix


class _Tried(NamedTuple):
    supply: float  # what households hold
    demand: float
    found: WithoutShocks
    state: None = None


def steady_state(market: Market, size: int | None) -> tuple[WithoutShocks, float]:
    """The steady state on `size` nodes, or on enough, and an estimate of the error in its wealth Gini."""

    def on_grid(size: int, near: WithoutShocks | None) -> WithoutShocks:
        if near is None:
            return _on_fitted_grid(market, size)
        return _clear(market, near, dataclasses.replace(near.grid, size=size), _PRECISION)

    def measure(steady: WithoutShocks) -> dict[str, float]:
        return {"wealth_gini": wealth_gini(market, steady.level, steady.grid, steady.mass)}

    found = on_doubling_grids((size // 2, size) if size else _SIZES, on_grid, measure, lambda _: _ALLOWED, fewest=2)
    return found.solved[-1], found.errors["wealth_gini"]


def wealth_gini(market: Market, level: float, grid: CentredGrid, mass: Matrix) -> float:
    """The wealth Gini of a histogram near the steady state at `level`."""
    return wealth_moments(grid.nodes, mass.sum(axis=0))["wealth_gini"] * market.gini_unit(level)


def _on_fitted_grid(market: Market, size: int) -> WithoutShocks:
    """The steady state on a grid that is fitted to its distribution, again and again until the grid stays."""
    level = market.first_level()
    budget = market.steady_budget(level)
    if market.parts:
        for period in market.steady_periods(level):
            check_solvable(period, market.parts)
        check_payable(budget.income + market.steady_expectations(level, np.zeros(1)).added[0, 0, 0, :, 0])
    grid = CentredGrid(1.0, min(max(market.first_spread(), _NARROWEST), 1.0), _FIRST_TOP, size, market.bend(budget))
    policy = (budget.income[:, None] + (1 - market.betas[:, None]) * grid.nodes)[None, None]
    steady = WithoutShocks(level, grid, policy, policy[0, 0])
    for _ in range(_MOST_FITS):
        steady = _clear(market, steady, grid, _ROUGH)
        grid = _fitted(steady, market)
        if grid.top == steady.grid.top and _alike(grid, steady.grid):
            return steady
    raise NotConverged("No asset grid was found that suits this economy's distribution. Raise n_assets.")


def raised(grid: CentredGrid) -> CentredGrid:
    """The grid with a higher top, or `NotConverged` if it is as high as it may be."""
    if grid.top > _HIGHEST_TOP * grid.centre:
        raise NotConverged(
            f"Wealth is too concentrated: a grid to {_HIGHEST_TOP:.0e} times its mean still cuts off the richest. "
            "Narrow the differences among households."
        )
    return dataclasses.replace(grid, top=_HIGHER * grid.top)


def _fitted(steady: WithoutShocks, market: Market) -> CentredGrid:
    budget = market.steady_budget(steady.level)
    grid, marginal, supply = steady.grid, steady.mass.sum(axis=0), budget.supply
    if grid.tail(marginal) > _STEADY_TAIL:
        return raised(grid)
    sd = math.sqrt(abs(marginal @ (grid.nodes - marginal @ grid.nodes) ** 2))
    spread = min(max(sd, _NARROWEST * supply), supply)
    return dataclasses.replace(grid, centre=supply, spread=spread, bend=market.bend(budget))


def _alike(one: CentredGrid, other: CentredGrid) -> bool:
    ratios = one.spread / other.spread, one.bend / other.bend
    return abs(one.centre - other.centre) < one.spread / 2 and 1 / _ALIKE < min(ratios) <= max(ratios) < _ALIKE


def _clear(market: Market, near: WithoutShocks, grid: CentredGrid, tolerance: float) -> WithoutShocks:
    """The steady state on `grid`."""
    problem = market.problem(grid.nodes, np.zeros(1), market.steady_moves[None, None])
    policy = near.grid.policy_on(grid, near.policy)

    @functools.cache
    def at(t: float) -> _Tried:
        nonlocal policy
        level = near.level + market.glut_falls * t
        budget, expectations = market.steady_budget(level), market.steady_expectations(level, grid.nodes)
        policy = solve_households(policy, problem, expectations, max(tolerance * _POLICY_PER_EXCESS, _TIGHTEST_POLICY))
        fill_cash(
            grid.nodes, budget.gross, budget.income, expectations.added[0, 0, 0], cash := np.empty(policy.shape[2:])
        )
        savings = cash - consumption_at(policy[0], problem, 0.0, cash)
        mass = _stationary(grid.nodes, savings, market.steady_moves, market.steady_shares)
        return _Tried(float(mass.sum(axis=0) @ grid.nodes), budget.supply, WithoutShocks(level, grid, policy, mass))

    last = at(find_root(lambda t, *_: at(t), Root(0.0, stride=_FIRST_STEP), tolerance, 0.0).t)
    if not abs(last.supply - last.demand) < _JUMP * last.demand:
        raise NotConverged(
            "Even without aggregate shocks, no price was found that clears the asset market: own risk may be too "
            "small to resolve, or debt be possible only while r <= 0."
        )
    return last.found


def _stationary(nodes: Vector, savings: Matrix, moves: Matrix, shares: Vector) -> Matrix:
    """The stationary histogram, by a direct solve, since mixing can take 10,000 periods.

    Types that are permanent get their `shares`. Banded elimination is quicker, but does not pivot, and so may fail.
    """
    mass: Matrix = np.outer(shares, np.full(nodes.size, 1 / nodes.size))
    if eliminated(mass, nodes, savings, moves):
        return mass
    from solver.distributions.sparse import joint_transition, stationary_vector  # slow to import

    mass = stationary_vector(joint_transition(lottery(nodes, savings), moves)).reshape(savings.shape)
    return mass * (shares / mass.sum(axis=1))[:, None]
