"""Aiyagari's firm and capital market, period by period."""

import dataclasses
from dataclasses import dataclass
from typing import Literal

from solver.bewley.changes import SHOCKED, Changes, Shockable, new_value
from solver.bewley.dynamic import Dynamic
from solver.bewley.path_outputs import DYNAMICS, finals, path
from solver.dynamics import Graph, HouseholdBlock, block
from solver.dynamics.blocks import Paths, Series
from solver.dynamics.earnings import Earnings, LaborBlock, repayable
from solver.dynamics.ends import Rest
from solver.equilibrium.economy import Economy
from solver.kernels.jit import Vector
from solver.parameters import parameter
from solver.parts.firm import Firm


@block("r", "w", "output")
def firm(capital: Series, labor: Series, tfp: Series, alpha: Series, delta: Series) -> tuple[Vector, Vector, Vector]:
    output = tfp * capital(-1) ** alpha * labor ** (1 - alpha)
    return alpha * output / capital(-1) - delta, (1 - alpha) * output / labor, output


@block("limit")
def credit(borrowing_limit: Series, r: Series, w: Series, lowest_income: Series) -> Vector:
    income = Series(w * lowest_income, w.initial * lowest_income.initial, w.final * lowest_income.final)
    return repayable(borrowing_limit, borrowing_limit.final, income, Series(1 + r(1), 1 + r.initial, 1 + r.final))


class CapitalChanges(Changes):
    reform_tfp: float | None = new_value(Firm.tfp)
    reform_alpha: float | None = new_value(Firm.alpha)
    reform_delta: float | None = new_value(Firm.delta)
    shock_variable: Literal["tfp", "alpha", "delta", Shockable] | None = parameter(SHOCKED, default=None, table="shock")  # type: ignore[assignment]


@dataclass(frozen=True, kw_only=True)
class CapitalMarket(Dynamic):
    """Households rent their savings to a competitive firm."""

    dynamic_fields = Dynamic.dynamic_fields | {"alpha", "delta", "tfp", "benefit"}
    outputs = dynamic_outputs = (
        path("r", "the return paid in each period, on the capital chosen in the one before"),
        path("w", "the wage in each period"),
        path("capital", "the capital chosen in each period, and used in the next"),
        path("labor", "labour in each period, in efficiency units"),
        path("output", "output in each period"),
        path("tax_rate", "the tax on workers that pays for each period's benefits"),
        path("wealth_gini", "the Gini coefficient of assets at the start of each period"),
        *finals("w", "capital", "labor", "output", "tax_rate", "wealth_gini"),
        *DYNAMICS,
    )

    def households(self, economy: Economy, rest: Rest, earnings: Earnings) -> HouseholdBlock:
        earnings = dataclasses.replace(earnings, taxed=self.benefit == "taxed")
        tax_rate = economy.prices(rest.budget)["tax_rate"]
        return HouseholdBlock.of(economy, rest, earnings, tax_rate, rate_agreed_ahead=False)

    def market(self, households: HouseholdBlock) -> Graph:
        @block("excess_assets")
        def capital_market(assets: Series, capital: Series) -> Vector:
            return (assets - capital) / households.unit

        technology = {"tfp": self.tfp, "alpha": self.alpha, "delta": self.delta}
        return Graph(
            [LaborBlock.of(households.earnings), firm, credit, households, capital_market],
            unknowns=["capital"],
            targets=["excess_assets"],
            steady={"capital": households.rest.budget.demand, "borrowing_limit": self.stated_limit, **technology},
        )

    def market_paths(self, series: Paths) -> dict[str, Vector]:
        return {**series, "effective_borrowing_limit": series["limit"]}
