"""Balanced growth in labour's productivity.

- Limits, pensions and house prices grow with the trend g. The natural limit is the lowest income over r - g.
- The solver multiplies beta by the growth of utility, (1 + g)^(1 - sigma), or with `consumption_share` that to the
  power of the share. `taste_scale`, and whatever a part adds to `h.utility`, grow as utility does.
- `welfare` and `value` are from a trend of 1. They are NaN if beta, times any survival, reaches 1 in an endless life.
- On a path, a period's g is the growth to the next. A change that moves it reports no gains in welfare.
"""

from solver.common.errors import InvalidParameter
from solver.households.population import Population
from solver.households.trend import Trend
from solver.parameters import parameter
from solver.part import Part

_COSTS_OF_WORK = ("frisch", "leisure_weight", "work_disutility")


def expansion(part: Part) -> float:
    """The factor by which every total grows in a period: with the people, and with their productivity."""
    return (1 + vars(part).get("population_growth", 0.0)) * (1 + vars(part).get("trend_growth", 0.0))


class Growth(Part, optional=True, regular=True):
    """Amounts are over the period's trend: c + (1 + g) a' = (1 + r) a + w y. Beta takes the growth of utility."""

    trend_growth: float = parameter(
        "the growth of labour's productivity per period; amounts are then over its trend", default=0.0, gt=-1, le=10
    )

    def check(self) -> None:
        for name in _COSTS_OF_WORK if self.trend.of_utility != 1 else ():
            if getattr(self, name):
                raise InvalidParameter(
                    name,
                    "cannot go with trend_growth unless utility is of log consumption: work would rise or fall for "
                    "ever as wages grow. Use sigma = 1, or consumption_share.",
                )

    @property
    def trend(self) -> Trend:
        factor = 1 + self.trend_growth
        if self.utility == "quadratic":  # the bliss point grows with income
            return Trend(factor, factor**2, 0.0)
        curvature = 1 / self.intertemporal_elasticity if self.intertemporal_elasticity else self.sigma
        return Trend.of(factor, self.consumption_share or 1.0, curvature)

    def populate(self, people: Population) -> None:
        people.trend = self.trend
