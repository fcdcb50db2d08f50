"""A random walk in income.

- The problem must scale with permanent income P. So pensions, transfers, shares of estates, `bequest_shift` and a
  part's amounts are in proportion to P. Quadratic utility, a progressive tax and inherited estates are refused, and so
  are separable hours unless `sigma` is 1.
- In ratios, households count equally, and an endless life needs beta (1 + r) E[1/growth]^sigma < 1.
- Arrays are ratios to this period's P, or for assets to that of the period in which they were saved.
- `welfare`, `value`, `earnings_gini`, `hours_cv` and `hours_wage_correlation` are not reported, nor in levels
  `wealth_income_correlation`.
"""

from collections.abc import Mapping
from typing import Literal

import numpy as np

from solver.chains.markov import Chain
from solver.chains.processes import Size, in_logs, size_setting
from solver.common.errors import InvalidParameter
from solver.households.population import Population
from solver.parameters import parameter
from solver.part import Part

_SCALE = "Households are solved in ratios to their permanent income, so their problem must scale with it."


class RandomWalk(Part, optional=True, regular=True):
    """Income is P y, and P' = (1 + permanent_growth) P psi until retirement (Deaton 1991). P is 1 at birth.

    Pensions, transfers, shares of estates and `bequest_shift` are in proportion to P.
    """

    permanent_sd: float | None = parameter(
        "the s.d. of the shock to log permanent income, a random walk", default=None, gt=0, le=1
    )
    permanent_growth: float = parameter("the mean growth of permanent income per period", default=0.0, gt=-1, le=1)
    n_permanent: Size = size_setting("the shock to permanent income", ge=2, le=25)

    @property
    def in_levels(self) -> bool:
        return self.permanent_sd is not None

    def check(self) -> None:
        if self.permanent_sd is None:
            why = "income has no random walk. Remove it, or give permanent_sd"
            self.unused(*(name for name in self.parameters() if name != "permanent_sd"), why=why)
            return
        if self.borrowing_limit != 0:
            raise InvalidParameter(
                "borrowing_limit",
                "must be 0 with permanent_sd: a random walk can fall so far that no debt is sure to be repaid.",
            )
        balanced = "Use sigma = 1 or consumption_share, with which hours do not depend on its level"
        unscaled = {
            "utility": self.utility != "crra" and "Only CRRA utility does",
            "frisch": self.frisch is not None and self.sigma != 1 and balanced,
            "leisure_weight": self.leisure_weight is not None and self.sigma != 1 and balanced,
            "tax_progressivity": self.tax_progressivity and "Only a flat tax does",
            "estates": self.estates == "inherited" and 'An heir starts with a new one: use "shared" or "annuities"',
        }
        for name, remedy in unscaled.items():
            if remedy:
                raise InvalidParameter(name, f"cannot go with permanent_sd. {_SCALE} {remedy}.")
        lasting = (1 - self.death_rate) * (1 + self.permanent_growth) / (1 + self.population_growth)
        if self.in_levels and self.lifespan is None and (lasting >= 1 or not self.death_rate + self.population_growth):
            raise InvalidParameter(
                "permanent_sd",
                "is set, but levels of income have no stationary distribution with a mean unless households are "
                "replaced faster than their income grows. Give lifespan, or a death_rate above permanent_growth.",
            )

    def notes(self) -> list[str]:
        equal = self.transfer_output or self.balance == "transfer_output" or self.estates == "shared"
        if self.permanent_sd and (equal or self.bequest_shift or getattr(self, "bond_supply", 0)):
            return ["With permanent_sd, what would be equal for all is in proportion to permanent income."]
        return []

    def factors(self) -> Mapping[str, Chain]:
        return {"permanent_shock": in_logs(vars(self), "n_permanent", self.permanent_sd or 0.0)}

    def populate(self, people: Population) -> None:
        growth = (1 + self.permanent_growth) * people.state["permanent_shock"]
        if people.ages > 1:
            growth = np.where((people.age > 0) & (people.age < (self.retirement_age or people.ages)), growth, 1.0)
        people.income_growth, people.in_levels = growth, self.in_levels


class RandomWalkOrRatios(RandomWalk, optional=True, regular=True):
    """A random walk in income, for households at given prices.

    With no market to clear, levels need no stationary distribution, and ratios can be reported in their place.
    """

    amounts: Literal["ratios", "levels"] = parameter(
        "with permanent_sd: whether moments are of levels, or of ratios to permanent income", default="ratios"
    )

    @property
    def in_levels(self) -> bool:
        return self.amounts == "levels"
