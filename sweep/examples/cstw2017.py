"""The transitory income and the annual MPC of Carroll, Slacalek, Tokuoka and White (2017)."""

from dataclasses import dataclass

import numpy as np

import solver


class Transitory(solver.Part):
    """Each quarter brings a benefit, or a lognormal wage less the tax that pays for benefits."""

    transitory_sd: float = solver.parameter("the s.d. of log earnings in work, given permanent income", ge=0)
    unemployment: float = solver.parameter("the chance each quarter of having no work", gt=0, lt=1)
    unemployment_benefit: float = solver.parameter("income out of work, over the wage", gt=0)
    working_time: float = solver.parameter("the time that those in work give to it", gt=0)
    n_transitory: int = solver.setting("the number of Gauss-Hermite nodes for earnings in work", default=5, ge=2, le=25)

    outputs = (solver.Moment("annual_mpc", "the mean of 1 - (1 - MPC)^4"),)

    def factors(self) -> dict[str, solver.Chain]:
        nodes, weights = np.polynomial.hermite_e.hermegauss(self.n_transitory)
        luck, out = np.exp(self.transitory_sd * nodes), self.unemployment
        after_tax = self.working_time - self.unemployment_benefit * out / (1 - out)
        levels = np.append(self.unemployment_benefit, after_tax * luck / np.average(luck, weights=weights))
        chances = np.append(out, (1 - out) * weights / weights.sum())
        return {"transitory": solver.markov_chain(levels, np.tile(chances, (chances.size, 1)))}

    def populate(self, people: solver.Population) -> None:
        people.productivity = people.productivity * people.state["transitory"]

    def statistics(self, h: solver.Accounts, households: solver.Distribution) -> dict[str, float]:
        return {"annual_mpc": households.mean(1 - (1 - h.mpc) ** 4)}


@dataclass(frozen=True, kw_only=True)
class CSTW2017(solver.Aiyagari, parts=[Transitory]):
    """The perpetual-youth economy of Carroll, Slacalek, Tokuoka and White (2017)."""
