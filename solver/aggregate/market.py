"""What a model tells the solver about its one asset."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from solver.aggregate.households import Expectations, Problem
from solver.aggregate.laws import Sample
from solver.aggregate.simulation import Path
from solver.kernels.jit import Matrix, Vector

_BEND = 0.01  # of mean holdings


class Budget(NamedTuple):
    """c + x' = gross x + income(s), and the mean of x that clears the market."""

    gross: float
    income: Vector
    supply: float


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
    stiff: tuple[float, float] = (0.0, 0.0)  # see `Problem`
    resolution: float = 0.0  # the least relative change in a price that rounding lets demand show

    def marginal_penalty(self, assets: Vector) -> Vector:
        """F'(x'), where utility is u(c) - F(x')."""
        return np.zeros_like(assets)

    def problem(self, grid: Vector, nodes: Vector, chances: Matrix) -> Problem:
        """The households' problem, where `chances` are P(z', s' | z, s)."""
        return Problem(grid, self.marginal_penalty(grid), nodes, self.betas[:, None] * chances, self.sigma, self.stiff)

    def gini_unit(self, level: float) -> float:
        """The Gini of wealth over that of holdings above the borrowing limit, in the steady state."""
        return 1.0

    def bend(self, budget: Budget) -> float:
        """The holdings below which policies have no more detail to resolve."""
        return _BEND * budget.supply

    def first_spread(self) -> float:
        """A guess at the s.d. of holdings, relative to their mean."""
        return 1.0

    @abstractmethod
    def first_level(self) -> float:
        """A guess at the steady state's level: log capital, or the log price of goods."""

    @abstractmethod
    def steady_budget(self, level: float) -> Budget:
        """The budget without aggregate shocks."""

    @abstractmethod
    def steady_excess(self, held: float, budget: Budget) -> float:
        """The gap between mean holdings and supply, signed so that it rises with the level."""

    @abstractmethod
    def start(self, level: float) -> tuple[Matrix, Vector]:
        """Take in the steady state's level; return a first law, and the aggregate state's likely path."""

    @abstractmethod
    def expectations(self, law: Matrix, shock: NDArray[np.int64], aggregate: Vector) -> Expectations:
        """What households expect in each of these aggregate states."""

    @abstractmethod
    def cross_section(self, shock: int, aggregate: float) -> tuple[Vector, float]:
        """The share of households in each own state, and their mean holdings, in this aggregate state."""

    @abstractmethod
    def simulate(self, path: Path, mass: Matrix, policy: Matrix, problem: Problem, law: Matrix) -> None:
        """Fill `path`, moving `mass` along. A path of one period comes with its aggregate state."""

    @abstractmethod
    def sample(self, path: Path) -> Sample:
        """What the law should have predicted on this path."""
