"""The utility of consumption."""

import dataclasses
from typing import Literal

from solver.contract import Array, Moment
from solver.errors import InvalidParameter
from solver.households.population import Population
from solver.parameters import parameter
from solver.part import Aggregates, Part


class Utility(Part):
    """CRRA, or quadratic with a bliss point of 1 + 1/sigma times mean labour income."""

    sigma: float = parameter("relative risk aversion; 1 is log utility", ge=0.05, le=30)
    utility: Literal["crra", "quadratic"] = parameter(
        "the form of period utility; if quadratic, sigma is relative risk aversion at mean labour income",
        default="crra",
    )

    outputs = (Moment("bliss", "with quadratic utility: the consumption at which it peaks"),)
    redeclarable = ("sigma", "utility")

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
