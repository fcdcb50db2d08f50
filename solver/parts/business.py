"""Entrepreneurs, who may borrow only against their own assets.

The profit is taxed as capital income. `capital` and `output` count both the businesses and the firm.
"""

from collections.abc import Mapping

import numpy as np

from solver.chains.markov import Chain
from solver.choices.menu import Choice
from solver.contract import Array, Moment
from solver.distributions.weighted import Distribution
from solver.parameters import parameter
from solver.part import Accounts, Aggregates, Part
from solver.parts.income import given_factor

_PARAMETERS = ("ability_levels", "ability_transition", "span_of_control", "collateral_multiple")


class Business(Part, optional=True, regular=True):
    """In place of a wage, a household of ability z may have the profit  z k^span_of_control - (r + delta) k.

    It rents k, up to a multiple of its assets. The profit is capital income, and the firm has the rest of the capital.
    """

    ability_levels: tuple[float, ...] | None = parameter(
        "the productivity of a household's own business in each state, which makes it a choice", default=None, ge=0
    )
    ability_transition: tuple[tuple[float, ...], ...] | None = parameter(
        "the chances of moving between ability_levels; rows are today", default=None, ge=0
    )
    span_of_control: float | None = parameter("the elasticity of a business's output", default=None, gt=0, le=0.99)
    collateral_multiple: float | None = parameter("the most capital for each unit of assets", default=None, ge=0)

    outputs = (
        Moment("entrepreneur_share", "with ability_levels: the share of households who run a business"),
        Moment("entrepreneur_wealth_share", "with ability_levels: their share of assets"),
        Moment("entrepreneur_capital_share", "with ability_levels: their businesses' capital, over all assets"),
    )

    def check(self) -> None:
        self.together(*_PARAMETERS)
        self.factors()

    def reports(self) -> tuple[Moment | Array, ...]:
        return () if self.ability_levels is None else self.outputs

    def factors(self) -> Mapping[str, Chain]:
        return {"ability": given_factor("ability", self.ability_levels, self.ability_transition)}

    def choices(self) -> Mapping[str, Choice]:
        return {"entrepreneur": Choice([0, 1])}

    def income(self, h: Accounts, v: Aggregates) -> None:
        assert self.span_of_control is not None
        runs, ability, span, rent = h.choice["entrepreneur"], h.state["ability"], self.span_of_control, v.r + self.delta
        with np.errstate(over="ignore"):
            wanted = (span * ability / rent) ** (1 / (1 - span))
        capital = np.minimum(self.collateral_multiple * np.maximum(h.assets, 0.0), wanted)
        output = ability * capital**span
        h.allowed = runs <= (ability > 0) * (1 - h.choice.get("work", 0))
        h.earnings *= 1 - runs
        h.capital_income += runs * (output - rent * capital)
        h.business_capital += runs * capital
        h.business_output += runs * output

    def statistics(self, h: Accounts, households: Distribution) -> Mapping[str, float]:
        held = households.mean(h.assets) or np.nan
        return {
            "entrepreneur_wealth_share": households.mean(h.choice["entrepreneur"] * h.assets) / held,
            "entrepreneur_capital_share": households.mean(h.business_capital) / held,
        }
