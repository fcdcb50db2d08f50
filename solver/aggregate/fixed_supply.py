"""An asset in unit supply, whose price clears its market in every period.

With log utility, and everything in units of the asset, the budget is  c + x' = (1 + price d) x + price y,
where `price` is that of goods. Tomorrow's price is forecast by the law; today's is not.
"""

import math
from abc import abstractmethod
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from solver.aggregate.households import Expectations, Problem
from solver.aggregate.market import Budget, Market
from solver.aggregate.simulation import Path, simulate_clearing
from solver.errors import NotConverged
from solver.kernels.jit import Matrix, Vector


@dataclass(kw_only=True, eq=False)
class FixedSupply(Market):
    """The market for such an asset. The steady state's level is the log price of goods."""

    earnings: Matrix  # in goods, (z, s)
    steady_earnings: Vector
    steady_dividend: float = 0.0

    @abstractmethod
    def forecast(self, law: Matrix, shock: NDArray[np.int64], aggregate: Vector) -> Vector:
        """The price of goods that the law gives."""

    def dividends(self, shock: NDArray[np.int64], aggregate: Vector) -> Vector:
        return np.zeros(shock.shape)

    def following(self, shock: NDArray[np.int64], aggregate: Vector) -> Vector:
        """Tomorrow's aggregate state, which households' choices do not move."""
        return aggregate

    def aggregates(self) -> Vector:
        """The aggregate state in each period of the history."""
        return np.zeros(self.history.size)

    def steady_budget(self, level: float) -> Budget:
        return Budget(1 + math.exp(level) * self.steady_dividend, math.exp(level) * self.steady_earnings, 1.0)

    def steady_excess(self, held: float, budget: Budget) -> float:
        return (held - 1) / (held + 1)

    def expectations(self, law: Matrix, shock: NDArray[np.int64], aggregate: Vector) -> Expectations:
        following, count = self.following(shock, aggregate), len(self.shocks)
        tomorrows = np.tile(np.arange(count), shock.size), following.repeat(count)
        prices = self.forecast(law, *tomorrows).reshape(-1, count)
        gross = 1 + prices * self.dividends(*tomorrows).reshape(-1, count)
        if not (prices.min() > 0 and gross.min() > 0):
            raise NotConverged("The law of motion forecasts an asset worth less than nothing: shocks are too large.")
        return Expectations(shock, following, gross, prices[:, :, None] * self.earnings)

    def simulate(self, path: Path, mass: Matrix, policy: Matrix, problem: Problem, law: Matrix) -> None:
        if path.shock.size > 1:
            path.aggregate[:] = self.aggregates()
        path.price[:] = self.forecast(law, path.shock, path.aggregate)
        dividends = self.dividends(path.shock, path.aggregate)
        simulate_clearing(path, mass, policy, problem, self.moves, dividends, self.earnings)
        if not np.isfinite(path.price).all():
            raise NotConverged("In one simulated period no price cleared the asset market: shocks are too large.")
