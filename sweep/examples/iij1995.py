"""The social insurance of Imrohoroglu, Imrohoroglu and Joines (1995)."""

from dataclasses import dataclass

import numpy as np

import solver


class SocialInsurance(solver.Part):
    """Flat pensions and flat benefits, each paid for by its own tax on earnings. The first income state has no work."""

    replacement_rate: float = solver.parameter("the pension, over what a worker of efficiency 1 earns", ge=0)
    unemployment_benefit: float = solver.parameter("income out of work, over the same", ge=0)

    outputs = (
        solver.Moment("social_security_tax", "the tax on earnings that pays for pensions"),
        solver.Moment("unemployment_tax", "the tax on earnings that pays for benefits"),
    )

    def check(self) -> None:
        for name in ("retirement_age", "income_levels"):
            if getattr(self, name) is None:
                raise solver.InvalidParameter(name, "is missing, but the benefits depend on it.")

    def funds(self, h: solver.Accounts, v: solver.Aggregates) -> dict[str, np.ndarray]:
        """What each tax pays to each household."""
        pay, retired = v.w * self.income_levels[-1], h.age >= self.retirement_age
        return {
            "social_security_tax": self.replacement_rate * pay * retired,
            "unemployment_tax": self.unemployment_benefit * pay * (~retired & (h.productivity == 0)),
        }

    def taxes(self, h: solver.Accounts, v: solver.Aggregates) -> None:
        for benefit in self.funds(h, v).values():
            h.taxes += h.people.mean(benefit) / (v.w * v.labor) * h.earnings - benefit

    def flows(self, h: solver.Accounts, v: solver.Aggregates) -> dict[str, np.ndarray]:
        return {tax: benefit / (v.w * v.labor) for tax, benefit in self.funds(h, v).items()}


@dataclass(frozen=True, kw_only=True)
class IIJ1995(solver.Aiyagari, parts=[SocialInsurance]):
    """The life-cycle economy of Imrohoroglu, Imrohoroglu and Joines (1995)."""
