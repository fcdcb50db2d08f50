"""The earnings and the government of Huggett (1996)."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

import solver


class Earnings(solver.Part):
    """Log earnings are an AR(1) that fans out from birth, on the paper's 18 nodes."""

    persistence: float = solver.parameter("the autocorrelation of log earnings", gt=-1, lt=1)
    shock_variance: float = solver.parameter("the variance of the shock to log earnings", gt=0)
    birth_variance: float = solver.parameter("the variance of log earnings at birth", gt=0)

    def factors(self) -> dict[str, solver.Chain]:
        nodes = np.append(np.linspace(-4, 4, 17), 6) * self.birth_variance**0.5
        edges = np.concatenate([[-np.inf], (nodes[:-1] + nodes[1:]) / 2, [np.inf]])
        transition = np.diff(ndtr((edges - self.persistence * nodes[:, None]) / self.shock_variance**0.5))
        born = np.diff(ndtr(edges / self.birth_variance**0.5))
        return {"log_earnings": solver.markov_chain(nodes, transition, born)}

    def populate(self, people: solver.Population) -> None:
        people.productivity = people.productivity * np.exp(people.state["log_earnings"])


class Taxes(solver.Part):
    """A flat tax on income pays for purchases, and one on earnings for a flat pension, which workers may draw."""

    purchases: float = solver.parameter("the government's purchases, over output", ge=0, lt=1)
    payroll_tax: float = solver.parameter("the tax on earnings that pays for pensions", ge=0, lt=1)
    pension_age: int = solver.parameter("the first age with a pension, counting from 0", ge=0)

    outputs = (solver.Moment("share_without_wealth", "the share of households with no assets, or with debt"),)

    def check(self) -> None:
        if self.pension_age >= (self.lifespan or 0):
            raise solver.InvalidParameter("pension_age", "must be below lifespan, or nobody draws the pension.")

    def taxes(self, h: solver.Accounts, v: solver.Aggregates) -> None:
        capital_output = self.alpha / (v.r + self.delta)
        income_tax = self.purchases / (1 - self.delta * capital_output)
        retired = h.age >= self.pension_age
        pension = self.payroll_tax * v.w * v.labor / h.people.mean(retired)
        h.taxes += income_tax * (h.capital_income + h.earnings)
        h.taxes += self.payroll_tax * h.earnings - pension * retired

    def statistics(self, h: solver.Accounts, households: solver.Distribution) -> dict[str, float]:
        return {"share_without_wealth": households.mean(h.assets <= 0)}


@dataclass(frozen=True, kw_only=True)
class Huggett1996(solver.Aiyagari, parts=[Earnings, Taxes]):
    """Huggett's (1996) life-cycle economy."""
