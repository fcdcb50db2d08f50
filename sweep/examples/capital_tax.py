"""Aiyagari's economy with a tax on capital income: a model of your own, built on ours."""

from dataclasses import dataclass, replace
from typing import Literal

import solver


@dataclass(frozen=True, kw_only=True)
class CapitalTax(solver.Aiyagari):
    """Households keep r = (1 - capital_tax) (marginal product - delta) on their assets."""

    capital_tax: float = solver.parameter("the tax on capital income, net of depreciation", ge=0, lt=1)
    revenue: Literal["returned", "spent"] = solver.parameter(
        "whether the revenue is returned in proportion to labour income, or spent", default="returned"
    )

    outputs = (
        solver.Moment("r_before_tax", "the marginal product of capital, less depreciation"),
        solver.Moment("revenue_output", "the tax's revenue over output"),
        *solver.Aiyagari.outputs,
    )

    holds_in_every_period = True  # nothing below assumes a steady state, so reforms and shocks can use it

    def economy(self) -> solver.Economy:
        untaxed, kept = super().economy(), 1 - self.capital_tax
        income = untaxed.income
        returned = self.capital_tax if self.revenue == "returned" else 0.0

        def budget(r: float) -> solver.Budget:
            """What households face, and the capital that firms demand, at the rate r after tax."""
            firm = untaxed.budget(r / kept)
            wage = firm.wage + returned * firm.r * firm.demand / income.mean
            return solver.Budget(r=r, wage=wage, limit=self.limit_at(r, wage * income.lowest), demand=firm.demand)

        def prices(at: solver.Budget) -> dict[str, float]:
            """The moments that are not the households' own, at the budget that clears the market."""
            firm = untaxed.prices(untaxed.budget(at.r / kept)._replace(demand=at.demand))
            revenue_output = self.capital_tax * firm["r"] * firm["capital_output"]
            return firm | {"r": at.r, "r_before_tax": firm["r"], "revenue_output": revenue_output}

        # Below this rate, firms want endless capital, or the negative revenue takes the whole wage.
        lowest = -kept * self.delta * (1 - self.alpha) / (1 - self.alpha + self.alpha * returned)
        return replace(untaxed, budget=budget, prices=prices, lowest_rate=max(lowest, self.lowest_rate(income)))
