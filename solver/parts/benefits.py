"""Who pays for the income of those out of work.

With `benefit = "taxed"`, the unemployed get `b` times the wage that they would earn in work. With chosen hours they do
not work, and get `b` times what their skill earns in workers' mean hours. Benefits bear the other taxes on earnings.
"""

from typing import Literal

import numpy as np

from solver.common.errors import InvalidParameter
from solver.households.population import Population
from solver.kernels.jit import Matrix
from solver.parameters import parameter
from solver.part import Accounts, Aggregates, Part
from solver.parts.hours import chooses_hours


class Benefits(Part, optional=True, regular=True):
    """Taxed benefits are b times what a worker of the same skill earns in mean hours, and workers pay for them.

    With fixed hours the tax of a steady state is in the income chain already, and the part is idle. Chosen hours need
    the unemployed to stay at home, and on a path their number moves. Benefits bear the other taxes on earnings.
    """

    benefit: Literal["untaxed", "taxed"] = parameter(
        "whether b counts as labour, or is paid from a balanced tax on workers", default="untaxed"
    )

    def check(self) -> None:
        if self.benefit == "taxed" and self.b is None:
            raise InvalidParameter(
                "benefit", 'is "taxed", but nobody is out of work. Give b, job_finding and job_separation.'
            )
        if self.tax_rate >= 1:
            raise InvalidParameter(
                "b", f"is {self.b:g}, which needs a tax of {self.tax_rate:.0%} on workers. Lower it."
            )

    @property
    def tax_rate(self) -> float:
        """b times the unemployed per worker."""
        if self.benefit != "taxed" or self.b is None or self.job_finding is None or self.job_separation is None:
            return 0.0
        return self.b * self.job_separation / self.job_finding

    def active(self) -> bool:
        return self.benefit == "taxed" and chooses_hours(self)

    def populate(self, people: Population) -> None:
        people.productivity = people.productivity * _employed(people) / (1 - self.tax_rate)

    def income(self, h: Accounts, v: Aggregates) -> None:
        h.earnings *= 1 - (v.tax_rate if hasattr(v, "tax_rate") else self._balancing_tax(h.people))
        h.earnings += self.b * v.w * v.labor / h.people.labor * _idle_skill(h.people)[..., None]

    def flows(self, h: Accounts, v: Aggregates) -> dict[str, float]:
        return {} if hasattr(v, "tax_rate") else {"tax_rate": h.shared(self._balancing_tax(h.people))}

    def _balancing_tax(self, people: Population) -> float:
        return self.b * float(np.vdot(people.shares, _idle_skill(people))) / people.labor


def _idle_skill(people: Population) -> Matrix:
    """(age, state): what those out of work would earn in it, and 0 for the others."""
    by_job = people.table(people.productivity).reshape(people.ages, -1, 2, _others(people))
    return by_job[:, :, ::-1].reshape(people.shape)


def _others(people: Population) -> int:
    return people.chain.levels.size // people.income.levels.size


def _employed(people: Population) -> Matrix:
    return (np.arange(people.chain.levels.size) // _others(people) % 2).astype(float)[None, :, None]
