"""Whether to work at all: afresh in each period, or until retiring for good.

L counts only those at work. Until `retirement_age`, the retired get `early_pension` times what workers would earn on
average if none had retired. In `aiyagari` workers pay for that by `early_pension_tax`.
"""

from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

import numpy as np

from solver.choices.menu import Choice
from solver.common.errors import InvalidParameter
from solver.contract import Array, Moment
from solver.distributions.weighted import Distribution
from solver.parameters import parameter
from solver.part import Accounts, Aggregates, Part, Unknown
from solver.parts.ages import AT_RETIREMENT, assets_at_retirement, pension_base
from solver.parts.hours import chooses_hours

_EMPLOYMENT = Moment("employment_rate", "with work_hours or earliest_retirement_age: the share of the living who work")


class Work(Part, optional=True, regular=True):
    """Work is paid in its own period, and costs `work_disutility`. The retired never work again."""

    work_hours: float | None = parameter("the hours of a job, which makes it a choice to work", default=None, gt=0)
    work_disutility: float = parameter("the utility that a period of work costs, whatever its hours", default=0.0, ge=0)
    earliest_retirement_age: int | None = parameter(
        "the age from which a worker may choose to retire; at retirement_age all do", default=None, ge=0
    )
    early_pension: float = parameter("the pension of those who retire before retirement_age", default=0.0, ge=0)

    outputs: ClassVar[tuple[Moment | Array, ...]] = (
        _EMPLOYMENT,
        Moment("mean_retirement_age", "with earliest_retirement_age: the mean first age in retirement"),
        Moment("share_retiring_early", "with earliest_retirement_age: the share retired at the age before it is due"),
        AT_RETIREMENT,
    )

    def check(self) -> None:
        if not self.active():
            self.unused("work_disutility", why="work is no choice. Give work_hours or earliest_retirement_age")
        if self.work_hours is not None and chooses_hours(self):
            raise InvalidParameter("work_hours", "fixes the hours of a job, but hours are chosen too. Give only one.")
        if (earliest := self.earliest_retirement_age) is None:
            self.unused("early_pension", why="nobody retires early. Remove it, or give earliest_retirement_age")
        elif self.retirement_age is None or earliest >= self.retirement_age:
            raise InvalidParameter("earliest_retirement_age", "needs a lifespan, and a retirement_age above it.")

    def active(self) -> bool:
        return self.work_hours is not None or self.earliest_retirement_age is not None

    def reports(self) -> tuple[Moment | Array, ...]:
        if self.earliest_retirement_age is None:
            return (_EMPLOYMENT,) if self.active() else ()
        return tuple(out for out in self.outputs if out != AT_RETIREMENT or self.retirement_age < self.lifespan)

    def choices(self) -> Mapping[str, Choice]:
        found = {} if self.work_hours is None else {"work": Choice([0, 1], share="")}
        retired = {} if self.earliest_retirement_age is None else {"retired": Choice([0, 1], remembered=True, share="")}
        return found | retired

    def income(self, h: Accounts, v: Aggregates) -> None:
        is_due = h.age >= (self.retirement_age or np.inf)
        if self.work_hours is not None:
            h.allowed = h.choice["work"] <= (1 - h.choice.get("retired", 0)) * ~is_due
        if self.earliest_retirement_age is not None:
            retired, may = h.choice["retired"], h.age >= self.earliest_retirement_age
            h.allowed = (retired >= np.maximum(h.state["retired"], is_due)) & (retired <= may)
            h.transfers += self._early_pensions(h, v)
        h.earnings *= (self.work_hours or 1.0) * self._works(h)

    def utility(self, h: Accounts, v: Aggregates) -> None:
        h.utility -= self.work_disutility * self._works(h)

    def flows(self, h: Accounts, v: Aggregates) -> Mapping[str, Any]:
        return {"employment_rate": self._works(h)}

    def statistics(self, h: Accounts, households: Distribution) -> Mapping[str, float]:
        if self.earliest_retirement_age is None:
            return {}
        retired = households.mean_by_age(h.choice["retired"])[: self.retirement_age]
        found = {"mean_retirement_age": float((1 - retired).sum()), "share_retiring_early": float(retired[-1])}
        return found | assets_at_retirement(self, h, households)

    def _works(self, h: Accounts) -> Any:
        return h.choice["work"] if self.work_hours is not None else 1 - h.choice["retired"]

    def _early_pensions(self, h: Accounts, v: Aggregates) -> Any:
        if not self.early_pension:
            return 0.0
        return self.early_pension * pension_base(self, h, v) * h.choice["retired"] * (h.age < self.retirement_age)


class WorkWithPayroll(Work, optional=True, regular=True):
    """Workers pay for the early pensions."""

    outputs = (*Work.outputs, Moment("early_pension_tax", "with early_pension: the tax on earnings that pays for it"))

    def reports(self) -> tuple[Moment | Array, ...]:
        return tuple(out for out in super().reports() if self.early_pension or out.name != "early_pension_tax")

    def unknowns(self) -> Sequence[Unknown]:
        tax = Unknown(
            "early_pension_tax", "early_pension_gap", 0.0, -0.1, 0.9, "pays for early pensions", exhaustive=True
        )
        return [tax] if self.early_pension else []

    def taxes(self, h: Accounts, v: Aggregates) -> None:
        if self.early_pension:
            h.transfers -= v.early_pension_tax * v.w * h.labor

    def flows(self, h: Accounts, v: Aggregates) -> Mapping[str, Any]:
        return {**super().flows(h, v), "early_pensions": self._early_pensions(h, v)}

    def equations(self, v: Aggregates) -> None:
        if self.early_pension:
            v.early_pension_gap = (v.early_pension_tax * v.w * v.labor - v.early_pensions) / v.mean_income
