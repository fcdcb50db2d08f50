"""What the households of a steady state have and do, in mean incomes. Arrays are (type, age, state, assets)."""

import copy
import functools
import math

import numpy as np

from solver.choices.step import AT_LIMIT, BORROWING, MPC
from solver.common.caching import lazy
from solver.distributions.stationary import newborn_mass, solve_distribution
from solver.distributions.weighted import share_above_zero
from solver.equilibrium.choosing import Choosing
from solver.equilibrium.gift import gift_mpc
from solver.equilibrium.steady import SteadyState
from solver.households.euler import marginal_propensity
from solver.households.preferences import Felicity
from solver.kernels.jit import Matrix
from solver.part import Accounts

NOTHING = 1e-12  # to consume, in mean incomes
_PRECISION = 1e-9
_SAME_RETURN = 1e-4


class CrossSection:
    """The consumption, hours, income and wealth of each household in a steady state.

    With a random walk, amounts are ratios to permanent income, and assets to that of the period before.
    """

    def __init__(self, steady: SteadyState) -> None:
        self.steady, self.terms, self.people = steady, steady.terms, steady.people
        self.consumption, self.hours, self._passed_on = steady.within_period
        self.assets = steady.layout.assets  # (age, assets)
        preferences = self.people.preferences
        self.chooses_hours = preferences.labor is not None
        self.can_starve = steady.least_consumption <= NOTHING and not preferences.quadratic
        if not self.people.in_levels:
            self.heads = steady.mass

    @lazy
    def income(self) -> Matrix:
        """What a household with no assets would have, after tax: (age, state, 1) unless hours are chosen."""
        if not self.terms.parts:
            return self.people.productivity / self.people.income.mean
        if not (self.chooses_hours or self.terms.economy.has_user_budget):
            return self.terms.lines(1.0)[0, ..., None] / self.terms.unit
        extra = self.terms.extra(np.zeros((1, 1, 1)), self.hours) / self.terms.unit
        return extra + np.zeros(self.consumption.shape) if self.chooses_hours else self.people.table(extra)[..., None]

    @property
    def cash_on_hand(self) -> Matrix:
        """The right side of the budget: without the type, unless hours are chosen."""
        steady = self.steady
        if not self.terms.parts:
            return steady.cash[0] - limit if (limit := steady.layout.later.limits.item(1)) else steady.cash[0]
        price = self.people.saving_price[..., None]
        if self.chooses_hours:
            return self.terms.consumption_price[..., None] * self.consumption + price * steady.savings
        return price * (steady.cash[0] - steady.layout.chosen_limits[:, None, None])

    @property
    def mpc(self) -> Matrix:
        """The marginal propensity to spend on consumption, tax included, out of unearned income."""
        spending, n = self.steady.spending, self.steady.grid.size
        slope = marginal_propensity(spending.reshape(-1, n), self.steady.cash.reshape(-1, n)).reshape(spending.shape)
        return slope * self._passed_on if self.chooses_hours else slope

    @lazy
    def accounts(self) -> Accounts:
        """The steady state's, with the MPCs."""
        h = copy.copy(self.steady.accounts)
        vars(h)["mpc"] = self.mpc
        if self.people.gift:
            vars(h)["gift_mpc"] = gift_mpc(self.steady)
        return h

    def wealth(self) -> tuple[Matrix, Matrix]:
        """Rows of net worth, and the households that have each. They sum to 1."""
        return self.assets, self.steady.mass.sum(axis=(0, 2)) / len(self.steady.mass)

    @lazy
    def heads(self) -> Matrix:
        """The distribution of households, each counted once. Each type's sums to 1."""
        return self.weighted(0) if self.people.in_levels else self.steady.mass

    def weighted(self, power: int) -> Matrix:
        """The distribution with each household weighted by this power of its permanent income."""
        steady, mass = self.steady, self.steady.mass.copy()
        for k in range(len(mass)):
            moves = steady.moves(k)
            assert moves.turnover is not None
            moves = moves._replace(
                turnover=moves.turnover._replace(arriving=self.people.growth**power), keep_wealth=False
            )
            work = solve_distribution(mass[k], moves, "auto", np.ones(steady.grid.size), _PRECISION)
            steady.economy.work.spend(work, "distribution", steady.r)
        return mass

    @lazy
    def newborn(self) -> Matrix:
        """The histogram of the newborn, as (type, state, assets)."""
        steady = self.steady
        if (turnover := steady.layout.turnover) is not None and turnover.heirs is None:
            return turnover.births[None].repeat(len(steady.mass), axis=0)
        return np.array([newborn_mass(mass, steady.moves(k)) for k, mass in enumerate(steady.mass)])

    @property
    def enjoyed(self) -> Matrix:
        return self.people.enjoyed(self.consumption)

    @property
    def felicities(self) -> list[Felicity]:
        """The parts of period utility. A bequest goes with the first."""
        preferences = self.people.preferences
        first = preferences.of_consumption(np.maximum(self.enjoyed, 0.0), self.hours, self.terms.unit)
        second = preferences.of_hours(np.asarray(self.hours)) if self.chooses_hours else None
        return [first] if second is None else [first, second]

    def of_estates(self, estates: Matrix) -> Felicity:
        return self.people.preferences.of_consumption(np.maximum(estates, 0.0), 0.0, self.terms.unit)

    def value(self) -> Matrix:
        """Expected lifetime utility, in the model's units, by following the policy through the Bellman equation."""
        value, saved = np.zeros(self.consumption.shape), np.maximum(self.steady.saved, 0.0)
        for number, felicity in enumerate(self.felicities):
            for k, problem in enumerate(self.steady.problems):
                estates = None if number or problem.estates is None else self.of_estates(problem.estates).flow
                value[k] += problem.value(felicity._replace(flow=felicity.flow[k].copy()), estates, saved[k], 1e-11)
        return value

    @lazy
    def pareto_exponent(self) -> float:
        """The Pareto exponent of the type with the thickest tail; NaN if there is none."""
        economy = self.steady.economy
        if not economy.may_have_tail or self.people.preferences.quadratic:  # nobody goes past bliss
            return math.nan
        return self.terms.rich(economy.betas[-1]).exponent if self.people.has_dynasties else math.nan


