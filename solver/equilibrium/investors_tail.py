"""The rich who choose a risky share, to whom income and the penalty on low savings no longer matter."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from solver.common.errors import NoEquilibrium, NotConverged
from solver.equilibrium.terms import Terms
from solver.households.static_share import best_share
from solver.households.tail import THINNEST, Rich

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
    aversion: float  # to risk in wealth
    saving_rate: float
    exponent: float
    exponent_error: float
    reach: float = _TAIL_START  # the wealth that a grid must reach, for the exponent to hold at its top

    @property
    def has_mean(self) -> bool:
        return not self.exponent <= 1


class _Rule(NamedTuple):
    share: float
    aversion: float  # to risk in wealth
    rich: Rich

    @property
    def saving_rate(self) -> float:
        return float(self.rich.saving_rate.max()) if self.aversion == self.rich.sigma else 1.0


def tail_of(terms: Terms) -> Tail:
    """The tail of the wealth that households hold, or `NoEquilibrium` if the rich grow ever richer."""
    if "tail" not in terms.economy.known:
        terms.economy.known["tail"] = _Investors(terms).tail()
    return terms.economy.known["tail"]


class _Investors:
    def __init__(self, terms: Terms) -> None:
        assert terms.people.investment is not None
        self.terms, self.investment, self.sigma = terms, terms.people.investment, terms.people.preferences.sigma
        self.friction = self.investment.friction * float(terms.per_utility.min())

    def tail(self) -> Tail:
        merton, free = self._share(self.sigma, 0.0), self._rule(0.0)
        if not self.terms.people.has_dynasties:
            return Tail(merton, merton, self.sigma, free.saving_rate, math.nan, math.nan)
        # The gain from a better share scales as wealth^(1 - sigma), and the friction does not scale.
        held = self.friction > 0 and self.sigma > 1
        limit = self._rule(math.inf if held else self.friction * (1 / free.saving_rate - 1) * (self.sigma == 1))
        if (exponent := limit.rich.exponent) == 0:
            remedy = f", or move target_share, at which any friction holds the rich, towards {free.share:.2g}"
            raise NoEquilibrium(
                "The log wealth of the rich grows on average, so there is no stationary distribution. Lower beta, mu "
                f"or r{remedy if limit.share != free.share and held else ''}."
            )
        last = Tail(
            merton, limit.share, limit.aversion, limit.saving_rate, exponent, math.nan if math.isnan(exponent) else 0.0
        )
        return last if self.friction == 0 or self.sigma == 1 else self._before_the_limit(free, last)

    def _before_the_limit(self, rule: _Rule, limit: Tail) -> Tail:
        """The tail where there are households: the friction's weight changes so slowly that none may near `limit`.

        It is followed upward, to ten times fewer households at each step, with the exponent that holds at each wealth.
        """
        if not limit.has_mean and self._at_wealth(_BEYOND_GRIDS, rule).rich.exponent <= 1:
            return limit
        wealth, steps = _TAIL_START, []
        for _ in range(_RARITY + _RARITY_RANGE + 1):
            rule = self._at_wealth(wealth, rule)
            steps.append((wealth, rule, exponent := rule.rich.exponent))
            wealth *= 10 ** (1 / (THINNEST if math.isnan(exponent) else max(exponent, _THICKEST)))
        wealth, rule, exponent = steps[_RARITY]
        if exponent == 0:
            raise NotConverged(
                f"The log wealth of the rich still grows on average at {wealth:.0e} mean incomes, so no distribution "
                "is within reach. Lower beta, mu or r."
            )
        around = np.nan_to_num([other for *_, other in steps[_RARITY - _RARITY_RANGE :]], nan=THINNEST)
        error = float(np.abs(around - exponent).max())
        return Tail(
            limit.merton_share, rule.share, rule.aversion, rule.saving_rate, exponent, error, _HEADROOM * wealth
        )

    def _at_wealth(self, wealth: float, near: _Rule) -> _Rule:
        """The rule of those with this wealth, whose marginal utility is taken from that of others `near` them."""
        if near.saving_rate < 1:
            marginal = max((1 - near.saving_rate) * wealth, 1.0) ** -self.sigma
        else:
            marginal = (wealth / _TAIL_START) ** -near.aversion
        weight = self.terms.economy.betas[0] * float(
            (near.rich.surviving * near.rich.gross ** (1 - near.aversion)).max()
        )
        return self._rule(self.friction / max(weight * wealth * marginal, 1e-100))

    def _rule(self, friction: float) -> _Rule:
        """Samuelson's (1969) solution, with a `friction` that is measured against the marginal utility of all wealth.

        Where beta E[R^(1 - sigma)] >= 1 the rich consume a vanishing share. Marginal utility then falls as wealth^-g,
        for the g < sigma at which beta E[R^(1 - g)] = 1, and they invest as if g were their risk aversion.
        """
        from scipy.optimize import brentq  # slow to import

        def rich(aversion: float, of_utility: float) -> Rich:
            terms, draws = self.terms, self.investment.growth(self._share(aversion, friction))
            given = terms.economy.betas[0], terms.return_on_fortunes, terms.felt_price
            return Rich(terms.people, *given, draws, of_utility)

        aversion = self.sigma
        if (growth := (found := rich(aversion, aversion)).utility_growth) >= 1:
            if aversion < 1:
                raise NoEquilibrium(
                    f"beta E[R^(1 - sigma)] is {growth:.6g}, so utility has no bound. Lower beta, mu or r."
                )
            aversion = brentq(lambda g: rich(g, g).utility_growth - 1, 1.0, aversion)
            found = rich(aversion, self.sigma)
        return _Rule(self._share(aversion, friction), aversion, found)

    def _share(self, aversion: float, friction: float) -> float:
        if friction == math.inf:
            return self.investment.target
        values, chances = self.investment.growth()
        return best_share(values, np.ones(values.size), chances, aversion, friction, self.investment.target)
