"""Death, by age or at a constant rate, and the growth of the population.

Each cohort is 1 + n times the one before, so capital plus public debt is E[p a']/(1 + n), where p is the price of a'.
The newborn have nothing unless they inherit, and `share_constrained` leaves them out.
"""

import numpy as np

from solver.common.errors import InvalidParameter
from solver.households.population import Population
from solver.kernels.jit import Vector
from solver.parameters import parameter
from solver.part import Part


def survival_by_age(part: Part) -> Vector:
    """The chance of living from each age to the next. An endless life has one age."""
    chances = np.full(part.lifespan or 1, 1 - part.death_rate)
    if part.survival is not None:
        chances[:-1] *= part.survival[: part.lifespan - 1]
    return chances


class Mortality(Part, optional=True, regular=True):
    """The future is discounted by beta times the chance of surviving. The newborn have nothing, unless they inherit."""

    death_rate: float = parameter("the chance of dying each period, at any age", default=0.0, ge=0, lt=1)
    survival: tuple[float, ...] | None = parameter(
        "with lifespan: the chance of living from each age to the next, from age 0", default=None, ge=0, le=1
    )
    population_growth: float = parameter(
        "the rate by which each cohort is larger than the one before", default=0.0, gt=-1, le=10
    )

    def check(self) -> None:
        if self.lifespan is None:
            self.unused("survival", why="households have no ages. Give lifespan, or use death_rate")
            if self.population_growth < 0 and self.population_growth <= -self.death_rate:
                raise InvalidParameter(
                    "population_growth",
                    f"is {self.population_growth:g}, but a population cannot shrink faster than its members die. "
                    f"Raise it above {-self.death_rate:g}, or raise death_rate.",
                )
        elif self.survival is not None and len(self.survival) < self.lifespan - 1:
            raise InvalidParameter(
                "survival",
                f"has {len(self.survival)} values, but a lifespan of {self.lifespan} needs {self.lifespan - 1}. "
                "Give one for each age but the last.",
            )
        elif self.survival is not None and 0 in self.survival[: self.lifespan - 1]:
            last = self.survival.index(0)
            raise InvalidParameter("survival", f"is 0 at age {last}, so that is the last. Set lifespan = {last + 1}.")

    def notes(self) -> list[str]:
        if self.survival is not None and any(self.survival[self.lifespan - 1 :]):
            return [f"Nobody outlives lifespan, so only the first {self.lifespan - 1} values of survival are used."]
        return []

    def populate(self, people: Population) -> None:
        people.survival = people.survival * survival_by_age(self)[:, None, None]
        people.growth_rate = self.population_growth
