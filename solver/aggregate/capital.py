"""Households own the capital, and forecast it: log K' = intercept(z) + slope(z) log K."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from solver.aggregate.budgets import AggregateState
from solver.aggregate.households import Households
from solver.aggregate.laws import Sample, stable_root
from solver.aggregate.market import Market, Outlook, SteadyBudget
from solver.aggregate.simulation import Simulation, Technology, capital_budget, simulate_capital
from solver.chains.markov import stationary_shares
from solver.common.errors import NotConverged
from solver.equilibrium.firm import output_and_rate
from solver.kernels.jit import Matrix, Vector

_LOOSEST = 1e3  # times capital: stands for a natural limit that is infinite
# The natural limit must hold at the least capital ever reached. That is taken from a representative agent's path,
# less this share of the path's range, and a little more in case it has none.
_FURTHER_FALL, _LEAST_FALL = 0.25, 1e-4
_WILDEST_MOVE = 3.0  # of log capital in one period; a trial law that forecasts more has exploded
_LEAST_CONSUMPTION = 0.01  # of output, in the first guess at the law: depreciation may take it all at a trial level


@dataclass(kw_only=True, eq=False)
class OwnedCapital(Market):
    """The market for capital, whose return a firm sets.

    In units of the capital of a representative agent. `firm.limit` becomes the limit that holds.
    """

    firm: Technology
    shares: Matrix  # of households in each own state, (z, s)
    unit: float  # of capital, in goods
    labor: Vector  # by shock
    caution: float = 1.0  # scales the fall in capital that the natural limit allows for

    def __post_init__(self) -> None:
        self.times = stationary_shares(self.shocks)
        self.stated_limit = self.firm.limit
        path = self._linearized(0.0)[1]
        self.deepest_fall = self.caution * float(path.min() - _FURTHER_FALL * np.ptp(path) - _LEAST_FALL)

    def first_level(self) -> float:
        return 0.0

    def steady_budget(self, level: float) -> SteadyBudget:
        firm, limit = self.firm, self._limit(level)
        outputs, rates = output_and_rate(firm.scale, math.exp(level), firm.alpha, firm.delta)
        r = float(self.times @ rates)
        earnings = (self.times * outputs) @ (self.shares * firm.shares) / self.steady_shares
        return SteadyBudget(1 + r, np.maximum(earnings + firm.home - r * limit, 0.0), math.exp(level) + limit)

    def gini_unit(self, level: float) -> float:
        return 1 + self._limit(level) / math.exp(level)

    def start(self, level: float) -> tuple[Matrix, Vector]:
        self.firm = self.firm._replace(limit=self._limit(level))
        return self._linearized(level)

    def outlook(self, law: Matrix, shock: NDArray[np.int64], aggregate: Vector) -> Outlook:
        following = law[shock, 0] + law[shock, 1] * aggregate
        if np.abs(following - aggregate).max() > _WILDEST_MOVE:
            raise NotConverged("The law of motion for capital exploded. Lower damping.")
        gross, income = np.empty((shock.size, len(self.shocks))), np.empty((shock.size, *self.shares.shape))
        for row, z in np.ndindex(gross.shape):
            gross[row, z] = capital_budget(self.firm, z, math.exp(following[row]), income[row, z])
        return Outlook(following, gross, income, np.ones(gross.shape))

    def period(self, shock: int, aggregate: float, price: float) -> AggregateState:
        firm = self.firm
        output, r = output_and_rate(firm.scale[shock], math.exp(aggregate), firm.alpha, firm.delta)
        output *= self.unit
        wage = (1 - firm.alpha) * output / self.labor[shock]
        return AggregateState(self.unit, firm.limit, r, wage, output * firm.shares[shock], self.shares[shock], output)

    def steady_periods(self, level: float) -> list[AggregateState]:
        return [self.period(z, level, 1.0)._replace(limit=self._limit(level)) for z in range(len(self.shocks))]

    def cross_section(self, shock: int, aggregate: float) -> tuple[Vector, float]:
        return self.shares[shock], math.exp(aggregate) + self.firm.limit

    def simulate(self, path: Simulation, mass: Matrix, policy: Matrix, problem: Households, law: Matrix) -> None:
        simulate_capital(path, mass, policy, problem, self.moves, self.table_of_parts(problem, law), self.firm)
        if not (np.isfinite(path.aggregate).all() and path.saved[-1] > self.firm.limit):
            raise NotConverged("Households' debts swallowed the capital stock in the simulation. Lower damping.")

    def sample(self, path: Simulation) -> Sample:
        return Sample(path.shock, path.aggregate[:, None], np.log(path.saved - self.firm.limit))

    def natural_limit(self, log_capital: float) -> float:
        """The debt that the lowest income can service, whatever the shock, while capital is at least this."""
        firm = self.firm
        outputs, rates = output_and_rate(firm.scale, math.exp(log_capital), firm.alpha, firm.delta)
        lowest = (outputs[:, None] * firm.shares + firm.home).min(axis=1)
        if math.isinf(self.stated_limit) and lowest.max() == 0:
            return 0.0
        return float(min((income / r for income, r in zip(lowest, rates, strict=True) if r > 0), default=math.inf))

    def _limit(self, level: float) -> float:
        """The borrowing limit that holds, if log capital in the steady state is `level`."""
        return min(self.stated_limit, self.natural_limit(level + self.deepest_fall), _LOOSEST)

    def _linearized(self, level: float) -> tuple[Matrix, Vector]:
        """The law of a representative agent, to first order around this level, and its path on the history."""
        firm, capital, stay = self.firm, math.exp(level), np.eye(len(self.shocks)) - self.shocks
        outputs, rates = output_and_rate(firm.scale, capital, firm.alpha, firm.delta)
        output, gross = float(self.times @ outputs), 1 + float(self.times @ rates)
        consumption = max(output - firm.delta * capital, _LEAST_CONSUMPTION * output)
        dc_dr = consumption / (self.sigma * gross)
        curvature = dc_dr * firm.alpha * (1 - firm.alpha) * output / capital**2
        slope = stable_root(1 + gross + curvature, gross)
        impulses = (dc_dr * firm.alpha / capital * self.shocks + stay) @ (outputs - output)
        jumps = np.linalg.solve((gross - slope + curvature) * np.eye(len(stay)) + stay, impulses) / capital
        path = [0.0]
        for jump in jumps[self.history].tolist():
            path.append(slope * path[-1] + jump)
        return np.column_stack([(1 - slope) * level + jumps, np.full(len(stay), slope)]), level + np.array(path[:-1])
