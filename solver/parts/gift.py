"""The MPC out of a gift of a stated size.

`gift_mpc` is the mean of (outlay on consumption with the gift - outlay without it) / gift, in its period. It comes to
one household at a time, and no tax or means test sees it. Hours and options may change with it, so it can be negative.
A part's `statistics` can read `h.gift_mpc`, for that of any group.
"""

from collections.abc import Mapping

from solver.common.errors import InvalidParameter
from solver.contract import Array, Moment
from solver.distributions.weighted import Distribution
from solver.households.population import Population
from solver.parameters import parameter
from solver.part import Accounts, Part


class Gift(Part, optional=True, regular=True):
    """What each household would spend at once of a gift that it did not expect. Nobody gets it, so nothing changes."""

    gift: float | None = parameter(
        "the size of the untaxed gift of gift_mpc, in goods, as borrowing_limit is", default=None, ge=1e-6
    )

    outputs = (Moment("gift_mpc", "the mean share of an unexpected gift that is spent on consumption in its period"),)

    def check(self) -> None:
        if self.gift is not None and getattr(self, "shock_variable", None) == "gift":
            raise InvalidParameter("shock_variable", "is gift, which is never paid. Shock transfer_output.")

    def reports(self) -> tuple[Moment | Array, ...]:
        return self.outputs if self.active() else ()

    def active(self) -> bool:
        return self.gift is not None

    def populate(self, people: Population) -> None:
        people.gift = self.gift or 0.0

    def statistics(self, h: Accounts, households: Distribution) -> Mapping[str, float]:
        return {"gift_mpc": households.mean(h.gift_mpc)}
