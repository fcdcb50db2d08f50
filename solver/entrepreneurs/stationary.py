"""The stationary equilibrium. Grids, policies and histograms are in units of aggregate capital."""

import functools
import math
from dataclasses import dataclass

import numpy as np

from solver.common.errors import NoEquilibrium, NotConverged
from solver.common.progress import PROGRESS
from solver.entrepreneurs.choice import Choices, choices_at, solve_continuation
from solver.entrepreneurs.population import stationary_mass
from solver.entrepreneurs.shocks import Shocks, shocks_on
from solver.equilibrium.bracketing import root_from
from solver.equilibrium.firm import capital_at
from solver.equilibrium.grid import Grid
from solver.kernels.jit import Matrix

_SCALE, _TOP = 0.2, 1e6  # of the grid
# The search is over t, the log odds of the rate's place in its range.
_EDGE = 13.0  # it stays exp(-13) of the range away from the ends
_COLD_STEP, _WARM_STEP = 0.3, 0.01  # its first step: from the riskless rate, and from another grid's
_CLEARED = 1e-9  # an excess supply that ends it
_JUMP = 1e-6  # one this large where its sign changes is a jump in supply, and no root


@dataclass(frozen=True, kw_only=True)
class Economy:
    beta: float
    death_rate: float
    alpha: float
    delta: float
    tfp: float
    mu: float
    psi: float
    return_sd: float

    @property
    def discount(self) -> float:
        """The discount factor with the chance of surviving."""
        return self.beta * (1 - self.death_rate)

    @property
    def entry_cost(self) -> float:
        """`psi`, but infinite where it buys nothing, so that rounding cannot break the tie."""
        return self.psi if self.mu > 0 else math.inf

    @property
    def highest_rate(self) -> float:
        """The rate at which the wealth of rich entrepreneurs grows as fast as they die, and has no mean."""
        return 1 / ((1 - self.death_rate) * self.discount * (1 + self.mu)) - 1

    def capital_at(self, r: float) -> float:
        return capital_at(self.tfp, r, self.alpha, self.delta)

    def wage_over_capital(self, r: float) -> float:
        return (1 - self.alpha) * (r + self.delta) / self.alpha


@dataclass(frozen=True, eq=False)
class SteadyState:
    """Households at the rate `r`, and at the wage and estates that firms' demand for capital implies."""

    economy: Economy
    r: float
    grid: Grid
    shocks: Shocks
    continuation: Matrix

    @property
    def capital(self) -> float:
        return self.economy.capital_at(self.r)

    @property
    def budget(self) -> tuple[float, float, float]:
        """The gross return, the wage and the cost of entry, in units of capital."""
        return 1 + self.r, self.economy.wage_over_capital(self.r), self.economy.entry_cost / self.capital

    @functools.cached_property
    def choices(self) -> Choices:
        return choices_at(self.grid.nodes, self.continuation, self.grid.nodes, *self.budget)

    @functools.cached_property
    def mass(self) -> Matrix:
        return stationary_mass(self.choices, self.shocks, self.economy.death_rate)

    @property
    def excess(self) -> float:
        """1 - demand/supply, which stays finite and rising where supply passes through infinity."""
        return 1 - 1 / float(self.mass.sum(axis=0) @ self.grid.nodes)


def grid_of(size: int) -> Grid:
    return Grid.ending_at(_TOP, _SCALE, size)


def equilibrium(economy: Economy, size: int, near: SteadyState | None = None) -> SteadyState:
    """Clear the capital market on `size` nodes, starting from the equilibrium on another grid if there is one."""
    if (growth := economy.discount * (1 + economy.mu) * (1 - economy.delta)) >= 1:
        raise NoEquilibrium(
            f"beta (1 - death_rate)(1 + mu)(1 - delta) is {growth:.6g}, so entrepreneurs' capital grows without "
            "bound even if it earns no rent. It must be below 1: lower mu or beta, or raise delta."
        )
    grid = grid_of(size)
    shocks = shocks_on(grid, economy.mu, economy.return_sd)
    span = economy.highest_rate + economy.delta
    # Without risk, and with everyone an entrepreneur, the rate would be this.
    r = near.r if near else 1 / (economy.discount * (1 + economy.mu)) - 1
    continuation = near.grid.policy_on(grid, near.continuation) if near else _first_continuation(economy, grid, r)
    tried: dict[float, SteadyState] = {}

    def excess(t: float) -> float:
        if t not in tried:
            PROGRESS.trial("on {} points", size)
            guess = tried[min(tried, key=lambda other: abs(other - t))].continuation if tried else continuation
            tried[t] = _with_best_choices(
                SteadyState(economy, span / (1 + math.exp(-t)) - economy.delta, grid, shocks, guess.copy())
            )
        return tried[t].excess if abs(tried[t].excess) > _CLEARED else 0.0

    t = math.log((r + economy.delta) / (economy.highest_rate - r))
    if math.isinf(t := root_from(excess, t, _WARM_STEP if near else _COLD_STEP, math.inf, (-_EDGE, _EDGE), 1e-13)):
        raise NotConverged(_beyond_the_edge(economy, t))
    steady = tried[t]
    if not abs(steady.excess) < _JUMP:
        raise NotConverged(
            f"The supply of capital jumps past demand at r = {steady.r:.6g}, missing it by {steady.excess:.2g}, as "
            "many workers change plan at once. Raise return_sd, or try another n_assets."
        )
    return steady


def _with_best_choices(steady: SteadyState) -> SteadyState:
    """`steady`, once its guess at the continuation value has been replaced by the solution."""
    (R, w, psi), discount, stays = steady.budget, steady.economy.discount, np.ones((1, 1))
    solve_continuation(steady.continuation[None], steady.shocks, np.array([R]), np.array([w]), stays, discount, psi)
    return steady


def _first_continuation(economy: Economy, grid: Grid, r: float) -> Matrix:
    """A guess at the value of saving: that of consuming the wage and 1 - discount of capital."""
    discount = economy.discount
    c = economy.wage_over_capital(r) + (1 - discount) * grid.nodes
    return np.array([np.log(c) * discount / (1 - discount)] * 2)


def _beyond_the_edge(economy: Economy, edge: float) -> str:
    if edge < 0:
        return "Households supply more capital than firms want even at a rent near 0. Lower mu or beta."
    return (
        f"Capital is still short at r = {economy.highest_rate:.6g}, where entrepreneurs' mean wealth becomes "
        "infinite, so a vanishing few would hold the rest. Lower psi, mu or return_sd, or raise death_rate; for no "
        "entrepreneurs, set mu = 0."
    )
