"""Renting a house, or owning one with a mortgage.

The Gini and shares of wealth are of net worth, with the house at `house_price`.
"""

from collections.abc import Mapping
from typing import Any

from solver.choices.menu import Choice
from solver.contract import Array, Moment
from solver.distributions.weighted import Distribution
from solver.parameters import parameter
from solver.part import Accounts, Aggregates, Part
from solver.parts.credit import MEAN_DEBT, mean_debt


class Housing(Part, optional=True, regular=True):
    """Houses have one size, and given prices in goods. Wealth's Gini and shares are then of net worth."""

    house_price: float | None = parameter("the price of a house, which makes it a choice to own", default=None, gt=0)
    rent: float | None = parameter("what a renter pays each period", default=None, ge=0)
    house_upkeep: float = parameter("what an owner pays each period, as a share of the price", default=0.0, ge=0)
    selling_cost: float = parameter("the share of the price that is lost in selling", default=0.0, ge=0, le=1)
    loan_to_value: float = parameter("what an owner may owe besides, as a share of the price", default=0.0, ge=0, le=2)
    ownership_gain: float = parameter("the share by which owning adds to the worth of consumption", default=0.0, gt=-1)

    outputs = (
        Moment("owner_share", "with house_price: the share of households who live in their own house"),
        Moment("purchase_rate", "with house_price: the share who buy one in a period"),
        Moment("mean_wealth", "with house_price: mean net worth, which is assets and houses"),
        Moment("housing_cost", "with house_price: the goods spent on rent, upkeep and houses, less sales, per person"),
        MEAN_DEBT,
    )

    def check(self) -> None:
        self.together("house_price", "rent")
        if self.house_price is None:
            others = ("house_upkeep", "selling_cost", "loan_to_value", "ownership_gain")
            self.unused(*others, why="there are no houses. Remove it, or give house_price and rent")

    def reports(self) -> tuple[Moment | Array, ...]:
        return () if self.house_price is None else self.outputs

    def choices(self) -> Mapping[str, Choice]:
        return {"owner": Choice([0, 1], remembered=True)}

    def income(self, h: Accounts, v: Aggregates) -> None:
        h.fees += self._cost(h)
        h.limit += h.choice["owner"] * self.loan_to_value * self.house_price
        h.property += self.house_price * h.state["owner"]

    def utility(self, h: Accounts, v: Aggregates) -> None:
        h.equivalence_scale /= 1 + self.ownership_gain * h.choice["owner"]

    def flows(self, h: Accounts, v: Aggregates) -> Mapping[str, Any]:
        return {
            "purchase_rate": h.choice["owner"] > h.state["owner"],
            "mean_wealth": h.face_value * (h.assets - h.written_off) + h.property,
            "housing_cost": self._cost(h) - h.people.trend.factor * h.property_sold,
        }

    def statistics(self, h: Accounts, households: Distribution) -> Mapping[str, float]:
        return {"mean_debt": mean_debt(h, households)}

    def _cost(self, h: Accounts) -> Any:
        owns, owned, price = h.choice["owner"], h.state["owner"], self.house_price
        renting = self.rent - owned * (1 - self.selling_cost) * price
        return owns * (1 - owned + self.house_upkeep) * price + (1 - owns) * renting
