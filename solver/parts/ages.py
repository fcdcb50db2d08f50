"""A finite life: income by age, retirement, and pensions.

- Income risk is optional, and the equilibrium rate may be above 1/beta - 1. Arrays gain a dimension `age`.
- At each age the limit is the tighter of `borrowing_limit` and what the lowest incomes still to come can repay.
  `effective_borrowing_limit` is the largest of them.
- `equivalence_scale` scales neither reported consumption nor the utility of a bequest.
"""

import math

import numpy as np

from solver.common.errors import InvalidParameter, NoEquilibrium
from solver.contract import Array, Moment
from solver.distributions.weighted import Distribution
from solver.households.population import Population
from solver.kernels.jit import Vector
from solver.parameters import parameter
from solver.part import Accounts, Aggregates, Part
from solver.parts.mortality import survival_by_age

AT_RETIREMENT = Moment(
    "assets_at_retirement_age", "with expenses or a choice to retire: mean assets on entering that age"
)


def assets_at_retirement(part: Part, h: Accounts, households: Distribution) -> dict[str, float]:
    return {
        AT_RETIREMENT.name: households.mean(h.face_value * (h.assets - h.written_off), h.age == part.retirement_age)
    }


def pension_base(part: Part, h: Accounts, v: Aggregates) -> float:
    """The mean earnings of those of working age, as if all of them worked."""
    working = h.people.shares.sum(axis=1)[: part.retirement_age].sum()
    return v.w * _full_employment(part, h, v) / working


def _full_employment(part: Part, h: Accounts, v: Aggregates) -> float:
    if not h.choice or h.people.preferences.labor is not None:
        return v.labor
    return h.people.labor * (vars(part).get("work_hours") or 1.0)


class Ages(Part, optional=True, regular=True):
    """Overlapping generations. Ages count from 0. Here the pension is an endowment, for which nobody pays."""

    lifespan: int | None = parameter(
        "the most periods that a household lives, in place of for ever", default=None, ge=2, le=2000
    )
    age_profile: tuple[float, ...] | None = parameter(
        "what income is multiplied by at each working age, from age 0", default=None, ge=0
    )
    retirement_age: int | None = parameter(
        "the first age out of work, and so the number of working periods", default=None, ge=1
    )
    pension: float = parameter("income in retirement, as a multiple of workers' mean earnings", default=0.0, ge=0)

    def check(self) -> None:
        if self.pension and self.retirement_age is None:
            raise InvalidParameter("pension", "is set, but nobody retires. Remove it, or give retirement_age.")
        if self.lifespan is None:
            self.unused("age_profile", "retirement_age", why="households live for ever. Remove it, or give lifespan")
            return
        if self.working_ages > self.lifespan:
            raise InvalidParameter(
                "retirement_age", f"is {self.retirement_age}, which is beyond lifespan = {self.lifespan}. Lower it."
            )
        if self.age_profile is not None and len(self.age_profile) < self.working_ages:
            raise InvalidParameter(
                "age_profile",
                f"has {len(self.age_profile)} values, but households work for {self.working_ages} periods. "
                "Give one for each, or lower retirement_age.",
            )
        if self.age_profile is not None and not any(self.age_profile[: self.working_ages]):
            raise InvalidParameter("age_profile", "is 0 at every working age, so nobody has any income.")
        self._check_tax(self.pension_tax)

    def notes(self) -> list[str]:
        if self.age_profile is not None and len(self.age_profile) > self.working_ages:
            return ["age_profile has more values than there are working ages; the last ones are not used."]
        return []

    @property
    def working_ages(self) -> int:
        return self.retirement_age or self.lifespan or 1

    @property
    def pension_tax(self) -> float:
        return self._tax(self._age_shares())

    def mean_income(self) -> float:
        """The whole population's, pensions included, as a multiple of the mean of the income chain."""
        shares, working = self._age_shares(), self.working_ages
        pensions = self.pension * shares[working:].sum() / shares[:working].sum()
        return float(shares @ self._profile()) * (1 - self._tax(shares) + pensions)

    def populate(self, people: Population) -> None:
        people.ages = self.lifespan or 1
        people.productivity = people.productivity * (self._profile() / self.mean_income())[:, None, None]

    def income(self, h: Accounts, v: Aggregates) -> None:
        if self.pension:
            h.earnings *= 1 - self._payroll_tax(h, v)
            h.transfers += (h.age >= self.working_ages) * (self.pension * pension_base(self, h, v))

    def _payroll_tax(self, h: Accounts, v: Aggregates) -> float:
        tax = self._check_tax(self._tax(h.people.shares.sum(axis=1)))
        if tax and h.choice and (tax := tax * _full_employment(self, h, v) / (v.labor or math.inf)) >= 1:
            raise NoEquilibrium(f"At r = {v.r:.6g} so few work that pensions would take {tax:.0%} of their earnings.")
        return tax

    def _profile(self) -> Vector:
        profile = np.zeros(self.lifespan or 1)
        profile[: self.working_ages] = self.age_profile[: self.working_ages] if self.age_profile else 1.0
        return profile

    def _age_shares(self) -> Vector:
        shares = np.append(1.0, survival_by_age(self)[:-1] / (1 + self.population_growth)).cumprod()
        return shares / shares.sum()

    def _tax(self, shares: Vector) -> float:
        return 0.0

    def _check_tax(self, tax: float) -> float:
        if tax >= 1:
            raise InvalidParameter(
                "pension", f"is {self.pension:g}, which needs a tax of {tax:.0%} on workers. Lower it."
            )
        return tax


class AgesWithPayroll(Ages, optional=True, regular=True):
    """Overlapping generations, whose ages count from 0. Workers pay for the pensions."""

    outputs = (Moment("pension_tax", "with lifespan: the tax on workers' income that pays for pensions"),)

    def reports(self) -> tuple[Moment | Array, ...]:
        return self.outputs if self.lifespan else ()

    def flows(self, h: Accounts, v: Aggregates) -> dict[str, float]:
        return {"pension_tax": h.shared(self._payroll_tax(h, v))}

    def _tax(self, shares: Vector) -> float:
        """The pension times the retired per worker."""
        return self.pension * float(shares[self.working_ages :].sum() / shares[: self.working_ages].sum())


class Needs(Part, optional=True, regular=True):
    """A household's size changes over its life. The utility of a bequest is not scaled."""

    equivalence_scale: tuple[float, ...] | None = parameter(
        "with lifespan: utility is of consumption over this, at each age from 0", default=None, gt=0
    )

    def check(self) -> None:
        if self.lifespan is None:
            self.unused("equivalence_scale", why="households have no ages. Remove it, or give lifespan")
        elif (count := len(self.equivalence_scale or ())) < self.lifespan:
            problem = f"has {count} values, but a lifespan of {self.lifespan} needs one for each age."
            raise InvalidParameter("equivalence_scale", problem)

    def notes(self) -> list[str]:
        if len(self.equivalence_scale or ()) > self.lifespan:
            return ["equivalence_scale has more values than there are ages; the last ones are not used."]
        return []

    def populate(self, people: Population) -> None:
        people.equivalence_scale = np.array(self.equivalence_scale)[: self.lifespan, None, None]
