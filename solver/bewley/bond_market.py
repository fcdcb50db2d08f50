"""Huggett's bond market, period by period."""

from dataclasses import dataclass

from solver.bewley.dynamic import Dynamic
from solver.bewley.path_outputs import DYNAMICS, finals, path
from solver.contract import Solution
from solver.dynamics import Graph, HouseholdBlock, block
from solver.dynamics.blocks import Paths, Series
from solver.dynamics.determinacy import Explodes
from solver.dynamics.earnings import Earnings, LaborBlock, repayable
from solver.dynamics.ends import Rest
from solver.equilibrium.economy import Economy
from solver.errors import NoEquilibrium
from solver.kernels.jit import Vector


@block("r")
def bond_yield(q: Series) -> Vector:
    return 1 / q - 1


@dataclass(frozen=True, kw_only=True)
class BondMarket(Dynamic):
    """Households trade a one-period bond in zero net supply.

    Either bond repays in t + 1 at the rate agreed in t, so a new price leaves old debts as they are.
    """

    dynamic_fields = Dynamic.dynamic_fields | {"bond"}
    outputs = dynamic_outputs = (
        path("q", "the price in each period of a bond that pays 1 in the next"),
        path("r", "the interest rate agreed in each period and paid in the next, 1/q - 1"),
        path("output", "mean income in each period"),
        *finals("q"),
        *DYNAMICS,
    )

    def solve(self, start: Solution | None) -> Solution:
        try:
            return super().solve(start)
        except Explodes as error:
            remedy = ' Debtors at the limit overreact to the interest that falls due: try bond = "discount".'
            raise NoEquilibrium(f"{error}{remedy if self.bond == 'coupon' else ''}") from None

    def households(self, economy: Economy, rest: Rest, earnings: Earnings) -> HouseholdBlock:
        return HouseholdBlock.of(economy, rest, earnings, 0.0, rate_agreed_ahead=True)

    def market(self, households: HouseholdBlock) -> Graph:
        """Households count bonds at their price, but a discount bond is limited and reported by what it repays."""
        discount = self.bond == "discount"

        @block("limit", "effective_borrowing_limit")
        def credit(borrowing_limit: Series, q: Series, lowest_income: Series) -> tuple[Vector, Vector]:
            price, final_price = (q, q.final) if discount else (1.0, 1.0)
            gross_return = Series(1 / q, 1 / q.initial, 1 / q.final)
            limit = repayable(borrowing_limit * price, borrowing_limit.final * final_price, lowest_income, gross_return)
            return limit, limit / price

        @block("bonds", "excess_assets")
        def bond_market(assets: Series, q: Series) -> tuple[Vector, Vector]:
            return assets / q if discount else assets, assets / households.unit

        return Graph(
            [LaborBlock.of(households.earnings), bond_yield, credit, households, bond_market],
            unknowns=["q"],
            targets=["excess_assets"],
            steady={"q": 1 / (1 + households.steady["r"]), "borrowing_limit": self.stated_limit},
        )

    def market_paths(self, series: Paths) -> dict[str, Vector]:
        return {**series, "assets": series["bonds"], "output": series["labor"]}
