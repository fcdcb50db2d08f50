"""The interest rates between which an equilibrium can lie, and the coordinate t in which it is searched for.

t = log((highest - r) / (r - lowest)), where the log of supply over demand is close to a falling straight line, however
near the root lies to either end. The highest rate depends on the unknowns, such as a tax on capital.
"""

import math
from collections.abc import Callable

import numpy as np

from solver.common.errors import NoPlan
from solver.equilibrium.economy import Economy
from solver.equilibrium.limits import HIGHEST_LIMIT, ability_to_pay, stated_limits
from solver.equilibrium.terms import Terms
from solver.kernels.jit import Vector

_HIGHEST = 1000.0  # no rate above this is tried
_TELLING = 1e-5  # a change in an unknown that would show in the highest rate, if that depended on it
_LIFETIME_RISE = 1000  # in a finite life, the search stops where consumption would grow this much more than income
_MOST_LIFETIME_LOSS = 1e-6  # in a finite life with no stated limit, it stops where a debt would shrink to this share
_INSIDE = 0.01  # a rate this far above the lowest is safe to try
_TYPICAL_INSIDE = 0.03  # the typical rate is kept this far above the lowest
_NEAR_TYPICAL, _LEAST_SLOPE = 0.015, 0.1  # in log(1 + r): after a shorter step towards it, a second is not worth taking
_LONGEST_STEP = 2.0  # in log(1 + r)
# Risk lowers r, so the first guess lies below the typical rate: by a share of that, but at least by this much, and
# at most by this share of the way to the lowest.
_FIRST_GAP, _LEAST_GAP, _MOST_OF_RANGE = 0.2, 1e-3, 0.3
_MOST_STEPS = 200


def rate_at(economy: Economy, t: float, unknowns: Vector | None = None) -> float:
    highest = highest_rate(economy, unknowns)
    return highest - (highest - lowest_rate(economy)) / (1 + math.exp(-t))


def highest_rate(economy: Economy, unknowns: Vector | None = None) -> float:
    """The rate from which mean wealth is infinite; or in a finite life with no heirs, absurd."""
    if economy.rate_ceiling is not None:
        return economy.rate_ceiling
    if not economy.parts:
        return economy.patient_rate
    values, known = economy.guess if unknowns is None else unknowns, economy.known
    if (before := known.get("highest_at")) != (at := values.tolist()) and not known.get("highest_is_fixed"):
        start = known.get("highest", max(economy.patient_rate, lowest_rate(economy) + _INSIDE))
        rate = _crossing(lambda r: _overgrowth(Terms(economy, r, values)), start, lowest_rate(economy))
        if rate <= lowest_rate(economy):
            raise NoPlan(
                f"The wealth of the rich grows faster than they die or spend at every rate above {rate:.6g}, so mean "
                "wealth is infinite. Lower beta, or the differences in returns or patience."
            )
        if before and rate == start and not economy.has_user_budget:  # as when the unknown is a tax on labour
            known["highest_is_fixed"] = all(abs(new - old) > _TELLING for new, old in zip(at, before, strict=True))
        known["highest_at"], known["highest"] = at, rate
    return known["highest"]


def lowest_rate(economy: Economy) -> float:
    """The rate above which the market is searched. With no stated limit, debt that costs nothing has no bound."""
    if not economy.parts:
        return economy.lowest_rate
    if "lowest" not in economy.known:
        people, lowest = economy.people, max(economy.lowest_rate, economy.people.lowest_rate)

        def cost_of_debt(r: float) -> float:
            return math.log(ability_to_pay(Terms(economy, r, economy.guess), np.ones(1))[1].max())

        terms = Terms(economy, max(lowest, 0.0) + _INSIDE, economy.guess)
        if stated_limits(terms).max() == HIGHEST_LIMIT:
            if people.ages > 1:
                lowest = max(lowest, _MOST_LIFETIME_LOSS ** (1 / (people.ages - 1)) - 1)
            elif ability_to_pay(terms, np.zeros(1))[0].min() > 0:
                lowest = _crossing(cost_of_debt, terms.budget.r, lowest)
        economy.known["lowest"] = lowest
    return economy.known["lowest"]


def t_at(economy: Economy, r: float, unknowns: Vector) -> float:
    """The inverse of `rate_at`; NaN outside the range."""
    below_highest, above_lowest = highest_rate(economy, unknowns) - r, r - lowest_rate(economy)
    return math.log(below_highest / above_lowest) if min(below_highest, above_lowest) > 0 else math.nan


