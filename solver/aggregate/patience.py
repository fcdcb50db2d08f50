"""Discount factors that differ among households, for good or from time to time."""

from dataclasses import dataclass

import numpy as np

from solver.chains.markov import Chain, chain
from solver.common.errors import InvalidParameter, Unused
from solver.contract import Model
from solver.parameters import parameter, setting
from solver.parts.patience import spread_evenly


@dataclass(frozen=True, kw_only=True)
class PatienceShocks(Model):
    """One beta, permanent types, or the three passing ones of Krusell and Smith (1998)."""

    beta: float = parameter("the discount factor per period", default=0.99, gt=0, lt=1)
    beta_spread: float | None = parameter(
        "half the range of permanent patience types, spread evenly around beta", default=None, ge=0, lt=1
    )
    beta_step: float | None = parameter(
        "stochastic beta: households move among beta - step, beta and beta + step", default=None, ge=0, lt=1
    )
    beta_duration: float = parameter("the mean periods spent at either extreme of stochastic beta", default=200.0, ge=1)
    beta_extreme_share: float = parameter(
        "the share of households at each extreme of stochastic beta", default=0.1, gt=0, lt=0.5
    )
    n_beta: int = setting("the number of patience types, where beta_spread is given", default=5, ge=2, le=25)

    def check(self) -> None:
        super().check()
        if self.beta_spread is not None and self.beta_step is not None:
            raise InvalidParameter("beta_step", "makes patience stochastic, and beta_spread permanent. Give only one.")
        needs = {"n_beta": "beta_spread", "beta_duration": "beta_step", "beta_extreme_share": "beta_step"}
        for name, needed in needs.items():
            if getattr(self, needed) is None and getattr(self, name) != self.parameters()[name].default:
                raise Unused(name, f"is set, but has no effect without {needed}. Remove it, or give that.")
        if 2 * self._to_extreme > 1:
            raise InvalidParameter(
                "beta_extreme_share", "is more than the middle type can keep filled. Lower it, or raise beta_duration."
            )
        betas = self.patience().levels
        if not 0 < betas[0] <= betas[-1] < 1:
            raise InvalidParameter(
                "beta_step" if self.beta_spread is None else "beta_spread",
                f"puts the types from {betas[0]:.6g} to {betas[-1]:.6g}, but each must be between 0 and 1. "
                "Lower it, or move beta.",
            )

    def patience(self) -> Chain:
        """The chain whose levels are discount factors."""
        if self.beta_step is not None:
            leave, enter = 1 / self.beta_duration, self._to_extreme
            moves = np.array([[1 - leave, leave, 0], [enter, 1 - 2 * enter, enter], [0, leave, 1 - leave]])
            return chain(self.beta + self.beta_step * np.array([-1.0, 0.0, 1.0]), moves)
        types = 1 if self.beta_spread is None else self.n_beta
        levels = np.array(spread_evenly(self.beta, self.beta_spread or 0.0, types))
        return Chain(levels, np.eye(types), np.full(types, 1 / types))

    @property
    def _to_extreme(self) -> float:
        """The chance of moving from the middle beta to each extreme, which keeps their shares constant."""
        return self.beta_extreme_share / (self.beta_duration * (1 - 2 * self.beta_extreme_share))
