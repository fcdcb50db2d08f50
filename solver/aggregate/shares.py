"""Households own a firm that hires through a matching function, and forecast log p = intercept(z) + slope(z) log n."""

import functools
import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from solver.aggregate.fixed_supply import FixedSupply
from solver.aggregate.laws import Sample
from solver.aggregate.simulation import Simulation
from solver.kernels.jit import Matrix, Vector

_STIFF = 10.0  # the penalty's curvature at 1 above which consumption is too steep to interpolate
_ROUNDING = 1e-15  # in holdings; times that curvature, it is the least change in the price that demand shows
_LARGEST_LOG = 100.0  # of a forecast price, so that a wild law does not overflow


@dataclass(kw_only=True, eq=False)
class FirmShares(FixedSupply):
    """The aggregate state is log employment, and the price of goods is 1/p. The unemployed are own state 0."""

    finding: Vector  # the chance of finding work, by shock
    separation: float
    profit: Vector  # for each worker, by shock
    recruiting: Vector  # the cost of vacancies for each of the unemployed, by shock
    eta0: float
    eta1: float

    def __post_init__(self) -> None:
        size = self.eta1 * math.exp(-self.eta0)
        self.curvature = size * self.eta0
        self.stiff = (size if self.curvature > _STIFF else 0.0, self.eta0)
        self.resolution = _ROUNDING * self.curvature

    def marginal_penalty(self, assets: Vector) -> Vector:
        """eta1 (exp(-eta0) - exp(-eta0 s)), in a form that keeps its digits beside s = 1."""
        return -self.eta1 * math.exp(-self.eta0) * np.expm1(self.eta0 * (1 - assets))

    def first_spread(self) -> float:
        """The move in holdings at which the penalty offsets the marginal utility of living on the dividend."""
        return 1 / (1 + self.curvature * (1 / self.betas[0] - 1))

    def first_level(self) -> float:
        return math.log((1 / self.betas[0] - 1) / self.steady_dividend)

    def start(self, level: float) -> tuple[Matrix, Vector]:
        return np.tile([-level, 0.0], (len(self.shocks), 1)), self.aggregates()

    def forecast(self, law: Matrix, shock: NDArray[np.int64], aggregate: Vector) -> Vector:
        return np.asarray(np.exp(np.clip(-law[shock, 0] - law[shock, 1] * aggregate, -_LARGEST_LOG, _LARGEST_LOG)))

    def dividends(self, shock: NDArray[np.int64], aggregate: Vector) -> Vector:
        return self.profit[shock] * np.exp(aggregate) + self.recruiting[shock] * np.expm1(aggregate)

    def output(self, shock: int, aggregate: float) -> float:
        return float(self.profit[shock] + self.wages[shock]) * math.exp(aggregate)

    def following(self, shock: NDArray[np.int64], aggregate: Vector) -> Vector:
        return np.log((1 - self.separation) * np.exp(aggregate) - self.finding[shock] * np.expm1(aggregate))

    def aggregates(self) -> Vector:
        return self._log_employment

    def cross_section(self, shock: int, aggregate: float) -> tuple[Vector, float]:
        return np.array([-math.expm1(aggregate), math.exp(aggregate)]), 1.0

    def sample(self, path: Simulation) -> Sample:
        return Sample(path.shock, path.aggregate[:, None], -np.log(path.price))

    @functools.cached_property
    def _log_employment(self) -> Vector:
        """Log employment in each period. The history is a ring, so the path starts where it ends."""
        chances, path = self.finding[self.history].tolist(), [0.0]
        for finding in chances:
            path.append((1 - self.separation - finding) * path[-1] + finding)
        memory = np.cumprod([1.0, *(1 - self.separation - finding for finding in chances)])
        return np.log(np.array(path) + memory * path[-1] / (1 - memory[-1]))[:-1]
