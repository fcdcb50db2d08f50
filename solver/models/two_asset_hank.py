"""Two assets, capital, and sticky prices and wages (Auclert, Bardóczy, Rognlie and Straub 2021).

To change it, copy this file beside your spec, and write model = "two_asset_hank:TwoAssetHank".
"""

import math
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from solver.bewley.earners import active_parts
from solver.bewley.path_outputs import path
from solver.common.errors import InvalidParameter
from solver.contract import Moment
from solver.dynamics import Graph, block
from solver.dynamics.blocks import Block, Series, Values
from solver.equilibrium.populating import populated
from solver.kernels.jit import Vector
from solver.parameters import parameter
from solver.part import Accounts, Aggregates, Part, Unknown, view, writes
from solver.parts.ages import Ages
from solver.parts.shock import SHOCKED
from solver.two_asset.block import TwoAssetBlock
from solver.two_asset.calibration import Calibration, TwoAssetTerms
from solver.two_asset.model import HOUSEHOLDS, TwoAssets

_AGGREGATES = {
    "r": "the real return on bonds",
    "w": "the real wage",
    "output": "output",
    "labor": "hours",
    "capital": "the capital chosen",
    "investment": "investment, with its cost of adjustment",
    "inflation": "the rise in prices",
    "equity": "the value of the firms, after their dividend",
    "labor_tax": "the tax that pays for purchases and interest",
    "r_illiquid": "the return on illiquid assets",
}
_NEXT_TO_NONE = 1e-9  # of a target, so that a trial at which nobody saves has a log


class Treasury(Part, regular=True):
    """What a user's part adds to `h.taxes` lowers the tax on labour."""

    def flows(self, h: Accounts, v: Aggregates) -> dict[str, Any]:
        return {"revenue": h.taxes + h.consumption_tax * h.consumption}


