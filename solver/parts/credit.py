"""Debt: its limit and its price.

- The natural limit is what the worst state can repay after taxes and transfers, and is the same for all types. It is
  infinite at r <= 0. If income can be zero, "natural" means 0 at every r.
- At the natural limit, or with zero income, consumption comes arbitrarily near zero. For high `sigma`, `welfare` and
  `incomplete_markets_cost` are then NaN, and the array `value` can be minus infinity.
- In `huggett`, "discounted" is the lowest income for ever, discounted at beta in place of q: b/(1 - beta) with
  employment risk alone. It is a little tighter than the natural limit, and does not move with the price.
- `borrowing_premium` is not deductible, and uses up goods.
"""

import math
from collections.abc import Mapping
from typing import Any, Literal

import numpy as np

from solver.contract import Moment
from solver.distributions.weighted import Distribution
from solver.parameters import parameter
from solver.part import Accounts, Aggregates, Part

MEAN_DEBT = Moment("mean_debt", "with default or houses: mean debt on entering a period, with 0 for savers")


def mean_debt(h: Accounts, households: Distribution) -> float:
    return h.face_value * households.mean(np.maximum(-h.assets, 0.0) + h.written_off)


def owed(limit: float) -> str:
    if math.isinf(limit):
        return 'For no limit but the ability to repay, write borrowing_limit = "natural".'
    return f"For a' >= {limit:g}, write borrowing_limit = {-limit:g}." if limit < 0 else ""


class Credit(Part, optional=True, regular=True):
    """Debtors pay r plus a premium, which uses up goods and is not deductible."""

    borrowing_limit: float | Literal["natural"] = parameter(
        "the most that a household may owe", default=0.0, ge=0, hint=owed
    )
    borrowing_premium: float = parameter("what debtors pay on top of r", default=0.0, ge=0, le=10)

    outputs = (Moment("credit_cost", "the goods that borrowing_premium uses up, per person"),)

    def active(self) -> bool:
        return self.borrowing_premium > 0

    def income(self, h: Accounts, v: Aggregates) -> None:
        h.fees += self._premium(h)

    def flows(self, h: Accounts, v: Aggregates) -> Mapping[str, Any]:
        return {"credit_cost": self._premium(h)}

    def _premium(self, h: Accounts) -> Any:
        return self.borrowing_premium * np.maximum(-h.liquid, 0.0)
