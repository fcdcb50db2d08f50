"""Period utility: its forms, and what the kernels and the measures of welfare need of each."""

import math
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from solver.common.caching import lazy
from solver.households import hours
from solver.households.utility import sure_consumption
from solver.kernels.jit import Matrix, Vector

_LEAST_GAP = 0.01  # to the bliss point, as a share of it


class Felicity(NamedTuple):
    """One additive part of period utility: `weight` u(flow), where u is CRRA at `sigma`, or the flow itself at 0."""

    weight: float
    flow: Matrix  # in units of `scale`
    sigma: float
    scale: float = 1.0
    degree: float = 1.0  # the flow is in proportion to this power of permanent income


@dataclass(frozen=True, kw_only=True)
class Preferences:
    """Utility of consumption c, and of hours n if they are chosen. Consumption is in mean incomes, `unit`.

    With `labor` "frisch", hours cost weight n^(1 + curvature)/(1 + curvature). With "separable", leisure adds weight
    u(time - n) at that curvature. With "cobb_douglas", utility is of c^(1 - weight) (time - n)^weight.
    """

    sigma: float
    risk_aversion: float | None = None  # with Epstein-Zin preferences, whose `sigma` is only of substitution over time
    quadratic: bool = False  # u(c) = -(bliss - c)^2 / 2, where relative risk aversion is sigma at mean income
    labor: Literal["frisch", "separable", "cobb_douglas"] | None = None
    weight: float = 1.0
    curvature: float = 1.0
    time: float = math.inf
    earnings_power: float = 1.0  # net earnings are in proportion to hours to this power, or nearly so
    mean_income: float = 1.0  # on a path, that of the period

    @lazy
    def plain(self) -> bool:
        """Whether spending is just consumption, with CRRA utility."""
        return self.labor is None and not self.quadratic

    @property
    def bliss(self) -> float:
        return (1 + 1 / self.sigma) * self.mean_income

    @property
    def least_gap(self) -> float:
        """Nearer than this to bliss, utility is not quadratic. No solution is accepted in which anyone is."""
        return _LEAST_GAP * self.bliss

    @lazy
    def aversion(self) -> float:
        """Marginal utility is an index to minus this power. For the rich, the index is consumption."""
        if self.quadratic:
            return 1.0
        return 1 - (1 - self.weight) * (1 - self.sigma) if self.labor == "cobb_douglas" else self.sigma

    def worth(self, price: Matrix) -> Matrix:
        """The marginal utility of an asset where consumption costs `price`, over the kernels' index^-aversion."""
        return price ** (self.sigma - 1) if self.plain else 1 / price

    def scale(self, unit: float) -> float:
        """Marginal utility in the model's units over that in the kernels', which matters only if tastes change."""
        if self.labor == "cobb_douglas":
            return float((1 - self.weight) * self.time ** (self.weight * (1 - self.sigma)) * unit**-self.aversion)
        return unit if self.quadratic else float(unit**-self.sigma)

    def marginal_utility(self, c: Matrix) -> Matrix:
        """The marginal utility of a bequest of `c`, in the kernels' terms."""
        if not self.quadratic:
            return np.maximum(c, 1e-150 ** (1 / max(self.aversion, 1.0))) ** -self.aversion
        gap, least = self.bliss - c, self.least_gap
        return np.where(gap > least, gap, least**2 / np.maximum(2 * least - gap, least))

    def tastes(self, unit: float, price: Matrix, wage: Matrix, saver_wage: Matrix) -> hours.Tastes:
        kind = hours.FIXED if self.labor is None else hours.FRISCH if self.labor == "frisch" else hours.LEISURE
        weight, curvature, aversion, complement = self._hours_weight(unit), self.curvature, self.aversion, 0.0
        if self.labor == "cobb_douglas":
            curvature, aversion = self.sigma / self.aversion, 1.0
            complement = 1 - curvature
            weight = self.weight / (1 - self.weight) * self.time**-complement
        numbers = (self.earnings_power, weight, curvature, aversion, self.time, complement, self.quadratic * self.bliss)
        return hours.Tastes(kind, price, wage, saver_wage, *map(float, numbers), self.least_gap)  # type: ignore[call-arg]

    def typical_hours(self, unit: float) -> float:
        """Roughly those of a household that lives on the mean wage."""
        if self.labor == "frisch":
            return float(self._hours_weight(unit) ** (-1 / (self.curvature + self.aversion)))
        if self.labor == "separable":
            return self.time / (1 + float(self._hours_weight(unit) ** (1 / (self.curvature + self.aversion))))
        return 1.0 if self.labor is None else self.time * (1 - self.weight)

    def of_consumption(self, c: Matrix, n: Matrix | float, unit: float) -> Felicity:
        """The part of utility that consumption enters, as does a bequest, with no hours."""
        if self.quadratic:
            return Felicity(-0.5, (self.bliss - c) ** 2, 0.0, unit**2)
        if self.labor == "cobb_douglas":
            share = 1 - self.weight
            bundle = c**share * np.maximum(self.time - n, 0.0) ** self.weight
            return Felicity(1.0, bundle, self.sigma, unit**share, share)
        return Felicity(1.0, c, self.sigma, unit)

    def of_hours(self, n: Matrix) -> Felicity | None:
        """The part of utility that is of hours alone."""
        if self.labor == "frisch":
            return Felicity(-self.weight / (1 + self.curvature), n ** (1 + self.curvature), 0.0, degree=0.0)
        if self.labor == "separable":
            return Felicity(self.weight, np.maximum(self.time - n, 0.0), self.curvature, degree=0.0)
        return None

    def sure(self, c: Vector, chances: Vector) -> float:
        """The certain consumption that is as good."""
        if self.quadratic:
            return self.bliss - math.sqrt(max(float((chances @ (self.bliss - c) ** 2) / chances.sum()), 0.0))
        return sure_consumption(c, chances, self.aversion)

    def _hours_weight(self, unit: float) -> float:
        """`weight`, when consumption is measured in mean incomes."""
        return float(self.weight * unit ** (-2 if self.quadratic else self.sigma - 1))