@dataclass(frozen=True, kw_only=True)
class TwoAssetHank(TwoAssets, without=(Ages, "survival", "population_growth")):
    """A liquid and an illiquid asset, capital, sticky prices and wages, and a Taylor rule. Output and hours are 1."""

    r: float = parameter("the real interest rate per period in the steady state", gt=0)
    capital: float = parameter("the capital stock", gt=0)
    wealth: float = parameter("all that households hold, which sets beta", gt=0)
    liquid: float = parameter("the part of it that is liquid, which sets chi1", gt=0)
    bonds: float = parameter("the government's debt; the rest of wealth is the firms' value", ge=0)
    spending: float = parameter("the government's purchases", ge=0)
    delta: float = parameter("the rate of depreciation per period", gt=0, le=1)
    liquidity_spread: float = parameter("what the liquid asset pays less than r", gt=0, lt=1)
    frisch: float = parameter("the Frisch elasticity of hours", default=1.0, gt=0)
    investment_elasticity: float = parameter("that of the rate of investment to Tobin's Q", default=4.0, gt=0)
    kappa: float = parameter("the slope of the Phillips curve for prices", default=0.1, gt=0)
    wage_kappa: float = parameter("the slope of that for wages", default=0.1, gt=0)
    wage_markup: float = parameter("the wage over what hours cost, in the steady state", default=1.1, ge=1)
    taylor: float = parameter("the rise in the nominal rate for each point of inflation", default=1.5, ge=0)
    shock_variable: Literal["rstar", "tfp", "spending", "markup", "beta"] | None = parameter(
        SHOCKED, default=None, table="shock"
    )

    market_only = ("frisch", "investment_elasticity", "kappa", "wage_kappa", "wage_markup", "taylor")
    _leads = ("output", "consumption", "w")
    outputs = (
        Moment("beta", "the discount factor at which households hold wealth"),
        Moment("chi1", "the scale of the cost of adjustment at which they hold liquid"),
        Moment("labor_disutility", "the weight of hours at which they are 1"),
        Moment("tfp", "the productivity at which output is 1"),
        Moment("alpha", "the exponent of capital at which firms want it"),
        Moment("markup", "price over marginal cost, at which the firms have their value"),
        *(Moment(name, meaning) for name, meaning in _AGGREGATES.items()),
        *HOUSEHOLDS,
        *(path(name, f"{meaning}, in each period") for name, meaning in _AGGREGATES.items()),
        *TwoAssets.outputs,
    )

    def check(self) -> None:
        super().check()
        if self.liquid >= self.wealth or self.bonds >= self.wealth:
            raise InvalidParameter("wealth", f"is {self.wealth:g}, but it must be above both liquid and bonds.")
        if not 0 < self._marginal_cost < 1:
            raise InvalidParameter(
                "wealth",
                f"less bonds and capital is the value of profits, which would be {1 - self._marginal_cost:.3g} "
                "of output. That must be between 0 and 1.",
            )
        if self._wage <= self.r * self.bonds + self.spending:
            raise InvalidParameter(
                "spending", f"and interest take all the wages, which are {self._wage:.3g}. Lower it, or capital."
            )

    def calibration(self) -> Calibration:
        if any(part.unknowns() for part in active_parts(self)):
            raise InvalidParameter("parts", "have an unknown, but this market has no equation for it.")
        chain, skill = self.income_chain(), self._skill
        given = {"ra": self.r, "rb": self.r - self.liquidity_spread}
        given |= {"sigma": self.sigma, "chi0": self.chi0, "chi2": self.chi2}

        def problem(log_impatience: float, log_chi1: float, collected: float = 0.0) -> TwoAssetTerms:
            beta = 1 / ((1 + self.r) * (1 + math.exp(log_impatience)) * (1 - self.death_rate) ** min(self.sigma, 1))
            income = (self._wage - self.r * self.bonds - self.spending + collected) / skill
            return TwoAssetTerms(income=chain, wage=income, beta=beta, chi1=math.exp(log_chi1), **given)

        unknowns = [
            Unknown("log_impatience", "wealth_gap", math.log(self.r), -12, 0, "makes households hold wealth"),
            Unknown("log_chi1", "liquid_gap", 1.5 + 3 * (self.chi2 - 2), -4, 10, "makes them hold liquid"),
            Unknown("collected", "revenue_gap", 0.0, -1, 1, "equals what the parts' taxes raise"),
        ]
        return Calibration(
            problem=problem,
            unknowns=unknowns[: 2 + self._has_taxes],
            parts=(view(Treasury, {}),) * self._has_taxes,
            targets=lambda held: {
                "wealth_gap": math.log(max(held["assets"] / self.wealth, _NEXT_TO_NONE)),
                "liquid_gap": math.log(max(held["liquid"] / self.liquid, _NEXT_TO_NONE)),
                "revenue_gap": held.get("collected", 0.0) - held.get("revenue", 0.0),
            },
        )

    def market(self, households: TwoAssetBlock) -> Graph:
        alpha, held = (self.r + self.delta) * self.capital / self._marginal_cost, households.steady
        steady = {"inflation": 0.0, "output": 1.0, "capital": self.capital, "rstar": self.r, "spending": self.spending}
        steady |= {"tfp": self.capital**-alpha, "alpha": alpha, "markup": 1 / self._marginal_cost}
        steady["labor_disutility"] = held["income"] * held["marginal_utility"] / self.wage_markup
        steady["collected"] = households.steady_state.values.get("collected", 0.0)
        blocks = [*self._firms(), *self._finance(held), households]
        targets = {"inflation": "wage_gap", "output": "capital_gap", "capital": "excess_assets"}

        @block("revenue_gap")
        def treasury(collected: Series, revenue: Series) -> Vector:
            return (collected - steady["collected"]) - (revenue - held["revenue"])

        if self._has_taxes:
            blocks, targets = [*blocks, treasury], targets | {"collected": "revenue_gap"}
        return Graph(blocks, unknowns=[*targets], targets=[*targets.values()], steady=steady)

    def _firms(self) -> list[Block]:
        delta, elasticity = self.delta, self.investment_elasticity

        @block("r")
        def policy(inflation: Series, rstar: Series) -> Vector:
            return (1 + rstar(-1) + self.taylor * inflation(-1)) / (1 + inflation) - 1

        @block("labor")
        def production(output: Series, capital: Series, tfp: Series, alpha: Series) -> Vector:
            return (output / (tfp * capital(-1) ** alpha)) ** (1 / (1 - alpha))

        @block("marginal_cost")
        def phillips_curve(inflation: Series, output: Series, r: Series, markup: Series) -> Vector:
            expected = output(1) / output * np.log1p(inflation(1)) / (1 + r(1))
            return 1 / markup + (np.log1p(inflation) - expected) / self.kappa

        @block("w")
        def labor_demand(marginal_cost: Series, output: Series, labor: Series, alpha: Series) -> Vector:
            return marginal_cost * (1 - alpha) * output / labor

        @block("tobins_q", "investment")
        def investing(capital: Series) -> tuple[Vector, Vector]:
            growth = capital / capital(-1) - 1
            rate = growth + delta + growth**2 / (2 * delta * elasticity)
            return 1 + growth / (delta * elasticity), rate * capital(-1)

        @block("capital_gap")
        def value_of_capital(
            tobins_q: Series,
            investment: Series,
            capital: Series,
            marginal_cost: Series,
            output: Series,
            r: Series,
            alpha: Series,
        ) -> Vector:
            later = alpha(1) * marginal_cost(1) * output(1) - investment(1) + capital(1) * tobins_q(1)
            return later / capital - (1 + r(1)) * tobins_q

        @block("dividends")
        def profits(
            output: Series, w: Series, labor: Series, investment: Series, inflation: Series, markup: Series
        ) -> Vector:
            cost_of_changing_prices = markup / (markup - 1) * np.log1p(inflation) ** 2 * output / (2 * self.kappa)
            return output - w * labor - investment - cost_of_changing_prices

        return [policy, production, phillips_curve, labor_demand, investing, value_of_capital, profits]

    def _finance(self, held: Values) -> list[Block]:
        firms, skill = self.wealth - self.bonds, self._skill
        in_shares = firms / (self.wealth - self.liquid)  # of illiquid assets

        @block("equity")
        def share_price(dividends: Series, r: Series) -> Vector:
            prices = [firms]
            for paid, rate in zip(dividends(1)[::-1].tolist(), r(1)[::-1].tolist(), strict=True):
                prices.append((paid + prices[-1]) / (1 + rate))
            return np.array(prices[:0:-1])

        @block("r_illiquid", "r_liquid")
        def returns(equity: Series, dividends: Series, r: Series) -> tuple[Vector, Vector]:
            return in_shares * ((dividends + equity) / equity(-1) - 1) + (1 - in_shares) * r, r - self.liquidity_spread

        @block("labor_tax", "income")
        def government(
            w: Series, labor: Series, r: Series, spending: Series, collected: Series
        ) -> tuple[Vector, Vector]:
            revenue = r * self.bonds + spending - collected
            return revenue / (w * labor), (w * labor - revenue) / skill

        @block("wage_growth")
        def wages(inflation: Series, w: Series) -> Vector:
            return np.log((1 + inflation) * w / w(-1))

        @block("wage_gap")
        def unions(
            wage_growth: Series,
            labor: Series,
            income: Series,
            marginal_utility: Series,
            labor_disutility: Series,
            beta: Series,
        ) -> Vector:
            gap = labor_disutility * labor ** (1 + 1 / self.frisch) - income * marginal_utility / self.wage_markup
            return self.wage_kappa * gap + beta * wage_growth(1) - wage_growth

        @block("excess_assets")
        def asset_market(assets: Series, equity: Series) -> Vector:
            """As changes from the steady state, whose own assets miss wealth by what the search for beta leaves."""
            return (assets - held["assets"]) - (equity - firms)

        return [share_price, returns, government, wages, unions, asset_market]

    @property
    def _has_taxes(self) -> bool:
        return any(writes(part, "income", "taxes") for part in active_parts(self))

    @property
    def _skill(self) -> float:
        """Mean efficiency units."""
        return populated(self.income_chain(), active_parts(self), self.sigma).labor

    @property
    def _marginal_cost(self) -> float:
        """That of the steady state, at which profits pay r on the firms' value beyond their capital."""
        return 1 - self.r * (self.wealth - self.bonds - self.capital)

    @property
    def _wage(self) -> float:
        return self._marginal_cost - (self.r + self.delta) * self.capital