def typical_rate(economy: Economy) -> float:
    """About the rate at which the most patient, without risk, would keep consumption level.

    It sets the grid's scale, so it takes a fixed number of steps, and moves smoothly with the parameters.
    """
    if not economy.parts:
        return economy.patient_rate
    if "typical" not in economy.known:
        lowest, patient, beta = lowest_rate(economy), economy.patient_rate, economy.betas[-1]
        least = lowest + (min((patient - lowest) / 2, _TYPICAL_INSIDE) if patient > lowest else _TYPICAL_INSIDE)
        first = max(patient, least)
        tilt = _tilt(Terms(economy, first, economy.guess), beta)
        second = max((1 + first) * math.exp(min(-tilt, _LONGEST_STEP)) - 1, least)
        if abs(step := math.log1p((second - first) / (1 + first))) > _NEAR_TYPICAL:
            slope = max((_tilt(Terms(economy, second, economy.guess), beta) - tilt) / step, _LEAST_SLOPE)
            share = min(abs(step) / _NEAR_TYPICAL - 1, 1.0)  # of the secant's correction
            second = (1 + first) * math.exp(min(-tilt / (1 + share * (slope - 1)), _LONGEST_STEP)) - 1
        economy.known["typical"] = max(second, least)
    return economy.known["typical"]


def first_t(economy: Economy) -> float:
    """The first guess at the equilibrium, where there is no neighbour to start from."""
    highest = highest_rate(economy)
    r = first_rate(economy, highest)
    return math.log((highest - r) / (r - lowest_rate(economy)))


def first_rate(economy: Economy, highest: float, gaps: float = 1.0) -> float:
    """That guess as a rate; or the rate that is so many such `gaps` below the typical one."""
    typical, lowest = min(typical_rate(economy), highest), lowest_rate(economy)
    return typical - min(gaps * max(_FIRST_GAP * typical, _LEAST_GAP), _MOST_OF_RANGE * (typical - lowest))


def unbounded_growth(terms: Terms) -> float:
    """The growth factor of the wealth or the utility of the rich. From 1 on, its mean is infinite."""
    rich = terms.rich(terms.economy.betas[-1])
    return max(rich.wealth_growth(), rich.utility_growth if rich.sigma < 1 else 0.0)


def _overgrowth(terms: Terms) -> float:
    """Rises with r, through 0 at the highest rate."""
    people = terms.people
    if people.ages == 1:
        return math.log(unbounded_growth(terms))
    earned = (people.shares * people.table(people.productivity)).sum(axis=1) / people.shares.sum(axis=1)
    rise = math.log(_LIFETIME_RISE * earned.max() / max(earned[0], 1e-3 * people.labor))
    steepest = min(rise * max(people.preferences.aversion, 1.0) / (people.ages - 1), math.log(_HIGHEST))
    absurd = _tilt(terms, terms.economy.betas[0]) + math.log(people.present_bias) - steepest
    return max(absurd, math.log(max(unbounded_growth(terms), 1e-300)) / people.ages) if people.has_heirs else absurd


def _tilt(terms: Terms, beta: float) -> float:
    """The mean log of beta (1 + r) for the rich, with their taxes and their chance of dying."""
    people, rich = terms.people, terms.return_on_fortunes
    weights = people.shares * (people.surviving > 0)
    lasting = np.where(weights > 0, people.surviving, 1.0) * people.growth ** (1 - people.preferences.aversion)
    return float(np.vdot(weights, np.log(people.table(beta + people.patience) * lasting * rich)) / weights.sum())


def _crossing(rising: Callable[[float], float], start: float, lowest: float) -> float:
    """The rate at which a function that is roughly log(1 + r) is 0, or else the end of the range that is nearest."""
    low, high, r, slope, last = lowest, _HIGHEST, start, 1.0, None
    for _ in range(_MOST_STEPS):
        if abs(value := rising(r)) < 1e-11:
            return r
        low, high = (low, r) if value > 0 else (r, high)
        if high - low < 1e-12 * (1 + abs(r)):
            break
        if last is not None and (value - last[1]) * (r - last[0]) > 0:
            slope = (value - last[1]) / math.log1p((r - last[0]) / (1 + last[0]))
        last, r = (r, value), (1 + r) * math.exp(min(-value / slope, _LONGEST_STEP)) - 1
        if not low < r < high:
            r = low + (high - low) * (0.1 if low == lowest else 0.5)  # a function may be wild at the lowest rate
    return low
