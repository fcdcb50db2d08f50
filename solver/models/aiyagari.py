"""Aiyagari's (1994) production economy."""

import dataclasses
from dataclasses import dataclass

from solver.bewley.dynamic import Dynamic
from solver.bewley.path_outputs import DYNAMICS, finals, path
from solver.chains.markov import Chain
from solver.composition.composed import part_of
from solver.contract import Moment
from solver.equilibrium.economy import Budget, Economy
from solver.outputs import ARRAYS, DIAGNOSTICS, HOUSEHOLDS, RATE, WAGE, WEALTH
from solver.parts.ages import AgesWithPayroll, Needs
from solver.parts.benefits import Benefits
from solver.parts.business import Business
from solver.parts.changes import CHANGE_NAMES, Changes
from solver.parts.credit import Credit
from solver.parts.cycles import Cycles
from solver.parts.default import Default
from solver.parts.estates import Estates
from solver.parts.expenses import Expenses, Floor
from solver.parts.firm import Firm
from solver.parts.gift import Gift
from solver.parts.government import Government
from solver.parts.growth import Growth, expansion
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
from solver.parts.work import WorkWithPayroll

_PEOPLE = (Income, Jobs, Benefits, AgesWithPayroll, Mortality, Patience, Hours, Utility, Needs, Types)
_CHOICES = (WorkWithPayroll, Business, Housing, Default, Expenses, Floor, EpsteinZin, PresentBias, TasteShocks)
_BUDGET = (Credit, ReturnsInMarket, Estates, Government, RandomWalk, Growth)


@dataclass(frozen=True, kw_only=True)
class Aiyagari(Dynamic, parts=(Firm, *_PEOPLE, *_BUDGET, *_CHOICES, Gift, Methods, Bracket, Changes, Cycles)):
    """Households own the capital: c + a' = (1 + r) a + w y, Y = tfp K^alpha L^(1 - alpha), K = E a, L = E y."""

    _also_shared = CHANGE_NAMES
    dynamic_outputs = (
        path("r", "the return paid in each period, on the capital chosen in the one before"),
        path("w", "the wage in each period"),
        path("capital", "the capital chosen in each period, and used in the next"),
        path("labor", "labour in each period, in efficiency units"),
        path("output", "output in each period"),
        path("tax_rate", "the tax on workers that pays for each period's benefits"),
        *finals("w", "capital", "labor", "output", "tax_rate"),
        *DYNAMICS,
    )
    outputs = (
        RATE,
        WAGE,
        Moment("capital", "the capital stock"),
        Moment("labor", "labour in efficiency units"),
        Moment("output", "output per period"),
        Moment("capital_output", "capital over one period's output"),
        Moment("saving_rate", "gross saving over output, (delta + the growth of output) K / Y"),
        Moment("tax_rate", "the tax on workers' earnings that pays for benefits"),
        *WEALTH,
        *HOUSEHOLDS,
        *DIAGNOSTICS,
        *ARRAYS,
        *dynamic_outputs,
    )

    @property
    def tax_rate(self) -> float:
        """The tax on workers that pays for benefits."""
        return part_of(self, Benefits).tax_rate

    @property
    def pension_tax(self) -> float:
        """The tax on workers that pays for pensions."""
        return part_of(self, AgesWithPayroll).pension_tax if self.pension else 0.0

    def job_chain(self) -> Chain | None:
        jobs = super().job_chain()
        return jobs and dataclasses.replace(jobs, levels=jobs.levels * (1.0, 1 - self.tax_rate))

    def economy(self) -> Economy:
        income, firm, taxes = self.income_chain(), part_of(self, Firm), (self.tax_rate, self.pension_tax)
        endowment = income.mean  # a balanced tax only moves income, so this holds with it too
        replaced = self.delta + (expansion(firm) - 1)

        def budget(r: float) -> Budget:
            per_worker, w = firm.demand(r)
            return Budget(r, w, self.limit_at(r, w * income.lowest), demand=per_worker * endowment)

        def prices(at: Budget) -> dict[str, float]:
            labor = endowment * (at.demand / (firm.demand(at.r)[0] * endowment))  # with fixed hours, exactly endowment
            capital, output = at.demand, at.wage * labor / (1 - self.alpha)
            ratio = capital / output if output else (1 - self.alpha) * firm.demand(at.r)[0] / at.wage
            return {
                "r": at.r,
                "w": at.wage,
                "capital": capital,
                "labor": labor,
                "output": output,
                "capital_output": ratio,
                "saving_rate": replaced * ratio,
                "tax_rate": taxes[0],
                "pension_tax": taxes[1],
            }

        return Economy(
            betas=self.betas,
            sigma=self.sigma,
            income=income,
            budget=budget,
            prices=prices,
            lowest_rate=max(-self.delta, self.lowest_rate(income)),
        )
