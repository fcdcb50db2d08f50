"""Returns that differ among savers, from one period to the next or for long.

Savers earn r + x - `return_offset`, where x is an AR(1) in levels with mean 0, drawn on entering the period.
`household` has no offset. A continuous x is held above a loss of 90%, and then moved to keep its mean; `n_return` puts
it on Rouwenhorst's nodes.

With a Pareto exponent near 2 or below, wealth has no variance that a grid can hold, and `wealth_income_correlation` is
NaN.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from solver.chains.markov import Chain
from solver.chains.processes import Size, in_levels, size_setting
from solver.common.errors import InvalidParameter
from solver.contract import Array, Moment
from solver.parameters import parameter
from solver.part import Accounts, Aggregates, Part, Unknown

_FIRST_OFFSET = 0.7  # times return_sd return_rho^3: a first guess, since only lasting luck makes savers rich
_PAST_THE_NODES = 1.001  # the offset is a mean of x, and its bounds lie just outside the range of that


class Returns(Part, optional=True, regular=True):
    """Savers earn r + x, where x is an AR(1) in levels with mean 0, drawn on entering the period."""

    return_sd: float | None = parameter("the unconditional s.d. of savers' returns around r", default=None, ge=0, lt=1)
    return_rho: float = parameter("the autocorrelation of a saver's return", default=0.0, gt=-1, lt=1)
    n_return: Size = size_setting("the return, with return_sd", ge=2, le=25)

    def check(self) -> None:
        if self.return_sd is None:
            self.unused("return_rho", "n_return", why="returns do not differ. Remove it, or give return_sd")
            return
        if (worst := -(returns := self.factors()["return"]).lowest) >= 1:
            raise InvalidParameter(
                "return_sd",
                f"is {self.return_sd:g}, so on {returns.levels.size} nodes the unluckiest lose {worst:.0%} of their "
                "assets. Lower it, or n_return.",
            )

    def factors(self) -> Mapping[str, Chain]:
        return {"return": in_levels(vars(self), "n_return", self.return_sd or 0.0)}

    def income(self, h: Accounts, v: Aggregates) -> None:
        h.capital_income += (h.state["return"] - getattr(v, "return_offset", 0.0)) * np.maximum(h.assets, 0.0)


class ReturnsInMarket(Returns, optional=True, regular=True):
    """The lucky grow rich, so the mean of x weighted by assets is taken from every return: capital income adds up."""

    outputs = (Moment("return_offset", "with return_sd: what is taken from each saver's return, so that they add up"),)

    def reports(self) -> tuple[Moment | Array, ...]:
        return () if self.return_sd is None else self.outputs

    def unknowns(self) -> Sequence[Unknown]:
        return [self.offset] if self.return_sd and self.return_rho else ()  # or else x is independent of assets

    @property
    def offset(self) -> Unknown:
        most = -self.factors()["return"].lowest * _PAST_THE_NODES
        guess = (self.return_sd or 0.0) * self.return_rho**3 * _FIRST_OFFSET
        return Unknown("return_offset", "return_gap", guess, -most, most, "makes capital income add up")

    def flows(self, h: Accounts, v: Aggregates) -> Mapping[str, Any]:
        held = np.maximum(h.assets, 0.0)
        return {"positive_assets": held, "return_luck": h.state["return"] * held}

    def equations(self, v: Aggregates) -> None:
        v.return_offset = getattr(v, "return_offset", 0.0)
        v.return_gap = v.return_offset - v.return_luck / (abs(v.positive_assets) + 1e-12 * v.mean_income)
