"""Consumer default, which lenders foresee.

The natural limit does not apply. Re-entry comes at the end of a period. On a path in a market, news makes more or fewer
default than loans were priced for, and everyone bears an equal share.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from solver.choices.menu import Choice
from solver.common.errors import InvalidParameter
from solver.contract import Array, Moment
from solver.distributions.weighted import Distribution
from solver.parameters import parameter
from solver.part import Accounts, Aggregates, Part
from solver.parts.credit import MEAN_DEBT, mean_debt


class Default(Part, optional=True, regular=True):
    """To default wipes out any debt. The household is then excluded from credit, and earns less, until it re-enters."""

    default_income_loss: float | None = parameter(
        "the share of earnings that is lost in default and exclusion, which makes them a choice",
        default=None,
        ge=0,
        lt=1,
    )
    reentry_chance: float | None = parameter("the chance that exclusion ends after a period", default=None, ge=0, le=1)

    outputs = (
        Moment("default_rate", "with default_income_loss: the share of households who default in a period"),
        Moment("share_excluded", "with default_income_loss: the share who enter a period excluded"),
        Moment("charge_off_rate", "with default_income_loss: the share of debt that is written off in a period"),
        MEAN_DEBT,
    )

    def check(self) -> None:
        self.together("default_income_loss", "reentry_chance")
        if isinstance(self.borrowing_limit, str):
            problem = f'is "{self.borrowing_limit}", but with default debts need not be repaid. Give a large number.'
            raise InvalidParameter("borrowing_limit", problem)

    def reports(self) -> tuple[Moment | Array, ...]:
        return () if self.reentry_chance is None else self.outputs

    def choices(self) -> Mapping[str, Choice]:
        becomes = [[1.0, 0.0], [chance := self.reentry_chance or 0.0, 1 - chance]]
        return {"excluded": Choice([0, 1], remembered=True, becomes=becomes, share="")}

    def income(self, h: Accounts, v: Aggregates) -> None:
        excluded = h.choice["excluded"]
        h.allowed = excluded >= h.state["excluded"]
        h.repaid *= 1 - excluded
        h.limit = np.where(excluded, 0.0, h.limit)
        h.earnings *= 1 - self.default_income_loss * excluded

    def flows(self, h: Accounts, v: Aggregates) -> Mapping[str, Any]:
        return {"default_rate": h.choice["excluded"] > h.state["excluded"], "share_excluded": h.state["excluded"]}

    def statistics(self, h: Accounts, households: Distribution) -> Mapping[str, float]:
        debt = mean_debt(h, households)
        return {
            "mean_debt": debt,
            "charge_off_rate": h.face_value * households.mean(h.written_off) / debt if debt > 1e-12 else 0.0,
        }
