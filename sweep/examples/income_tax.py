"""A part of your own: a progressive tax on total income, added to Aiyagari's economy."""

from dataclasses import dataclass

import numpy as np

import solver


class IncomeTax(solver.Part):
    """The rate on earnings and interest together rises from 0 towards top_rate."""

    top_rate: float = solver.parameter("the marginal tax on the highest incomes", default=0.3, ge=0, lt=1)
    allowance: float = solver.parameter("the income that the rich keep free of tax", default=1.0, gt=0)

    outputs = (solver.Moment("income_tax", "what the tax raises, per person"),)

    def tax(self, h: solver.Accounts) -> np.ndarray:
        income = np.maximum(h.capital_income + h.earnings, 0)
        return self.top_rate * income**2 / (income + self.allowance)

    def taxes(self, h: solver.Accounts, v: solver.Aggregates) -> None:
        h.taxes += self.tax(h)

    def flows(self, h: solver.Accounts, v: solver.Aggregates) -> dict[str, np.ndarray]:
        return {"income_tax": self.tax(h)}


@dataclass(frozen=True, kw_only=True)
class Taxed(solver.Aiyagari, parts=[IncomeTax]):
    """Aiyagari's economy with a progressive tax on total income."""
