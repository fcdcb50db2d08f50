"""Expenses that must be paid and give no utility, such as medical bills; and a floor under what is left.

In a market the government pays the floor's benefit, so `balance` must name the tax that does.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from solver.chains.markov import Chain
from solver.common.errors import InvalidParameter
from solver.contract import Array, Moment
from solver.distributions.weighted import Distribution
from solver.households.population import Population
from solver.parameters import parameter
from solver.part import Accounts, Aggregates, Part
from solver.parts.ages import AT_RETIREMENT, assets_at_retirement
from solver.parts.income import given_factor


class Expenses(Part, optional=True, regular=True):
    """They are in goods, which they use up."""

    expense_levels: tuple[float, ...] | None = parameter("what must be paid in each state", default=None, ge=0)
    expense_transition: tuple[tuple[float, ...], ...] | None = parameter(
        "the chances of moving between expense_levels; rows are today", default=None, ge=0
    )
    expense_profile: tuple[float, ...] | None = parameter(
        "with lifespan: what expenses are multiplied by at each age, from age 0", default=None, ge=0
    )

    outputs = (Moment("mean_expense", "with expense_levels: mean expenses"), AT_RETIREMENT)

    def check(self) -> None:
        self.together("expense_levels", "expense_transition")
        if self.expense_levels is None or self.lifespan is None:
            self.unused("expense_profile", why="it needs expense_levels and lifespan. Give those, or remove it")
        elif self.expense_profile is not None and len(self.expense_profile) != self.lifespan:
            problem = f"has {len(self.expense_profile)} values, but lifespan is {self.lifespan}. Give one for each age."
            raise InvalidParameter("expense_profile", problem)
        if self.permanent_sd is not None:
            self.unused(
                "expense_levels", why="with permanent_sd every amount must be in proportion to income. Remove one"
            )
        self.factors()

    def reports(self) -> tuple[Moment | Array, ...]:
        retire = (self.retirement_age or np.inf) < (self.lifespan or 0)
        return () if self.expense_levels is None else self.outputs if retire else self.outputs[:1]

    def factors(self) -> Mapping[str, Chain]:
        return {"expense": given_factor("expense", self.expense_levels, self.expense_transition)}

    def income(self, h: Accounts, v: Aggregates) -> None:
        h.fees += self._due(h)

    def flows(self, h: Accounts, v: Aggregates) -> Mapping[str, Any]:
        return {"mean_expense": self._due(h)}

    def statistics(self, h: Accounts, households: Distribution) -> Mapping[str, float]:
        return assets_at_retirement(self, h, households)

    def _due(self, h: Accounts) -> Any:
        return h.state["expense"] * np.reshape(self.expense_profile or 1.0, (-1, 1, 1))


class Floor(Part, optional=True, regular=True):
    """The benefit is tested on assets and income alike, after tax. In a market, the government pays it."""

    consumption_floor: float | None = parameter(
        "a benefit makes up what households have to spend to this much", default=None, ge=0
    )

    outputs = (
        Moment("share_on_floor", "with consumption_floor: the share of households who get the benefit"),
        Moment("floor_spending", "with consumption_floor: the mean benefit"),
    )

    def reports(self) -> tuple[Moment | Array, ...]:
        return () if self.consumption_floor is None else self.outputs

    def populate(self, people: Population) -> None:
        people.compare_values = True

    def taxes(self, h: Accounts, v: Aggregates) -> None:
        h.floor = self.consumption_floor

    def flows(self, h: Accounts, v: Aggregates) -> Mapping[str, Any]:
        return {"floor_spending": np.maximum(h.below_floor, 0.0)}

    def statistics(self, h: Accounts, households: Distribution) -> Mapping[str, float]:
        return {"share_on_floor": households.share_above_zero(h.below_floor)}
