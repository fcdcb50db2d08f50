"""Huggett's (1993) endowment economy."""

import dataclasses
import math
from dataclasses import dataclass

from solver.bewley.dynamic import Dynamic
from solver.bewley.earners import active_parts
from solver.bewley.path_outputs import DYNAMICS, INEQUALITY, finals, path
from solver.common.errors import NoEquilibrium
from solver.composition.composed import part_of
from solver.contract import Array, Moment
from solver.equilibrium.budgeting import choices_of
from solver.equilibrium.economy import Budget, Economy
from solver.outputs import ARRAYS, DIAGNOSTICS, EARNINGS, HOUSEHOLDS, PARETO, RATE, WEALTH_SHARES
from solver.part import is_regular
from solver.parts.ages import Ages, Needs
from solver.parts.bonds import BondCredit, Bonds
from solver.parts.changes import CHANGE_NAMES, Changes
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
from solver.parts.methods import Bracket, Methods
from solver.parts.mortality import Mortality
from solver.parts.patience import Patience, PresentBias
from solver.parts.random_walk import RandomWalk
from solver.parts.returns import ReturnsInMarket
from solver.parts.types import Types
from solver.parts.utility import EpsteinZin, TasteShocks, Utility
from solver.parts.work import Work

_PEOPLE = (Income, Jobs, Ages, Mortality, Patience, Hours, Utility, Needs, Types)
_CHOICES = (Work, Housing, Default, Expenses, Floor, EpsteinZin, PresentBias, TasteShocks)
_BUDGET = (Bonds, BondCredit, ReturnsInMarket, Estates, Government, RandomWalk, Growth)
_NO_WEALTH = (
    "Mean wealth is zero in this economy, so it does not exist, unless bonds are supplied. "
    "Use cash_gini, the Gini of cash on hand."
)
_UNDEFINED = {dataclasses.replace(moment, undefined=_NO_WEALTH): moment for moment in WEALTH_SHARES}


@dataclass(frozen=True, kw_only=True)
class Huggett(Dynamic, parts=(*_PEOPLE, *_BUDGET, *_CHOICES, Gift, Methods, Bracket, Changes, Cycles)):
    """Households lend to each other: c + q a' = a + y, with bonds in zero net supply."""

    _rate_agreed_ahead = True  # either bond repays at the rate agreed when it was sold, so news leaves old debts alone
    _also_shared = CHANGE_NAMES
    dynamic_outputs = (
        path("q", "the price in each period of a bond that pays 1 in the next"),
        path("r", "the interest rate agreed in each period and paid in the next, 1/q - 1"),
        path("output", "mean income in each period"),
        *finals("q", "output"),
        *DYNAMICS,
    )
    outputs = (
        RATE,
        Moment("q", "the price of a bond that pays 1 next period, 1/(1 + r)"),
        EARNINGS,
        *_UNDEFINED,
        PARETO,
        *HOUSEHOLDS,
        *DIAGNOSTICS,
        *ARRAYS,
        *dynamic_outputs,
    )

    def _applicable(self) -> tuple[Moment | Array, ...]:
        reports = super()._applicable()
        if _has_bonds(self):
            return tuple(_UNDEFINED.get(out, out) for out in reports)  # type: ignore[arg-type]
        return reports if self._changes_bonds else tuple(out for out in reports if out not in INEQUALITY)

    @property
    def _changes_bonds(self) -> bool:
        return bool({"bond_supply", "debt_output"} & {*self._announced.reform, self._announced.variable})

    def _remedy_for_explosion(self) -> str:
        if self.bond == "coupon" and part_of(self, Government).balance != "debt_output":
            return 'Debtors at the limit overreact to the interest that falls due: try bond = "discount".'
        return super()._remedy_for_explosion()

    def limit_at(self, r: float, lowest_income: float, face_value: float = 1.0) -> float:
        """The "discounted" limit is the lowest income for ever, discounted at beta in place of the bond's price."""
        if self.borrowing_limit != "discounted":
            return super().limit_at(r, lowest_income, face_value)
        natural = math.inf if self._solver_finds_limit else self._serviceable(r, lowest_income)
        return min(lowest_income / (1 - self._with_trend(self.betas)[-1]) / face_value, natural)

    def economy(self) -> Economy:
        income, bonds = self.income_chain(), part_of(self, Bonds)
        no_income = isinstance(self.borrowing_limit, str) and income.lowest == 0 and not active_parts(self)
        no_credit = (self.borrowing_limit == 0 or no_income) and not _has_bonds(self) and not self._on_path
        if no_credit and not choices_of(active_parts(self)):  # an option may have a limit of its own
            why = (
                "borrowing_limit is 0"
                if self.borrowing_limit == 0
                else f"the {self.borrowing_limit} limit is 0, as income can be"
            )
            raise NoEquilibrium(
                f"Nobody can borrow ({why}), so nobody can lend, and no single bond price clears the market. "
                "Give a borrowing_limit above 0, or a bond_supply."
            )

        def budget(r: float) -> Budget:
            face_value = bonds.face_value(r)
            return Budget(r, 1.0, self.limit_at(r, income.lowest, face_value), 0.0, face_value)

        return Economy(
            betas=self.betas,
            sigma=self.sigma,
            income=income,
            budget=budget,
            prices=lambda budget: {"r": budget.r, "q": 1 / (1 + budget.r)},
            lowest_rate=self.lowest_rate(income),
        )


def _has_bonds(model: Huggett) -> bool:
    """Whether anyone but households may issue bonds."""
    ours = part_of(model, Bonds)
    issued = ours.bond_supply or ours.debt_output or ours.balance == "debt_output"
    return bool(issued) or not all(is_regular(type(part)) for part in active_parts(model))
