"""The risk of losing work.

Zero income, b = 0, can take the equilibrium away in two ways. With a positive `borrowing_limit`, debt is possible at r
<= 0 and impossible at any r > 0, so excess supply may jump over zero. With no credit, expected utility is finite only
if beta p (1 + r)^(1 - sigma) < 1, where p is the chance that zero income goes on, and households may hold too much at
every such rate.
"""

from solver.chains.markov import Chain, employment
from solver.parameters import parameter
from solver.part import Part


def _never_happens(chance: float) -> str:
    return "At 0 the chain is reducible; for no employment risk, leave out b and both chances." if chance == 0 else ""


class Jobs(Part, optional=True, regular=True):
    """Income is multiplied by b out of work. Employment changes faster than skills, unemployed first."""

    b: float | None = parameter("income out of work, as a multiple of income in work", default=None, ge=0)
    job_finding: float | None = parameter(
        "the chance each period of finding work", default=None, gt=0, le=1, hint=_never_happens
    )
    job_separation: float | None = parameter(
        "the chance each period of losing work", default=None, gt=0, le=1, hint=_never_happens
    )

    def check(self) -> None:
        self.together("b", "job_finding", "job_separation")

    @property
    def states(self) -> int:
        return 1 if self.b is None else 2

    def chain(self) -> Chain | None:
        if self.b is None or self.job_finding is None or self.job_separation is None:
            return None
        return employment(self.b, self.job_finding, self.job_separation)
