"""The utility of consumption.

- Quadratic utility has c >= 0, and in `aiyagari` its bliss point moves with the wage. Without a limit, an endless life
  then has no stationary distribution.
- With Epstein-Zin preferences, `welfare` is the mean of (v^(1 - rho) - 1)/((1 - rho) (1 - beta)), where rho is
  1/`intertemporal_elasticity`. That is the usual one at rho = `sigma`.
- With `taste_scale` s, a state is worth s log sum exp(v/s), over its options' values v.
"""

import dataclasses
from typing import Literal

from solver.common.errors import InvalidParameter
from solver.contract import Array, Moment
from solver.households.population import Population
from solver.parameters import parameter
from solver.part import Aggregates, Part


class Utility(Part, optional=True, regular=True):
    """CRRA, or quadratic with a bliss point of 1 + 1/sigma times mean labour income."""

    sigma: float = parameter("relative risk aversion; 1 is log utility", ge=0.05, le=30)
    utility: Literal["crra", "quadratic"] = parameter(  # type: ignore[assignment]
        "the form of period utility; if quadratic, sigma is relative risk aversion at mean labour income",
        default="crra",
    )

    outputs = (Moment("bliss", "with quadratic utility: the consumption at which it peaks"),)

    def reports(self) -> tuple[Moment | Array, ...]:
        return self.outputs if self.active() else ()

    def active(self) -> bool:
        return self.utility == "quadratic"

    def populate(self, people: Population) -> None:
        people.preferences = dataclasses.replace(people.preferences, quadratic=True)
        most = people.income.levels.max() / people.income.mean
        if people.ages == 1 and people.preferences.labor is None and most >= people.preferences.bliss:
            raise InvalidParameter(
                "sigma",
                f'is {self.sigma:g}, which puts the bliss point of utility = "quadratic" below the highest income. '
                f"Lower it to well below {1 / (most - 1):.3g}.",
            )

    def equations(self, v: Aggregates) -> None:
        v.bliss = (1 + 1 / self.sigma) * v.mean_income


class EpsteinZin(Part, optional=True, regular=True):
    """Recursive preferences, in which `sigma` is the aversion to risk alone."""

    intertemporal_elasticity: float | None = parameter(
        "the elasticity of intertemporal substitution, in place of 1/sigma", default=None, ge=1 / 30, le=20
    )

    def populate(self, people: Population) -> None:
        rho = 1 / (self.intertemporal_elasticity or 1 / self.sigma)
        people.preferences = dataclasses.replace(people.preferences, sigma=rho, risk_aversion=self.sigma)


class TasteShocks(Part, optional=True, regular=True):
    """Each open option has an independent Gumbel shock to its utility, with mean 0."""

    taste_scale: float = parameter("the scale of shocks to the utility of each discrete option", default=0.0, ge=0)

    def populate(self, people: Population) -> None:
        people.taste_scale = self.taste_scale
