"""Chosen hours: a disutility of work, or a utility of leisure.

`mean_hours` and `earnings_gini` count the retired too. The MPC is out of unearned income. Out of work, `b` scales the
hourly wage. With `frisch` hours have no upper bound, so there is no natural limit unless the wage can be zero.
"""

import dataclasses
import math
from collections.abc import Mapping
from typing import Any, Literal

from solver.common.errors import InvalidParameter
from solver.contract import Array, Moment
from solver.distributions.weighted import Distribution
from solver.households.population import Population
from solver.parameters import parameter
from solver.part import Accounts, Part

_FORMS = ("frisch", "leisure_weight", "consumption_share")


def chooses_hours(part: Part) -> bool:
    return any(getattr(part, name) is not None for name in _FORMS)


class Hours(Part, optional=True, regular=True):
    """Earnings are w y n for n hours. frisch, leisure_weight or consumption_share picks the form of utility."""

    frisch: float | None = parameter(
        "the Frisch elasticity of hours, which makes them a choice", default=None, ge=0.01, le=10
    )
    labor_disutility: float = parameter(
        "the weight on n^(1 + 1/frisch)/(1 + 1/frisch), the disutility of n hours", default=1.0, gt=0
    )
    leisure_weight: float | None = parameter(
        "the weight on a separate CRRA utility of leisure, which makes hours a choice", default=None, gt=0
    )
    leisure_curvature: float = parameter("the curvature of that utility; 1 is log", default=1.0, ge=0.1, le=30)
    consumption_share: float | None = parameter(
        "makes utility CRRA in c^share leisure^(1 - share), and hours a choice", default=None, ge=0.01, lt=1
    )
    time_endowment: float = parameter("hours of work and leisure together", default=1.0, gt=0)

    outputs = (
        Moment("earnings_gini", "if hours are chosen: the Gini coefficient of earnings, before tax and benefits"),
        Moment("hours_cv", "if hours are chosen: their s.d. over their mean, among those who can earn"),
        Moment("hours_wage_correlation", "if hours are chosen: their correlation with the hourly wage, among those"),
    )

    def check(self) -> None:
        if len(forms := [name for name in _FORMS if getattr(self, name) is not None]) > 1:
            raise InvalidParameter(forms[1], f"and {forms[0]} are two forms of the utility of hours. Give only one.")
        if self.frisch is None:
            self.unused("labor_disutility", why="hours have no such disutility. Remove it, or give frisch")
        if self.leisure_weight is None:
            self.unused("leisure_curvature", why="leisure has no utility of its own. Remove it, or give leisure_weight")
        if self.leisure_weight is None and self.consumption_share is None:
            why = "leisure has no utility. Remove it, or give leisure_weight or consumption_share"
            self.unused("time_endowment", why=why)
        if self.consumption_share is not None and self.utility != "crra":
            raise InvalidParameter(
                "consumption_share", 'makes utility CRRA in a bundle, but utility is "quadratic". Use leisure_weight.'
            )
        if self.frisch is not None and self.borrowing_limit == "natural":
            raise InvalidParameter(
                "frisch",
                'is set with borrowing_limit = "natural", but with no bound on hours any debt can be repaid. '
                "Give a number.",
            )

    def reports(self) -> tuple[Moment | Array, ...]:
        return self.outputs if self.active() and self.permanent_sd is None else ()

    def active(self) -> bool:
        return chooses_hours(self)

    def populate(self, people: Population) -> None:
        form: Literal["frisch", "separable", "cobb_douglas"]
        numbers: dict[str, Any] = {"time": self.time_endowment}
        if self.frisch is not None:
            form, numbers = "frisch", {"weight": self.labor_disutility, "curvature": 1 / self.frisch}
        elif self.consumption_share is not None:
            form, numbers["weight"] = "cobb_douglas", 1 - self.consumption_share
        else:
            form, numbers["weight"], numbers["curvature"] = "separable", self.leisure_weight, self.leisure_curvature
        people.preferences = dataclasses.replace(people.preferences, labor=form, **numbers)

    def statistics(self, h: Accounts, households: Distribution) -> Mapping[str, float]:
        able = h.productivity > 0
        return {
            "earnings_gini": households.gini(h.productivity * h.hours),
            "hours_cv": households.sd(h.hours, able) / (households.mean(h.hours, able) or math.nan),
            "hours_wage_correlation": households.correlation(h.hours, h.productivity, able),
        }
