"""A once-and-for-all choice to become an entrepreneur."""

from collections.abc import Mapping

from solver.choices.menu import Choice
from solver.households.draws import Investment
from solver.households.population import Population
from solver.parameters import parameter
from solver.part import Accounts, Aggregates, Part


class Entry(Part, regular=True):
    """Savings are multiplied by a draw of mean 1, or of mean 1 + mu for those who have once paid psi.

    The newborn are workers, and share what the dead leave.
    """

    mu: float = parameter("how much higher the mean of an entrepreneur's draw is", default=0.02, ge=0, le=10)
    psi: float = parameter("the goods that it costs, once, to become an entrepreneur", default=1.5, ge=0)
    return_sd: float = parameter("the s.d. of the lognormal draw that multiplies capital", default=0.15, gt=0, le=1)

    def choices(self) -> Mapping[str, Choice]:
        return {"entrepreneur": Choice([0, 1], remembered=True, share="")}

    def populate(self, people: Population) -> None:
        people.investment, people.estates = Investment(means=(1.0, 1 + self.mu), sd=self.return_sd), "newborn"

    def income(self, h: Accounts, v: Aggregates) -> None:
        now, before = h.choice["entrepreneur"], h.state["entrepreneur"]
        h.fees += self.psi * (now > before)
        # Where entry buys nothing, or else costs nothing, rounding must not break the tie.
        h.allowed = now == before if self.mu == 0 else now == 1 if self.psi == 0 else now >= before
