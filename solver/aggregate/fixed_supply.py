"""An asset in unit supply, whose price clears its market in every period.

With log utility, and everything in units of the asset, the budget is  c + x' = (1 + price d) x + price y,
where `price` is that of goods. Tomorrow's price is forecast by the law; today's is not.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from solver.aggregate.budgets import AggregateState
from solver.aggregate.households import Households
from solver.aggregate.market import Market, Outlook, SteadyBudget
from solver.aggregate.simulation import Simulation, simulate_clearing
from solver.common.errors import NotConverged
from solver.kernels.jit import Matrix, Vector


@dataclass(kw_only=True, eq=False)
class FixedSupply(Market):
    """The market for such an asset. The steady state's level is the log price of goods."""

    wages: Vector  # by shock
    earnings: Matrix  # in goods, (z, s)
    steady_earnings: Vector
    steady_dividend: float = 0.0
    glut_falls = -1

    def output(self, shock: int, aggregate: float) -> float:
        return float(self.wages[shock])

    def period(self, shock: int, aggregate: float, price: float) -> AggregateState:
        r, shares = (
            price * self.dividends(np.array([shock]), np.array([aggregate])).item(),
            self.cross_section(shock, aggregate)[0],
        )
        return AggregateState(
            1 / price, 0.0, r, self.wages[shock], self.earnings[shock], shares, self.output(shock, aggregate)
        )

    def steady_periods(self, level: float) -> list[AggregateState]:
        return [self.period(z, float(self.aggregates().mean()), math.exp(level)) for z in range(len(self.shocks))]

    def dividends(self, shock: NDArray[np.int64], aggregate: Vector) -> Vector:
        return np.zeros(shock.shape)

    def following(self, shock: NDArray[np.int64], aggregate: Vector) -> Vector:
        """Tomorrow's aggregate state, which households' choices do not move."""
        return aggregate

    def aggregates(self) -> Vector:
        """The aggregate state in each period of the history."""
        return np.zeros(self.history.size)

    def steady_budget(self, level: float) -> SteadyBudget:
        return SteadyBudget(1 + math.exp(level) * self.steady_dividend, math.exp(level) * self.steady_earnings, 1.0)

    def outlook(self, law: Matrix, shock: NDArray[np.int64], aggregate: Vector) -> Outlook:
        following, count = self.following(shock, aggregate), len(self.shocks)
        tomorrows = np.tile(np.arange(count), shock.size), following.repeat(count)
        prices = self.forecast(law, *tomorrows).reshape(-1, count)
        gross = 1 + prices * self.dividends(*tomorrows).reshape(-1, count)
        if not (prices.min() > 0 and gross.min() > 0):
            raise NotConverged("The law of motion forecasts an asset worth less than nothing: shocks are too large.")
        return Outlook(following, gross, prices[:, :, None] * self.earnings, prices)

    def simulate(self, path: Simulation, mass: Matrix, policy: Matrix, problem: Households, law: Matrix) -> None:
        if path.shock.size > 1:
            path.aggregate[:] = self.aggregates()
        path.price[:] = self.forecast(law, path.shock, path.aggregate)
        dividends = self.dividends(path.shock, path.aggregate)
        simulate_clearing(
            path, mass, policy, problem, self.moves, self.table_of_parts(problem, law), dividends, self.earnings
        )
        if not np.isfinite(path.price).all():
            raise NotConverged("In one simulated period no price cleared the asset market: shocks are too large.")
