"""Huggett's market: one-period bonds, in a given net supply."""

from typing import Literal

from solver.common.errors import InvalidParameter
from solver.contract import Moment
from solver.parameters import parameter
from solver.part import Accounts, Aggregates, Part, issued_by
from solver.parts.credit import Credit, owed
from solver.parts.growth import expansion
from solver.parts.hours import chooses_hours


class Bonds(Part, optional=True, regular=True):
    """An equal tax on everyone pays the interest on the supply."""

    bond: Literal["discount", "coupon"] = parameter(
        "whether the limit applies to the sum repaid (c + q a' = a + y) or the sum borrowed (c + a' = (1 + r) a + y)",
        default="discount",
    )
    bond_supply: float = parameter(
        "the bonds per person, counted as the limit is; an equal tax on all pays their interest", default=0.0, ge=0
    )

    outputs = (Moment("bond_tax", "the equal tax on each household that services bond_supply"),)

    def face_value(self, r: float) -> float:
        """The number of bonds that one unit saved counts as."""
        return 1 + r if self.bond == "discount" else 1.0

    def active(self) -> bool:
        return self.bond_supply > 0

    def income(self, h: Accounts, v: Aggregates) -> None:
        h.transfers -= h.shared(self._tax(v))

    def bonds(self, v: Aggregates) -> float:
        return self.bond_supply / self.face_value(v.next_r)

    def equations(self, v: Aggregates) -> None:
        v.bond_tax = self._tax(v)

    def _tax(self, v: Aggregates) -> float:
        return (1 + v.r) * issued_by([self.previous], v.previous) - expansion(self) * issued_by([self], v)


class BondCredit(Credit, optional=True, regular=True):
    """The "discounted" limit is the lowest income for ever, discounted at beta in place of the bond's price."""

    borrowing_limit: float | Literal["natural", "discounted"] = parameter(  # type: ignore[assignment]
        "the most that a household may owe", default=0.0, ge=0, hint=owed
    )

    def check(self) -> None:
        if self.borrowing_limit == "discounted" and (self.lifespan or self.beta >= 1 or chooses_hours(self)):
            raise InvalidParameter(
                "lifespan" if self.lifespan else "beta" if self.beta >= 1 else "hours",
                'cannot go with borrowing_limit = "discounted", which is the value of a given, endless income. '
                "Give a number.",
            )