class ChoosingSection(CrossSection):
    """The same where households compare values. Each option is as a patience type."""

    steady: Choosing

    @lazy
    def income(self) -> Matrix:
        """It leaves out what an option costs. A business's profit and the floor's benefit are at their own assets."""
        nothing, own = np.zeros((1, 1, 1)), self.steady.accounts
        h = self.terms.accounts(nothing, self.hours, self.steady.menu)
        extra = self.terms.beyond_interest(h, nothing) + h.option_fees - h.option_income + own.option_income
        extra = np.asarray(extra + np.maximum(own.below_floor, 0.0) - np.maximum(h.below_floor, 0.0))
        return extra / self.terms.unit + np.zeros((*self.consumption.shape[:3], 1))

    @property
    def cash_on_hand(self) -> Matrix:
        """It is before what an option costs, and includes any property."""
        steady, h = self.steady, self.steady.accounts
        left = self.people.saving_price[..., None] * (steady.cash - steady.layout.chosen_limits[:, None, None])
        return left + np.asarray(h.option_fees + h.property) / self.terms.unit

    @property
    def mpc(self) -> Matrix:
        """Under each option, and with any jumps in saving. It is not known where hours are chosen."""
        return self.steady.finding(MPC, True).astype(float) * (math.nan if self.chooses_hours else 1.0)

    @property
    def share_constrained(self) -> float:
        """Of those who live on, the share who owe all that their option lets them."""
        surviving, mean = self.people.surviving[..., None], self.steady.mean
        return mean(self.steady.finding(AT_LIMIT, True) * surviving, self.heads) / mean(surviving, self.heads)

    @property
    def share_in_debt(self) -> float:
        steady, staying, dying = self.steady, self.people.staying[..., None], self.people.dying[..., None]
        owing = heirs = steady.finding(BORROWING, True)
        if self.has_property and self.people.has_heirs:
            heirs = share_above_zero(
                -steady.owned - steady.layout.bequeathed.T[steady.menu.future, :, None, None] - _PRECISION
            )
        return steady.mean(owing * staying + heirs * dying * self.people.has_heirs)

    @lazy
    def has_property(self) -> bool:
        return "property" in vars(self.steady.accounts)

    def wealth(self) -> tuple[Matrix, Matrix]:
        if not self.has_property:
            return super().wealth()
        mass, n = self.steady.state.mass, self.steady.grid.size
        by_status = mass.reshape(*mass.shape[:2], -1, self.people.shape[1], n).sum(axis=(0, 3)) / len(mass)
        return (self.assets[:, None] + self.steady.layout.property[..., None] / self.terms.budget.face_value).reshape(
            -1, n
        ), by_status.reshape(-1, n)

    @lazy
    def newborn(self) -> Matrix:
        """As (type, status and state, assets)."""
        return np.array([self.steady.newborn(k) for k in range(len(self.steady.solved))])

    @property
    def welfare(self) -> float:
        values = self.steady.lifetime_utility
        among = self.newborn if self.people.has_births else self.steady.state.mass[:, 0]
        return float(np.vdot(among, values[:, 0]) / among.sum())

    def value(self) -> Matrix:
        return self.steady.by_row(self.steady.lifetime_utility)

    @lazy
    def pareto_exponent(self) -> float:
        """It is not known where options change how a fortune grows, or other utility enters Epstein and Zin's."""
        rich, growth = self.steady.cash[..., -1] - self.steady.cash[..., -2], self.terms.return_on_fortunes
        is_open = self.steady.layout.rows.pleasure[..., -1] > -np.inf
        gaps = np.abs(rich[: len(is_open)] / (self.assets[:, -1] - self.assets[:, -2])[:, None] - growth)
        is_recursive = self.people.preferences.risk_aversion is not None and np.ptp(growth) > _PRECISION
        if is_recursive and (len(is_open) > 1 or "utility" in vars(self.steady.accounts)):
            return math.nan
        return math.nan if gaps.max(where=is_open, initial=0) > _SAME_RETURN else super().pareto_exponent


@functools.singledispatch
def section_of(steady: SteadyState) -> CrossSection:
    return CrossSection(steady)


section_of.register(Choosing, ChoosingSection)
