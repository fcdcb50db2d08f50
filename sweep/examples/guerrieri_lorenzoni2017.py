"""The wages and benefits of Guerrieri and Lorenzoni (2017)."""

from dataclasses import dataclass

import numpy as np

import solver


class Work(solver.Part):
    """Whoever finds work draws a wage afresh. An equal tax on all pays for benefits."""

    log_wages: tuple[float, ...] = solver.parameter("the log of the hourly wage in each state of those in work")
    wage_transition: tuple[tuple[float, ...], ...] = solver.parameter(
        "the chances of moving between those states; rows are today", ge=0, le=1
    )
    separation_rate: float = solver.parameter("the chance each quarter of losing work", gt=0, le=1)
    finding_rate: float = solver.parameter("the chance each quarter of finding work", gt=0, le=1)
    unemployment_benefit: float = solver.parameter("income out of work", ge=0)

    outputs = (solver.Moment("household_debt", "what households owe on entering a quarter, per person"),)

    def factors(self) -> dict[str, solver.Chain]:
        wages = solver.markov_chain(np.exp(self.log_wages), self.wage_transition)
        from_idleness = np.append(1 - self.finding_rate, self.finding_rate * wages.shares)
        from_work = np.insert((1 - self.separation_rate) * wages.transition, 0, self.separation_rate, axis=1)
        return {"wage": solver.markov_chain(np.append(0, wages.levels), np.vstack([from_idleness, from_work]))}

    def populate(self, people: solver.Population) -> None:
        people.productivity = people.productivity * people.state["wage"]

    def taxes(self, h: solver.Accounts, v: solver.Aggregates) -> None:
        benefit = self.unemployment_benefit * (h.productivity == 0)
        h.taxes += h.people.mean(benefit) - benefit

    def flows(self, h: solver.Accounts, v: solver.Aggregates) -> dict[str, np.ndarray]:
        return {"household_debt": (1 + v.r) * np.maximum(-h.assets, 0)}


@dataclass(frozen=True, kw_only=True)
class GuerrieriLorenzoni2017(solver.Huggett, parts=[Work]):
    """The economy of Guerrieri and Lorenzoni (2017), with flexible prices."""
