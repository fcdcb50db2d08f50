"""What becomes of the assets of the dead, and whether they care.

- Shared estates arrive in the next period with their interest, which is taxed as capital income. Those of
  `inheritance_age` foresee them.
- An inherited estate may be a debt, but nobody who may die owes more than a newborn can repay.
- With a bequest motive, the dying owe at most `bequest_shift`.
"""

from collections.abc import Mapping, Sequence
from typing import Any, Literal

from solver.common.errors import InvalidParameter
from solver.households.population import Population
from solver.parameters import parameter
from solver.part import Accounts, Aggregates, Part, Unknown

_FIRST_SHARE, _MOST_SHARE = 0.05, 1e3  # of what each gets from estates, in mean incomes


class Estates(Part, optional=True, regular=True):
    """What becomes of the assets of the dead, and the motive to leave them.

    With annuities a unit of assets costs the chance of surviving, and the dead leave nothing.
    Shared estates go in the next period to all the living, or to those of one age, and their interest is capital income
    to them. An inherited estate is one newborn's assets.
    """

    estates: Literal["annuities", "shared", "inherited"] = parameter(
        "what becomes of the assets of the dead", default="annuities"
    )
    inheritance_age: int | None = parameter(
        "with lifespan: the age at which shared estates arrive, in place of at every age", default=None, ge=0
    )
    bequest_weight: float = parameter(
        "the dying get beta times this times u(estate + bequest_shift)", default=0.0, ge=0
    )
    bequest_shift: float = parameter("makes a bequest a luxury; in the units of assets", default=0.0, ge=0)

    def check(self) -> None:
        if self.estates == "annuities" and self.bequest_weight:
            raise InvalidParameter(
                "bequest_weight",
                'is set, but with annuities the dead leave nothing. Set estates to "shared" or "inherited".',
            )
        if self.estates == "inherited" and self.population_growth < 0:
            raise InvalidParameter(
                "estates", 'is "inherited", but a shrinking population has fewer newborn than estates. Use "shared".'
            )
        if self.lifespan is None:
            self.unused("inheritance_age", why="households have no ages. Remove it, or give lifespan")
        elif self.estates != "shared":
            self.unused("inheritance_age", why='only shared estates can arrive after birth. Set estates = "shared"')
        elif (self.inheritance_age or 0) >= self.lifespan:
            problem = f"is {self.inheritance_age}, but ages run from 0 to {self.lifespan - 1}. Lower it."
            raise InvalidParameter("inheritance_age", problem)

    def active(self) -> bool:
        return self.estates != "annuities" and bool(self.lifespan or self.death_rate)

    def populate(self, people: Population) -> None:
        people.estates = self.estates
        people.bequest_weight, people.bequest_shift = self.bequest_weight, self.bequest_shift

    def unknowns(self) -> Sequence[Unknown]:
        purpose = "equals what the dead leave"
        share = Unknown("estate_share", "estate_gap", _FIRST_SHARE, -_MOST_SHARE, _MOST_SHARE, purpose)
        return [share] if self.estates == "shared" else []

    def income(self, h: Accounts, v: Aggregates) -> None:
        if self.estates == "shared":
            total, age = v.estate_share * v.mean_income, self.inheritance_age
            share = h.shared(total) if age is None else (h.age == age) * (total / h.people.shares[age].sum())
            h.transfers += share
            h.capital_income += v.r * share

    def flows(self, h: Accounts, v: Aggregates) -> Mapping[str, Any]:
        if self.estates != "shared":
            return {}
        return {"estates_left": h.people.dying[..., None] * h.savings + h.property_sold / (1 + h.people.growth_rate)}

    def equations(self, v: Aggregates) -> None:
        if self.estates == "shared":
            v.estate_gap = v.estate_share - v.previous.estates_left / v.mean_income
