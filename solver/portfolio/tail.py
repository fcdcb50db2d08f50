"""The rich, to whom income and the penalty on low savings no longer matter, and the Pareto tail of their wealth."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from solver.common.errors import NoEquilibrium, NotConverged
from solver.households.tail import THINNEST
from solver.households.utility import sure_consumption
from solver.kernels.jit import Vector
from solver.portfolio.policy import Problem
from solver.portfolio.returns import Draws, pareto_exponent
from solver.portfolio.static import best_share

_TAIL_START = 10.0  # mean incomes: the wealth from which the tail is followed
_HEADROOM = 10  # a grid must reach this many times the wealth whose exponent is reported
_RARITY = 6  # the exponent reported is that at the wealth of one household in 10^_RARITY
_RARITY_RANGE = 3  # and its error covers this many powers of ten on either side
_BEYOND_GRIDS = 1e9  # mean incomes; a tail that loses its mean only further out moves no moment
_THICKEST = 0.25  # where wealth drifts upward, the tail is followed as if it had this exponent


@dataclass(frozen=True)
class Tail:
    """The risky share and the saving rate of the rich, and the Pareto exponent of their wealth."""

    merton_share: float  # the share of whoever has no income and no friction
    share: float
    saving_rate: float
    exponent: float
    exponent_error: float
    reach: float = _TAIL_START  # the wealth that a grid must reach, for the exponent to hold at its top

    @property
    def has_mean(self) -> bool:
        return not self.exponent <= 1


class _Rich(NamedTuple):
    share: float
    aversion: float  # to risk in wealth
    saving_rate: float
    growth: Draws  # of their wealth


def tail(problem: Problem) -> Tail:
    """The tail of the wealth that households hold, or `NoEquilibrium` if the rich grow ever richer."""
    beta, sigma = problem.beta, problem.sigma
    merton, free = _share(problem, sigma, 0.0), _rich(problem, 0.0)
    # The gain from a better share scales as wealth^(1 - sigma), and the friction does not scale.
    held = problem.friction > 0 and sigma > 1
    limit = _rich(problem, math.inf if held else problem.friction * (1 - beta) / beta * (sigma == 1))
    exponent = pareto_exponent(limit.growth)
    if exponent == 0:
        remedy = f", or move target_share, at which any friction holds the rich, towards {free.share:.2g}"
        raise NoEquilibrium(
            f"The log wealth of the rich grows by {problem.chances @ np.log(limit.growth.values):.3g} a period on "
            "average, so there is no stationary distribution. Lower beta, mu or r"
            f"{remedy if limit.share != free.share and held else ''}."
        )
    last = Tail(merton, limit.share, limit.saving_rate, exponent, math.nan if math.isnan(exponent) else 0.0)
    return last if problem.friction == 0 or sigma == 1 else _before_the_limit(problem, free, last)


def _before_the_limit(problem: Problem, rich: _Rich, limit: Tail) -> Tail:
    """The tail where there are households, since the friction's weight changes so slowly that none may near `limit`.

    It is followed upward, to ten times fewer households at each step, with the exponent that holds at each wealth.
    """
    if not limit.has_mean and pareto_exponent(_at_wealth(problem, _BEYOND_GRIDS, rich).growth) <= 1:
        return limit
    wealth, steps = _TAIL_START, []
    for _ in range(_RARITY + _RARITY_RANGE + 1):
        rich = _at_wealth(problem, wealth, rich)
        exponent = pareto_exponent(rich.growth)
        steps.append((wealth, rich, exponent))
        wealth *= 10 ** (1 / (THINNEST if math.isnan(exponent) else max(exponent, _THICKEST)))
    wealth, rich, exponent = steps[_RARITY]
    if exponent == 0:
        raise NotConverged(
            f"The log wealth of the rich still grows on average at {wealth:.0e} mean incomes, so no distribution is "
            "within reach. Lower beta, mu or r."
        )
    around = np.nan_to_num([other for *_, other in steps[_RARITY - _RARITY_RANGE :]], nan=THINNEST)
    error = float(np.abs(around - exponent).max())
    return Tail(limit.merton_share, rich.share, rich.saving_rate, exponent, error, _HEADROOM * wealth)


def _at_wealth(problem: Problem, wealth: float, near: _Rich) -> _Rich:
    """The rule of those with this wealth, whose marginal utility is taken from that of others `near` them."""
    if near.saving_rate < 1:
        marginal = max((1 - near.saving_rate) * wealth, 1.0) ** -problem.sigma
    else:
        marginal = (wealth / _TAIL_START) ** -near.aversion
    return _rich(problem, problem.friction / max(problem.beta * wealth * marginal, 1e-100))


def _rich(problem: Problem, friction: float) -> _Rich:
    """Samuelson's (1969) solution, with a `friction` that is measured against the marginal utility of all wealth.

    Where beta E[R^(1 - sigma)] >= 1 the rich consume a vanishing share. Marginal utility then falls as wealth^-g,
    for the g < sigma at which beta E[R^(1 - g)] = 1, and they invest as if g were their risk aversion.
    """
    from scipy.optimize import brentq  # slow to import

    def gross(aversion: float) -> Vector:
        return problem.R + _share(problem, aversion, friction) * problem.excess

    def patience(aversion: float) -> float:
        return problem.beta * sure_consumption(gross(aversion), problem.chances, aversion) ** (1 - aversion)

    aversion, saving_rate = problem.sigma, patience(problem.sigma) ** (1 / problem.sigma)
    if saving_rate >= 1:
        if aversion < 1:
            raise NoEquilibrium(
                f"beta E[R^(1 - sigma)] is {patience(aversion):.6g}, so utility has no bound. Lower beta, mu or r."
            )
        aversion, saving_rate = brentq(lambda g: patience(g) - 1, 1.0, aversion), 1.0
    growth = Draws(saving_rate * gross(aversion), problem.chances)
    return _Rich(_share(problem, aversion, friction), aversion, saving_rate, growth)


def _share(problem: Problem, aversion: float, friction: float) -> float:
    if friction == math.inf:
        return problem.target
    safe = np.full(problem.chances.size, problem.R)
    return best_share(safe + problem.excess, safe, problem.chances, aversion, friction, problem.target)
