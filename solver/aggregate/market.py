"""What a model tells the solver about its one asset."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from solver.aggregate.budgets import AggregateState, added, check_payable
from solver.aggregate.households import Expectations, Households
from solver.aggregate.laws import Sample
from solver.aggregate.simulation import Simulation
from solver.chains.markov import stationary_shares
from solver.kernels.jit import Matrix, Vector
from solver.part import Part

_BEND = 0.01  # of mean holdings


class SteadyBudget(NamedTuple):
    """c + x' = gross x + income(s), and the mean of x that clears the market."""

    gross: float
    income: Vector
    supply: float


class Outlook(NamedTuple):
    """What the law says of tomorrow, with a row for each of today's aggregate states."""

    aggregate: Vector
    gross: Matrix  # (row, z')
    income: Matrix  # (row, z', s')
    price: Matrix  # (row, z')


@dataclass(kw_only=True, eq=False)
class Market(ABC):
    """An economy in units in which mean holdings are near 1, with shocks z and own states s."""

    betas: Vector  # (s)
    sigma: float = 1.0
    shocks: Matrix  # P(z' | z)
    moves: Matrix  # P(s' | s, z, z'), as (z, z', s, s')
    history: NDArray[np.int64]
    steady_moves: Matrix  # P(s' | s) without aggregate shocks
    steady_shares: Vector
    parts: tuple[Part, ...] = ()
    stiff: tuple[float, float] = (0.0, 0.0)  # see `Households`
    glut_falls = 1  # as the steady state's level rises; or with -1, as it falls
    resolution: float = 0.0  # the least relative change in a price that rounding lets demand show

    def marginal_penalty(self, assets: Vector) -> Vector:
        """F'(x'), where utility is u(c) - F(x')."""
        return np.zeros_like(assets)

    def problem(self, grid: Vector, nodes: Vector, chances: Matrix) -> Households:
        """The households' problem, where `chances` are P(z', s' | z, s)."""
        discounted = (self.betas[:, None] * chances).swapaxes(1, 2).reshape(len(chances), self.betas.size, -1)
        return Households(grid, self.marginal_penalty(grid), nodes, discounted.copy(), self.sigma, self.stiff)

    def added(self, shock: int, aggregate: float, price: float, holdings: Vector) -> Matrix:
        """See `solver.aggregate.budgets.added`. Its last axis is empty if there are no parts."""
        if not self.parts:
            return np.empty((2, self.betas.size, 0))
        return added(self.period(shock, aggregate, price), self.parts, holdings)

    def steady_expectations(self, level: float, holdings: Vector) -> Expectations:
        """Without aggregate shocks. The parts add their mean over the shocks."""
        budget, tables = self.steady_budget(level), np.empty((2, self.betas.size, 0))
        if self.parts:
            by_shock = [added(period, self.parts, holdings) for period in self.steady_periods(level)]
            tables = np.tensordot(stationary_shares(self.shocks), by_shock, 1)
        gross, income = np.full((1, 1), budget.gross), budget.income[None, None]
        return Expectations(np.zeros(1, np.int64), np.zeros(1), gross, income, tables[None, None])

    def expectations(self, outlook: Outlook, shock: NDArray[np.int64], savings: Vector) -> Expectations:
        """What households expect in each of the `outlook`'s aggregate states, if they have these `savings`."""
        aggregate, gross, income, price = outlook
        tables = np.array(
            [[self.added(z, x, p, savings) for z, p in enumerate(row)] for x, row in zip(aggregate, price, strict=True)]
        )
        if self.parts:
            check_payable(gross[..., None] * savings[0] + income + tables[:, :, 0, :, 0])
        return Expectations(shock, aggregate, gross, income, tables)

    def table_of_parts(self, problem: Households, law: Matrix) -> Matrix:
        """What they add to cash, as `solver.aggregate.simulation` takes it."""
        shock, aggregate = np.indices((len(self.shocks), problem.nodes.size)).reshape(2, -1)
        states = zip(shock, problem.nodes[aggregate], self.forecast(law, shock, problem.nodes[aggregate]), strict=True)
        tables = np.array([self.added(z, x, price, problem.grid)[0] / price for z, x, price in states])
        return tables.reshape(len(self.shocks), problem.nodes.size, *tables.shape[1:])

    def forecast(self, law: Matrix, shock: NDArray[np.int64], aggregate: Vector) -> Vector:
        """The price of goods that the law gives, in units of the asset."""
        return np.ones(shock.size)

    def gini_unit(self, level: float) -> float:
        """The Gini of wealth over that of holdings above the borrowing limit, in the steady state."""
        return 1.0

    def bend(self, budget: SteadyBudget) -> float:
        """The holdings below which policies have no more detail to resolve."""
        return _BEND * budget.supply

    def first_spread(self) -> float:
        """A guess at the s.d. of holdings, relative to their mean."""
        return 1.0

    @abstractmethod
    def first_level(self) -> float:
        """A guess at the steady state's level: log capital, or the log price of goods."""

    @abstractmethod
    def steady_budget(self, level: float) -> SteadyBudget:
        """The budget without aggregate shocks."""

    @abstractmethod
    def start(self, level: float) -> tuple[Matrix, Vector]:
        """Take in the steady state's level; return a first law, and the aggregate state's likely path."""

    @abstractmethod
    def outlook(self, law: Matrix, shock: NDArray[np.int64], aggregate: Vector) -> Outlook:
        """From each of these aggregate states."""

    @abstractmethod
    def period(self, shock: int, aggregate: float, price: float) -> AggregateState:
        """That aggregate state, as the parts see it."""

    @abstractmethod
    def steady_periods(self, level: float) -> list[AggregateState]:
        """The same for each shock, at this level of the steady state."""

    @abstractmethod
    def cross_section(self, shock: int, aggregate: float) -> tuple[Vector, float]:
        """The share of households in each own state, and their mean holdings, in this aggregate state."""

    @abstractmethod
    def simulate(self, path: Simulation, mass: Matrix, policy: Matrix, problem: Households, law: Matrix) -> None:
        """Fill `path`, moving `mass` along. A path of one period comes with its aggregate state."""

    @abstractmethod
    def sample(self, path: Simulation) -> Sample:
        """What the law should have predicted on this path."""
