"""Households at given prices."""

import math
from dataclasses import dataclass
from typing import ClassVar

from solver.bewley.dynamic import Dynamic
from solver.bewley.earners import active_parts
from solver.bewley.path_outputs import DYNAMICS, finals, path
from solver.common.errors import InvalidParameter, NoEquilibrium
from solver.composition.composed import changed, part_of
from solver.equilibrium.economy import Budget, Economy
from solver.outputs import ARRAYS, DIAGNOSTICS, EARNINGS, HOUSEHOLDS, RATE, WAGE, WEALTH
from solver.part import EFFECTS
from solver.parts.ages import Ages, Needs
from solver.parts.changes import Changes
from solver.parts.credit import Credit
from solver.parts.cycles import Cycles
from solver.parts.default import Default
from solver.parts.estates import Estates
from solver.parts.expenses import Expenses, Floor
from solver.parts.gift import Gift
from solver.parts.government import Government
from solver.parts.growth import Growth
from solver.parts.hours import Hours
from solver.parts.housing import Housing
from solver.parts.income import Income
from solver.parts.jobs import Jobs
from solver.parts.methods import Methods
from solver.parts.mortality import Mortality
from solver.parts.patience import Patience, PresentBias
from solver.parts.prices import Prices
from solver.parts.random_walk import RandomWalkOrRatios
from solver.parts.returns import Returns
from solver.parts.types import Types
from solver.parts.utility import EpsteinZin, TasteShocks, Utility
from solver.parts.work import Work

_PARTS = (Prices, Income, Jobs, Ages, Mortality, Patience, Hours, Utility, Types, Credit, Returns, Estates, Government)
CHOICES = (Work, Housing, Default, Expenses, Floor, EpsteinZin, PresentBias, TasteShocks)
_ROUNDING = 1e-14  # so that r = 1/beta - 1 counts as beta (1 + r) = 1


@dataclass(frozen=True, kw_only=True)
class Household(Dynamic, parts=(*_PARTS, RandomWalkOrRatios, Growth, Needs, *CHOICES, Gift, Methods, Changes, Cycles)):
    """Saving at given prices: c + a' = (1 + r) a + w y, and the distribution that it leads to."""

    _also_shared: ClassVar[tuple[str, ...]] = ("permanent_sd", "permanent_growth", "n_permanent")
    _calls = tuple(name for name in EFFECTS if name != "bonds")
    _why_not_all = "has no market in which to sell them. Use Huggett or Aiyagari."
    dynamic_outputs = (
        path("r", "the return paid in each period, on the assets chosen in the one before"),
        path("w", "the wage in each period"),
        path("output", "mean earnings before tax in each period"),
        *finals("w", "output"),
        *DYNAMICS,
    )
    outputs = (RATE, WAGE, EARNINGS, *WEALTH, *HOUSEHOLDS, *DIAGNOSTICS, *ARRAYS, *dynamic_outputs)

    def check(self) -> None:
        super().check()
        if (government := part_of(self, Government)).debt_output or government.balance == "debt_output":
            raise InvalidParameter("debt_output", "needs a market in which to sell the debt. Use huggett or aiyagari.")

    def economy_at(self, r: float) -> Economy:
        return changed(self, r=r).stationary_economy()

    def households(self) -> Economy:
        """`stationary_economy`, whether or not it has a stationary distribution."""
        return super().stationary_economy()

    def stationary_economy(self) -> Economy:
        economy = self.households()
        if not (economy.parts or self._on_path) and (factor := self.betas[-1] * (1 + self.r)) >= 1 - _ROUNDING:
            raise NoEquilibrium(
                f"beta (1 + r) is {factor:.6g}, so assets grow without bound and have no stationary distribution. "
                f"It needs r below {1 / self.betas[-1] - 1:.6g}. In Python, solver.policy gives the policy alone."
            )
        return economy

    def economy(self) -> Economy:
        income, plain = self.income_chain(), not active_parts(self) and not self._on_path
        limit = self.limit_at(self.r, self.w * income.lowest)
        if plain and math.isinf(limit):
            raise InvalidParameter("borrowing_limit", 'is "natural", which is infinite unless r > 0. Give a number.')
        if self.r <= (lowest := self.lowest_rate(income)):
            raise NoEquilibrium(
                f"Zero income lasts so long that at r = {self.r:g} no plan has a finite expected utility. "
                f"It needs r above {lowest:.6g}, some income in every state, or some credit."
            )
        return Economy(
            betas=self.betas,
            sigma=self.sigma,
            income=income,
            budget=lambda r: Budget(r, self.w, limit, demand=math.nan),
            prices=lambda budget: {"r": budget.r, "w": budget.wage},
            fixed_rate=self.r,
        )
